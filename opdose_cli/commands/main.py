"""The `opdose` program: its commands, and how it starts and ends."""

import gc
import inspect
import os
import signal
import sys
from typing import Annotated

import typer

from opdose_cli import __version__
from opdose_cli.commands import (
    checking,
    evidence,
    inspecting,
    monitoring,
    planning,
    reporting,
    simulating,
    starting,
)
from opdose_cli.errors import InputError
from opdose_cli.output.messages import tell

INTERNAL_ERROR = 70
"""EX_SOFTWARE of sysexits.h. Python's own code for a crash is 1, which here means "no"."""

app = typer.Typer(
    name="opdose",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)

_PANELS = {
    "Plan": (
        starting.init,
        planning.pilot_plan,
        planning.sensitivity,
        planning.power,
        planning.effect,
        planning.threshold,
        planning.staff,
        planning.mde,
        simulating.simulate,
    ),
    "Learn from data": (
        inspecting.inspect,
        evidence.calibrate,
        monitoring.monitor,
        evidence.analyze,
    ),
    "Share and keep": (reporting.report, checking.check),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        # Rich keeps a docstring's line breaks, which would wrap badly in a narrow terminal.
        _paragraphs = (inspect.getdoc(_command) or "").split("\n\n")
        _help = "\n\n".join(paragraph.replace("\n", " ") for paragraph in _paragraphs)
        app.command(_command.__name__.replace("_", "-"), help=_help, rich_help_panel=_panel)(
            _command
        )
app.command("plan", help="Another name for pilot-plan.", rich_help_panel="Plan")(
    planning.pilot_plan
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"opdose {__version__}")
        raise typer.Exit


@app.callback(
    help="Plan a randomized trial of a service whose participants share a few staff.\n\n"
    "More people on the same staff dilute the treatment, so power rises and then falls with the "
    "sample size. opdose finds how many people and how many staff a trial needs.\n\n"
    "To start: opdose init --ask -o study.yaml, then opdose pilot-plan study.yaml"
)
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _stand_in_for_closed_streams() -> None:
    """Python leaves a closed stream as None. Input is then empty and notes are dropped, but writing
    a result fails, as it should: that descriptor is opened for reading."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            opened = os.open(os.devnull, os.O_WRONLY if number == 2 else os.O_RDONLY)
            if opened != number:
                os.dup2(opened, number)
            setattr(sys, name, os.fdopen(number, "w" if number else "r"))


def _tell_of_fault(error: Exception) -> None:
    import traceback

    if os.environ.get("OPDOSE_TRACEBACK"):
        traceback.print_exception(error)
    cause = traceback.format_exception_only(error)[-1].strip()[:200]
    tell(
        f"Internal error in opdose {__version__} ({cause}). The fault is ours, not your input's. "
        "Please report it with your study, and with the details that OPDOSE_TRACEBACK=1 shows."
    )


def run() -> None:
    """The console script."""
    # No matrix here is large, so BLAS threads would only add to the start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # Imports make many objects and next to no garbage.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # Drafts get removed.
    _stand_in_for_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if hasattr(signal, "SIGPIPE") and not any(a.startswith("--scheduler") for a in sys.argv):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Quiet under `| head`, as other tools are.
    # Typer inspects every command it has, so when one is named, it is given only that one.
    named = [command for command in app.registered_commands if sys.argv[1:2] == [command.name]]
    app.registered_commands = named or app.registered_commands
    try:
        app()
    except InputError as error:
        tell(str(error))
        sys.exit(2)
    except OSError as error:  # Such as standard output on a full disk.
        tell(f"{error.filename or 'Standard output'}: {error.strerror or error}.")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would try the flush again.
        sys.exit(2)
    except MemoryError:
        tell("There is not enough memory for this. Ask for fewer people or fewer rows.")
        sys.exit(2)
    except Exception as error:
        _tell_of_fault(error)
        sys.exit(INTERNAL_ERROR)
    finally:
        gc.freeze()  # Spares a last collection on the way out.
