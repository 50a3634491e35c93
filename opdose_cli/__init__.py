"""Plan randomized trials of services whose participants share a few staff.

    study = opdose_cli.load_study("study.yaml", {"design.servers": [5, 10]})
    table = opdose_cli.power(study)
    table["power"], table.rows(), table.answer, table.notes

Each function is imported when it is first used, so that a command pays only for its own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from opdose_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from opdose_cli.api import Inspection as Inspection
    from opdose_cli.api import analyze as analyze
    from opdose_cli.api import by_look as by_look
    from opdose_cli.api import by_period as by_period
    from opdose_cli.api import by_type as by_type
    from opdose_cli.api import calibrate as calibrate
    from opdose_cli.api import distribution as distribution
    from opdose_cli.api import effect as effect
    from opdose_cli.api import frontier as frontier
    from opdose_cli.api import inspect as inspect
    from opdose_cli.api import mde as mde
    from opdose_cli.api import monitor as monitor
    from opdose_cli.api import over_time as over_time
    from opdose_cli.api import pilot_plan as pilot_plan
    from opdose_cli.api import power as power
    from opdose_cli.api import report as report
    from opdose_cli.api import save_study as save_study
    from opdose_cli.api import sensitivity as sensitivity
    from opdose_cli.api import simulate as simulate
    from opdose_cli.api import staff as staff
    from opdose_cli.api import threshold as threshold
    from opdose_cli.config.load import load_study as load_study
    from opdose_cli.errors import InputError as InputError
    from opdose_cli.questions import Calibration as Calibration
    from opdose_cli.study.records import Study as Study
    from opdose_cli.table import Table as Table

_HOMES = {
    "InputError": "errors",
    "Study": "study.records",
    "Table": "table",
    "Calibration": "questions",
    "load_study": "config.load",
    **dict.fromkeys(("effect", "distribution", "over_time", "by_type", "power", "mde"), "api"),
    **dict.fromkeys(("threshold", "staff", "pilot_plan", "frontier", "simulate"), "api"),
    **dict.fromkeys(("by_look", "calibrate", "analyze", "monitor", "save_study"), "api"),
    **dict.fromkeys(("sensitivity", "by_period", "report", "inspect", "Inspection"), "api"),
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
