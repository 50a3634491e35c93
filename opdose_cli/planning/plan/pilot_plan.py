"""From a pilot to a trial: what each policy proposes, and which to follow."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import InputError
from opdose_cli.grid import Grid
from opdose_cli.planning import looks
from opdose_cli.planning.advice import advice, plan_notes
from opdose_cli.planning.caveats.feasibility import dropout_notes, feasibility_notes
from opdose_cli.planning.caveats.priority import ROOM_FOR_ORDER, priority_notes
from opdose_cli.planning.caveats.run_in import run_in_notes
from opdose_cli.planning.caveats.validity import sameness_notes, valid
from opdose_cli.planning.effect import in_rollout, split_columns
from opdose_cli.planning.plan.ordinary import comparison, ordinary_per_arm
from opdose_cli.planning.plan.policies import Proposal, proposals
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios, unused_notes
from opdose_cli.planning.sites import site_words, too_few_sites, with_cheapest_site_size
from opdose_cli.study.batch import divide, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Table

UNUSED = ("design.servers", "design.treated", "log")
_BY_PREFERENCE = ("square-root", "naive-proportional", "rollout", "naive-fixed", "pilot")
_SHOWN = (
    *(
        "policy",
        "sites",
        "servers",
        "treated",
        "control",
        "regime",
        "effect",
        "believed_power",
        "power",
    ),
    *(
        "power_mcse",
        "assurance",
        "cost",
        "simulated_power",
        "simulated_power_low",
        "simulated_power_high",
    ),
)


def plan_grid(engine: Engine) -> Grid:
    return scenarios(engine, "pilot-plan", ("horizon",), ("servers", "treated"), MAX_SEARCHES)


def plan(study: Study, engine: Engine, simulate: bool = False) -> Table:
    """Each policy's design, with the power it believes and gets, and the one to follow.

    With `simulate`, the formulas' designs also go through the simulator.
    """
    if study.arms:
        from opdose_cli.planning.arms import plan as several

        return several.plan(study, engine, simulate)
    grid = plan_grid(engine)
    study, notes = with_usable_uncertainty(study, grid.designs)
    if study.chooses_sites:
        grid = replace(grid, designs=with_cheapest_site_size(grid.designs, engine))
    proven = True

    def compute(designs: Designs) -> Columns:
        nonlocal proven
        found = proposals(designs, study, engine)
        proven &= all(proposal.proven for proposal in found.values())
        for policy in set(_BY_PREFERENCE) & found.keys() if not study.costs else ():
            engine.confirm(found[policy].designs.take(~found["square-root"].designs.found))
        achieved = _achieved(found, study, engine)
        chosen = _recommended(found, achieved, study)
        if simulate:
            from opdose_cli.planning.plan.verification import verified

            found, chosen = verified(study, engine, found, achieved, chosen)
            if added := {policy: found[policy] for policy in found if policy not in achieved}:
                achieved |= _achieved(added, study, engine)
        # A simulated effect is the more precise, the larger the trial that shows it.
        sized = designs.sized(np.nan_to_num(found["square-root"].designs.treated, nan=100))
        ordinary = ordinary_per_arm(sized, study.test.target_power, engine)
        return rows.interleaved(
            [
                {"policy": rows.repeated(policy, len(designs))}
                | achieved[policy]
                | proposal.columns
                | {"recommended": np.where(chosen == policy, "yes", "no").astype(object)}
                | {"ordinary_per_arm": ordinary}
                for policy, proposal in found.items()
            ]
        )

    columns = engine.in_chunks(grid.designs, compute, 64 if study.costs or study.uncertainty else 1)
    scenario = np.cumsum(columns["policy"] == columns["policy"][0]) - 1
    # A replacement is a row only where the simulation called for one.
    kept = (columns["policy"] != "simulation-checked") | ~np.isnan(columns["treated"])
    columns, scenario = {name: values[kept] for name, values in columns.items()}, scenario[kept]

    picked = columns["recommended"] == "yes"

    def designs_in(chosen: np.ndarray) -> Designs:
        sizes = {name: columns[name][chosen] for name in ("servers", "treated", "control")}
        return grid.designs.take(scenario[chosen]).but(**sizes)

    notes += unused_notes(study, "pilot-plan", UNUSED if simulate else (*UNUSED, "simulation"))
    notes += plan_notes(study, columns, scenario, proven)
    if (quoted := picked | ((columns["policy"] == "budget") & ~np.isnan(columns["treated"]))).any():
        notes += engine.notes(designs_in(quoted))
        notes += sameness_notes(study, designs_in(quoted).take(slice(1)))
    if picked.any():
        first = {name: values[picked][0] for name, values in columns.items()}
        design = designs_in(picked).take(slice(1))
        notes += feasibility_notes(design, first, engine) + run_in_notes(design, engine)
        notes += looks.look_notes(design, engine)
        lean = designs_in((columns["policy"] == "rollout") & ~np.isnan(columns["treated"]))
        notes += dropout_notes(design, engine) or dropout_notes(lean.take(slice(1)), engine)
    for policy in ("recommended", "rollout", "pilot"):
        among = picked if policy == "recommended" else columns["policy"] == policy
        crowded = among & (columns["delivered"] < ROOM_FOR_ORDER) & (columns["servers"] > 0)
        if crowded.any() and (
            better := priority_notes(designs_in(crowded).take(slice(1)), policy, engine)
        ):
            notes += better
            break
    ordinary = ""
    if len(grid.designs) == 1 and picked.any():
        per_arm, delivered = columns["ordinary_per_arm"][0], columns["delivered"][picked][0]
        parts = (
            looks.saving_words({k: v[picked] for k, v in columns.items()}, study.unit)
            if len(study.test.looks) > 1
            else "",
            site_words(designs_in(picked)),
            comparison(designs_in(picked), per_arm, delivered, engine),
        )
        ordinary = "\n".join(filter(None, parts))
    elif not picked.any():
        ordinary = too_few_sites(grid.designs.take(slice(1)), engine)
    shown = rows.present(columns, *_SHOWN, *["ordinary_per_arm"] * (len(grid.designs) > 1))
    shown = tuple(name for name in shown if name != "believed_power" or study.pilot)
    return Table(
        "pilot-plan",
        rows.with_swept(grid.swept, columns, np.bincount(scenario)),
        rows.led_by(grid.swept, *shown),
        advice(study, columns, len(grid.designs), ordinary),
        tuple(notes),
        success=bool(picked.any()),
        options={"simulate": True} if simulate else {},
    )


def with_usable_uncertainty(study: Study, designs: Designs) -> tuple[Study, list[str]]:
    if study.uncertainty is None:
        if study.test.target_assurance:
            raise InputError(
                f"{study.place('test.target_assurance')}: test.target_assurance needs an "
                "uncertainty section. 'opdose calibrate --save' writes one."
            )
        return study, []
    from opdose_cli.study.draws import belongs_to

    if belongs_to(study.uncertainty, designs):
        return study, []
    problem = "the model is no longer the fit that the uncertainty section describes"
    if study.test.target_assurance:
        raise InputError(
            f"{study.place('test.target_assurance')}: test.target_assurance cannot be used, since "
            f"{problem}. Put the value you want under model and calibrate again."
        )
    return replace(study, uncertainty=None), [f"There is no assurance column, since {problem}."]


def _achieved(found: dict[str, Proposal], study: Study, engine: Engine) -> dict[str, Columns]:
    """What each proposal really gets, worked out for all the policies at once."""
    together = stack([proposal.designs for proposal in found.values()])
    columns = rows.where_found(together, lambda some: achieved_columns(some, study, engine))
    return {
        policy: {name: np.split(values, len(found))[index] for name, values in columns.items()}
        for index, policy in enumerate(found)
    }


def achieved_columns(designs: Designs, study: Study, engine: Engine) -> Columns:
    result = engine.power(designs, sparing=True)
    columns = {
        **rows.design_columns(designs),
        **rows.method_columns(designs),
        **rows.only(result, "effect"),
        "believed_power": result["power"],
        **rows.only(result, "power", "replications", *rows.TEST_COLUMNS),
    }
    if study.uncertainty:
        columns["assurance"] = engine.assurance(designs, study.uncertainty)
    if study.costs:
        from opdose_cli.search.boxes import cost_of

        columns["cost"] = cost_of(designs, study.costs)
    columns |= looks.expected_columns(designs, result, study.costs)
    if study.rollout:
        columns["effect_rollout"] = engine.effect_alone(in_rollout(designs, study.rollout))
        columns["rollout_keeps"] = divide(columns["effect_rollout"], result["effect"], np.nan)
    columns |= split_columns(designs, result["effect"], engine)
    return columns | engine.service(designs) | rows.timing_columns(designs)


def _recommended(
    found: dict[str, Proposal], achieved: dict[str, Columns], study: Study
) -> np.ndarray:
    """Each scenario's policy to follow, or None where no design will do."""
    if "assurance" in found:
        usable = {"assurance": found["assurance"].designs.found}
        if study.costs:
            from opdose_cli.search.boxes import within_limits

            usable["assurance"] &= within_limits(found["assurance"].designs, study.costs)
    else:
        candidates = ("cheapest",) if study.costs else _BY_PREFERENCE
        target = study.test.target_power
        usable = {
            name: (achieved[name]["power"] >= target) & valid(study, achieved[name])
            for name in candidates
            if name in found
        }
    return np.select(list(usable.values()), np.array(list(usable), object), np.array(None))
