"""pilot-plan for several arms: each policy's trial, with a row for each arm."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine, by_simulation, rows
from opdose_cli.errors import refuse
from opdose_cli.grid import Grid
from opdose_cli.planning.advice import allocation_notes
from opdose_cli.planning.arms.search import Family, Search, by_cost, by_rules, solved, trial_cost
from opdose_cli.planning.caveats.feasibility import feasibility_notes
from opdose_cli.planning.caveats.validity import sameness_notes
from opdose_cli.planning.plan.ordinary import ordinary_per_arm
from opdose_cli.planning.scenarios.arms import whole_of
from opdose_cli.planning.scenarios.grid import scenarios, unused_notes
from opdose_cli.search import sizing
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Table

_MOST_ROWS = 1000
_SHOWN = (
    *("policy", "arm", "servers", "treated", "control", "effect", "power", "power_mcse"),
    *("power_any", "cost"),
)


def arms_grid(engine: Engine) -> Grid:
    study = engine.study
    if study.test.target_assurance:
        refuse(study, "test.target_assurance", "cannot be used with arms. Plan one arm at a time.")
    if study.chooses_sites:
        refuse(study, "design.sites", "is missing. With arms, give it or design.site_size.")
    return scenarios(engine, "pilot-plan", ("horizon",), ("servers",), _MOST_ROWS)


def plan(study: Study, engine: Engine, simulate: bool = False) -> Table:
    """With `simulate`, the whole plan is by simulation."""
    if simulate and study.test.method != "simulation":
        with by_simulation(engine) as simulated:
            return plan(simulated.study, simulated, simulate)
    grid, blocks, chosen = arms_grid(engine), [], []
    for place, trial in grid.designs.chunks(len(study.arms)):
        family = Family(trial, trial.servers > 0)
        found = {name: solved(family, search, engine) for name, search in _policies(family, study)}
        policy = _recommended(found, study)
        for name, result in found.items():
            block = {key: values[place] for key, values in grid.swept.items()}
            block["policy"] = rows.repeated(name, len(trial))
            block |= trial_columns(*result, engine) if result else {}
            block["recommended"] = rows.repeated("yes" if name == policy else "no", len(trial))
            blocks.append(block)
        if policy and (result := found[policy]):
            chosen.append(result[0])
    columns = _filled(blocks)
    notes = unused_notes(study, "pilot-plan", ("log", "simulation"))
    notes += allocation_notes(study, "a search by cost") if study.costs else []
    notes += [
        f"The {name} section is for a trial with one treated arm, and was not used."
        for name in ("pilot", "uncertainty")
        if getattr(study, name)
    ]
    if chosen:
        notes += _notes(chosen[0], columns, engine)
    trials = len(grid.designs) // len(study.arms)
    answer = (
        _answer(columns, study)
        if trials == 1
        else f"In {len(chosen):,} of the {trials:,} scenarios, a trial gives every arm "
        f"{words.level(study.test.target_power)} power."
    )
    swept = {key: columns[key] for key in grid.swept if key != "arm"}
    return Table(
        "pilot-plan",
        rows.with_swept({}, {key: columns[key] for key in (*swept, "policy")} | columns),
        rows.led_by(swept, *rows.present(columns, *_SHOWN)),
        answer,
        tuple(notes),
        success=bool(chosen),
        options={"simulate": True} if simulate else {},
    )


def _policies(family: Family, study: Study) -> Iterator[tuple[str, Search]]:
    def staffed_by(rule: sizing.StaffingRule) -> Search:
        return by_rules(family, [rule if staffed else _no_staff for staffed in family.staffed])

    yield "square-root", staffed_by(sizing.square_root_rule)
    if all(arm.servers for arm in study.arms) and measures_dose(family.trial):
        each = family.trial.servers / family.trial.peak_caseload
        yield "proportional", by_rules(family, [*map(sizing.proportional_rule, each)], exact=True)
    if rollout := study.rollout:
        yield (
            "rollout",
            staffed_by(sizing.proportional_rule(rollout.servers / rollout.participants)),
        )
    if study.costs:
        yield "cheapest", by_cost(family, study.costs)


def _no_staff(designs: Designs) -> tuple[Array, Array]:
    return np.zeros(len(designs)), np.zeros(len(designs))


def measures_dose(trial: Designs) -> bool:
    """Whether two arms have one service, and differ in how well it is staffed."""
    unsized = trial.but(servers=1, treated=2, control_ratio=0, enrollment_rate=0).unadjusted()
    services = unsized.distinct()[1]
    return len(set(zip(services, trial.servers / trial.treated, strict=True))) > len(set(services))


def _recommended(found: dict[str, tuple[Designs, Columns] | None], study: Study) -> str | None:
    """Any other policy would staff the arms of a dose trial alike."""
    policy = "cheapest" if study.costs else "square-root"
    if "proportional" in found:
        policy = "proportional"
    if not (result := found[policy]):
        return None
    if costs := study.costs:
        trial = result[0]
        used = (
            (trial_cost(list(trial.each()), costs)[0], costs.budget),
            (trial.servers.sum(), costs.max_servers),
            (trial.treated.sum() + trial.control[0], costs.max_participants),
        )
        if any(limit is not None and amount > limit for amount, limit in used):
            return None
    return policy


def trial_columns(trial: Designs, found: Columns, engine: Engine) -> Columns:
    study = engine.study
    columns = {
        **rows.design_columns(trial),
        **rows.method_columns(trial),
        **rows.only(found, "effect", "power", "power_any", "replications", *rows.TEST_COLUMNS),
        "comparison_alpha": trial.level,
    }
    if study.costs:
        columns["cost"] = np.repeat(trial_cost(list(trial.each()), study.costs), len(trial))
    columns |= engine.service(trial) | rows.timing_columns(trial)
    if trial.clustered:  # The trial's, and not those of one comparison.
        sites = trial.site_counts[0].sum() + trial.site_counts[1, 0]
        columns["sites"] = np.full(len(trial), sites)
    elif trial.sited[0]:
        people = trial.treated.sum() + whole_of(trial).control[0]
        columns["site_size"] = people / trial.all_sites
    # To a calculator, an arm with no staff has its automated part alone.
    own = replace(trial, success=trial.success * (trial.servers > 0))
    return columns | {"ordinary_per_arm": ordinary_per_arm(own, study.test.target_power, engine)}


def _filled(blocks: list[Columns]) -> Columns:
    """One after another. A policy that found no trial has empty cells."""
    size, fullest = len(blocks[0]["policy"]), max(blocks, key=len)
    names = [*fullest, *(n for n in ("servers", "treated", "control", "power") if n not in fullest)]
    blank = {name: rows.blank(fullest.get(name, np.zeros(0)), size) for name in names}
    return rows.stacked([blank | block for block in blocks])


def _notes(trial: Designs, columns: Columns, engine: Engine) -> list[str]:
    study, picked = engine.study, np.flatnonzero(columns["recommended"] == "yes")
    notes = engine.notes(trial)
    weakest = int(columns["power"][picked[: len(trial)]].argmin())
    notes += sameness_notes(study, trial.take(slice(weakest, weakest + 1)))
    for arm, design, row in zip(study.arms, trial.each(), picked, strict=False):
        if design.servers[0]:
            own = feasibility_notes(design, {k: v[row] for k, v in columns.items()}, engine)
            notes += [f"In arm {arm.name}: {note}" for note in own]
    return notes


def _answer(columns: Columns, study: Study) -> str:
    goal = f"every arm {words.level(study.test.target_power)} power"
    picked = columns["recommended"] == "yes"
    if not picked.any():
        if np.isnan(columns["power"]).all():
            return (
                f"No trial gives {goal}: some arm's effect is zero or too small, or the arms are "
                "too unequal for a valid test. 'opdose effect' shows each arm's."
            )
        within = " within the limits under costs" if study.costs else " at this staffing"
        return f"No trial gives {goal}{within}. The table has those that reach it otherwise."
    chosen = {name: values[picked] for name, values in columns.items()}
    policy, people = chosen["policy"][0], chosen["treated"].sum() + chosen["control"][0]
    arms = [
        f"{words.count(treated)} in {name}"
        + f" with {words.several(servers, 'server')}" * bool(servers)
        for name, treated, servers in zip(
            chosen["arm"], chosen["treated"], chosen["servers"], strict=True
        )
    ]
    arms.append(f"{words.count(chosen['control'][0])} controls")
    text = f"Recommended: {words.count(people)} people ({policy}): {words.listing(arms)}."
    text += f" It gives {goal} or more, and {words.percent(chosen['power_any'][0])} for any arm"
    text += f", at a cost of {words.amount(chosen['cost'][0])}." if study.costs else "."
    if policy == "proportional":
        text += " It keeps each arm's staff per person, since the trial measures the dose."
    if "power_mcse" in chosen:
        text += f" That is from {words.count(chosen['replications'][0])} fresh simulated trials."
    if np.isfinite(most := np.max(chosen["ordinary_per_arm"])):
        text += (
            f"\nAn ordinary calculator assumes unlimited staff and a single comparison, and gives "
            f"up to {words.count(most)} an arm."
        )
    return text
