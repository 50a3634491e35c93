import gc
import os

import pytest
from hypothesis import settings

# As the program does for itself. BLAS reads its setting when NumPy is first imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
gc.set_threshold(200_000)

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Fill the kernels' cache before the workers start, or each of them would compile its own."""
    from helpers import CONFIGS, CONGESTED, KEHEALA, opdose

    for study in (CONGESTED, KEHEALA):
        opdose("simulate", study, "--set", "simulation.replications=2")
    sizes = "--staff", 1, "--treated", 2, "--set", "simulation.replications=2"
    opdose("simulate", CONFIGS / "amsterdam-tutoring.yaml", *sizes)


@pytest.fixture
def coarse():
    """For a test of wording, files or pictures, to which precision is nothing."""
    from validation.any_study import coarsely

    with coarsely():
        yield


@pytest.fixture
def one_figure(monkeypatch):
    """For a test of the rest of a report. Of the default ranges, only the last is tried."""
    from opdose_cli.planning.sensitivity.figures import figures

    def few(study, trial):
        found = figures(study, trial)
        return [each for each in found if each.basis == "given"] or [
            each for each in found if each.basis != "unstated"
        ][-1:]

    monkeypatch.setattr("opdose_cli.planning.sensitivity.question.figures", few)


@pytest.fixture
def unguarded(monkeypatch):
    """For a test of the formulas themselves, even where they are rough."""
    monkeypatch.setattr("opdose_cli.engines.guarded.MOST_DESIGNS", 0)


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
