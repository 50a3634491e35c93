"""From a table and its picture's numbers to a figure."""

from matplotlib.figure import Figure

from opdose_cli.output.plots import curves, maps, style, sweeps
from opdose_cli.pictures import Picture, PowerMap, ServerCurves, SizeCurves
from opdose_cli.table import Table


def figure_for(table: Table, picture: Picture | None = None) -> Figure:
    if not (picture := picture or table.picture):
        from opdose_cli.output.plots import evidence

        return evidence.fit(table) if table.command == "calibrate" else evidence.dosage(table)
    figure = _figure(table, picture)
    remarks = ["Interpolated between simulated designs"] if picture.interpolated else []
    if picture.scenario:
        remarks.append(
            "At " + ", ".join(style.setting(key, table[key][0]) for key in picture.scenario)
        )
    figure.axes[0].set_title("\n".join([*remarks, figure.axes[0].get_title("left")]))
    return figure


def _figure(table: Table, picture: Picture) -> Figure:
    view, target = picture.view, picture.target
    if isinstance(view, SizeCurves):
        return curves.against_size(view, target)
    if isinstance(view, ServerCurves):
        return curves.against_servers(view, target)
    if isinstance(view, PowerMap):
        return maps.contour_map(view, target)
    keys = list(view.keys)
    match view.kind:
        case "estimates":
            return sweeps.estimates(table, view.x, keys, target)
        case "staffing":
            return sweeps.staffing(table, keys)
        case "cost_curve":
            return sweeps.cost_curve(table, keys)
        case "spans":
            return sweeps.spans(table, keys)
        case "by_type":
            return sweeps.by_type(table)
    return sweeps.lines(table, view.x, view.names, keys, target)
