"""The ways to get from a pilot to a trial. Each gives a design for every scenario."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.model import fluid
from opdose_cli.outcomes import outcome_of
from opdose_cli.search import sizing
from opdose_cli.search.forecast import Forecast
from opdose_cli.study.batch import Mask
from opdose_cli.study.designs import Designs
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


def with_pilot(designs: Designs, study: Study) -> Designs:
    """The pilot, if there is one, with its own ratio of controls to treated for resizing."""
    if not study.pilot:
        return designs
    pilot = designs.but(servers=study.pilot.servers).sized(study.pilot.treated)
    if study.pilot.control:
        pilot = pilot.but(control=study.pilot.control)
    return pilot.but(control_ratio=pilot.control / pilot.treated)


def proposals(designs: Designs, study: Study, engine: Engine) -> dict[str, Proposal]:
    target, designs = study.test.target_power, with_pilot(designs, study)
    found = {"pilot": Proposal(designs), **_naive(designs, target, engine)} if study.pilot else {}
    if outcome_of(study).stated:
        unlimited = engine.solve(designs.but(servers=np.inf), target, sizing.size_for_servers)
        found["unlimited-staff"] = Proposal(
            unlimited, {"cost": np.full(len(designs), np.nan)} if study.costs else {}
        )
    found["square-root"] = Proposal(engine.solve(designs, target, sizing.size_with_rule))
    if study.rollout:
        rule = sizing.proportional_rule(study.rollout.servers / study.rollout.participants)
        search = partial(sizing.size_with_rule, rule=rule)
        found["rollout"] = Proposal(engine.solve(designs, target, search))
    if study.costs:
        found |= _by_cost(designs, study.costs, target, found["square-root"].designs, engine)
    if study.uncertainty and (wanted := study.test.target_assurance):
        path = path_through(found["cheapest"].designs, designs) if study.costs else designs
        assured = engine.solve(path, wanted, sizing.size_with_rule, uncertainty=study.uncertainty)
        found["assurance"] = Proposal(assured)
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


def _naive(pilot: Designs, target: float, engine: Engine) -> dict[str, Proposal]:
    """Both believe that the pilot's effect holds, and that its variance falls as 1/N."""
    forecast = MomentForecast(engine.moments, pilot)
    behavior = forecast.behavior(pilot)
    treated = sizing.treated_if_behavior_holds(forecast, pilot, behavior, target)
    trial = pilot.sized(np.nan_to_num(treated, nan=2))
    believed = np.where(np.isnan(treated), np.nan, forecast.power_if(behavior, trial))
    scaled = sizing.round_up_servers(
        pilot, pilot.servers * trial.peak_caseload / pilot.peak_caseload
    )
    belief, trial = {"believed_power": believed}, trial.but(treated=treated)
    return {
        "naive-fixed": Proposal(trial, belief),
        "naive-proportional": Proposal(trial.but(servers=scaled), belief),
    }


def _by_cost(
    designs: Designs, costs: Costs, target: float, known: Designs, engine: Engine
) -> dict[str, Proposal]:
    """`known` reaches the target, at whatever cost."""
    from opdose_cli.search.boxes import cost_of, within_limits
    from opdose_cli.search.cheapest import cheapest, most_power

    unbudgeted, proven = replace(costs, budget=None), {"cheapest": True, "budget": True}

    def least_cost(forecast: Forecast, some: Designs, aim: float) -> Designs:
        optimum = cheapest(forecast, some, unbudgeted, aim)
        proven["cheapest"] &= bool(optimum.proven.all())
        return optimum.designs

    def within_budget(forecast: Forecast, some: Designs) -> Designs:
        optimum = most_power(forecast, some, costs)
        proven["budget"] &= bool(optimum.proven.all())
        return optimum.designs

    least = engine.solve(designs, target, least_cost)
    # By Monte Carlo error alone, a design that was not sought for its price may have a lower one.
    dearer = ~(cost_of(least, costs) <= cost_of(known, costs) * (1 + 1e-9))
    least = _either(dearer & within_limits(known, unbudgeted), known, least)
    if costs.budget is None:
        return {"cheapest": Proposal(least, proven=proven["cheapest"])}
    most = engine.best(designs, within_budget)
    # A budget too small for the target leaves `cheapest` the nearest that it can come.
    nearest = _either(within_limits(least, costs), least, most)
    return {
        "cheapest": Proposal(nearest, {"target_cost": cost_of(least, costs)}, proven["cheapest"]),
        "budget": Proposal(most, proven=proven["budget"]),
    }


def _either(first_one: Mask, first: Designs, second: Designs) -> Designs:
    names = ("servers", "treated", "control")
    return second.but(
        **{name: np.where(first_one, getattr(first, name), getattr(second, name)) for name in names}
    )
