"""What holds a recommendation well over its target, and how few people its staff could do with."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding, Row
from opdose_cli.findings.plans import Holds, Overshoot
from opdose_cli.search.sizing import StaffingRule
from opdose_cli.search.trials import searches_for
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Costs

WELL_OVER = 0.02
_NOT_SIZED_FOR_POWER = ("assurance", "pilot", "naive-fixed", "naive-proportional")


def overshoot_notes(trial: Designs, own: list[Row], engine: Engine) -> list[Finding]:
    """`own` has the trial's rows."""
    target, weakest = engine.study.test.target_power, int(np.argmin([r["power"] for r in own]))
    row = own[weakest]
    over = row["power"] - 2 * np.nan_to_num(row.get("power_mcse", 0)) - target
    if over <= WELL_OVER or row["policy"] in _NOT_SIZED_FOR_POWER:
        return []
    if trial.control_ratio[0] or row["policy"] == "cheapest":
        trial = trial.but(control_ratio=trial.control / trial.treated)
    same_staff = searches_for(trial).by_rules([_always(staff) for staff in trial.servers])
    least = engine.solve(trial, target, same_staff)
    if not least.participants[0] < trial.participants[0]:
        return [Overshoot(row=row, holds=_why_no_smaller(trial.row(weakest), engine), smaller=[])]
    found = rows.design_columns(least) | rows.only(engine.power(least), "power")
    smaller: list[Row] = [{**arm, **rows.row(found, number)} for number, arm in enumerate(own)]
    too_small = least.sizes.min() < (engine.study.costs or Costs()).min_arm
    return [Overshoot(row=row, holds="min_arm" if too_small else "staffing", smaller=smaller)]


def _always(servers: float) -> StaffingRule:
    return lambda designs: (np.full(len(designs), servers),) * 2


def _why_no_smaller(design: Designs, engine: Engine) -> Holds:
    fewer = design.treated - design.size_step
    if fewer < design.smallest_arm * design.size_step:
        return "smallest"
    less, forecast = design.sized(fewer), engine.forecast(design)
    moments, target = forecast.behavior(less), engine.study.test.target_power
    if forecast.power(less) < target:
        return "whole sites" if design.size_step > 1 else "whole people"
    if forecast.power_if(moments, less) < target:
        return "bias"
    return "whole people" if forecast.sound_if(moments, less) else "false positives"
