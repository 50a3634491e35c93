"""Which picture answers a table's question."""

import numpy as np
from matplotlib.figure import Figure

from opdose_cli.output.plots import curves, maps, style, sweeps
from opdose_cli.planning.policies import with_pilot
from opdose_cli.study.designs import Designs
from opdose_cli.study.grid import axes, expand
from opdose_cli.study.records import Study
from opdose_cli.table import Table

_DENSE = 8
_VIEWS = {
    "distribution": ("lapsed", ("probability",)),
    "over_time": ("time", ("caseload", "queue_length", "dosage")),
}


def figure_for(table: Table, study: Study) -> Figure:
    if table.command in ("calibrate", "analyze"):
        from opdose_cli.output.plots import evidence

        return evidence.fit(table) if table.command == "calibrate" else evidence.dosage(table)
    target = study.test.target_power
    keys = [key for key, values in axes(study).items() if len(values) > 1 and key in table.columns]
    if table.command == "pilot-plan":
        return _plan(
            table, study, [key for key in keys if key not in ("servers", "treated", "control")]
        )
    for view, (x, names) in _VIEWS.items():
        if view in table.options:
            return sweeps.lines(table, x, names, keys, target)
    if "by_type" in table.options:
        return _of_first(sweeps.by_type(table), table, keys)
    if table.command == "simulate":
        return sweeps.estimates(
            table, "treated" if "treated" in keys or not keys else keys[-1], keys, target
        )
    if table.command == "staff":
        return _staff(table, study, [key for key in keys if key not in ("servers", "gamma")])
    if table.command == "threshold":
        return _threshold(table, study, keys)

    others = [key for key in keys if key not in ("servers", "treated")]
    servers, treated = np.unique(table["servers"]), np.unique(table["treated"])
    if len(treated) == 1 and (others or len(servers) > style.MOST_LINES):
        names = ("effect", "power" if table.command == "power" else "dosage")
        return sweeps.lines(table, (others or keys)[-1], names, keys, target)
    if min(len(servers), len(treated)) >= _DENSE:
        figure = maps.contour_map(_first(study), servers, treated, table.command, target)
    else:
        panels = curves.POWER_PANELS if table.command == "power" else curves.EFFECT_PANELS
        figure = curves.against_size(_first(study), servers, treated, panels, target)
    return _of_first(figure, table, others)


def _first(study: Study) -> Designs:
    return expand(study, ("servers", "treated")).designs.take(slice(1))


def _of_first(figure: Figure, table: Table, keys: list[str]) -> Figure:
    """Say which scenario is drawn, when the table has others."""
    if keys:
        settings = ", ".join(style.setting(key, table[key][0]) for key in keys)
        figure.axes[0].set_title(f"At {settings}\n{figure.axes[0].get_title('left')}")
    return figure


def _plan(table: Table, study: Study, keys: list[str]) -> Figure:
    target = study.test.target_power
    if "frontier" in table.options:
        names = tuple(name for name in ("participants", "cost") if name in table.columns)
        return sweeps.lines(table, "servers", names, keys, target)
    count = np.append(np.flatnonzero(table["policy"] == table["policy"][0]), len(table))[1]
    rows = [table.row(index) for index in range(count)]
    return _of_first(maps.policy_map(with_pilot(_first(study), study), rows, target), table, keys)


def _staff(table: Table, study: Study, keys: list[str]) -> Figure:
    others = [key for key in keys if key != "treated"]
    if "treated" in keys:
        return _of_first(sweeps.staffing(table, keys), table, others)
    count = np.all(
        [table[key] == table[key][0] for key in keys] or [np.ones(len(table))], axis=0
    ).sum()
    rows = [table.row(index) for index in range(count)]
    design = _first(study).sized(table["treated"][0])
    return _of_first(curves.against_servers(design, rows, study.test.target_power), table, others)


def _threshold(table: Table, study: Study, keys: list[str]) -> Figure:
    others = [key for key in keys if key != "servers"]
    if len(np.unique(table["servers"])) > style.MOST_LINES:
        return _of_first(sweeps.spans(table, keys), table, others)
    sizes = np.concatenate(
        [table[name] for name in ("peak_treated", "min_treated", "critical_treated")]
    )
    sizes = np.append(sizes[np.isfinite(sizes)], 2)
    figure = curves.against_size(
        _first(study), table["servers"], sizes, ("power",), study.test.target_power, beyond=True
    )
    return _of_first(figure, table, others)
