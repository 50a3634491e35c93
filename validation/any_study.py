"""Every command, on studies that mix all the features, gives an answer or a clear refusal."""

import io
import re
import tempfile
import traceback
import warnings
from collections import Counter
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import typer
import yaml

from opdose_cli import InputError
from opdose_cli.commands.main import app
from validation.mixed_studies import (
    mixed_study,
    ratio_study,
    timetabled_study,
    wedge_study,
    worker_study,
)

STUDIES, TIMETABLED, WITH_WORKERS = 80, range(1000, 1040), range(2000, 2030)
WITH_RATIOS, WEDGES = range(3000, 3040), range(4000, 4024)
LOG = ("--set", "log.file=log.csv")
PEOPLE = ("--set", "log.people.file=log-people.csv")
COMMANDS = (
    ("effect",),
    ("effect", "--over-time"),
    ("effect", "--by-type"),
    ("effect", "--distribution"),
    ("effect", "--by-period"),
    ("power",),
    ("power", "--by-look"),
    ("mde",),
    ("staff",),
    ("threshold",),
    ("pilot-plan",),
    ("pilot-plan", "--simulate"),
    ("pilot-plan", "--frontier"),
    ("pilot-plan", "--by-period"),
    ("sensitivity",),
    ("sensitivity", "--fixed"),
    ("report", "-o", "plan.html"),
    ("report", "--fixed", "-o", "plan.html"),
    ("simulate", "--log", "log.csv"),
    ("analyze", *LOG),
    ("calibrate", *LOG, "--set", "summary="),
    ("monitor", *LOG),
    ("monitor", *LOG, "--look", "1"),
)
MAY_SAY_NO = ("pilot-plan", "sensitivity", "report", "monitor")
NOT_A_FIGURE = re.compile(
    r"\b(nan|None(?! of)|inf%|servers?)\b(?![_.:=”])(?<!\.servers)(?<!\.server)(?<!queue: server)"
)
COARSE = {
    "opdose_cli.engines.simulated.POWER_MCSE": 0.03,
    "opdose_cli.engines.simulated.Simulated.near_enough": 0.25,
    "opdose_cli.engines.simulated.Simulated.most_points": 3,
    "opdose_cli.engines.formulas.Formulas.most_points": 3,
    "opdose_cli.engines.guarded.AGREEMENT": 0.05,
    "opdose_cli.engines.surface._TRIALS": 40,
    "opdose_cli.engines.skills._FEWEST_PEOPLE": 2000,
    "opdose_cli.engines.skills._TO_CHECK": 10_000,
    "opdose_cli.engines.skills._MOST_TRIALS": 30,
    "opdose_cli.engines.sampler._MOST_TRIALS": 200,
    "opdose_cli.engines.sampler._PEOPLE_FOR_DOSE": 1000,
    "opdose_cli.planning.scenarios.summary._PEOPLE": 10_000,
}
"""Precision is not in question here, so the simulations are small."""
MAX_STEPS = 3e8
_COMMAND = typer.main.get_command(app)


@contextmanager
def coarsely():
    with ExitStack() as patches:
        for name, value in COARSE.items():
            patches.enter_context(patch(name, value))
        yield


def run(*arguments):
    """The exit code and all that was said. An internal error is raised."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            _COMMAND(list(arguments), prog_name="opdose")
        except InputError as error:
            return 2, str(error)
        except SystemExit as stop:
            code = stop.code
    out.flush()
    return code, out.buffer.getvalue().decode() + err.getvalue()


def try_study(seed, commands=COMMANDS, pictures=False):
    """In the working folder. Gives each command's exit code, or raises."""
    study = (mixed_study, timetabled_study, worker_study, ratio_study, wedge_study)[seed // 1000](
        seed
    )
    Path("study.yaml").write_text(yaml.safe_dump(study))
    codes = {}
    with coarsely(), ExitStack() as patches:
        patches.enter_context(patch("opdose_cli.simulation.runner.MAX_STEPS", MAX_STEPS))
        if not pictures:
            patches.enter_context(patch("opdose_cli.publishing.find_spec", lambda _: None))
        for command, *options in commands:
            drawn = ("--plot", "picture.svg") if pictures and command != "report" else ()
            people = PEOPLE if LOG[1] in options and Path("log-people.csv").exists() else ()
            try:
                code, said = run(command, "study.yaml", *options, *people, *drawn)
                _check(command, code, said)
            except Exception as error:
                error.add_note(f"Study {seed}: opdose {command} {' '.join(options)}")
                raise
            codes[command, *options] = code
    return codes


def _check(command, code, said):
    assert code in (0, 2) or (code == 1 and command in MAY_SAY_NO), said
    if code == 2:  # It names a place, or else the limit on a simulation's size.
        assert re.match(r"(study\.yaml|log(-people)?\.csv|--[\w-]+)[: ]|.*--no-limit", said), said
        return
    if command == "report":
        page = Path("plan.html").read_text("utf-8").partition("To reproduce")[0]
        said += re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    assert not NOT_A_FIGURE.search(said), said


def main(seeds=(*range(STUDIES), *TIMETABLED, *WITH_WORKERS, *WITH_RATIOS, *WEDGES)):
    codes, failed = Counter(), 0
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            try:
                codes.update(try_study(seed, pictures=seed % 5 == 0).values())
            except Exception:
                failed += 1
                traceback.print_exc(-3)
    print(
        f"  {len(seeds)} studies: {codes[0] + codes[1]:,} answers, {codes[2]:,} refusals, and "
        f"{failed} with a fault"
    )
    return not failed
