"""What every command does around its question: read the study, then deliver the table."""

import inspect
import io
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from opdose_cli.commands import options
from opdose_cli.commands.options import Format
from opdose_cli.errors import InputError
from opdose_cli.output.files import check_targets, open_descriptor, write_whole
from opdose_cli.output.messages import progress_bar, say_compiling, tell
from opdose_cli.table import Table
from opdose_cli.words import listing

if TYPE_CHECKING:
    from opdose_cli.study.records import Study

_FORMATS = {".csv": Format.csv, ".json": Format.json, ".txt": Format.table}


@dataclass(frozen=True)
class Source:
    """A study on the command line. The fields are the options that make it."""

    file: options.File
    staff: options.Staff = None
    servers: options.Servers = None
    treated: options.Treated = None
    control: options.Control = None
    horizon: options.Horizon = None
    settings: options.Settings = None

    def load(self, *outputs: Path | None) -> "Study":
        """Read the study, and make sure that the outputs can be written without harm."""
        from opdose_cli.config.load import read_file
        from opdose_cli.config.overrides import Override

        if self.staff and self.servers:
            raise InputError("--staff: --servers is another name for it. Keep one.")
        overrides = [Override.from_setting(setting) for setting in self.settings or ()]
        for name in ("staff", "servers", "treated", "control", "horizon"):
            if (values := getattr(self, name)) is not None:
                if not all(value.strip() for value in values):
                    raise InputError(f"--{name}: the value is empty.")
                overrides.append(Override(f"design.{name}", ", ".join(values), f"--{name}"))
        study = read_file(self.file, overrides)
        check_targets(outputs, [self.file, *(study.log.files if study.log else ())])
        return study


@dataclass(frozen=True)
class Request(Source):
    """A study, and where its table should go."""

    format: options.OutputFormat = None
    output: options.Output = None
    plot: options.Plot = None

    def load(self, *outputs: Path | None) -> "Study":
        self._chosen_format()
        if self.plot:
            from opdose_cli.output.plots import check_can_draw

            check_can_draw(self.plot)
        return super().load(self.output, self.plot, *outputs)

    def deliver(self, table: Table, study: "Study") -> None:
        """Write the table and its picture, then the notes. Exits with 1 if the answer is no."""
        if self.plot:
            from opdose_cli.output.plots import draw_to_file

            with progress_bar("Drawing"):
                draw_to_file(table, study, self.plot)
        chosen = self._chosen_format()
        if chosen is Format.table and not self.output:
            from opdose_cli.output.terminal import print_table

            print_table(table, study.name, sys.stdout)
        else:
            emit(rendered(table, study, chosen, self.output), self.output)
        sys.stdout.flush()
        for note in table.notes:
            tell(f"Note: {note}")
        if not table.success:
            if chosen is not Format.table or self.output:
                tell(table.answer)
            raise typer.Exit(1)

    def _chosen_format(self) -> Format:
        if self.output is None:
            return self.format or Format.table
        implied = _FORMATS.get(self.output.suffix.lower())
        if self.format and implied not in (None, Format.table, self.format):
            raise InputError(f"{self.output}: the extension conflicts with --format {self.format}.")
        if chosen := self.format or implied:
            return chosen
        if not self.output.suffix and open_descriptor(self.output) is not None:
            return Format.table
        raise InputError(
            f"{self.output}: the extension does not name a format. "
            "Use .csv, .json or .txt, or pass --format."
        )


@dataclass(frozen=True)
class Question(Request):
    """A request that may need simulations, and where they should run."""

    jobs: options.Jobs = None
    scheduler: options.Scheduler = None
    no_limit: options.NoLimit = False

    def answer(
        self, command: str, study: "Study", option: str | None = None, **settings: Any
    ) -> Table:
        from opdose_cli.questions import ask
        from opdose_cli.simulation.running import Running

        simulates = "simulate" in (command, option) or study.test.method == "simulation"
        simulates |= command == "monitor"
        if self.scheduler is not None and not simulates:
            hint = "Add --simulate" if command == "pilot-plan" else "Set test.method: simulation"
            raise InputError(
                f"--scheduler is for simulations, and the formulas cover this study. {hint}."
            )
        with progress_bar("Simulating" if simulates else "Working") as progress:
            running = Running(self.jobs, self.scheduler, self.no_limit, progress, say_compiling)
            return ask(command, study, running, option, bool(self.plot), **settings)

    def run(self, command: str, **views: bool) -> None:
        """Ask the command's question, or the one of `views` that was chosen, and deliver it."""
        chosen = [name for name, wanted in views.items() if wanted]
        if len(chosen) > 1:
            flags = listing(f"--{name.replace('_', '-')}" for name in views)
            raise InputError(f"{flags} each give a table. Pick one.")
        study, option = self.load(), next(iter(chosen), None)
        # It is only in the answer, which a script's formats do not have.
        read = self._chosen_format() is Format.table
        more = (
            {"with_range": read} if command == "pilot-plan" and option in (None, "simulate") else {}
        )
        self.deliver(self.answer(command, study, option, **more), study)


def rendered(
    table: Table, study: "Study | None", chosen: Format, path: Path | None
) -> Iterable[bytes]:
    if chosen is Format.csv:
        from opdose_cli.output.delimited import csv_chunks

        return csv_chunks(table.columns)
    if chosen is Format.json:
        from opdose_cli.config.export import to_config
        from opdose_cli.output.saved import json_chunks

        config = to_config(study, path.parent if path else None) if study else {}
        for key, digest in log_digests(table.command, study).items() if study else ():
            (config["log"][key] if key else config["log"])["sha256"] = digest
        return json_chunks(table, config)
    from opdose_cli.output.terminal import print_table

    page = io.StringIO()
    print_table(table, study.name if study else None, page, width=80)
    return [page.getvalue().encode()]


def log_digests(command: str, study: "Study") -> dict[str, str]:
    """The SHA-256 of each file that the command reads and that is there, by its key under log."""
    learned = command == "simulate" and study.simulation.behavior == "learned"
    if not (study.log and (learned or command in ("calibrate", "analyze", "monitor"))):
        return {}
    import hashlib

    digests = {}
    for key, path in {
        "": study.log.file,
        **{k: v.file for k, v in study.log.linked.items()},
    }.items():
        with suppress(OSError), open(path, "rb") as file:
            digests[key] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def emit(chunks: Iterable[bytes], path: Path | None) -> None:
    """Write to a file, or else to standard output."""
    if path:
        with nullcontext() if open_descriptor(path) else progress_bar("Writing"):
            write_whole(path, chunks)
    else:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.flush()


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's first argument, a kind of Source, as options."""
    first, *own = inspect.signature(command).parameters.values()
    shared = inspect.signature(first.annotation).parameters

    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(first.annotation(**{name: arguments.pop(name) for name in shared}), **arguments)

    parameters = [*shared.values(), *own]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
