"""A list of sessions: whose each was, when, and whether they came."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.answers import answers_among
from opdose_cli.logs.cells import NO, YES, label
from opdose_cli.logs.entries import as_times
from opdose_cli.logs.labels import matching
from opdose_cli.logs.rows import Rows, refuse_many, required_column
from opdose_cli.logs.sheets import Field, Sheet, some
from opdose_cli.logs.times import Times, read_times
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

_ATTENDED = {"attended", "present", "came", "seen", "held", "kept", "completed"}
_MISSED = {"missed", "absent", "dna", "did not attend", "not attended", "no show", "noshow"}
_MISSED |= {"cancelled", "canceled"}
_TO_COME = {"booked", "scheduled", "planned", "pending"}


@dataclass(frozen=True)
class SessionList:
    rows: Rows
    times: Times
    attended: Mask
    skipped: Counter[str]
    notes: list[LogNote]


def read_sessions(study: Study, sheet: Sheet) -> SessionList:
    """Those that were attended or missed. A booking with no result yet is skipped."""
    source = study.log
    assert source
    when = as_times(
        required_column(study, sheet, source.time or "time", "log.time"), source.missing
    )
    advice = " If every row was attended, add a column that says so."
    marks = required_column(study, sheet, source.attended or "attended", "log.attended", advice)
    rows, skipped = Rows.of(study, sheet, "log", [when, marks])
    when, marks = rows.narrowed(when), rows.narrowed(marks).without(source.missing)
    refuse_many(when, when.missing & ~marks.missing, int((~when.missing).sum()))
    came, note = _came(study, marks)
    usable = ~when.missing & ~np.isnan(came)
    if not usable.any():
        raise InputError(f"{sheet.title}: no row has a participant, a time and an attendance.")
    skipped["with no time"] = int(when.missing.sum())
    skipped["neither attended nor missed"] = int((~when.missing & ~usable).sum())
    times = read_times(when.take(usable), source.date_order, source.period)
    return SessionList(rows.take(usable), times, came[usable] == 1, skipped, [note])


def _came(study: Study, column: Field) -> tuple[Array, LogNote]:
    """1 for attended, 0 for missed and NaN for neither; and which labels were taken as which."""
    assert study.log
    names = {text: column.labels.get(text, text) for text in column.known_texts}
    names = {text: name for text, name in names.items() if _plain(name) not in _TO_COME}
    answers = answers_among(names.values())
    if study.log.present:
        attended = matching(column, study.log.present)
        if not attended:
            raise InputError(
                f"{study.place('log.present')}: no label of log.present is in column "
                f"{quoted(column.name)}, which holds {column.found()}."
            )
    else:
        attended = {t for t, name in names.items() if _plain(name) in _ATTENDED | (YES & answers)}
        for text in (text for text in names if text not in attended):
            if _plain(names[text]) not in _MISSED | (NO & answers):
                raise column.error(
                    text,
                    "which is not plainly attended or missed. List the labels that mean attended "
                    "in log.present, and those of rows to skip in log.missing; any other then "
                    f"counts as missed. The column holds {column.found()}.",
                )
    missed = names.keys() - attended
    taken = (some(sorted({names.get(t, t) for t in texts})) for texts in (attended, missed))
    note = "Column {}: took {} as attended, and {} as missed.".format(quoted(column.name), *taken)
    came = column.convert(lambda text: 1 if text in attended else 0 if text in missed else np.nan)
    return came, LogNote(note, "nothing")


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", label(name))


def lists_sessions(column: Field) -> bool:
    """Whether its labels are those of appointments, and not of a register of states."""
    names = set(map(_plain, column.labelled().known_texts[:20]))
    of_appointments = names & ({"attended"} | _MISSED - {"absent", "missed"})
    return bool(of_appointments or (_plain(column.name) == "attended" and names))
