"""A first look at a log: its columns, a log section that reads it, and some people as read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError
from opdose_cli.logs.attendance import lists_sessions
from opdose_cli.logs.cells import header_form
from opdose_cli.logs.choices import UNCHOSEN, Choice
from opdose_cli.logs.direction import desirable_states
from opdose_cli.logs.doubts import Reading, TwoReadings, as_yaml
from opdose_cli.logs.entries import long_entries
from opdose_cli.logs.formats import read_sheet
from opdose_cli.logs.formats.contents import read_contents
from opdose_cli.logs.headers import Wanted, period_series
from opdose_cli.logs.log import Log
from opdose_cli.logs.outcome_file import read_outcomes
from opdose_cli.logs.profiles import Holds, Profile
from opdose_cli.logs.reading import log_from
from opdose_cli.logs.record_keys import check_keys
from opdose_cli.logs.roles import OPTIONAL_ROLES, ROLES, Roles, without
from opdose_cli.logs.sheets import Field, Sheet
from opdose_cli.logs.states import no_states
from opdose_cli.logs.wide import is_wide, wide_entries
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.records import Study
from opdose_cli.table import Table
from opdose_cli.words import quoted

_PEOPLE_DRAWN = 8
_MOST_ROUNDS = 12
_BEFORE_PERIODS = {"sheet", "layout", "participant", "time", "date_order"}


@dataclass(frozen=True)
class Inspection:
    table: Table
    """A row for each column. Its figure data has the timelines, if the log could be read."""
    study: Study
    """With the proposed log section, which is refused while any choice is open."""
    choices: tuple[Choice, ...]
    """The timelines take the first reading of each."""
    headings: tuple[str, ...]

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(" ".join(choice.in_words()) for choice in self.choices)


@dataclass
class _Proposal:
    given: Study
    study: Study
    """With a provisional answer to every choice."""
    choices: list[Choice] = field(default_factory=list)

    @property
    def open_keys(self) -> set[str]:
        return {choice.key for choice in self.choices if not choice.taken}

    def offer(self, choice: Choice) -> None:
        self.choices.append(choice)
        if choice.readings:
            self.study = with_settings(self.study, choice.readings[0].settings)

    def read(self, sheet: Sheet) -> Log:
        source = self.study.log
        assert source
        if source.desirable is None and "desirable" not in self.open_keys:
            self._find_direction(sheet, source)
        return log_from(self.study, sheet)

    def outcomes(self, sheet: Sheet, profiles: list[Profile]) -> Log:
        """What its times mean turns on the kind of outcome, which only a study says."""
        study = with_settings(self.study, {"outcome_time": None})
        assert study.log
        name = header_form(study.log.outcome or "outcome")
        holds = [own.holds for own in profiles if header_form(own.name) == name]
        return read_outcomes(study, sheet, "yes or no" if Holds.YES_OR_NO in holds else "number")

    def _find_direction(self, sheet: Sheet, source: LogSource) -> None:
        entries = (wide_entries if is_wide(self.study, sheet) else long_entries)(self.study, sheet)
        if not entries.state:
            return
        if entries.state.missing.all():
            raise no_states(entries)
        heading = entries.state.name
        if entries.wide:
            first = {one.positions[0]: one for one in period_series(sheet.header, fewest=2)}
            used = [one.name for at, one in first.items() if at in entries.used_columns]
            heading = source.state or next((one for one in used if one != source.served), "")
        found = desirable_states(entries.state, heading, "state" not in self.open_keys)
        if isinstance(found, Choice):
            self.offer(found)
        else:
            self.study = with_settings(self.study, found.settings)

    def settle(self, doubt: TwoReadings) -> bool:
        """Go on with the first reading, unless there is none or it undoes a setting."""
        readings = doubt.readings
        if "log.period" in self.study.places:  # It is not asked twice, if anything else will do.
            readings = tuple(own for own in readings if "period" not in own.settings) or readings
        settings = readings[0].settings if readings else {}
        if not settings or any(self.given.place(f"log.{key}") == "--set" for key in settings):
            return False
        stated = any(f"log.{key}" in self.study.places for key in settings)
        if stated and with_settings(self.study, settings).log == self.study.log:
            return False
        # The spacing of the rows shows the period, unless it is uneven or rests on a guess.
        uneven = isinstance(settings.get("period"), int) and any(
            own.settings.get("period") == "observed" for own in readings
        )
        shown = doubt.likely and not uneven and not self.open_keys & _BEFORE_PERIODS
        key = next(iter(settings))
        self.offer(Choice(key, doubt.problem, readings, taken=shown and key == "period"))
        return True

    def do_without(self, error: InputError) -> bool:
        """Go on without a column that the log does not need, if it is the one at fault."""
        for role in OPTIONAL_ROLES:
            name = f"log.{role}" not in self.given.places and getattr(self.study.log, role)
            blamed = f"column {quoted(name)}" in str(error) or f" {role}" in str(error)
            # A column named arm or served is read whether or not the section has it.
            if name and blamed and header_form(name) not in ("arm", "served"):
                earlier = [own.readings for own in self.choices if own.key == role]
                offered = earlier[0] if earlier else [Reading({role: name}, "mend that first")]
                readings = (without(role), *(own for own in offered if own != without(role)))
                resting = {role, "treated", "control"} if role == "arm" else {role}
                self._withdraw(resting)
                problem = f"{quoted(name)} would not do as it is. {error}"
                self.offer(Choice(role, problem, readings, has_default=True))
                return True
        return False

    def _withdraw(self, keys: set[str]) -> None:
        self.study = self._as_given([own for own in self.choices if own.key in keys])
        self.choices = [own for own in self.choices if own.key not in keys]

    def _as_given(self, choices: list[Choice]) -> Study:
        """The study without the provisional answers to these choices."""
        keys = [key for own in choices for first in own.readings[:1] for key in first.settings]
        study = with_settings(self.study, {key: _setting(self.given, key) for key in keys})
        unstated = {f"log.{key}" for key in keys} - self.given.places.keys()
        return replace(study, places={k: v for k, v in study.places.items() if k not in unstated})

    def section(self) -> Study:
        choices = [choice for choice in self.choices if not choice.taken]
        held: dict[str, Any] = {own.key: UNCHOSEN for own in choices if own.has_default}
        if "treated" in held:
            held["treated"] = (UNCHOSEN,)
        return with_settings(self._as_given(choices), held)


def inspect_log(study: Study) -> Inspection:
    """The keys that the study's log section already has are kept."""
    check_keys(study)
    proposal = _Proposal(study, study)
    sheet = _open(proposal)
    profiles = [Profile.of(sheet.column_at(position)) for position in range(len(sheet.header))]
    roles = Roles.of(proposal.study, sheet, profiles)
    proposal.study = with_settings(proposal.study, roles.found)
    for choice in roles.choices:
        proposal.offer(choice)

    log, answer = None, ""
    for _ in range(_MOST_ROUNDS):
        try:
            log = (
                proposal.outcomes(sheet, profiles) if roles.only_outcomes else proposal.read(sheet)
            )
            break
        except InputError as error:
            section = "the first of each choice below" if proposal.open_keys else "this section"
            answer = f"With {section} the log is refused. {error}"
            settled = isinstance(error, TwoReadings) and proposal.settle(error)
            if not settled and not proposal.do_without(error):
                break
    assert proposal.study.log
    columns = _columns(sheet, profiles, proposal.study.log)
    table = Table(
        "inspect",
        columns,
        tuple(columns),
        (_in_words(log, bool(proposal.open_keys)) if log else answer)
        + _if_sessions(profiles, proposal.study.log),
        notes=tuple(note.text for note in (log or sheet).notes),
        success=log is not None,
        figure_data={"timelines": _timelines(log)} if log and not log.only_outcomes else {},
    )
    headings = tuple(own.name for own in profiles if own.name)
    return Inspection(table, proposal.section(), tuple(proposal.choices), headings)


def _open(proposal: _Proposal) -> Sheet:
    source = proposal.study.log
    assert source
    contents = read_contents(source.file, "inspect")
    who = source.participant or ()
    named = (*([who] if isinstance(who, str) else who), source.time, source.state)
    wanted = Wanted(tuple(filter(None, named)), ("participant", "time", "state"), source.sheet)
    try:
        return read_sheet(contents, wanted)
    except TwoReadings as doubt:
        # With its columns named, the reader might settle on one sheet by itself.
        proposal.offer(Choice("sheet", doubt.problem, doubt.readings, has_default=True))
        return read_sheet(contents, replace(wanted, sheet=doubt.readings[0].settings["sheet"]))


def _setting(study: Study, key: str) -> Any:
    value: Any = study.log
    for name in key.split("."):
        value = getattr(value, name)
    return value


def with_settings(study: Study, settings: Mapping[str, Any]) -> Study:
    """The study with keys of its log section changed. One such as people.sheet is a level down."""
    source = study.log
    assert source
    for key, value in settings.items():
        part, _, name = key.rpartition(".")
        change = {part: replace(source.linked[part], **{name: value})} if part else {name: value}
        source = replace(source, **change)
    places = {f"log.{key}": source.file for key in settings}
    return replace(study, log=source, places={**study.places, **places})


def _columns(sheet: Sheet, profiles: list[Profile], source: LogSource) -> dict[str, np.ndarray]:
    """A row for each column; or one for all the columns that are a wide file's periods."""
    roles = {
        header_form(name): role
        for role in ROLES[::-1]
        for given in [getattr(source, role) or ()]
        for name in ([given] if isinstance(given, str) else given)
    }
    rows = {at: (own, roles.get(header_form(own.name))) for at, own in enumerate(profiles)}
    for series in period_series(sheet.header) if source.layout == "wide" else ():
        parts = [rows.pop(position)[0].column for position in series.positions]
        name = f"{parts[0].name} to {parts[-1].name} ({len(parts):,} columns)"
        rows[series.positions[0]] = Profile.of(Field.stacked(name, parts)), "periods"
    shown = [rows[position] for position in sorted(rows)]
    return {
        "heading": np.array([own.name or None for own, _ in shown], object),
        "role": np.array([role for _, role in shown], object),
        "holds": np.array([own.holds.value for own, _ in shown], object),
        "distinct": np.array([own.distinct for own, _ in shown], float),
        "empty": np.array([own.column.missing.sum() for own, _ in shown], float),
        "examples": np.array([_examples(own.column) for own, _ in shown], object),
    }


def _examples(column: Field) -> str | None:
    """The first few values, as many as fit in a narrow column."""
    shown: list[str] = []
    for text in dict.fromkeys(column.known_texts[:10]):
        text = f"{text}={column.labels[text]}" if text in column.labels else text
        if shown and len(", ".join([*shown, text])) > 22:
            break
        shown.append(text if len(text) <= 40 else text[:37] + "...")
    return ", ".join(shown[:4]) or None


def _in_words(log: Log, provisional: bool) -> str:
    section = "With the first of each choice below" if provisional else "With the section below"
    if log.only_outcomes:
        assert log.endpoint is not None
        return (
            f"{section}, this is a file of outcomes, with a row for each of "
            f"{words.several(log.people, 'person', 'people')}. The outcome is known for "
            f"{np.isfinite(log.endpoint).sum():,}. To analyze it, give outcome.kind beside the "
            "section, in a study with no service."
        )
    lengths = log.lengths
    span = " to ".join(dict.fromkeys(f"{end:,}" for end in (lengths.min(), lengths.max())))
    text = (
        f"{section}, the log has {words.several(log.people, 'person', 'people')}, followed for "
        f"{span} periods. Their mean share of time in the desirable state is "
        f"{log.outcomes.mean():.3f}."
    )
    lapsed = log.lapsed & ~np.isnan(log.served) & log.in_service[log.person]
    if log.has_contacts and lapsed.any():
        whose = "their" if log.treated is None else "the treated arm's"
        text += f" There is a contact in {log.served[lapsed].mean():.0%} of {whose} lapsed periods."
    return text


def _if_sessions(profiles: list[Profile], source: LogSource) -> str:
    """What to do instead, if the file may be one of people or of their sessions."""
    if any(header_form(own.name) == "placed" for own in profiles):
        return (
            "\nThat makes nothing of the column 'placed'. For a service with places, ignore the "
            "rest: name this file in log.people beside any sessions, or else in log.file."
        )
    heading = next((own.name for own in profiles if lists_sessions(own.column)), None)
    if not heading:
        return ""
    named = {"participant": source.participant, "time": source.time, "attended": heading}
    section = {"file": source.file} | {key: name for key, name in named.items() if name}
    return (
        "\nThat takes the file as a log of states. If it lists the sessions of a timetable, ignore "
        "the rest: give service.sessions, a file of people, and the log section "
        + as_yaml(section | {"people": {"file": "people.csv"}})
    )


def _timelines(log: Log) -> list[dict[str, Any]]:
    """People of each arm, spread from the most often desirable to the least."""
    arms = [np.flatnonzero(log.in_service == served) for served in (True, False)]
    arms = [people for people in arms if len(people)]
    drawn = []
    for people in arms:
        ranked = people[np.argsort(-log.outcomes[people], kind="stable")]
        count = min(_PEOPLE_DRAWN // len(arms), len(ranked))
        drawn += ranked[((np.arange(count) + 0.5) / count * len(ranked)).astype(int)].tolist()
    return [
        {
            "name": log.names[person],
            "arm": None if log.treated is None else "treated" if log.treated[person] else "control",
            "period": log.period[own] + 1,
            "lapsed": log.lapsed[own],
            "contact": log.served[own] == 1,
        }
        for person in drawn
        for own in [log.person == person]
    ]
