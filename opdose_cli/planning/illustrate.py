"""Which picture answers a table's question, and the numbers that it needs."""

from dataclasses import replace

import numpy as np

from opdose_cli.model import fluid
from opdose_cli.outcomes import planned_test
from opdose_cli.pictures import (
    MOST_LINES,
    Line,
    OwnRows,
    Picture,
    PowerMap,
    Row,
    ServerCurves,
    SizeCurves,
    is_wide,
    spread,
)
from opdose_cli.planning.engines import Engine
from opdose_cli.planning.engines.forecasts import MomentForecast
from opdose_cli.planning.policies import with_pilot
from opdose_cli.planning.scenarios import scenarios
from opdose_cli.planning.threshold import critical_treated
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.grid import axes
from opdose_cli.study.population import population
from opdose_cli.study.records import MAX_PEOPLE, Study
from opdose_cli.table import Columns, Table

EFFECT_PANELS = ("queue_share", "effect")
POWER_PANELS = (*EFFECT_PANELS, "std_error", "normalized_effect", "power")
_DENSE = 8
_CURVE_POINTS, _MAP_POINTS, _MOST_DOTS, _MOST_RULES = 150, 48, 30, 8
_VIEWS = {
    "distribution": ("lapsed", ("probability",)),
    "by_look": ("time", ("boundary", "effect", "stop_probability")),
    "over_time": ("time", ("caseload", "queue_length", "dosage")),
}

View = SizeCurves | ServerCurves | PowerMap | OwnRows


def picture_of(table: Table, study: Study, engine: Engine) -> Picture:
    keys = [key for key, values in axes(study).items() if len(values) > 1 and key in table.columns]
    if study.arms:
        return framed(_arms(table, keys), study)
    choose = {"pilot-plan": _plan, "staff": _staff, "threshold": _threshold}
    view, undrawn = choose.get(table.command, _designs)(table, study, engine, keys)
    return framed(view, study, tuple(undrawn))


def framed(view: View, study: Study, undrawn: tuple[str, ...] = ()) -> Picture:
    interpolated = study.test.method == "simulation" and not isinstance(view, OwnRows)
    return Picture(view, study.test.target_power, undrawn, interpolated)


def _without(keys: list[str], *left_out: str) -> list[str]:
    return [key for key in keys if key not in left_out]


def _first(engine: Engine, command: str) -> Designs:
    return scenarios(engine, command, (), ("servers", "treated")).designs.take(slice(1))


def _designs(table: Table, study: Study, engine: Engine, keys: list[str]) -> tuple[View, list[str]]:
    """A table with a row, or a block of rows, for each design."""
    for view, (x, names) in _VIEWS.items():
        if view in table.options:
            return OwnRows("lines", tuple(keys), x, names), []
    if "by_type" in table.options:
        return OwnRows("by_type"), keys
    if "cost_per_period" in table.columns:
        return OwnRows("cost_curve", tuple(keys)), _without(keys, "servers")
    x = "treated" if "treated" in keys or not keys else keys[-1]
    if table.command == "simulate":
        return OwnRows("estimates", tuple(keys), x), []
    if table.command == "mde":
        return OwnRows("lines", tuple(keys), x, ("effect", "effect_unconstrained")), []

    others, first = _without(keys, "servers", "treated"), _first(engine, table.command)
    servers, treated = np.unique(table["servers"]), np.unique(table["treated"])
    if len(treated) == 1 and (others or len(servers) > MOST_LINES):
        names = ("effect", "power" if table.command == "power" else "dosage")
        return OwnRows("lines", tuple(keys), (others or keys)[-1], names), []
    if min(len(servers), len(treated)) >= _DENSE:
        forecast = engine.forecast(first.sized(np.median(treated)))
        return _map(first, servers, treated, table.command, forecast)[0], others
    panels = POWER_PANELS if table.command == "power" else EFFECT_PANELS
    return size_curves(first, servers, treated, panels, engine), others


def _arms(table: Table, keys: list[str]) -> OwnRows:
    names = {"effect": ("effect", "dosage"), "mde": ("effect",), "threshold": ("peak_power",)}
    shown = names.get(table.command, ("effect", "power"))
    keys += [key for key in table.columns if key[:3] == "arm" != key or key in ("policy", "rule")]
    return OwnRows("lines", ("arm", *keys), keys[-1] if keys else "arm", shown)


def _plan(table: Table, study: Study, engine: Engine, keys: list[str]) -> tuple[View, list[str]]:
    keys = _without(keys, "servers", "treated", "control")
    if "frontier" in table.options:
        names = tuple(name for name in ("participants", "cost") if name in table.columns)
        return OwnRows("lines", tuple(keys), "servers", names), []
    count = np.append(np.flatnonzero(table["policy"] == table["policy"][0]), len(table))[1]
    rows = [table.row(index) for index in range(count)]
    first = _first(engine, "pilot-plan")
    if study.chooses_sites:
        first = first.but(site_size=np.nan_to_num(table["site_size"][0], nan=20))
    return _policy_map(with_pilot(first, study), rows, engine), keys


def _staff(table: Table, study: Study, engine: Engine, keys: list[str]) -> tuple[View, list[str]]:
    keys = _without(keys, "servers", "gamma")
    if "treated" in keys:
        return OwnRows("staffing", tuple(keys)), _without(keys, "treated")
    in_first = np.all(
        [table[key] == table[key][0] for key in keys] or [np.ones(len(table))], axis=0
    )
    rows: list[Row] = [table.row(index) for index in range(in_first.sum())]
    rules = [rule for rule in rows if rule["servers"] is not None][-_MOST_RULES:]
    design = _first(engine, "staff").sized(table["treated"][0])
    top = 1.3 * max(rule["servers"] for rule in rules) + 2
    servers = np.unique(np.linspace(0, top, engine.most_points).round())
    along = design.repeated(len(servers)).but(servers=servers)
    values = {
        "power": engine.forecast(design).power(along),
        "dosage": engine.service(along)["dosage"],
    }
    return ServerCurves(design.treated[0], servers, values, rules), keys


def _threshold(
    table: Table, study: Study, engine: Engine, keys: list[str]
) -> tuple[View, list[str]]:
    others = _without(keys, "servers")
    if len(np.unique(table["servers"])) > MOST_LINES:
        return OwnRows("spans", tuple(keys)), others
    sizes = np.concatenate(
        [table[name] for name in ("peak_treated", "min_treated", "critical_treated")]
    )
    sizes = np.append(sizes[np.isfinite(sizes)], 2)
    first = _first(engine, "threshold")
    return size_curves(first, table["servers"], sizes, ("power",), engine, beyond=True), others


def size_curves(
    design: Designs,
    servers: Array,
    treated: Array,
    names: tuple[str, ...],
    engine: Engine,
    beyond: bool = False,
) -> SizeCurves:
    """Dots mark the sizes asked about. With `beyond`, or only one of them, the curves go on past
    the threshold."""
    shown = spread(np.unique(servers[np.isfinite(servers)]))
    critical = critical_treated(design.repeated(len(shown)).but(servers=shown))
    low, high = treated.min(), treated.max()
    if beyond or low == high:
        reach = critical[np.isfinite(critical)].max(initial=0)
        low = design.smallest_arm
        high = min(max(1.5 * high, min(2.5 * reach, 20 * high), 10), MAX_PEOPLE)
    dots = treated if len(treated) <= _MOST_DOTS and not beyond else treated[:0]
    sizes = np.union1d(_spaced(np.array([low, high]), _CURVE_POINTS).round(), dots)
    along = design.repeated(len(sizes)).sized(sizes)
    forecast = engine.forecast(design.sized(np.median(treated).round()))
    lines = [
        Line(count, threshold, _quantities(along.but(servers=count), forecast))
        for count, threshold in zip(shown, critical, strict=True)
    ]
    unlimited = _quantities(along.but(servers=np.inf), forecast)
    return SizeCurves(
        tuple(name for name in names if name in unlimited), sizes, dots, lines, unlimited
    )


def _quantities(designs: Designs, forecast: MomentForecast) -> Columns:
    moments = forecast.behavior(designs)
    error = planned_test(designs).std_error(designs, moments)
    found = {
        "effect": moments.effect,
        "std_error": error,
        "normalized_effect": divide(moments.effect, error),
        "power": forecast.power_if(moments, designs),
    }
    if designs.outcome != "share" or designs.method == "simulation":
        return found
    people = population(designs)
    untreated, limit = people.average(people.untreated), fluid.fluid_effect(designs)
    return found | {
        "queue_share": untreated - moments.effect,
        "queue_share_fluid": untreated - limit,
        "effect_fluid": limit,
    }


def _spaced(values: Array, points: int) -> Array:
    values = values[np.isfinite(values)]
    return (np.geomspace if is_wide(values) else np.linspace)(values.min(), values.max(), points)


def _map(
    design: Designs, servers: Array, treated: Array, name: str, forecast: MomentForecast
) -> tuple[PowerMap, Designs]:
    """Also gives the design at each point of the map."""
    sizes, staff = np.unique(_spaced(treated, _MAP_POINTS).round()), _spaced(servers, _MAP_POINTS)
    x, y = np.meshgrid(sizes, staff)
    grid = design.repeated(x.size).sized(x.ravel()).but(servers=y.ravel())
    along = design.repeated(len(sizes)).sized(sizes)
    return PowerMap(
        name=name,
        sizes=sizes,
        servers=staff,
        values=_quantities(grid, forecast)[name].reshape(x.shape),
        band=np.array([fluid.square_root_level(along.but(gamma=gamma)) for gamma in (-1, 0, 1)]),
        control_ratio=design.control_ratio[0],
        control=design.control[0],
    ), grid


def _policy_map(design: Designs, rows: list[Row], engine: Engine) -> PowerMap:
    rows = [row for row in rows if row["treated"] and row["servers"] != np.inf]
    points = np.array([[row["servers"], row["treated"]] for row in rows] or [[20, 50]], float)
    if points[:, 1].max() > 20 * points[:, 1].min():  # Only a log scale keeps them apart.
        high = 2.5 * points.max(0).clip(1)
        low = np.maximum(np.minimum(points.min(0) / 2, high / 201), [0.5, 2])
    else:
        high = np.maximum(1.2 * points.max(0), [4, 8])
        low = np.array([0.0, max(design.smallest_arm, high[1] / 150)])
    chosen = next((row for row in rows if row["recommended"] == "yes"), None)
    forecast = engine.forecast(design.sized(chosen["treated"] if chosen else points[-1, 1]))
    servers, treated = np.array([low, high]).T
    view, grid = _map(design, servers, treated, "power", forecast)
    for row in rows:
        row["own_controls"] = row["control"] != design.sized(row["treated"]).control[0]
    if chosen and chosen["own_controls"]:
        ratio = chosen["control"] / chosen["treated"]
        power = _quantities(grid.but(control_ratio=ratio).sized(grid.treated), forecast)["power"]
        view = replace(view, other_ratio=(ratio, power.reshape(view.values.shape)))
    return replace(view, policies=rows)
