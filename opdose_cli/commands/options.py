"""The arguments and options that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from opdose_cli.errors import InputError


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _study_option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Change the study")


def output_option(*names: str, text: str, suffixes: tuple[str, ...] = ()) -> Any:
    """A path to write. With `suffixes`, it has one of those or none; only -o can be "-"."""

    def checked(path: Path | None) -> Path | None:
        if path is None or (str(path) == "-" and "-o" in names):
            return None
        if str(path) == "-" or (suffixes and path.suffix.lower() not in (*suffixes, "")):
            raise InputError(
                f"{path}: {names[0]} needs a file "
                f"name{f' such as out{suffixes[0]}' if suffixes else ''}."
            )
        return path

    return typer.Option(
        *names, metavar="PATH", help=text, rich_help_panel="Output", callback=checked
    )


def _simulation_option(name: str, text: str, **settings: Any) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Running simulations", **settings)


File = Annotated[
    str, typer.Argument(metavar="FILE", help="The study's YAML file, or - for standard input.")
]
Staff = Annotated[
    list[str] | None,
    _study_option("--staff", "VALUES", "8, or 5,10,20, or 10..200..10, or unlimited."),
]
Servers = Annotated[list[str] | None, _study_option("--servers", "VALUES", "The same as --staff.")]
Treated = Annotated[list[str] | None, _study_option("--treated", "VALUES", "People treated.")]
Control = Annotated[list[str] | None, _study_option("--control", "VALUES", "Controls.")]
Horizon = Annotated[
    list[str] | None, _study_option("--horizon", "VALUES", "How long each person is followed.")
]
Settings = Annotated[
    list[str] | None,
    _study_option(
        "--set", "KEY=VALUE", "Any key, as in model.success=0.2; no value removes it. May repeat."
    ),
]
OutputFormat = Annotated[
    Format | None,
    typer.Option(
        "--format",
        case_sensitive=False,
        metavar="FORMAT",
        help="table (the default), or csv or json, which have every column.",
        rich_help_panel="Output",
    ),
]
Output = Annotated[
    Path | None,
    output_option("--output", "-o", text="Write here; .csv, .json or .txt picks the format."),
]
Plot = Annotated[Path | None, output_option("--plot", text="Draw the result: .png, .svg or .pdf.")]
Jobs = Annotated[
    int | None,
    _simulation_option("--jobs", "Threads; all cores by default.", min=1, max=1024, metavar="N"),
]
Scheduler = Annotated[
    str | None,
    _simulation_option("--scheduler", "Run on this Dask cluster instead.", metavar="ADDRESS"),
]
NoLimit = Annotated[
    bool, _simulation_option("--no-limit", "Run a simulation past the limit on its size.")
]
Simulate = Annotated[
    bool, typer.Option("--simulate", help="Check each design's power by simulation.")
]
