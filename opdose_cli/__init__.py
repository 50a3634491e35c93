"""Plan randomized trials of services whose participants share a few staff.

    study = opdose_cli.load_study("study.yaml", {"design.servers": [5, 10]})
    table = opdose_cli.power(study)
    table["power"], table.rows(), table.answer, table.notes

Each function is imported when it is first used, so that a command pays only for its own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from opdose_cli.api import analyze as analyze
    from opdose_cli.api import calibrate as calibrate
    from opdose_cli.api import pilot_plan as pilot_plan
    from opdose_cli.api import save_study as save_study
    from opdose_cli.api import simulate as simulate
    from opdose_cli.config.load import load_study as load_study
    from opdose_cli.errors import InputError as InputError
    from opdose_cli.evidence.calibration import Calibration as Calibration
    from opdose_cli.planning.effect import effect as effect
    from opdose_cli.planning.frontier import frontier as frontier
    from opdose_cli.planning.power import power as power
    from opdose_cli.planning.staff import staff as staff
    from opdose_cli.planning.threshold import threshold as threshold
    from opdose_cli.planning.views import by_type as by_type
    from opdose_cli.planning.views import distribution as distribution
    from opdose_cli.planning.views import over_time as over_time
    from opdose_cli.study.records import Study as Study
    from opdose_cli.table import Table as Table

_HOMES = {
    "InputError": "errors",
    "Study": "study.records",
    "Table": "table",
    "load_study": "config.load",
    "effect": "planning.effect",
    "distribution": "planning.views",
    "over_time": "planning.views",
    "by_type": "planning.views",
    "power": "planning.power",
    "threshold": "planning.threshold",
    "staff": "planning.staff",
    "pilot_plan": "api",
    "simulate": "api",
    "frontier": "planning.frontier",
    "calibrate": "api",
    "analyze": "api",
    "save_study": "api",
    "Calibration": "evidence.calibration",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
