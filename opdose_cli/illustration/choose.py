"""Which picture answers a table's question."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.grid import axes
from opdose_cli.illustration import bars, curves, labels, maps, trials
from opdose_cli.illustration.curves import size_curves
from opdose_cli.illustration.framing import ON_SHARE, effect_words, framed, unshown
from opdose_cli.illustration.tornado import tornado
from opdose_cli.illustration.wedge import wedge_picture
from opdose_cli.outcomes import outcome_of
from opdose_cli.pictures import (
    MOST_LINES,
    OwnRows,
    Picture,
    Simulations,
    Staffings,
    View,
    spread,
)
from opdose_cli.planning.plan.policies import with_pilot
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Table
from opdose_cli.wording.terms import goal

__all__ = ["POWER_PANELS", "framed", "picture_of", "size_curves"]

POWER_PANELS = ("power", "effect", "std_error")
_DENSE = 8


def picture_of(table: Table, study: Study, engine: Engine) -> Picture:
    if table.command == "sensitivity":
        return tornado(table, study)
    keys = [key for key, values in axes(study).items() if len(values) > 1 and key in table.columns]
    keys += [key for key in labels.of_arms(study) if key in table.columns]
    if "period" in table.columns:
        return wedge_picture(_scenario(table, tuple(keys)).columns, study, tuple(keys))
    choose = {
        "pilot-plan": _plan,
        "staff": _staff,
        "threshold": _threshold,
        "simulate": _simulate,
        "mde": _mde,
    }
    is_view = table.command in ("effect", "power") and table.options
    illustrated = _view if is_view else choose.get(table.command, _designs)
    picture = illustrated(table, study, engine, keys)
    if engine.added_columns and not isinstance(picture.view, OwnRows):
        remark = "Any curve or map is by formula, which simulation overruled in some of the table."
        return replace(picture, remarks=(*picture.remarks, remark))
    if isinstance(picture.view, OwnRows | Simulations) and "rollout_cost" not in table.columns:
        return replace(picture, remarks=(*unshown(table, picture.view.x), *picture.remarks))
    return picture


def _without(keys: list[str], *left_out: str) -> tuple[str, ...]:
    return tuple(key for key in keys if key not in left_out)


def _by_arm(study: Study, keys: list[str]) -> tuple[str, ...]:
    return ("arm", *keys) if study.arms else tuple(keys)


def _first(engine: Engine, command: str) -> Designs:
    return scenarios(engine, command, (), ("servers", "treated")).designs.row(0)


def _scenario(table: Table, keys: tuple[str, ...]) -> Table:
    """The rows in which the keys have their first values."""
    same = np.all([np.ones(len(table)), *(table[key] == table[key][0] for key in keys)], axis=0)
    return replace(table, columns={name: v[same] for name, v in table.columns.items()})


def _across(keys: list[str]) -> str:
    return "treated" if "treated" in keys else keys[-1]


def _view(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    """A table with a block of rows for each design."""
    if "over_time" in table.options:
        return _over_time(table, study, keys)
    first, lines = _scenario(table, tuple(keys)), _by_arm(study, keys)
    if "by_look" in table.options:
        undrawn = _by_arm(study, keys)
        first = _scenario(table, undrawn)
        view = trials.looks(first.columns, labels.name(study.unit))
        design = f"With {labels.trial(first.row(0))}."
        return framed(view, study, undrawn, design, effect_words(study))
    if "by_type" in table.options:
        types = bars.type_bars(first.rows())
        return framed(types, study, tuple(keys), effect=ON_SHARE, dosage=labels.LAPSE_DOSAGE)
    return framed(OwnRows("lines", lines, "lapsed", ("probability",)), study)


def _over_time(table: Table, study: Study, keys: list[str]) -> Picture:
    names: tuple[str, ...] = ("effect", "dosage", "caseload", "queue_length")
    named = {"effect": ON_SHARE, "caseload": "people in follow-up"}
    if study.has_places:
        waiting = ("waiting_list",) if labels.has_caseload(study) else ()
        names = ("caseload", *waiting, "queue_length", "dosage", "utilization")
        names = tuple(n for n in names if n in table.columns and np.isfinite(table[n]).any())
        named = {
            "caseload": "people in the service",
            "dosage": f"{labels.dosage(study)}, by when people entered",
        }
    # Here the column `caseload` is a count, and the swept limit has another name.
    keys = ["service_caseload" if key == "caseload" else key for key in keys]
    return framed(OwnRows("lines", _by_arm(study, keys), "time", names), study, (), **named)


def _designs(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    """`effect` and `power`."""
    names = ("power", "effect") if table.command == "power" else ("effect", "dosage")
    if "cost_per_period" in table.columns:
        assert study.rollout
        rollout = f"The rollout is to {words.count(study.rollout.participants)} people."
        rollout += " What they gain is time in the desirable state."
        curve = OwnRows("cost_curve", tuple(keys), "servers")
        return framed(curve, study, _without(keys, "servers"), rollout)
    if study.arms and not keys:
        return framed(bars.design_bars(table.rows(), table.command), study)
    if study.arms:
        return framed(OwnRows("lines", _by_arm(study, keys), _across(keys), names), study)

    others = _without(keys, "servers", "treated")
    servers, treated = np.unique(table["servers"]), np.unique(table["treated"])
    if len(treated) == 1 and (others or len(servers) > MOST_LINES):
        return framed(OwnRows("lines", tuple(keys), (others or keys)[-1], names), study)
    first = _first(engine, table.command)
    if min(len(servers), len(treated)) >= _DENSE:
        forecast = engine.forecast(first.sized(np.median(treated)))
        return framed(
            maps.contours(first, servers, treated, table.command, forecast), study, others
        )
    panels = POWER_PANELS if table.command == "power" else ("effect",)
    view = size_curves(first, servers, treated, panels, engine)
    remarks = _some_of(int(np.isfinite(servers).sum()))
    own = curves.with_own_dots(view, _scenario(table, others).columns)
    return framed(own, study, others, *remarks)


def _some_of(staffs: int) -> list[str]:
    if staffs <= MOST_LINES:
        return []
    return [f"{MOST_LINES} of the {staffs:,} numbers of staff are drawn."]


def _mde(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    named = {
        "effect": f"smallest effect found with {goal(study)}",
        "effect_unconstrained": "the same service's effect with unlimited staff",
    }
    few = bars.design_bars(table.rows()[: MOST_LINES + 2], "mde")
    view: View = few
    if keys and (keys != ["servers"] or len(table) > MOST_LINES):
        view = OwnRows("lines", _by_arm(study, keys), _across(keys), few.names)
    remarks, outcome = [], outcome_of(study)
    if study.service.take_up or study.outcome.dropouts == "failed":
        remarks.append(
            "Refusal, and dropouts who count as failures, dilute the effect. The figure to plan "
            f"with is the table's {outcome.effect_key}."
        )
    return framed(view, study, (), *remarks, **named)


def _simulate(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    remarks = [effect_words(study)]
    if len(study.test.looks) > 1:
        remarks.append("Estimates are those at the last look, even of trials that stop before it.")
    total = study.simulation.replications
    if not (kept := table.figure_data["estimates"]):
        view = trials.simulations(table, list(_by_arm(study, keys)), _across(keys or ["treated"]))
        remarks.append(f"Each dot is {total:,} trials, with its 95% Monte Carlo interval.")
        return framed(view, study, (), *remarks)
    drawn = len(kept[0].effects)
    some = f"the first {drawn:,} of " if drawn < total else ""
    sizes = labels.trial(table.row(0))
    if study.arms:
        sizes = words.several(table["control"][0], "control")
    remarks.insert(0, f"From {some}{total:,} simulated trials with {sizes}.")
    return framed(trials.estimates_spread(table), study, (), *remarks)


def _plan(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    undrawn = _without(keys, "servers", "treated", "control")
    if "frontier" in table.options:
        names = tuple(name for name in ("participants", "cost") if name in table.columns)
        view = OwnRows("lines", undrawn, "total_servers" if study.arms else "servers", names)
        return framed(view, study, participants=f"fewest participants for {goal(study)}")
    starts = np.flatnonzero(table["policy"] == table["policy"][0])
    count = np.append(starts, len(table))[len(study.arms) or 1]
    rows = [table.row(index) for index in range(count)]
    if study.arms:
        return framed(bars.arm_policy_bars(rows), study, undrawn)
    first = _first(engine, "pilot-plan")
    if study.chooses_sites:
        first = first.but(site_size=next((r["site_size"] for r in rows if r["site_size"]), 20))
    plan = maps.plan(with_pilot(first, study), rows, engine)
    unplaced = [bar.row for bar in plan.bars.bars if bar.symbol is None and bar.row["treated"]]
    off_map = any(row["servers"] != np.inf for row in unplaced)
    remark = "A design with no symbol is on no map, since its ratio of controls is its own."
    return framed(plan, study, undrawn, *([remark] if off_map else []))


def _staff(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    undrawn = _without(keys, "servers", "gamma", "treated")
    first = _scenario(table, undrawn)
    if study.arms:
        return framed(bars.rule_bars(first.rows(), study), study, undrawn)
    if table["rule"][0] == "unlimited-staff":  # There is no number of staff to draw.
        asked = _scenario(first, ("rule",))
        design, servers = _first(engine, "staff"), asked["servers"]
        view = size_curves(design, servers, asked["treated"], ("power",), engine)
        return framed(curves.with_own_dots(view, asked.columns), study, undrawn)
    if "treated" not in keys:
        design = _first(engine, "staff").sized(table["treated"][0])
        return framed(curves.staff_curves(design, first.rows(), engine), study, undrawn)
    each = len(first) // len(study.design.treated or ())
    gammas = len(study.staffing.gamma)
    rules = {
        labels.rule(first.row(n), study): (first["treated"][n::each], first["servers"][n::each])
        for n in (*spread(np.arange(gammas), 4), *range(gammas, each))
    }
    remark = "Where a line is missing, no number of staff is enough."
    gaps = bool(np.isnan(first["servers"]).any())
    return framed(Staffings(rules), study, undrawn, *([remark] if gaps else []))


def _threshold(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    undrawn = _without(keys, "servers")
    first = _scenario(table, undrawn)
    if not study.arms and len(np.unique(table["servers"])) > MOST_LINES:
        treated = f"people treated, with {labels.controls(_first(engine, 'threshold'))}"
        return framed(OwnRows("spans", tuple(keys), "servers"), study, undrawn, treated=treated)
    by = "arm" if study.arms else "servers"
    blocks = [[r for r in first.rows() if r[by] == value] for value in dict.fromkeys(first[by])]
    if study.arms:
        grid = scenarios(engine, "threshold", (), ("treated", "gamma"))
        designs = grid.designs.trial_of(0)
    else:
        servers = [rows[0]["servers"] for rows in blocks]
        designs = _first(engine, "threshold").repeated(len(servers)).but(servers=servers)
    return framed(curves.span_curves(designs, blocks, engine), study, undrawn)
