"""Studies to start from, and ways to run the program."""

import csv
import io
import os
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import typer
from hypothesis import strategies as st
from pytest import approx

import opdose_cli
from opdose_cli import InputError, Study, load_study
from opdose_cli.commands.main import app
from opdose_cli.engines.formulas import Formulas
from opdose_cli.grid import expand
from opdose_cli.output.messages import tell
from opdose_cli.simulation.running import Running
from validation.designs import REFERENCE as REFERENCE

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
CONGESTED = str(CONFIGS / "pilot-congested.yaml")
KEHEALA = str(CONFIGS / "keheala.yaml")
PAPER = {"lapse": 0.4, "recovery": 0.35, "service_rate": 3, "success": 0.1}
PROGRAM = [sys.executable, "-m", "opdose_cli"]
_COMMAND = typer.main.get_command(app)  # Calling `app` would inspect every command each time.

rates = st.fixed_dictionaries(
    {
        "lapse": st.floats(0.02, 5),
        "recovery": st.floats(0.02, 5),
        "service_rate": st.floats(0.1, 20),
        "success": st.floats(0.02, 1),
    }
)


def study(model=None, sections=None, **design):
    """The paper's pilot rates, with changes."""
    design = {"servers": 5, "treated": 25, "horizon": 10} | design
    return load_study({"model": PAPER | (model or {}), "design": design} | (sections or {}))


def designs_at(base, **arrays):
    """The one design of a study, with some fields replaced by arrays."""
    size = np.broadcast(*arrays.values()).size
    designs = expand(base).designs.take(np.zeros(size, int))
    if "treated" in arrays:
        designs = designs.sized(np.asarray(arrays["treated"], float))
    return designs.but(**arrays)


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


def opdose(*arguments):
    """Run a command in this process, which is much quicker than starting one."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            _COMMAND([str(argument) for argument in arguments], prog_name="opdose")
        except InputError as error:
            tell(str(error))
            code = 2
        except SystemExit as stop:
            code = stop.code
    out.flush()
    return Result(code, out.buffer.getvalue().decode(), err.getvalue())


def process(*arguments, stdin="", **environment):
    done = subprocess.run(
        [*PROGRAM, *map(str, arguments)],
        input=stdin.encode(),
        capture_output=True,
        env=os.environ | environment,
        check=False,
    )
    return Result(done.returncode, done.stdout.decode(), done.stderr.decode())


def wait_until_simulating(running):
    """The program starts its second thread for its first block of trials."""
    import psutil  # It comes with Dask.

    while running.poll() is None and psutil.Process(running.pid).num_threads() < 2:
        time.sleep(0.05)
    time.sleep(0.5)


def reference_study(changes=None):
    return load_study(REFERENCE, changes)


def assert_reference_figures(changes, effect, power):
    changed = reference_study(changes | {"simulation.replications": 4000})
    row = opdose_cli.simulate(changed).row(0)
    # The figures are rounded, and have an error of their own from 8,000 trials.
    assert row["effect"] == approx(effect, abs=0.0005 + 3.7 * row["effect_mcse"])
    assert power is None or row["power"] == approx(power, abs=0.005 + 3.7 * row["power_mcse"])


def policies(table):
    return {row["policy"]: row for row in table.rows()}


def quantities(table):
    return {row["quantity"]: row for row in table.rows()}


def outcome_moments(designs):
    """By the formulas."""
    return Formulas(Study(), Running()).moments(designs)


def power_of(designs):
    return Formulas(Study(), Running()).power_alone(designs)
