"""Notes on whether a real program could run a plan, and on what its size rests."""

from typing import Literal

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding, Row
from opdose_cli.findings.caveats import DropoutHelps, LongWait, ManyContacts
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.designs import Designs
from opdose_cli.study.timetable import Limits

DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 30.4, "year": 365.25}
_MOST_A_DAY = 1.1
_NOTICEABLE = 0.005
"""A difference in power."""
_PEOPLE, _UNPAIRED_PEOPLE = 40_000, 200_000
"""To simulate for an effect on the share. On the continuous clock two runs fall out of step."""


def feasibility_notes(design: Designs, row: Row, engine: Engine) -> list[Finding]:
    study, notes = engine.study, list[Finding]()
    each = row.get("contacts_per_lapsed", 0)
    if study.time_unit and each / DAYS[study.time_unit] > _MOST_A_DAY:
        notes.append(ManyContacts(each=each))
    if study.rates_from_summary or study.fitted_to:
        from opdose_cli.planning.caveats.extrapolation import larger_effect_notes

        effect = row["effect"]
        if not outcome_of(design).is_share_of_time:
            people = _PEOPLE if design.discrete else _UNPAIRED_PEOPLE
            effect = engine.shares(design, people).effect[0]
        notes += larger_effect_notes(study, float(effect))
    return notes


def wait_notes(design: Designs, engine: Engine) -> list[Finding]:
    """A wait costs power only once it cuts the service short, so power alone may hide it."""
    if not (design.has_places and design.servers[0] > 0):
        return []
    if not (wait := engine.doses(design)["wait_for_place"][0]) >= Limits().wait:
        return []
    return [LongWait(design=rows.row(rows.design_columns(design), 0), wait=wait)]


def dropout_notes(trial: Designs, engine: Engine) -> list[Finding]:
    """If its weakest arm would be weaker still were nobody to leave."""
    if not trial.leaving.any():
        return []
    found = rows.design_columns(trial) | engine.power(trial, quickly=True)
    everyone = engine.power(trial.but(dropout=0, control_dropout=np.nan), quickly=True)
    row, staying = (rows.row(each, found["power"].argmin()) for each in (found, everyone))
    error = np.hypot(*np.nan_to_num([each.get("power_mcse", 0) for each in (row, staying)]))
    if staying["power"] > row["power"] - _NOTICEABLE - 2 * error or row.get("bias"):
        return []  # A bias has a note of its own.
    how: Literal["frees staff", "unequal", "shorter follow-up"] = "shorter follow-up"
    if staying["delivered"] < row["delivered"] - 0.005:
        how = "frees staff"
    elif trial.leaving[0, 0] != trial.leaving[1, 0]:
        how = "unequal"
    return [DropoutHelps(how=how, design=row, power_if_all_stay=staying["power"])]
