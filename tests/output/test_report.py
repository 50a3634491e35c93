import html
import re
from pathlib import Path

import pytest
from helpers import CONGESTED, opdose, study

import opdose_cli

pytestmark = pytest.mark.usefixtures("workdir")


def test_the_report_is_whole_offline_and_reproducible():
    name = "</title><script>alert(1)</script>"
    assert opdose("report", CONGESTED, "-o", "plan.html", "--set", f"name={name}").code == 0
    page = Path("plan.html").read_text("utf-8")
    assert "<script" not in page
    assert html.escape(name) in page
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data", "data"]
    assert "randomize 80 participants, 40 to the service" in page
    weaker = opdose_cli.power(study({"success": 0.075}, servers=19, treated=40))["power"][0]
    assert f"success</td><td>{weaker:.1%}</td><td>80.5%</td>" in page
    Path("again.yaml").write_text(
        html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), "utf-8"
    )
    assert opdose("report", "again.yaml").out == page


def test_a_report_with_no_design_says_so():
    result = opdose("report", CONGESTED, "--set", "model.success=0")
    assert result.code == 1
    assert "No design reaches 80% power" in result.out
    assert "For the protocol" not in result.out


def test_a_report_is_of_one_plan():
    assert (
        "success has several values" in opdose("report", CONGESTED, "--set", "model.p=0.1,0.2").err
    )
