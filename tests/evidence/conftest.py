import pytest
from helpers import CONFIGS
from threadpoolctl import threadpool_limits

import opdose_cli
from opdose_cli.calibration.fit import fitting
from opdose_cli.results import projection


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """Threads that wait for each other are many times slower when tests run side by side."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def few_resamples(monkeypatch):
    """For a test that reads no fit's intervals."""
    monkeypatch.setattr(fitting, "resamples_for", lambda people: 30)


@pytest.fixture
def no_fit(monkeypatch):
    """For a test of analyze that reads no model-based effect."""

    def refuse(*_):
        raise opdose_cli.InputError("no fit")

    monkeypatch.setattr(projection, "matched_fit", refuse)


@pytest.fixture(scope="session")
def pilot():
    return opdose_cli.calibrate(opdose_cli.load_study(CONFIGS / "synthetic-pilot.yaml"))
