"""The ways to get from a pilot to a trial. Each gives a design for every scenario."""

from dataclasses import dataclass, field, replace

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.model import fluid
from opdose_cli.outcomes import has_workload
from opdose_cli.planning.plan.full_protocol import ProtocolStaffing
from opdose_cli.search import sizing
from opdose_cli.search.trials import Search, each_arm, searches_for, trial_cost, within_limits
from opdose_cli.search.workers import by_rules_with_valid_test
from opdose_cli.study.batch import Array, Mask, either
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws
from opdose_cli.study.records import Costs, Rollout, Study
from opdose_cli.study.timetable import Limits
from opdose_cli.table import Columns

_RULES = {"square-root": sizing.square_root_rule, "enough-workers": sizing.workers_rule}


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


def proposals(
    designs: Designs, study: Study, engine: Engine, draws: Draws | None = None
) -> dict[str, Proposal]:
    """For any number of scenarios of two arms, or for one of more or with drawn figures."""
    target, designs = study.test.target_power, with_pilot(designs, study)
    found: dict[str, Proposal] = {}
    if study.pilot:
        found = {"pilot": Proposal(designs), **_naive(designs, target, engine)}
    usual, followed = _usual(designs, study, engine)
    found |= usual
    known = found[engine.service_kind.policy].designs
    if dose := measures_dose(designs, study):
        followed = _with_stated_caseloads(designs)
        found["proportional"] = Proposal(engine.solve(designs, target, followed))
    if study.rollout:
        search = searches_for(designs).by_rules([_as_in(study.rollout)] * designs.arms)
        found["rollout"] = Proposal(engine.solve(designs, target, search))
    if study.costs:
        found |= _by_cost(designs, study.costs, target, known, engine)
    if draws and (wanted := study.test.target_assurance):
        by_cost = study.costs and not dose
        path = path_through(found["cheapest"].designs, designs) if by_cost else designs
        found["assurance"] = Proposal(engine.solve(path, wanted, followed, "people", draws))
    return found


def first_choices(designs: Designs, study: Study, engine: Engine) -> dict[str, Proposal]:
    """No more of those than it takes to find what is recommended for the target power, unless a
    plan must fall back on its pilot or its rollout."""
    target, designs = study.test.target_power, with_pilot(designs, study)
    if measures_dose(designs, study):
        found = engine.solve(designs, target, _with_stated_caseloads(designs))
        return {"proportional": Proposal(found)}
    usual, _ = _usual(designs, study, engine, to_show=False)
    if not study.costs:
        return usual
    known = usual[engine.service_kind.policy].designs
    return _by_cost(designs, replace(study.costs, budget=None), target, known, engine)


def _with_stated_caseloads(designs: Designs) -> Search:
    rules = map(sizing.proportional_rule, designs.servers / designs.peak_caseload)
    return searches_for(designs).by_rules(list(rules), exact=True)


def _usual(
    designs: Designs, study: Study, engine: Engine, to_show: bool = True
) -> tuple[dict[str, Proposal], Search]:
    """The trial with unlimited staff, and by the service's own policy; and that policy's search."""
    policy, target, found = engine.service_kind.policy, study.test.target_power, {}
    search = searches_for(designs).by_rules([sizing.fixed_rule(np.inf)] * designs.arms)
    unlimited = designs.but(servers=np.inf) if designs.arms == 1 else designs
    # Several arms' figures may be for unlike services.
    shown = policy == "unlimited-staff" or (to_show and designs.stated and designs.arms == 1)
    if shown or (policy == "full-protocol" and engine.simulates):
        by_size = each_arm(sizing.size_for_servers) if designs.arms == 1 else search
        unlimited = engine.solve(unlimited, target, by_size)
    if shown:
        unpriced = study.costs and policy != "unlimited-staff"
        no_cost = {"cost": np.full(len(designs), np.nan)} if unpriced else {}
        found["unlimited-staff"] = Proposal(unlimited, no_cost)
    if policy in _RULES:
        search = by_rules_with_valid_test([_RULES[policy]] * designs.arms)
        found[policy] = Proposal(engine.solve(designs, target, search))
    elif policy == "full-protocol":
        staffing = ProtocolStaffing(Limits(), unlimited, engine)
        found[policy] = Proposal(staffing.solve(designs, target, staffing.smallest))
        search = staffing.smallest()
    return found, search


def _as_in(rollout: Rollout) -> sizing.StaffingRule:
    """Its participants include any who refuse, as a caseload with places does not."""

    def rule(designs: Designs) -> tuple[Array, Array]:
        each = rollout.servers / rollout.participants
        return sizing.proportional_rule(each)(designs.but(take_up=1))

    return rule


def measures_dose(trial: Designs, study: Study) -> bool:
    """Whether two arms have one service, and are stated to differ in how well it is staffed."""
    if not (study.arms and all(arm.servers for arm in study.arms)):
        return False
    unsized = trial.but(servers=1, treated=2, control_ratio=0, enrollment_rate=0, own_success=0)
    services = unsized.unadjusted().distinct()[1]
    return len(set(zip(services, trial.servers / trial.treated, strict=True))) > len(set(services))


def path_through(designs: Designs, otherwise: Designs) -> Designs:
    """Designs whose gamma and control ratio put the square-root rule through these ones."""
    spare = designs.servers - 1e-9 - fluid.square_root_level(designs.but(gamma=0))
    gamma = spare * fluid.contacts_per_server(designs) / np.sqrt(designs.peak_caseload)
    path = designs.but(gamma=gamma, control_ratio=designs.control / designs.treated)
    return either(designs.over_arms(np.all, np.isfinite(gamma)), path, otherwise)


def _naive(pilot: Designs, target: float, engine: Engine) -> dict[str, Proposal]:
    """Both believe that the pilot's effect holds, and that its variance falls as 1/N, as it would
    if workers were alike."""
    forecast = MomentForecast(engine.moments, pilot.but(worker_icc=0))
    behavior = forecast.behavior(pilot)
    treated = sizing.treated_if_behavior_holds(forecast.formula_if, pilot, behavior, target)
    trial = pilot.sized(np.nan_to_num(treated, nan=2))
    believed = np.where(np.isnan(treated), np.nan, forecast.formula_if(behavior, trial))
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
    unbudgeted, searches = replace(costs, budget=None), searches_for(designs)
    cheapest, most_power = searches.cheapest(unbudgeted), searches.most_power(costs)
    limits = Limits.of(engine.study.staffing)

    def allowed(trials: Designs) -> Mask:
        """Whether they keep to the limits on the service, if it has any."""
        kept = np.ones(len(trials), bool)
        if trials.has_places and (judged := trials.found & (trials.servers > 0)).any():
            kept[judged] = engine.keep_to(trials.take(judged), limits)
        return trials.over_arms(np.all, kept)

    def as_staffed(trials: Designs) -> Designs:
        if has_workload(engine.study):
            return trials
        unlimited = np.where(trials.found, np.inf, np.nan)
        return trials.but(servers=np.where(trials.worker_icc > 0, trials.servers, unlimited))

    if designs.has_places:
        staffing = ProtocolStaffing(limits, known, engine)
        least = staffing.solve(designs, target, lambda: staffing.held(cheapest))
        most_power = staffing.held(most_power)
    else:
        least = as_staffed(engine.solve(designs, target, cheapest))
    # A design that was not sought for its price may have a lower one, as by Monte Carlo error.
    dearer = ~(trial_cost(least, costs) <= trial_cost(known, costs) * (1 + 1e-9))
    least = either(dearer & within_limits(known, unbudgeted) & allowed(known), known, least)
    if costs.budget is None:
        return {"cheapest": Proposal(least, proven=searches.proven)}
    most = as_staffed(engine.best(designs, target, most_power))
    # A budget too small for the target leaves `cheapest` of two arms the nearest that it can come.
    nearest = either(within_limits(least, costs) | (designs.arms > 1) | ~allowed(most), least, most)
    return {
        "cheapest": Proposal(nearest, {"target_cost": trial_cost(least, costs)}),
        "budget": Proposal(most, proven=searches.proven),
    }
