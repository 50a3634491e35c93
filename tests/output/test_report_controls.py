"""What the controls add to the report's page."""

import base64
import hashlib
import json
import re

import yaml
from helpers import opdose

NAMES = ["</script><img src=x>", "<!-- \u2028 ]]>"]


def test_names_stay_text_in_the_data_and_only_the_one_script_is_allowed(workdir):
    config = {
        "outcome": {"kind": "continuous", "sd": 10, "full_service_difference": 4},
        "arms": [{"name": name} for name in NAMES],
    }
    (workdir / "study.yaml").write_text(yaml.safe_dump(config))
    page = opdose("report", "study.yaml").out
    data, script = re.findall(r"<script[^>]*>(.*?)</script>", page, re.S)
    assert data.isascii()
    assert "<" not in data
    assert [arm["name"] for arm in json.loads(data)["arms"]] == NAMES
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    assert f"content=\"{policy}; script-src 'sha256-{digest}'\"" in page


def test_the_fullest_grid_is_under_100_kb(workdir, monkeypatch):
    monkeypatch.setattr("opdose_cli.planning.what_if.refining._TOLERANCE", -1)
    model = {"lapse": 0.4, "recovery": 0.35, "service_rate": 3, "success": 0.02}
    (workdir / "study.yaml").write_text(yaml.safe_dump({"model": model, "design": {"horizon": 10}}))
    page = opdose("report", "study.yaml").out
    monkeypatch.setattr("opdose_cli.output.report.contents.controls", lambda study, found: [])
    plain = opdose("report", "study.yaml").out
    assert "script" not in plain
    assert 70_000 < len(page.encode()) - len(plain.encode()) < 100_000
