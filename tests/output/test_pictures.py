from pathlib import Path

import pytest
from helpers import CONFIGS, CONGESTED, KEHEALA, opdose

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
