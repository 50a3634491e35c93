"""What a plan's table comes to: its recommendation, and the warnings that go with it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opdose_cli.allocation import with_sizes
from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding, Row, plans
from opdose_cli.findings.caveats import Biased, in_arm
from opdose_cli.findings.ordinary import OrdinarySize
from opdose_cli.planning import looks, wedge
from opdose_cli.planning.caveats.feasibility import dropout_notes, feasibility_notes
from opdose_cli.planning.caveats.priority import ROOM_FOR_ORDER, priority_notes
from opdose_cli.planning.caveats.run_in import run_in_notes
from opdose_cli.planning.caveats.sameness import sameness_notes
from opdose_cli.planning.caveats.unused import allocation_notes
from opdose_cli.planning.caveats.workers import alike_notes, part_time_notes, too_few_workers
from opdose_cli.planning.plan.ordinary import beside_ordinary
from opdose_cli.planning.plan.overshoot import overshoot_notes
from opdose_cli.planning.sites import too_few_sites
from opdose_cli.search.sizing import workers_rule
from opdose_cli.study.batch import Index, Mask
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.records import Study
from opdose_cli.study.sites import site_sizes
from opdose_cli.table import Columns


@dataclass(frozen=True)
class Plan:
    designs: Designs
    """Each scenario's, before they are sized."""
    columns: Columns
    source: Index
    """For each row, its design among those."""

    @property
    def scenarios(self) -> int:
        return len(self.designs) // self.designs.arms

    @property
    def picked(self) -> Mask:
        return self.columns["recommended"] == "yes"

    def of_policy(self, policy: str) -> Mask:
        """Its rows, where it found a trial."""
        return (self.columns["policy"] == policy) & ~np.isnan(self.columns["treated"])

    def first_rows(self, among: Mask) -> list[Row]:
        """Those of the first trial among these rows."""
        first = among.argmax() - among.argmax() % self.designs.arms
        return [rows.row(self.columns, first + arm) for arm in range(self.designs.arms)]

    def first_trial(self, among: Mask) -> Designs:
        own = self.first_rows(among)
        servers, treated = np.array([[row["servers"], row["treated"]] for row in own]).T
        stated = self.designs.trial_of(self.source[among.argmax()])
        return with_sizes(stated, servers, treated, own[0]["control"])


def conclusions(plan: Plan, engine: Engine) -> list[Finding]:
    columns, picked = plan.columns, plan.picked
    if plan.scenarios > 1:
        servers, treated, control = (
            columns[name][picked].reshape(-1, plan.designs.arms)
            for name in ("servers", "treated", "control")
        )
        sizes = {"servers": servers.sum(1), "treated": treated.sum(1), "control": control[:, 0]}
        return [plans.AcrossScenarios(scenarios=plan.scenarios, **sizes)]
    names = dict.fromkeys(columns["policy"])
    trials = {policy: plan.first_rows(columns["policy"] == policy) for policy in names}
    found: list[Finding] = [plans.PilotPower(row=row) for row in trials.get("pilot", ())]
    if picked.any():
        return [*found, *_of_recommended(plan, trials, engine)]
    if sites := too_few_sites(plan.designs, engine):
        return found + sites
    if (costs := engine.study.costs) and costs.max_servers:
        most = plan.designs.row(plan.designs.servers.argmax()).but(servers=costs.max_servers)
        found += too_few_workers(most, engine)
    biased = np.isnan(plans.usual(trials)[0]["treated"]) and _bias_without_design(plan, engine)
    cause: plans.Cause = "bias" if biased else _cause(trials, engine.study)
    found.append(plans.NoDesign(cause=cause, trials=trials))
    if cause == "limits" and plan.designs.is_wedge and costs and costs.budget:
        found += _hiring_for_target(plan, engine)
    per_arm = columns["ordinary_per_arm"][~np.isnan(columns["ordinary_per_arm"])]
    return [*found, OrdinarySize(per_arm=per_arm.max())] if len(per_arm) else found


def _hiring_for_target(plan: Plan, engine: Engine) -> list[Finding]:
    """A wedge that is over the budget may be within it, if its staff start later."""
    usual = plan.of_policy(engine.service_kind.policy)
    if not usual.any():
        return []
    hiring = wedge.hiring(plan.first_trial(usual), plan.first_rows(usual)[0]["power"], engine)
    return [hiring] if hiring else []


def _of_recommended(
    plan: Plan, trials: dict[str, plans.Trial], engine: Engine
) -> Iterator[Finding]:
    own, trial = plan.first_rows(plan.picked), plan.first_trial(plan.picked)
    for_the_test = bool((trial.has_workers & (trial.servers <= workers_rule(trial)[0])).any())
    yield plans.Recommended(policy=own[0]["policy"], trials=trials, for_the_test=for_the_test)
    for number, (arm, row) in enumerate(zip(trial.each(), own, strict=True)):
        if arm.has_places and row["servers"]:
            yield from in_arm(engine.study, number, [plans.DoseOfPlan(design=arm, row=row)])
    yield from looks.saving(trial, own[0])
    if trial.is_wedge:
        yield wedge.layout_of(trial, own[0])
        yield from filter(None, [wedge.hiring(trial, own[0]["power"], engine)])
    elif trial.sited[0]:
        yield _sites_of(trial)
    yield from beside_ordinary(trial, own, engine, trials.get("unlimited-staff", ()))
    if "rollout" in trials:
        yield plans.RolloutEffect(trial=own, as_rollout=trials["rollout"])


def _sites_of(trial: Designs) -> Finding:
    sites, control = trial.sites_in_all[0], trial.site_counts[CONTROL, 0]
    staff = [
        arm.servers[0] * site_sizes(arm, TREATED) / arm.treated[0]
        for arm in trial.each()
        if arm.rules.queue == "site" and arm.servers[0]
    ]
    by_people = trial.but(treated_site_share=trial.treated / (trial.treated + trial.control))
    return plans.SitesOfPlan(
        treated=sites - control if trial.clustered else sites,
        control=control,
        size=trial.participants[0] / sites,
        staff_of_each=np.concatenate([[], *staff]),
        in_proportion=trial.arms > 1 or bool((by_people.site_counts == trial.site_counts).all()),
    )


def _bias_without_design(plan: Plan, engine: Engine) -> list[Finding]:
    """At the size that an ordinary calculator gives, where the plan has none of its own."""
    sizes = plan.columns["ordinary_per_arm"]
    size = np.nan_to_num(np.fmax.reduce(sizes), nan=100)
    return engine.bias_notes(plan.designs.sized(np.maximum(size, plan.designs.all_sites)))


def _cause(trials: dict[str, plans.Trial], study: Study) -> plans.Cause:
    chosen = trials.get("cheapest", plans.usual(trials))[0]
    if "simulated_power" in chosen and chosen["power"] >= study.test.target_power:
        return "simulation"
    if np.isnan(trials.get("proportional", plans.usual(trials))[0]["treated"]):
        return "no effect"
    if "assurance" in trials and np.isnan(trials["assurance"][0]["treated"]):
        return "uncertain effect"
    return "limits" if study.costs else "no effect"


def plan_notes(plan: Plan, study: Study, engine: Engine) -> list[Finding]:
    columns, picked = plan.columns, plan.picked
    notes = [*_weaker_than_pilot(plan), *_of_controls(study)]
    if 0 < (reached := picked.sum() // plan.designs.arms) < plan.scenarios:
        without = plan.scenarios - reached
        notes.append(plans.ScenariosWithoutDesign(without=without, scenarios=plan.scenarios))
    if not rows.meets_levels(columns, study.staffing)[picked & (columns["servers"] > 0)].all():
        notes.append(plans.PlanNotice(about="service levels missed"))
    if (quoted := picked | plan.of_policy("budget")).any():
        sizes = {name: columns[name][quoted] for name in ("servers", "treated", "control")}
        notes += engine.notes(plan.designs.take(plan.source[quoted]).but(**sizes))
        notes += sameness_notes(plan.first_trial(quoted), engine)
    if reached < plan.scenarios and not any(isinstance(note, Biased) for note in notes):
        notes += _bias_without_design(plan, engine)
    if picked.any():
        trial, lean = plan.first_trial(picked), plan.of_policy("rollout")
        notes += trial_notes(trial, plan.first_rows(picked), engine)
        highest = picked & (plan.source // trial.arms == _most_over_target(plan))
        notes += overshoot_notes(plan.first_trial(highest), plan.first_rows(highest), engine)
        notes += run_in_notes(trial.row(0), engine)
        leaving = dropout_notes(trial, engine)
        notes += (
            dropout_notes(plan.first_trial(lean), engine) if lean.any() and not leaving else leaving
        )
    return notes + _better_order(plan, engine)


def _most_over_target(plan: Plan) -> int:
    """The scenario whose recommended trial has the most power in its weakest arm."""
    arms = plan.designs.arms
    least = plan.columns["power"][plan.picked].reshape(-1, arms).min(1)
    return int(plan.source[plan.picked][least.argmax() * arms] // arms)


def trial_notes(trial: Designs, own: list[Row], engine: Engine) -> list[Finding]:
    """Whether a program could run each arm, what differences between workers would do, and what an
    early stop would show."""
    notes = []
    for number, (arm, row) in enumerate(zip(trial.each(), own, strict=True)):
        if arm.servers[0]:
            of_arm = feasibility_notes(arm, row, engine) + part_time_notes(arm, row, engine)
            notes += in_arm(engine.study, number, of_arm)
    if trial.is_wedge:
        effects = {name: np.array([own[0][name]]) for name in ("effect", "mean_effect")}
        notes += wedge.estimate_notes(trial, effects, engine)
    if staffed := [number for number, row in enumerate(own) if row["servers"]]:
        weakest = min(staffed, key=lambda number: own[number]["power"])
        alike = alike_notes(trial.row(weakest), own[weakest], engine)
        notes += in_arm(engine.study, weakest, alike)
    return notes + looks.look_notes(trial, engine)


def _weaker_than_pilot(plan: Plan) -> Iterator[Finding]:
    columns = plan.columns
    power, treated, pilot = columns["power"], columns["treated"], columns["policy"] == "pilot"
    for policy in ("naive-fixed", "naive-proportional"):
        naive = columns["policy"] == policy
        if weaker := ((power[naive] < power[pilot]) & (treated[naive] > treated[pilot])).sum():
            row = rows.row(columns, naive.argmax())
            yield plans.WeakerThanPilot(row=row, weaker=weaker, scenarios=plan.scenarios)


def _of_controls(study: Study) -> Iterator[Finding]:
    design = study.design
    if study.pilot and study.pilot.control and (design.control or design.control_ratio):
        yield plans.PlanNotice(about="pilot's ratio kept")
    elif design.control and study.pilot:
        yield plans.PlanNotice(about="pilot has the fixed controls")
    elif design.control and not study.arms:  # Among several arms it is only a proportion.
        yield plans.PlanNotice(about="fixed controls")
    if study.costs:
        yield from allocation_notes(study, "cost")


def _better_order(plan: Plan, engine: Engine) -> list[Finding]:
    columns = plan.columns
    crowded = (columns["delivered"] < ROOM_FOR_ORDER) & (columns["servers"] > 0)
    for policy in ("recommended", "rollout", "pilot"):
        if (
            among := crowded & (plan.picked if policy == "recommended" else plan.of_policy(policy))
        ).any():
            arm = int(among.argmax()) % plan.designs.arms
            if better := priority_notes(plan.first_trial(among).row(arm), policy, engine):
                return in_arm(engine.study, arm, better)
    return []
