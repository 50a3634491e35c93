import html
import re
from pathlib import Path

import pytest
from helpers import CONFIGS, CONGESTED, KEHEALA, opdose, study

import opdose_cli

pytestmark = pytest.mark.usefixtures("workdir")
PILOT = CONFIGS / "synthetic-pilot.yaml"


@pytest.mark.parametrize(
    ("arguments", "shows"),
    [
        (["power", CONGESTED], "fluid limit"),
        (["power", CONGESTED, "--servers", "1..30", "--treated", "2..90"], "square-root band"),
        (["power", KEHEALA, "--set", "design.enrollment=0,90"], "Enrollment"),
        (["effect", CONGESTED, "--servers", "0,unlimited", "--treated", "1,1e6"], "Queue share"),
        (["effect", CONGESTED, "--distribution"], "Probability"),
        (["effect", KEHEALA, "--over-time"], "Caseload"),
        (["effect", KEHEALA, "--by-type", "--servers", "5,9"], "long lapses"),
        (["threshold", CONGESTED], "threshold, N/M = r"),
        (["threshold", CONGESTED, "--servers", "5..30"], "reaches the target"),
        (["staff", CONGESTED], "square-root, γ = 0.5: 13"),
        (["staff", CONGESTED, "--treated", "40,80"], "fewest for power"),
        (["pilot-plan", KEHEALA], "(recommended)"),
        (["pilot-plan", CONGESTED, "--set", "model.p=0,0.1"], "At success 0"),
        (["pilot-plan", CONGESTED, "--frontier"], "Participants"),
        (["simulate", CONGESTED], "predicted (clt)"),
        (["calibrate", PILOT], "fitted model"),
        (["analyze", PILOT], "Dosage"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_each_question_has_its_picture(arguments, shows):
    assert opdose(*arguments, "--plot", "p.svg", "--set", r"name=$\frac{ costs $5").code == 0
    drawing = Path("p.svg").read_text("utf-8")
    assert shows in drawing
    assert r"$\frac{ costs $5" in drawing


@pytest.mark.parametrize(("file", "start"), [("p.png", b"\x89PNG"), ("p.PDF", b"%PDF")])
def test_formats(file, start):
    opdose("threshold", CONGESTED, "--plot", file)
    assert Path(file).read_bytes().startswith(start)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setattr("opdose_cli.errors.find_spec", lambda name: None)
    assert 'pip install ".[plot]"' in opdose("power", CONGESTED, "--plot", "p.png").err
    assert 'pip install ".[data]"' in opdose("calibrate", PILOT).err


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
