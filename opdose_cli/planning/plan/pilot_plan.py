"""From a study to a trial: what each policy proposes, and which to follow."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine, by_simulation, rows
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.plans import PlanNotice
from opdose_cli.grid import Grid
from opdose_cli.outcomes import has_workload
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.caveats.validity import valid
from opdose_cli.planning.plan.achieved import achieved_columns
from opdose_cli.planning.plan.advice import Plan, conclusions, plan_notes
from opdose_cli.planning.plan.ordinary import ordinary_per_arm
from opdose_cli.planning.plan.policies import Proposal, first_choices, proposals
from opdose_cli.planning.scenarios.drawn import draws_by_scenario
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios
from opdose_cli.planning.sites import with_cheapest_site_size
from opdose_cli.search.trials import within_limits
from opdose_cli.study.batch import either, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws, belongs_to
from opdose_cli.study.records import Costs, Study
from opdose_cli.table import Columns, Result

UNUSED = ("design.servers", "design.treated", "log")
_FALLBACKS = ("naive-proportional", "rollout", "naive-fixed", "pilot")
"""In order of preference, if the service's own policy finds no trial."""
_MOST_WITH_ARMS = 1000
_SHOWN = (
    *("policy", "arm", "sites", "servers", "treated", "control", "regime", "effect"),
    *("believed_power", "power", "power_mcse", "power_any", "assurance", "cost"),
    *("simulated_power", "simulated_power_low", "simulated_power_high"),
)
_LAST_WITH_ARMS = (
    *("believed_power", "assurance", "target_cost"),
    *("effect_rollout", "rollout_keeps", "effect_automated", "effect_staff"),
    "assurance_mcse",
)


def plan_grid(engine: Engine) -> Grid:
    limit = _MOST_WITH_ARMS if engine.study.arms else MAX_SEARCHES
    return scenarios(engine, "pilot-plan", ("horizon",), ("servers", "treated"), limit)


def pilot_plan(
    study: Study, engine: Engine, simulate: bool = False, with_range: bool = False
) -> Result:
    """Each policy's design, with the power it believes and gets, and the one to follow.

    With `simulate`, the formulas' designs also go through the simulator. A plan of several arms is
    then made by simulation throughout. `with_range` ends the answer with how sure it is.
    """
    if simulate and study.arms:
        with by_simulation(engine, counts=True) as simulated:
            return pilot_plan(simulated.study, simulated, with_range=with_range)
    plan, result = planned(plan_grid(engine), engine, simulate)
    if not (with_range and result.success and plan.scenarios == 1):
        return result
    from opdose_cli.planning.sensitivity.question import range_of_plan

    return replace(result, conclusions=[*result.conclusions, *range_of_plan(plan, engine)])


def planned(grid: Grid, engine: Engine, simulate: bool) -> tuple[Plan, Result]:
    study, notes = usable(engine.study, grid.designs)
    engine.counts |= simulate
    if study.chooses_sites:
        grid = replace(grid, designs=with_cheapest_site_size(grid.designs, engine))
    proven, drawn = True, draws_by_scenario(study, grid, engine, notes)

    def compute(chunk: Designs) -> Columns:
        nonlocal proven
        blocks = []
        for some in [chunk] if chunk.arms == 1 and not study.ranges else chunk.trials():
            found = proposals(some, study, engine, draws := next(drawn))
            proven &= all(proposal.proven for proposal in found.values())
            blocks.append(_policy_rows(some, found, study, engine, simulate, draws))
        return rows.stacked(blocks)

    searches = 64 if study.costs or study.uncertainty or study.ranges else 1
    plan = _laid_out(grid, engine.in_chunks(grid.designs, compute, searches))
    notes += unused_notes(study, "pilot-plan", UNUSED if simulate else (*UNUSED, "simulation"))
    if not proven:
        notes.append(PlanNotice(about="optimum not proven"))
    shown = [name for name in _SHOWN if name != "believed_power" or study.pilot]
    if not has_workload(study):
        shown.remove("regime")
    if plan.scenarios > 1:
        shown.append("ordinary_per_arm")
    return plan, Result(
        plan.columns,
        rows.led_by(grid.swept, *rows.present(plan.columns, *shown)),
        conclusions(plan, engine),
        notes + plan_notes(plan, study, engine),
        success=bool(plan.picked.any()),
    )


def usable(study: Study, designs: Designs) -> tuple[Study, list[Finding]]:
    """The study without a pilot or an uncertainty section that does not belong to these designs."""
    notes: list[Finding] = []
    if study.pilot and study.arms:
        study = replace(study, pilot=None)
        notes.append(PlanNotice(about="pilot is for two arms"))
    if study.uncertainty and not belongs_to(study.uncertainty, designs):
        if study.test.target_assurance:
            refuse(
                study,
                "test.target_assurance",
                "cannot be used, since the model is no longer the fit that the uncertainty section "
                "describes. Put the value you want under model and calibrate again.",
            )
        study = replace(study, uncertainty=None)
        notes.append(PlanNotice(about="fit was changed"))
    if study.test.target_assurance and not (study.uncertainty or study.ranges):
        need = "needs ranges, or an uncertainty section, which 'opdose calibrate --save' writes."
        refuse(study, "test.target_assurance", need)
    return study, notes


def _policy_rows(
    designs: Designs,
    found: dict[str, Proposal],
    study: Study,
    engine: Engine,
    simulate: bool,
    draws: Draws,
) -> Columns:
    """For each scenario in turn, each policy's trial."""
    usual = found[engine.service_kind.policy].designs
    for policy in set(_FALLBACKS) & found.keys() if not study.costs else ():
        engine.confirm(found[policy].designs.take(~usual.found))  # It may be recommended instead.
    achieved = _achieved(found, study, engine, draws)
    chosen = _recommended(found, achieved, study, engine.service_kind.policy)
    if simulate:
        from opdose_cli.planning.plan.verification import verified

        found, chosen = verified(study, engine, found, achieved, chosen)
        if added := {policy: found[policy] for policy in found if policy not in achieved}:
            achieved |= _achieved(added, study, engine, draws)
    # A simulated effect is the more precise, the larger the trial that shows it.
    sized = designs.sized(np.nan_to_num(usual.treated, nan=100))
    ordinary = ordinary_per_arm(sized, study.test.target_power, engine)
    blocks = [
        {"policy": rows.repeated(policy, len(designs))}
        | achieved[policy]
        | proposal.columns
        | {"recommended": np.where(chosen == policy, "yes", "no").astype(object)}
        | {"ordinary_per_arm": ordinary}
        for policy, proposal in found.items()
    ]
    return rows.interleaved(blocks, designs.arms)


def recommended_trials(designs: Designs, study: Study, engine: Engine) -> Designs:
    """Only what a plan would recommend for the target power, with NaN sizes where that is nothing.
    For any number of scenarios of two arms, or for one of more."""
    usual = engine.service_kind.policy

    def recommended_among(found: dict[str, Proposal]) -> Designs:
        policies = _contenders(found, usual)
        achieved = {name: rows.where_found(found[name].designs, engine.power) for name in policies}
        chosen = _recommended(found, achieved, study, usual)
        best = designs.not_found()
        for policy in policies:
            best = either(chosen == policy, found[policy].designs, best)
        return best

    best = recommended_among(first := first_choices(designs, study, engine))
    if usual in first and (study.pilot or study.rollout) and not best.found.all():
        return recommended_among(proposals(designs, study, engine))
    return best


def _achieved(
    found: dict[str, Proposal], study: Study, engine: Engine, draws: Draws
) -> dict[str, Columns]:
    """What each proposal really gets, worked out for all the policies at once."""
    together = stack([proposal.designs for proposal in found.values()])
    columns = rows.where_found(together, lambda some: achieved_columns(some, study, engine, draws))
    return {
        policy: {name: np.split(values, len(found))[index] for name, values in columns.items()}
        for index, policy in enumerate(found)
    }


def _recommended(
    found: dict[str, Proposal], achieved: dict[str, Columns], study: Study, usual: str
) -> np.ndarray:
    """For each design, the policy to follow, or None where no trial will do. Any other policy than
    `proportional` would staff the arms of a trial of the dose alike."""
    will_do = {}
    for name in _contenders(found, usual):
        trials, own = found[name].designs, achieved[name]
        met = (own["power"] >= study.test.target_power) & valid(study, own)
        met = trials.found if name == "assurance" else met
        will_do[name] = trials.over_arms(
            np.all, met & within_limits(trials, study.costs or Costs())
        )
    return np.select(list(will_do.values()), np.array(list(will_do), object), np.array(None))


def _contenders(found: dict[str, Proposal], usual: str) -> list[str]:
    required: list[str] = [
        name for name in ("assurance", "proportional", "cheapest") if name in found
    ]
    return required[:1] or [name for name in (usual, *_FALLBACKS) if name in found]


def _laid_out(grid: Grid, columns: Columns) -> Plan:
    arms = grid.designs.arms
    arm = np.arange(len(columns["policy"])) % arms
    scenario = np.cumsum((columns["policy"] == columns["policy"][0]) & (arm == 0)) - 1
    # A replacement is a row only where the simulation called for one.
    kept = (columns["policy"] != "simulation-checked") | ~np.isnan(columns["treated"])
    source = (scenario * arms + arm)[kept]
    swept = {key: values[source] for key, values in grid.swept.items()}
    columns = {name: values[kept] for name, values in columns.items()}
    if "arm" not in swept:
        return Plan(grid.designs, rows.with_swept(swept, columns), source)
    # The layout that scripts know: a policy with no trial is empty, and newer columns stand last.
    lacking = np.isnan(columns["treated"])
    columns["method"][lacking], columns["ordinary_per_arm"][lacking] = None, np.nan
    last = {name: columns.pop(name) for name in _LAST_WITH_ARMS if name in columns}
    columns = {"policy": columns["policy"], "arm": swept["arm"]} | columns
    return Plan(grid.designs, rows.with_swept(swept, columns) | last, source)
