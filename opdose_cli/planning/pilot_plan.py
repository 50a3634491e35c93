"""From a pilot to a trial: what each policy proposes, and which to follow."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.planning import rows
from opdose_cli.planning.advice import advice, plan_notes
from opdose_cli.planning.caveats import approximation_notes, sameness_notes
from opdose_cli.planning.formulas import power_of, service_of
from opdose_cli.planning.policies import Proposal, proposals
from opdose_cli.planning.scenarios import MAX_SEARCHES, scenarios, unused_notes
from opdose_cli.study.designs import Designs, divide
from opdose_cli.study.grid import Grid
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Progress, Table, no_progress

Proof = Callable[[dict[str, Proposal], np.ndarray], tuple[dict[str, Proposal], np.ndarray]]
"""Tries the proposals and each scenario's recommended policy, and gives both back revised."""

UNUSED = ("design.servers", "design.treated", "log", "summary")
_BY_PREFERENCE = ("square-root", "naive-proportional", "rollout", "naive-fixed", "pilot")
_SHOWN = (
    *("policy", "servers", "treated", "control", "regime", "effect", "believed_power", "power"),
    *("assurance", "cost", "simulated_power", "simulated_power_low", "simulated_power_high"),
)


def plan_grid(study: Study) -> Grid:
    return scenarios(study, "pilot-plan", ("horizon",), ("servers", "treated"), MAX_SEARCHES)


def plan(study: Study, progress: Progress = no_progress, proof: Proof | None = None) -> Table:
    grid = plan_grid(study)
    study, notes = _with_usable_uncertainty(study, grid.designs)
    proven = True

    def compute(designs: Designs) -> Columns:
        nonlocal proven
        found = proposals(designs, study)
        proven &= all(proposal.proven for proposal in found.values())
        achieved = _achieved(found, designs, study)
        chosen = _recommended(found, achieved, study)
        if proof:
            found, chosen = proof(found, chosen)
            added = {policy: found[policy] for policy in found if policy not in achieved}
            achieved |= _achieved(added, designs, study)
        return rows.interleaved(
            [
                {"policy": rows.repeated(policy, len(designs))}
                | achieved[policy]
                | proposal.columns
                | {"recommended": np.where(chosen == policy, "yes", "no").astype(object)}
                for policy, proposal in found.items()
            ]
        )

    size = 4 if study.costs or study.uncertainty else 32 if grid.designs.method == "welch" else 256
    columns = rows.in_chunks(grid.designs, compute, progress, size)
    scenario = np.cumsum(columns["policy"] == columns["policy"][0]) - 1
    # A replacement is a row only where the simulation called for one.
    kept = (columns["policy"] != "simulation-checked") | ~np.isnan(columns["treated"])
    columns, scenario = {name: values[kept] for name, values in columns.items()}, scenario[kept]

    picked = columns["recommended"] == "yes"

    def designs_in(chosen: np.ndarray) -> Designs:
        sizes = {name: columns[name][chosen] for name in ("servers", "treated", "control")}
        return grid.designs.take(scenario[chosen]).but(**sizes)

    notes += unused_notes(study, "pilot-plan", UNUSED if proof else (*UNUSED, "simulation"))
    notes += plan_notes(study, columns, scenario, proven)
    if (quoted := picked | ((columns["policy"] == "budget") & ~np.isnan(columns["treated"]))).any():
        notes += approximation_notes(designs_in(quoted))
        notes += sameness_notes(study, designs_in(quoted).take(slice(1)))
    return Table(
        "pilot-plan",
        rows.with_swept(grid.swept, columns, np.bincount(scenario)),
        rows.led_by(grid.swept, *(name for name in _SHOWN if name in columns)),
        advice(study, columns, len(grid.designs)),
        tuple(notes),
        success=bool(picked.any()),
    )


def _with_usable_uncertainty(study: Study, designs: Designs) -> tuple[Study, list[str]]:
    if study.uncertainty is None:
        if study.test.target_assurance:
            raise InputError(
                f"{study.place('test.target_assurance')}: test.target_assurance needs an "
                "uncertainty section. 'opdose calibrate --save' writes one."
            )
        return study, []
    from opdose_cli.planning.assurance import belongs_to

    if belongs_to(study.uncertainty, designs):
        return study, []
    problem = "the model is no longer the fit that the uncertainty section describes"
    if study.test.target_assurance:
        raise InputError(
            f"{study.place('test.target_assurance')}: test.target_assurance cannot be used, since "
            f"{problem}. Put the value you want under model and calibrate again."
        )
    return replace(study, uncertainty=None), [f"There is no assurance column, since {problem}."]


def _achieved(found: dict[str, Proposal], designs: Designs, study: Study) -> dict[str, Columns]:
    """What each proposal really gets, worked out for all the policies at once."""
    sizes = {
        name: np.concatenate([getattr(proposal.designs, name) for proposal in found.values()])
        for name in ("servers", "treated", "control")
    }
    together = designs.take(np.tile(np.arange(len(designs)), len(found))).but(**sizes)
    columns = rows.where_found(together, lambda some: _columns(some, study))
    return {
        policy: {name: np.split(values, len(found))[index] for name, values in columns.items()}
        for index, policy in enumerate(found)
    }


def _columns(designs: Designs, study: Study) -> Columns:
    result = power_of(designs)
    columns = {
        **rows.design_columns(designs),
        **rows.method_columns(designs),
        "effect": result.effect,
        "believed_power": result.power,
        "power": result.power,
    }
    if study.uncertainty:
        from opdose_cli.planning.assurance import averaged_power

        columns["assurance"] = averaged_power(study.uncertainty)(designs, designs)
    if study.costs:
        from opdose_cli.search.boxes import cost_of

        columns["cost"] = cost_of(designs, study.costs)
    if study.rollout:
        from opdose_cli.planning.effect import rollout_effect

        columns["effect_rollout"] = rollout_effect(designs, study.rollout)
        columns["rollout_keeps"] = divide(columns["effect_rollout"], result.effect, np.nan)
    return columns | rows.columns_of(service_of(designs)) | rows.timing_columns(designs)


def _recommended(
    found: dict[str, Proposal], achieved: dict[str, Columns], study: Study
) -> np.ndarray:
    """Each scenario's policy to follow, or None where no design will do."""
    if "assurance" in found:
        usable = {"assurance": found["assurance"].found}
        if study.costs:
            from opdose_cli.search.boxes import within_limits

            usable["assurance"] &= within_limits(found["assurance"].designs, study.costs)
    else:
        candidates = ("cheapest",) if study.costs else _BY_PREFERENCE
        target = study.test.target_power
        usable = {name: achieved[name]["power"] >= target for name in candidates if name in found}
    return np.select(list(usable.values()), np.array(list(usable), object), np.array(None))
