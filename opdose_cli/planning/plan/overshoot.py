"""What holds a recommendation well over its target, and how few people its staff could do with."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding, Row
from opdose_cli.findings.plans import Holds, Overshoot
from opdose_cli.search.sizing import fixed_rule
from opdose_cli.search.trials import searches_for
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Costs

WELL_OVER = 0.02
_FOR_THE_PROTOCOL = 0.005
"""Its staff deliver nearly all, so the step to one more can leave only a little power to spare."""
_WORTH_SAYING = 0.99
"""Of the people: a trial that is any nearer in size is no smaller to speak of."""
_NOT_SIZED_FOR_POWER = ("assurance", "pilot", "naive-fixed", "naive-proportional")


def overshoot_notes(trial: Designs, own: list[Row], engine: Engine) -> list[Finding]:
    """`own` has the trial's rows."""
    target, row = engine.study.test.target_power, min(own, key=lambda arm: arm["power"])
    over = row["power"] - 2 * np.nan_to_num(row.get("power_mcse", 0)) - target
    least_over = _FOR_THE_PROTOCOL if row["policy"] == "full-protocol" else WELL_OVER
    if over <= least_over or row["policy"] in _NOT_SIZED_FOR_POWER:
        return []
    # Controls that were only rounded up keep their ratio, or a smaller trial's arms would differ.
    chosen = trial.control_ratio[0] and (trial.sized(trial.treated).control != trial.control).any()
    if chosen or row["policy"] == "cheapest":
        trial = trial.but(control_ratio=trial.control / trial.treated)
    same_staff = searches_for(trial).by_rules([fixed_rule(staff) for staff in trial.servers])
    least = engine.solve(trial, target, same_staff)
    if not least.participants[0] < _WORTH_SAYING * trial.participants[0]:
        if over <= WELL_OVER:
            return []
        return [Overshoot(row=row, holds=_why_no_smaller(trial, engine), smaller=[])]
    found = rows.design_columns(least) | rows.only(engine.power(least), "power")
    smaller: list[Row] = [{**arm, **rows.row(found, number)} for number, arm in enumerate(own)]
    too_small = least.sizes.min() < (engine.study.costs or Costs()).min_arm
    return [Overshoot(row=row, holds="min_arm" if too_small else "staffing", smaller=smaller)]


def _why_no_smaller(trial: Designs, engine: Engine) -> Holds:
    step, target = trial.size_step[0], engine.study.test.target_power
    fewer = np.minimum(trial.treated - step, np.floor(_WORTH_SAYING * trial.treated / step) * step)
    if fewer.min() < trial.smallest_arm * step:
        return "smallest"
    powers, earned, sound = np.transpose(
        [_judged(arm.sized(size), engine) for arm, size in zip(trial.each(), fewer, strict=True)]
    )
    if powers.min() >= target > earned.min():
        return "bias"
    if powers.min() >= target and not sound.all():
        return "false positives"
    if trial.is_wedge:
        return "whole steps"
    return "whole sites" if step > 1 else "whole people"


def _judged(design: Designs, engine: Engine) -> Array:
    """Its power, that with no credit for bias, and whether its test is sound."""
    forecast = engine.forecast(design)
    moments = forecast.behavior(design)
    earned, sound = forecast.power_if(moments, design), forecast.sound_if(moments, design)
    return np.hstack([forecast.power(design), earned, sound])
