import json
from functools import cache

import pytest
import yaml

import opdose_cli
from opdose_cli.monitoring import monitor
from validation.running_trials import BUSY, frame_until, whole_log

QUICK = {
    "design": {"servers": 3, "treated": 100, "horizon": 21, "enrollment": 56},
    "model": BUSY["model"] | {"service_rate": 3, "success": 0.3},
    "simulation": {"replications": 100},
    "log": {"file": "log.csv"},
}


@cache
def simulated_log(truth, seed):
    return whole_log(BUSY | QUICK, json.loads(truth), seed)


class Trial:
    """A synthetic trial's plan and log, as files in the working folder."""

    config = BUSY | QUICK

    def __init__(self, folder):
        (folder / "plan.yaml").write_text(yaml.safe_dump(self.config))

    def run_until(self, day, truth=None, seed=1):
        columns = simulated_log(json.dumps(truth or {}), seed)
        return self.save(frame_until(columns, day))

    def save(self, frame):
        frame.to_csv("log.csv", index=False)
        return frame

    def study(self, changes=None):
        return opdose_cli.load_study("plan.yaml", changes)

    def monitor(self, changes=None, look=None):
        return opdose_cli.monitor(self.study(changes), look=look, jobs=1)


@pytest.fixture
def trial(workdir):
    return Trial(workdir)


@pytest.fixture
def few_references(monkeypatch):
    """For a test that does not turn on how rare a false alarm is."""
    monkeypatch.setattr(monitor, "REFERENCE_TRIALS", 40)
