"""From a table and its picture's numbers to a figure."""

from matplotlib.figure import Figure

from opdose_cli import pictures
from opdose_cli.output.plots import bars, curves, maps, style, sweeps, tornado, trials, wedge
from opdose_cli.table import Table

_OF_ROWS = {"lines": sweeps.lines, "spans": sweeps.spans, "cost_curve": sweeps.cost_curve}


def figure_for(table: Table, picture: pictures.Picture | None = None) -> Figure:
    if not (picture := picture or table.picture):
        from opdose_cli.output.plots import evidence, monitoring, workers

        if "by_worker" in table.options:
            return workers.by_worker(table)
        if table.command == "monitor":
            return monitoring.trends(table)
        return evidence.fit(table) if table.command == "calibrate" else evidence.dosage(table)
    figure = _figure(table, picture)
    settings = [style.setting(key, table[key][0], picture.labels) for key in picture.scenario]
    scenario = [f"Only the first scenario is drawn: {', '.join(settings)}."] if settings else []
    style.legend(figure, [*scenario, *picture.remarks])
    return figure


def _figure(table: Table, picture: pictures.Picture) -> Figure:
    match view := picture.view:
        case pictures.SizeCurves():
            return curves.against_size(view, picture)
        case pictures.StaffCurves():
            return curves.against_staff(view, picture)
        case pictures.Staffings():
            return curves.staffings(view, picture)
        case pictures.PowerMap():
            return maps.contour_map(view, picture)
        case pictures.Plan():
            return maps.plan(view, picture)
        case pictures.Bars():
            return bars.alone(view, picture)
        case pictures.Tornado():
            return tornado.tornado(view, picture)
        case pictures.Spread():
            return trials.histograms(view)
        case pictures.Simulations():
            return trials.beside_predictions(table, view, picture)
        case pictures.Wedge():
            return wedge.wedge(view)
        case pictures.Looks():
            return trials.looks(view, picture)
    return _OF_ROWS[view.kind](table, view, picture)
