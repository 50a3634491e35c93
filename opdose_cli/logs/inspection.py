"""A first look at a log: its columns, a log section that reads it, and some people as read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError
from opdose_cli.logs.cells import header_form
from opdose_cli.logs.doubts import Reading, TwoReadings, as_yaml
from opdose_cli.logs.formats import read_sheet
from opdose_cli.logs.formats.contents import read_contents
from opdose_cli.logs.headers import Wanted, period_series
from opdose_cli.logs.log import Log
from opdose_cli.logs.profiles import Profile, guess_roles
from opdose_cli.logs.reading import log_from
from opdose_cli.logs.sheets import Field, Sheet
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.records import Study
from opdose_cli.table import Table
from opdose_cli.words import listing, quoted

_ROLES = ("participant", "time", "state", "served", "arm", "site", "outcome", "start", "end")
_PEOPLE_DRAWN = 8
_MOST_ROUNDS = 12


@dataclass(frozen=True)
class Inspection:
    table: Table
    """A row for each column. Its figure data has the timelines, if the log could be read."""
    study: Study
    """With the proposed log section."""
    doubts: tuple[str, ...]
    """Each has a line that states it, and may have further lines that explain."""
    choices: tuple[tuple[Reading, ...], ...]
    """What only the user can settle. The section leaves it out; the timelines take the first."""


@dataclass
class _Proposal:
    study: Study
    """With a provisional answer to every choice."""
    doubts: list[str]
    choices: list[tuple[Reading, ...]]

    def settle(self, doubt: TwoReadings) -> bool:
        """Take the first reading, unless there is none or it undoes a setting."""
        settings = doubt.readings[0].settings if doubt.readings else {}
        stated = [key for key in settings if f"log.{key}" in self.study.places]
        if not settings or any(self.study.place(f"log.{key}") == "--set" for key in stated):
            return False
        if stated and _with(self.study, settings).log == self.study.log:
            return False
        self.study = _with(self.study, settings)
        explained = [doubt.problem, *map(str, doubt.readings)]
        if doubt.likely:
            taken = listing(f"log.{key}: {as_yaml(value)}" for key, value in settings.items())
            self.doubts.append("\n".join([f"Is {taken} right?", *explained]))
        else:
            self.choices.append(doubt.readings)
            self.doubts.append("\n".join([f"Choose log.{next(iter(settings))}.", *explained]))
        return True

    def drop_guess(self, error: InputError, guessed: dict[str, Any]) -> bool:
        """Do without a column that the log does not need, if it is the one at fault."""
        for role in _ROLES[3:]:
            name = guessed.get(role)
            blamed = f"column {quoted(name)}" in str(error) or f" {role}" in str(error)
            # A column named arm or served is read whether or not the section has it.
            if name and blamed and header_form(name) not in ("arm", "served"):
                del guessed[role]
                self.study = _with(self.study, {role: None})
                self.doubts.append(f"{quoted(name)} would not do for log.{role}. {error}")
                return True
        return False


def inspect_log(study: Study) -> Inspection:
    """The keys that the study's log section already has are kept."""
    proposal = _Proposal(study, [], [])
    sheet = _open(proposal)
    assert proposal.study.log
    profiles = [Profile.of(sheet.column_at(position)) for position in range(len(sheet.header))]
    guessed, doubts = guess_roles(sheet, profiles, proposal.study.log)
    proposal.study = _with(proposal.study, guessed)
    proposal.doubts += doubts

    log, answer = None, ""
    for _ in range(_MOST_ROUNDS):
        try:
            log = log_from(proposal.study, sheet)
            break
        except InputError as error:
            answer = f"With this section the log is refused. {error}"
            settled = isinstance(error, TwoReadings) and proposal.settle(error)
            if not settled and not proposal.drop_guess(error, guessed):
                break
    assert proposal.study.log
    columns = _columns(sheet, profiles, proposal.study.log)
    table = Table(
        "inspect",
        columns,
        tuple(columns),
        _in_words(log, bool(proposal.choices)) if log else answer,
        notes=tuple(note.text for note in (log or sheet).notes),
        success=log is not None,
        figure_data={"timelines": _timelines(log)} if log else {},
    )
    unsettled = {key: None for choice in proposal.choices for key in choice[0].settings}
    kept = {key: _setting(study, key) for key in unsettled}
    return Inspection(
        table, _with(proposal.study, kept), tuple(proposal.doubts), tuple(proposal.choices)
    )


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
        proposal.settle(doubt)
        return read_sheet(contents, replace(wanted, sheet=doubt.readings[0].settings["sheet"]))


def _setting(study: Study, key: str) -> Any:
    value: Any = study.log
    for name in key.split("."):
        value = getattr(value, name)
    return value


def _with(study: Study, settings: Any) -> Study:
    """The study with keys of its log section changed. One such as people.sheet is a level down."""
    source = study.log
    assert source
    for key, value in settings.items():
        part, _, name = key.rpartition(".")
        change = {part: replace(source.linked[part], **{name: value})} if part else {name: value}
        source = replace(source, **change)  # type: ignore[arg-type]
    places = {f"log.{key}": source.file for key in settings}
    return replace(study, log=source, places={**study.places, **places})


def _columns(sheet: Sheet, profiles: list[Profile], source: LogSource) -> dict[str, np.ndarray]:
    """A row for each column; or one for all the columns that are a wide file's periods."""
    roles = {
        header_form(name): role
        for role in _ROLES[::-1]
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
    lengths = log.lengths
    span = " to ".join(dict.fromkeys(f"{end:,}" for end in (lengths.min(), lengths.max())))
    text = (
        f"{'With the first of each choice below' if provisional else 'With the section below'}, "
        f"the log has {words.several(log.people, 'person', 'people')}, followed for {span} "
        f"periods. Their mean share of time in the desirable state is {log.outcomes.mean():.3f}."
    )
    lapsed = log.lapsed & ~np.isnan(log.served) & log.in_service[log.person]
    if log.has_contacts and lapsed.any():
        whose = "their" if log.treated is None else "the treated arm's"
        text += f" There is a contact in {log.served[lapsed].mean():.0%} of {whose} lapsed periods."
    return text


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
