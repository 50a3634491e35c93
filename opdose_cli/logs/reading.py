"""From a log's files to a Log, with an account of every row."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import arms, labels
from opdose_cli.logs.endpoints import Timing, read_endpoints
from opdose_cli.logs.entries import Entries, long_entries, time_heading
from opdose_cli.logs.events import has_events, read_events
from opdose_cli.logs.follow_up import Bounds, FollowUp, follow_up_notes
from opdose_cli.logs.formats import read_sheet
from opdose_cli.logs.formats.contents import read_contents
from opdose_cli.logs.fractions import what_is_a_period
from opdose_cli.logs.gaps import Gaps
from opdose_cli.logs.headers import Wanted
from opdose_cli.logs.identities import number_people
from opdose_cli.logs.linked import Clock, id_headings, with_listed_contacts, with_listed_people
from opdose_cli.logs.log import Aside, Log
from opdose_cli.logs.outcome_file import has_only_outcomes, read_outcomes, refuse_only_outcomes
from opdose_cli.logs.outcome_times import with_outcome_times
from opdose_cli.logs.people import People
from opdose_cli.logs.periods import Calendar
from opdose_cli.logs.plausibility import oddities, refuse_implausible
from opdose_cli.logs.record_keys import check_keys
from opdose_cli.logs.record_reading import read_records
from opdose_cli.logs.repeats import check_repeats, check_restarting_ids
from opdose_cli.logs.rows import account
from opdose_cli.logs.sheets import Sheet
from opdose_cli.logs.starts import starts_of
from opdose_cli.logs.states import no_states, read_states
from opdose_cli.logs.timeline import Timeline
from opdose_cli.logs.times import Times, read_times
from opdose_cli.logs.wedge_periods import with_wedge_periods
from opdose_cli.logs.wide import is_wide, wide_entries
from opdose_cli.logs.workers import with_workers
from opdose_cli.study.designs import Array, Index, Mask
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

_OUTSIDE = "outside follow-up"


def read_log(study: Study, endpoint: str | None = None, needs_times: bool = True) -> Log:
    """Of everyone who has an arm. With `endpoint`, which says what it holds, the outcome column is
    read too."""
    source = study.log
    assert source
    check_keys(study)
    if study.has_places:
        return read_records(study, endpoint)
    contents = read_contents(source.file, study.place("log.file"))
    sheet, changed = read_sheet(contents, wanted_in(source)), contents.notes(source.sha256, "log")
    del contents
    if endpoint and not needs_times and has_only_outcomes(study, sheet):
        log = read_outcomes(study, sheet, endpoint)
    else:
        refuse_only_outcomes(study, sheet)
        log = _of_everyone(study, sheet, endpoint)
    return replace(log, notes=(*log.notes, *changed))


def wanted_in(source: LogSource) -> Wanted:
    required = (*id_headings(source), source.time or "time", source.state or "state")
    others = (source.served or "served", source.arm or "arm", source.site, source.outcome)
    return Wanted(required, (*filter(None, others), *source.covariates), source.sheet)


def log_from(study: Study, sheet: Sheet) -> Log:
    """Of the people who have a state."""
    return _of_everyone(study, sheet, None).seen


def _of_everyone(study: Study, sheet: Sheet, endpoint: str | None) -> Log:
    """Entries get a time and a person, then a period; the periods are completed; and the people
    get their arms and sites. Every step leaves its notes with `people`."""
    source = study.log
    assert source
    entries = wide_entries(study, sheet) if is_wide(study, sheet) else long_entries(study, sheet)
    entries, times = _timed(source, _without_empty_contacts(entries))
    people, person = _people(study, entries, times)
    people.notes += [*sheet.notes, *entries.notes, *times.notes]
    placed = _placed(entries, times, people, person)
    timeline = _completed(placed, people)
    start, on_starts = starts_of(study, timeline, placed.follow_up, placed.bounds)
    log, kept = _log(timeline, placed, people, start)
    log = with_workers(log, people, kept)
    if endpoint:
        of_rows = np.full(len(sheet.lines), np.nan)
        of_rows[entries.rows.kept[entries.row]] = times.values
        heading = None if entries.wide else time_heading(study, sheet)
        timing = Timing(placed.clock, heading, of_rows, start, placed.follow_up)
        values = read_endpoints(people, kept, endpoint, timing)
        log = with_wedge_periods(log, people, kept)
        log = with_outcome_times(replace(log, endpoint=values[kept]), people, kept, endpoint)
    refuse_implausible(log.seen, source)
    notes = (
        LogNote(_account(log.seen, placed, kept), "rows"),
        *people.notes,
        *follow_up_notes(people, placed.bounds, kept & (placed.follow_up.lengths > 0)),
        *on_starts,
        *oddities(log.seen, study, placed.clock.calendar, entries, people.used_columns),
    )
    return replace(log, notes=notes)


@dataclass(frozen=True)
class _Placed:
    """The entries within follow-up, each in its period. A period may still have several."""

    entries: Entries
    timeline: Timeline
    times: Array
    clock: Clock
    bounds: Bounds
    follow_up: FollowUp


def _placed(entries: Entries, times: Times, people: People, person: Index) -> _Placed:
    study, source = people.study, people.study.log
    assert source
    served = _contacts(study, entries, people.notes)
    recorded = ~entries.empty | (served == 1)  # An empty cell counts if a contact is beside it.
    if not recorded.any():
        raise no_states(entries)
    clock = Clock(study, times, Calendar.of(study, replace(times, values=times.values[recorded])))
    if clock.calendar.fractional and "log.period" not in study.places and source.period == 1:
        raise what_is_a_period(entries.when, times.values, person)
    bounds = Bounds.of(people, clock)
    inside = bounds.contain(person, times.values, clock.calendar)
    entries = entries.take(recorded, "that are empty").take(inside[recorded], _OUTSIDE)
    person, time, served = (values[recorded & inside] for values in (person, times.values, served))
    if not len(person):
        raise InputError(f"{source.file}: no row is between log.start and log.end.")
    state = read_states(entries, people, person)

    order = np.lexsort((time, person))
    earliest = np.fmin(time.min(), np.fmin.reduce(bounds.start))
    calendar, period = clock.calendar.fitted_to(person[order], time[order], earliest)
    timeline = Timeline(person[order], period, state[order], served[order])
    people.notes += check_restarting_ids(source, entries, order, timeline)
    check_repeats(source, entries, order, timeline)

    clock = replace(clock, calendar=calendar)
    follow_up = FollowUp.of(clock, timeline, bounds)
    followed = follow_up.contain(timeline)
    if np.isnan(timeline.state[followed]).all():
        raise no_states(entries)
    skipped = entries.skipped + Counter({_OUTSIDE: int((~followed).sum())})
    return _Placed(
        entries=replace(entries, skipped=skipped),
        timeline=timeline.take(followed),
        times=time[order][followed],
        clock=clock,
        bounds=bounds,
        follow_up=follow_up,
    )


def _completed(placed: _Placed, people: People) -> Timeline:
    """One entry for each period whose state is known, with absences and listed contacts."""
    study, source, entries = people.study, people.study.log, placed.entries
    assert source
    timeline = placed.timeline.one_a_period(source.repeats)
    calendar = placed.clock.calendar
    gaps = Gaps(study, source, timeline, placed.follow_up, calendar, placed.times, entries.wide)
    people.notes += gaps.check(placed.bounds)
    if source.absent == "lapsed":
        recorded = len(timeline.person)
        timeline = placed.follow_up.filled(timeline, source.file)
        people.notes.append(LogNote(_filled_in(entries, len(timeline.person) - recorded)))
    if source.contacts:
        timeline = with_listed_contacts(timeline, placed.clock, people)
    if (entries.served or source.contacts) and source.served_affects == "same":
        timeline = timeline.with_contacts_a_period_earlier()
    return timeline.take(~np.isnan(timeline.state))


def _without_empty_contacts(entries: Entries) -> Entries:
    """A column with nothing in it does not show that nobody was contacted."""
    if not entries.served or not entries.served.missing_texts.all():
        return entries
    note = f"Column {quoted(entries.served.name)} is empty, so the contacts are unknown."
    return replace(entries, served=None, notes=(*entries.notes, LogNote(note, "nothing")))


def _timed(source: LogSource, entries: Entries) -> tuple[Entries, Times]:
    if not has_events(entries.when):
        return entries, read_times(entries.when, source.date_order, source.period)
    has_state = ~entries.state.missing if entries.state else ~entries.empty
    if not has_state.any():
        raise no_states(entries)
    who = entries.rows.who.codes[entries.row]
    times = read_events(entries.when, who, has_state, source)
    timed = ~np.isnan(times.values)
    return entries.take(timed, "at events with no state"), replace(
        times, values=times.values[timed]
    )


def _people(study: Study, entries: Entries, times: Times) -> tuple[People, Index]:
    """Everyone, and each entry's person."""
    assert study.log
    rows, step = entries.rows, study.log.step
    time = np.full(len(rows.kept), 0.0 if entries.wide else np.nan)
    if not entries.wide:
        time[entries.row] = times.values - np.floor(times.values.min())
    names, person, notes = number_people(rows.who, time // step)
    # A person's first known value is their earliest, and a row with no time comes before any.
    order = np.argsort(np.nan_to_num(time, nan=-1), kind="stable")
    needs_order = study.log.covariates or study.log.arm_changes or study.log.worker_changes
    in_order, own = (rows.take(order), person[order]) if needs_order else (rows, person)
    people, renumbered = with_listed_people(study, names, in_order, own)
    people.notes[:0] = notes
    return people, renumbered[person][entries.row]


def _contacts(study: Study, entries: Entries, notes: list[LogNote]) -> Array:
    assert study.log
    if not entries.served:
        return np.zeros(len(entries.row))
    served, more = labels.contacts(
        entries.served, study.log.contacted, study.place("log.contacted")
    )
    notes += more
    return served


def _filled_in(entries: Entries, periods: int) -> str:
    events = (
        "" if entries.state else "There is no column of states, so each row is a desirable event. "
    )
    row = "value" if entries.wide else "row"
    return f"{events}Person-periods with no {row} count as lapsed: {periods:,} of them."


def _log(timeline: Timeline, placed: _Placed, people: People, start: Index) -> tuple[Log, Mask]:
    """The log of those who belong to an arm, and who they are."""
    source = people.study.log
    assert source
    present, has_rows = (
        np.bincount(person, minlength=len(people.names)) > 0
        for person in (timeline.person, placed.timeline.person)
    )
    people.notes += people.unmatched(present, has_rows)
    # With no arms everyone is served, but a stray line of text is nobody.
    somebody = present | has_rows | people.listed | placed.entries.wide
    arm, changed = people.arms(present) or (np.where(somebody, arms.TREATED, np.nan), None)
    treated, control = arm == arms.TREATED, arm == arms.CONTROL
    randomized = treated | control
    numbers = people.arm_numbers(randomized)
    site, site_names, kept = people.sites(randomized, present & randomized)
    covariates, covariate_names = people.covariates(kept)
    until = _last_period(timeline, placed)
    timeline = timeline.take(kept[timeline.person])
    if not len(timeline.person):
        raise InputError(f"{source.file}: nobody in the arms that are compared has a state.")
    log = Log(
        source=source.file,
        person=(np.cumsum(kept) - 1)[timeline.person],
        period=timeline.period,
        lapsed=timeline.state == 0,
        served=timeline.served,
        pooled=placed.clock.calendar.pooled,
        has_contacts=bool(placed.entries.served or source.contacts),
        treated=None if changed is None else treated[kept],
        covariates=covariates[kept],
        site=None if site is None else site[kept],
        arm=None if numbers is None else numbers[kept],
        names=tuple(people.names[index] for index in np.flatnonzero(kept)),
        site_names=site_names,
        covariate_names=covariate_names,
        start=start[kept],
        until=until,
        changed_arm=None if changed is None else changed[kept],
        aside=Aside(
            no_arm=int(np.isnan(arm).sum()),
            other_arms=int((arm == arms.LEFT_OUT).sum()),
            no_site=(int((treated & ~kept).sum()), int((control & ~kept).sum())),
        ),
    )
    return log.counted_from(timeline.period.min()), kept


def _last_period(states: Timeline, placed: _Placed) -> int:
    """That of anyone's last state, or of an end that is everyone's. Empty rows after it may be for
    visits that are still to come."""
    ends, last = placed.bounds.end, states.period.max()
    return int(max(last, placed.follow_up.last.max()) if (ends == ends[0]).all() else last)


def _account(log: Log, placed: _Placed, present: Mask) -> str:
    entries, has_state = placed.entries, ~np.isnan(placed.timeline.state)
    left_out = has_state & ~present[placed.timeline.person]
    skipped = entries.skipped + Counter(
        {
            "with no state": int((~has_state).sum()),
            "of people who are left out": int(left_out.sum()),
        }
    )
    text = account(
        entries.rows.sheet.title, entries.read, skipped, "cells" if entries.wide else "rows"
    )
    text += (
        f" They give {len(log.person):,} person-periods of "
        f"{words.several(log.people, 'person', 'people')}"
    )
    gaps = len(log.person) - log.people - log.continues.sum()
    return text + (
        f", with {words.several(gaps, 'gap')} that no transition spans." if gaps else "."
    )
