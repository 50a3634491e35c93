"""A running trial's treated arms: what their looks have found, and which of them go on.

A plan has a row for each arm that goes on. Its groups are those arms, and then the controls.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import refuse
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.monitor_record import ArmLooks, Monitoring
from opdose_cli.study.records import Study
from opdose_cli.study.service import Rules


@dataclass(frozen=True)
class Arm:
    name: str
    """Empty if the study has no `arms`."""
    study: Study
    """Of this arm and the controls."""
    information: tuple[float, ...]
    stopped: str | None = None


def arms_of(study: Study, look: int | None) -> list[Arm]:
    """An arm that stopped at this look, or at a later one, is still in it."""
    settings = study.monitor or Monitoring()
    if not study.arms:
        if settings.arms:
            refuse(study, "monitor.arms", "is for a study with arms. Use monitor.information.")
        return [Arm("", study, settings.information or ())]
    if settings.information:
        refuse(study, "monitor.information", "is for one arm. Give each its own in monitor.arms.")
    names, given = [arm.name for arm in study.arms], dict[str, ArmLooks]()
    for number, own in enumerate(settings.arms, 1):
        key = f"monitor.arms.{number}"
        if own.name not in names or own.name in given:
            choices = words.listing(map(words.quoted, names), "or")
            refuse(study, f"{key}.name", f"must be {choices}, and each only once.")
        if own.stopped and not any(own.information or ()):
            refuse(study, f"{key}.stopped", "needs the information of the looks that it had.")
        given[own.name] = own
    arms = []
    for number, name in enumerate(names, 1):
        own = given.get(name, ArmLooks(name))
        information = own.information or ()
        stopped = own.stopped if look is None or len(information) < look else None
        arms.append(Arm(name, study.arm_alone(number), information, stopped))
    if all(arm.stopped for arm in arms):
        refuse(study, "monitor.arms", "has every arm stopped, so the trial is over.")
    return arms


def holm_level(alpha: float, arms: list[Arm], newly_rejected: int = 0) -> float:
    """An arm that stopped for futility was not rejected, and keeps its share."""
    return alpha / (sum(arm.stopped != "rejected" for arm in arms) - newly_rejected)


def going_on(plan: Designs, arms: list[Arm]) -> Designs:
    going = np.array([not arm.stopped for arm in arms])
    rest = replace(plan.take(going), arms=int(going.sum()))
    if not plan.steps_down:
        return rest
    if any(arm.stopped == "futility" for arm in arms):
        # Holm's steps among the rest alone would use that arm's share too, so none is counted.
        rest = replace(rest, multiplicity="bonferroni")
    return rest.but(level=holm_level(plan.alpha, arms))


def group_sizes(plan: Designs) -> Array:
    return np.append(plan.treated, plan.control[0])


def group_sites(plan: Designs) -> Array:
    return np.append(plan.site_counts[TREATED], plan.site_counts[CONTROL, 0])


def with_schedules(plan: Designs, schedules: Sequence[tuple[float, ...]]) -> Designs:
    pairs = zip(plan.each(), schedules, strict=True)
    return with_rules(plan, [replace(arm.rules, schedule=schedule) for arm, schedule in pairs])


def with_rules(plan: Designs, rules: Sequence[Rules]) -> Designs:
    return replace(plan, rule_sets=(Rules(), *rules)).but(rule_set=1 + np.arange(len(plan)))
