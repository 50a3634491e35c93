"""From a file of people, and any list of their sessions, to a Log that has `Records`.

Its entries are the periods in which each person was followed, and say nothing of any state. So the
outcome is tested, and people are accounted for, just as with a log of states.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import arms, labels
from opdose_cli.logs.attendance import SessionList, read_sessions
from opdose_cli.logs.follow_up import FollowUp
from opdose_cli.logs.formats import read_sheet
from opdose_cli.logs.formats.contents import read_contents
from opdose_cli.logs.headers import Wanted
from opdose_cli.logs.identities import number_people
from opdose_cli.logs.linked import id_headings, with_listed_people
from opdose_cli.logs.log import Aside, Log
from opdose_cli.logs.outcome_times import with_outcome_times
from opdose_cli.logs.people import People
from opdose_cli.logs.record_keys import horizon_of, with_period, with_usual_columns
from opdose_cli.logs.record_times import Stated, times_in_file
from opdose_cli.logs.records import Records, whole_periods
from opdose_cli.logs.rows import Rows, account
from opdose_cli.logs.sheets import Sheet
from opdose_cli.logs.timeline import Timeline
from opdose_cli.logs.wedge_periods import with_wedge_periods
from opdose_cli.logs.workers import with_workers
from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.study.records import Study


def read_records(study: Study, endpoint: str | None) -> Log:
    """Of everyone who has an arm and has entered, whether or not they ever had a session."""
    source = study.log
    assert source
    contents = read_contents(source.file, study.place("log.file"))
    columns = (source.time or "time", source.attended or "attended") if source.people else ()
    wanted = Wanted((*id_headings(source), *columns), (source.arm or "arm",), source.sheet)
    sheet = read_sheet(contents, wanted)
    sessions = read_sessions(study, sheet) if source.people else None
    people, person = _people(study, sheet, sessions)
    people.study = with_usual_columns(study, (people.in_list or people.in_log)[0].sheet)
    times = sessions.times if sessions else times_in_file(people)
    people.study = with_period(people.study, times)
    people.notes += [*sheet.notes, *times.notes, *contents.notes(source.sha256, "log")]

    stated = Stated.of(people, times, sessions.times.values if sessions else np.zeros(0))
    present = ~np.isnan(stated.times["start"]) | np.isin(np.arange(len(people.names)), person)
    listed = people.listed | (not sessions)
    arm, changed = people.arms(present) or (np.where(present & listed, arms.TREATED, np.nan), None)
    treated, control = arm == arms.TREATED, arm == arms.CONTROL
    records = stated.records(~np.isnan(arm), treated | control, person, sessions)
    randomized = (treated | control) & (records.entered < records.until)
    numbers = people.arm_numbers(randomized)
    site, site_names, kept = people.sites(randomized, randomized)
    covariates, covariate_names = people.covariates(kept)
    outcomes = outcomes_of(people, kept, endpoint) if endpoint else None
    records = replace(records, site=site, declined=_declined(people, kept & treated))
    notes = [stated.note()]
    if sessions:
        records, note = _within_trial(records, sessions, kept, treated)
        notes = [note, *sessions.notes, *notes]
    records = records.of_people(kept)
    if outcomes is not None and not source.as_of:
        records, more = _until_outcomes(records, ~np.isnan(outcomes[kept]), horizon_of(study))
        notes += more
    followed = _followed(study, records)
    log = Log(
        source=source.file,
        person=followed.person,
        period=followed.period,
        lapsed=np.zeros(len(followed.person), bool),
        served=followed.served,
        pooled=False,
        has_contacts=False,
        treated=None if changed is None else treated[kept],
        covariates=covariates[kept],
        endpoint=None if outcomes is None else outcomes[kept],
        site=records.site,
        arm=None if numbers is None else numbers[kept],
        names=tuple(people.names[index] for index in np.flatnonzero(kept)),
        site_names=site_names,
        covariate_names=covariate_names,
        start=whole_periods(records.entered).astype(np.intp),
        until=records.now - 1,
        aside=Aside(
            no_arm=int(np.isnan(arm).sum()),
            other_arms=int((arm == arms.LEFT_OUT).sum()),
            no_site=tuple(int((randomized & own & ~kept).sum()) for own in (treated, control)),  # type: ignore[arg-type]
        ),
        records=records,
    )
    log = with_wedge_periods(log, people, kept) if endpoint else log
    log = with_outcome_times(with_workers(log, people, kept), people, kept, endpoint)
    return replace(log, notes=(*notes, *people.notes))


def _people(study: Study, sheet: Sheet, sessions: SessionList | None) -> tuple[People, Index]:
    """Everyone, and the person of each session."""
    if sessions:
        names, person, notes = number_people(sessions.rows.who, sessions.times.values)
        order = np.argsort(sessions.times.values, kind="stable")
        in_order = sessions.rows.take(order), person[order]
        people, renumbered = with_listed_people(study, names, *in_order)
        people.notes += notes
        return people, renumbered[person]
    return people_in(study, sheet), np.zeros(0, np.intp)


def people_in(study: Study, sheet: Sheet) -> People:
    """Of a file of people that is the whole log."""
    rows, skipped = Rows.of(study, sheet, "log", [])
    if not len(rows.kept):
        raise InputError(f"{sheet.title}: no row has a participant.")
    names, person, notes = number_people(rows.who, np.zeros(len(rows.kept)))
    notes.append(LogNote(account(sheet.title, len(sheet.lines), skipped), "rows"))
    return People(study, names, (rows, person), None, notes=notes)


def outcomes_of(people: People, among: Mask, endpoint: str) -> Array:
    assert people.study.log
    found = people.require(people.study.log.outcome or "outcome", "log.outcome", among)
    if people.in_list and not found.listed:
        problem = "is in the list of sessions, which lacks those who had none."
        refuse(people.study, "log.outcome", f"{problem} Put it in the file of people.")
    values, notes = labels.endpoints(found.column, endpoint)
    people.notes += notes
    return found.only_value(values)


def _declined(people: People, treated: Mask) -> Mask | None:
    """An empty cell is a no."""
    assert people.study.log
    if not (heading := people.study.log.declined):
        return None
    found = people.require(heading, "log.declined", treated)
    return found.only_value(labels.yes_or_no(found.column, "log.declined")) == 1


def _within_trial(
    records: Records, sessions: SessionList, kept: Mask, treated: Mask
) -> tuple[Records, LogNote]:
    """Only the sessions of the treated, from their entry until now; and an account of the rest."""
    reasons = {
        "after log.as_of": records.time >= records.until,
        "of people who are left out": ~kept[records.person],
        "of controls": ~treated[records.person],
        "before the person's entry": records.time < records.entered[records.person],
    }
    used, skipped = np.ones(len(records.person), bool), Counter(sessions.skipped)
    for reason, rows in reasons.items():
        skipped[reason] = int((rows & used).sum())
        used &= ~rows
    sheet, early = sessions.rows.sheet, skipped["before the person's entry"]
    if early > used.sum() / 4:
        raise InputError(
            f"{sheet.title}: {early:,} sessions come before their person's entry. Check log.start, "
            "and that log.time is on the same calendar: not a session's number."
        )
    own = {name: getattr(records, name)[used] for name in ("person", "time", "attended")}
    return replace(records, **own), LogNote(account(sheet.title, len(sheet.lines), skipped), "rows")


def _until_outcomes(records: Records, known: Mask, horizon: float) -> tuple[Records, list[LogNote]]:
    """A finished trial's last session comes before its last outcomes, which have no dates."""
    ends = records.entered + horizon
    later = (ends > records.until) & (records.followed_for(horizon) == horizon)
    if (later & known).sum() <= later.sum() / 2:
        return records, []
    text = "Most who would then still be in follow-up have an outcome, so the records are taken to "
    text += "run on to the horizon of the last of them."
    return replace(records, until=ends[known].max()), [LogNote(text, "nothing")]


def _followed(study: Study, records: Records) -> Timeline:
    assert study.log
    first = whole_periods(records.entered)
    last = np.minimum(first + records.followed_for(horizon_of(study)), records.now) - 1
    follow_up = FollowUp(first.astype(np.intp), last.astype(np.intp), None)
    if not follow_up.lengths.any():
        raise InputError(f"{study.log.file}: nobody has been followed for a whole period yet.")
    nobody, nothing = np.zeros(0, np.intp), np.zeros(0)
    return follow_up.filled(Timeline(nobody, nobody, nothing, nothing), study.log.file)
