"""Which picture answers a table's question, and what must be said beside it."""

from collections.abc import Iterator
from dataclasses import replace
from textwrap import shorten

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.grid import axes
from opdose_cli.illustration import bars, curves, labels, maps, trials
from opdose_cli.illustration.curves import size_curves
from opdose_cli.outcomes import outcome_of
from opdose_cli.pictures import (
    MOST_LINES,
    OwnRows,
    Picture,
    Plan,
    PowerMap,
    Simulations,
    SizeCurves,
    StaffCurves,
    Staffings,
    View,
    spread,
)
from opdose_cli.planning.plan.policies import with_pilot
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Table
from opdose_cli.wording.terms import goal, outcome_words

__all__ = ["POWER_PANELS", "framed", "picture_of", "size_curves"]

POWER_PANELS = ("power", "effect", "std_error")
_DENSE = 8
_ON_SHARE = "gain in the share of time in the desirable state"


def picture_of(table: Table, study: Study, engine: Engine) -> Picture:
    keys = [key for key, values in axes(study).items() if len(values) > 1 and key in table.columns]
    keys += [key for key in labels.of_arms(study) if key in table.columns]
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
        return replace(picture, remarks=(*_unshown(table, picture.view.x), *picture.remarks))
    return picture


def _unshown(table: Table, x: str) -> Iterator[str]:
    """What a picture of the table's own rows has on neither its axis nor its legend."""
    nouns = {"servers": "staff", "treated": "treated", "control": "controls"}
    fixed = [
        f"{words.count(table[name][0])} {noun}"
        for name, noun in nouns.items()
        if name in table.columns and name != x and (table[name] == table[name][0]).all()
    ]
    if fixed:
        where = " in each comparison" if "arm" in table.columns else ""
        yield f"With {words.listing(fixed)}{where}."
    if x.endswith("servers") and np.isinf(table[x]).any():
        yield "Unlimited staff are off the scale."


def framed(
    view: View, study: Study, undrawn: tuple[str, ...] = (), *remarks: str, **named: str
) -> Picture:
    """`named` gives columns other labels than their usual ones."""
    drawn = view.maps if isinstance(view, Plan) else [view]
    forecast = any(isinstance(each, SizeCurves | StaffCurves | PowerMap) for each in drawn)
    names = getattr(view, "names", (getattr(view, "name", ""),))
    if "effect" in names and named.get("effect") != _ON_SHARE:
        remarks += (_effect_words(study),)
    if any(isinstance(each, SizeCurves | PowerMap) for each in drawn):
        if sites := study.design.sites:
            remarks += (f"There are {words.count(sites[0])} sites at every size.",)
        elif size := study.design.site_size:
            remarks += (f"The trial grows by sites of {words.amount(size[0])}.",)
    if forecast and study.test.method == "simulation":
        remarks += ("Interpolated between simulated designs, so approximate.",)
    named = labels.of_columns(study) | named
    return Picture(view, study.test.target_power, undrawn, remarks, named)


def _effect_words(study: Study) -> str:
    outcome = shorten(outcome_words(study), 100)
    return f"Outcome: {outcome}. Effect: treated mean less control mean."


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
    first, lines = _scenario(table, tuple(keys)), _by_arm(study, keys)
    if "by_look" in table.options:
        undrawn = _by_arm(study, keys)
        first = _scenario(table, undrawn)
        view = trials.looks(first.columns, labels.name(study.unit))
        design = f"With {labels.trial(first.row(0))}."
        return framed(view, study, undrawn, design, _effect_words(study))
    if "by_type" in table.options:
        return framed(bars.type_bars(first.rows()), study, tuple(keys), effect=_ON_SHARE)
    if "distribution" in table.options:
        return framed(OwnRows("lines", lines, "lapsed", ("probability",)), study)
    names = ("effect", "dosage", "caseload", "queue_length")
    return framed(OwnRows("lines", lines, "time", names), study, effect=_ON_SHARE)


def _designs(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    """`effect` and `power`."""
    names = ("power", "effect") if table.command == "power" else ("effect", "dosage")
    if "cost_per_period" in table.columns:
        assert study.rollout
        rollout = f"The rollout is to {words.count(study.rollout.participants)} people."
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
    view: View = bars.design_bars(table.rows()[: MOST_LINES + 2], "mde")
    if keys and (keys != ["servers"] or len(table) > MOST_LINES):
        view = OwnRows("lines", _by_arm(study, keys), _across(keys), tuple(named))
    remarks, outcome = [], outcome_of(study)
    if study.service.take_up or study.outcome.dropouts == "failed":
        remarks.append(
            "Refusal, and dropouts who count as failures, dilute both. The figure to plan with is "
            f"the table's {outcome.effect_key}."
        )
    return framed(view, study, (), *remarks, **named)


def _simulate(table: Table, study: Study, engine: Engine, keys: list[str]) -> Picture:
    remarks = [_effect_words(study)]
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
