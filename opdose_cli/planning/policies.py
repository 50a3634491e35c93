"""The ways to get from a pilot to a trial. Each gives a design, and the power it believes in."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.model import fluid
from opdose_cli.model.designs import Array, Designs
from opdose_cli.model.power import arms_of, power_of
from opdose_cli.model.study import Study
from opdose_cli.planning import sizing


@dataclass(frozen=True)
class Proposal:
    """A policy's design for each scenario. `treated` is NaN where it has none."""

    policy: str
    designs: Designs
    believed_power: Array | None = None
    """None for a policy that believes the model, and so gets the power it expects."""


def pilot_designs(designs: Designs, study: Study) -> Designs:
    """The pilot in each scenario, with its own ratio of controls to treated for resizing."""
    assert study.pilot
    pilot = designs.but(servers=study.pilot.servers).sized(study.pilot.treated)
    if study.pilot.control:
        pilot = pilot.but(control=study.pilot.control)
    return pilot.but(control_ratio=pilot.control / pilot.treated)


def proposals(designs: Designs, study: Study) -> list[Proposal]:
    target = study.test.target_power
    found = []
    if study.pilot:
        designs = pilot_designs(designs, study)
        found += [Proposal("pilot", designs), *_naive(designs, target)]
    found.append(
        Proposal("square-root", sizing.size_with_rule(designs, sizing.square_root_rule, target))
    )
    return found


def _naive(pilot: Designs, target: float) -> list[Proposal]:
    """Both believe that the pilot's effect holds, and that its variance falls as 1/N."""
    arms = arms_of(pilot)
    treated = sizing.treated_if_arms_hold(pilot, arms, target)
    trial = pilot.sized(np.nan_to_num(treated, nan=2))
    believed = np.where(np.isnan(treated), np.nan, power_of(trial, arms).power)
    scaled = sizing.round_up_servers(pilot.servers * trial.peak_caseload / pilot.peak_caseload)
    return [
        Proposal("naive-fixed", trial.but(treated=treated), believed),
        Proposal("naive-proportional", trial.but(treated=treated, servers=scaled), believed),
    ]
