"""The ways to get from a pilot to a trial. Each gives a design for every scenario."""

from dataclasses import dataclass, field, replace

import numpy as np

from opdose_cli.model import fluid
from opdose_cli.planning.formulas import arms_of, power_of
from opdose_cli.search import sizing
from opdose_cli.study.designs import Designs, Mask
from opdose_cli.study.records import Costs, Study
from opdose_cli.table import Columns


@dataclass(frozen=True)
class Proposal:
    """A policy's design for each scenario. `treated` is NaN where it has none."""

    designs: Designs
    columns: Columns = field(default_factory=dict)
    """What only the policy knows, such as a `believed_power` other than the model's."""
    proven: bool = True
    """False if the search for an optimum had to leave some designs unexamined."""

    @property
    def found(self) -> Mask:
        return ~np.isnan(self.designs.treated)


def with_pilot(designs: Designs, study: Study) -> Designs:
    """The pilot, if there is one, with its own ratio of controls to treated for resizing."""
    if not study.pilot:
        return designs
    pilot = designs.but(servers=study.pilot.servers).sized(study.pilot.treated)
    if study.pilot.control:
        pilot = pilot.but(control=study.pilot.control)
    return pilot.but(control_ratio=pilot.control / pilot.treated)


def proposals(designs: Designs, study: Study) -> dict[str, Proposal]:
    target, designs = study.test.target_power, with_pilot(designs, study)
    found = {"pilot": Proposal(designs), **_naive(designs, target)} if study.pilot else {}
    found["square-root"] = Proposal(sizing.size_with_rule(designs, sizing.square_root_rule, target))
    if study.rollout:
        each = np.full(len(designs), study.rollout.servers / study.rollout.participants)
        rule = sizing.proportional_rule(each)
        found["rollout"] = Proposal(sizing.size_with_rule(designs, rule, target))
    if study.costs:
        found |= _by_cost(designs, study.costs, target, found["square-root"].designs)
    if study.uncertainty and study.test.target_assurance:
        from opdose_cli.planning.assurance import averaged_power

        path = path_through(found["cheapest"].designs, designs) if study.costs else designs
        judge, wanted = averaged_power(study.uncertainty), study.test.target_assurance
        found["assurance"] = Proposal(
            sizing.size_with_rule(path, sizing.square_root_rule, wanted, judge)
        )
    return found


def path_through(designs: Designs, otherwise: Designs) -> Designs:
    """Designs whose gamma and control ratio put the square-root rule through these ones."""
    spare = designs.servers - 1e-9 - fluid.square_root_level(designs.but(gamma=0))
    gamma = spare * fluid.contacts_per_server(designs) / np.sqrt(designs.peak_caseload)
    known = np.isfinite(gamma)
    return otherwise.but(
        gamma=np.where(known, gamma, otherwise.gamma),
        control_ratio=np.where(known, designs.control / designs.treated, otherwise.control_ratio),
    )


def _naive(pilot: Designs, target: float) -> dict[str, Proposal]:
    """Both believe that the pilot's effect holds, and that its variance falls as 1/N."""
    arms = arms_of(pilot)
    treated = sizing.treated_if_arms_hold(pilot, arms, target)
    trial = pilot.sized(np.nan_to_num(treated, nan=2))
    belief = {"believed_power": np.where(np.isnan(treated), np.nan, power_of(trial, arms).power)}
    scaled = sizing.round_up_servers(pilot.servers * trial.peak_caseload / pilot.peak_caseload)
    return {
        "naive-fixed": Proposal(trial.but(treated=treated), belief),
        "naive-proportional": Proposal(trial.but(treated=treated, servers=scaled), belief),
    }


def _by_cost(designs: Designs, costs: Costs, target: float, known: Designs) -> dict[str, Proposal]:
    from opdose_cli.search.boxes import cost_of, within_limits
    from opdose_cli.search.cheapest import least_cost, most_power

    unbudgeted = replace(costs, budget=None)
    ceiling = np.where(within_limits(known, unbudgeted), cost_of(known, costs), np.inf)
    if costs.max_servers and np.isinf(ceiling).any():  # Any design that will do narrows the search.
        capped = designs.but(servers=costs.max_servers, control_ratio=1)
        capped = capped.sized(sizing.treated_for_servers(capped, target))
        ceiling = np.minimum(
            ceiling, np.where(within_limits(capped, unbudgeted), cost_of(capped, costs), np.inf)
        )
    least = least_cost(designs, unbudgeted, target, ceiling)
    proven = bool(least.proven.all())
    if costs.budget is None:
        return {"cheapest": Proposal(least.designs, proven=proven)}
    most = most_power(designs, costs)
    # A budget too small for the target leaves `cheapest` the nearest that it can come.
    affordable = within_limits(least.designs, costs)
    sizes = {
        name: np.where(affordable, getattr(least.designs, name), getattr(most.designs, name))
        for name in ("servers", "treated", "control")
    }
    needed = {"target_cost": np.where(np.isnan(least.designs.treated), np.nan, least.score)}
    return {
        "cheapest": Proposal(designs.but(**sizes), needed, proven),
        "budget": Proposal(most.designs, proven=bool(most.proven.all())),
    }
