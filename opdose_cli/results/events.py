"""What a trial's result adds when its outcome is a count, or a time to an event."""

from typing import Any

import numpy as np

from opdose_cli.analysis.kaplan_meier import kaplan_meier
from opdose_cli.logs.log import Log
from opdose_cli.observed.quantities import Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Study


def name_of_load(study: Study) -> str:
    """The row for the people to each of the staff, where `ratio` may be the outcome's."""
    return "caseload_ratio" if outcome_of(study).scale.ratio_name else "ratio"


def add_events(found: Quantities, study: Study, log: Log, outcomes: Array) -> None:
    if not (name := outcome_of(study).scale.ratio_name) or log.endpoint_time is None:
        return
    if np.isnan(found["effect"]) and not np.isnan(found["p_value"]):
        found.lack("an arm has no events to compare", "effect", "std_error")
    if np.isnan(found["effect"]):
        found.lack(found.remark("effect") or "no events", "ratio")
    else:
        found.add("ratio", *np.exp(found.interval("effect")), remark=name)
    found.lack("not for a ratio", "cohens_d")
    for arm, members in (("treated", log.in_service), ("control", ~log.in_service)):
        own = members & ~np.isnan(outcomes)
        if not outcome_of(study).goes_by_events:
            time = "the horizon" if study.design.horizon else "each unit of time"
            found.add(f"{arm}_mean", found[f"{arm}_mean"], remark=f"events a person, in {time}")
        found.add(f"{arm}_events", outcomes[own].sum())
        found.add(f"{arm}_time", log.endpoint_time[own].sum(), remark="at risk, in all")


def survival_curves(study: Study, log: Log, outcomes: Array) -> dict[str, Any]:
    """For the picture of a time to an event."""
    if not outcome_of(study).goes_by_events or log.endpoint_time is None:
        return {}
    arms = {"treated": log.in_service, "control": ~log.in_service}
    known = {name: arm & ~np.isnan(outcomes) for name, arm in arms.items()}
    times = log.endpoint_time
    curves = {
        name: kaplan_meier(outcomes[own], times[own]) for name, own in known.items() if own.any()
    }
    return {"survival": curves, "time_unit": study.unit} if curves else {}
