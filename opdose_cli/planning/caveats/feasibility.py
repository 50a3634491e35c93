"""Notes on whether a real program could run a plan, and on what its size rests."""

from collections.abc import Mapping

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.designs import Designs

DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 30.4, "year": 365.25}
_MOST_A_DAY = 1.1
_NOTICEABLE = 0.005
"""A difference in power."""


def feasibility_notes(design: Designs, row: Mapping[str, float], engine: Engine) -> list[str]:
    study, notes = engine.study, []
    each = row.get("contacts_per_lapsed", 0)
    if study.time_unit and each / DAYS[study.time_unit] > _MOST_A_DAY:
        cause = (
            "each period allows another contact. Count time in days or weeks"
            if design.discrete
            else "on the continuous clock staff contact a lapsed person again and again without a "
            "pause. For at most one contact a period, set model.clock: discrete"
        )
        notes.append(
            f"This plan rests on contacting each lapsed person {words.amount(each)} times a "
            f"{study.unit}, which is more than once a day, because {cause}. The plan may then be "
            "very different."
        )
    if study.rates_from_summary or study.fitted_to:
        from opdose_cli.planning.caveats.extrapolation import larger_effect_notes

        effect = (
            row["effect"] if outcome_of(design).is_share_of_time else engine.share_effect(design)[0]
        )
        notes += larger_effect_notes(study, float(effect))
    return notes


def dropout_notes(design: Designs, engine: Engine) -> list[str]:
    """If the design would be weaker were nobody to leave."""
    if not design.leaving.any():
        return []
    row = {name: values[0] for name, values in engine.power(design, sparing=True).items()}
    staying = engine.power(design.but(dropout=0, control_dropout=np.nan), sparing=True)
    error = np.hypot(row.get("power_mcse", 0), staying.get("power_mcse", [0])[0])
    if staying["power"][0] > row["power"] - _NOTICEABLE - 2 * error:
        return []
    if staying["delivered"][0] < row["delivered"] - 0.005:
        reason = "those who leave free the staff for the rest"
        reason += ", and still count with what was seen of them" * (design.dropouts == "observed")
    elif design.leaving[0, 0] != design.leaving[1, 0]:
        reason = "the arms drop out unequally, which adds to the difference between them"
    else:
        reason = "a shorter follow-up changes the outcome in the service's favor"
    return [
        f"Dropout lowers what this trial needs, because {reason}. If nobody left, "
        f"{words.trial(design.servers[0], design.treated[0], design.control[0])} would have "
        f"{words.percent(staying['power'][0])} power, so do not overstate dropout."
    ]
