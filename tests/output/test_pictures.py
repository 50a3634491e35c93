import re
from pathlib import Path

import pytest
from helpers import CONFIGS, CONGESTED, KEHEALA, opdose

pytestmark = pytest.mark.usefixtures("workdir")
JARGON = "(?i)server|fluid|naive|square-root|γ|N/M"
PILOT = CONFIGS / "synthetic-pilot.yaml"


@pytest.mark.parametrize(
    ("arguments", "shows"),
    [
        (["power", CONGESTED], "5 staff: 18.4% with 25 treated"),
        (
            ["power", CONGESTED, "--servers", "1..30", "--treated", "2..90"],
            "designs with 80% power",
        ),
        (["power", KEHEALA, "--set", "design.enrollment=0,90"], "Days of enrollment"),
        (
            ["effect", CONGESTED, "--servers", "0,unlimited", "--treated", "1,1e6"],
            "unlimited staff",
        ),
        (["effect", CONGESTED, "--distribution"], "Probability"),
        (["effect", KEHEALA, "--over-time"], "People in follow-up"),
        (["effect", KEHEALA, "--by-type", "--servers", "5,9"], "long lapses"),
        (["power", KEHEALA, "--set", "design.sites=4", "--horizon", 20], "4 sites at every size"),
        (["threshold", CONGESTED], "5 staff: none"),
        (["threshold", CONGESTED, "--servers", "5..30"], "reach 80% power"),
        (["staff", CONGESTED], "enough staff to keep up: 13"),
        (["staff", CONGESTED, "--treated", "40,80"], "fewest for 80% power"),
        (["pilot-plan", KEHEALA], "(recommended)"),
        (
            ["pilot-plan", CONGESTED, "--set", "model.p=0,0.1"],
            "drawn: chance that a contact works 0.",
        ),
        (["pilot-plan", CONGESTED, "--frontier"], "Fewest participants"),
        (["simulate", CONGESTED], "(predicted 18.4%)"),
        (["calibrate", PILOT], "fitted model"),
        (["analyze", PILOT], "Dosage"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_each_question_has_its_picture(arguments, shows):
    assert opdose(*arguments, "--plot", "p.svg", "--set", r"name=$\frac{ costs $5").code == 0
    drawing = Path("p.svg").read_text("utf-8")
    assert shows in drawing
    if arguments[0] not in ("calibrate", "analyze"):
        assert not re.search(JARGON, " ".join(re.findall("<!-- (.*) -->", drawing)))
    assert r"$\frac{ costs $5" in drawing


@pytest.mark.parametrize(("file", "start"), [("p.png", b"\x89PNG"), ("p.PDF", b"%PDF")])
def test_formats(file, start):
    opdose("threshold", CONGESTED, "--plot", file)
    assert Path(file).read_bytes().startswith(start)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setattr("opdose_cli.errors.find_spec", lambda name: None)
    assert 'pip install ".[plot]"' in opdose("power", CONGESTED, "--plot", "p.png").err
    assert 'pip install ".[data]"' in opdose("calibrate", PILOT).err
