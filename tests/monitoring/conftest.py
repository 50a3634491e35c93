import pytest
import yaml

import opdose_cli
from validation.running_trials import BUSY, frame_until, whole_log

QUICK = {
    "design": {"servers": 3, "treated": 100, "horizon": 21, "enrollment": 56},
    "model": BUSY["model"] | {"service_rate": 3, "success": 0.3},
    "simulation": {"replications": 100},
    "log": {"file": "log.csv"},
}


class Trial:
    """A synthetic trial's plan and log, as files in the working folder."""

    config = BUSY | QUICK

    def __init__(self, folder):
        (folder / "plan.yaml").write_text(yaml.safe_dump(self.config))

    def run_until(self, day, truth=None, seed=1):
        return self.save(frame_until(whole_log(self.config, truth or {}, seed), day))

    def save(self, frame):
        frame.to_csv("log.csv", index=False)
        return frame

    def study(self, changes=None):
        return opdose_cli.load_study("plan.yaml", changes)

    def monitor(self, changes=None, look=None):
        return opdose_cli.monitor(self.study(changes), look=look)


@pytest.fixture
def trial(workdir):
    return Trial(workdir)
