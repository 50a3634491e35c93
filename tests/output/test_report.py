"""The report, as a web page and as a Word file."""

import html
import re
from pathlib import Path

import docx
import numpy as np
import pytest
from helpers import CONFIGS, CONGESTED, REFERENCE, opdose, study
from output.reports import blocks_of, prose, protocol, table

import opdose_cli
from opdose_cli import phrases, words
from opdose_cli.output.report.blocks import Grid
from validation.designs import log_uniform, random_model
from validation.recommendations import random_outcome

pytestmark = pytest.mark.usefixtures("workdir", "one_figure")
NAME = "</title><script>alert(1)</script> {{ 7 * 7 }} \x07"
SCORE = {"kind": "continuous", "sd": 10, "full_service_difference": -5, "name": "days absent"}


def recipe(page):
    Path("again.yaml").write_text(
        html.unescape(re.search("<pre>(.*)</pre>", page, re.S)[1]), "utf-8"
    )
    return re.search(r"“opdose report study.yaml(.*) -o plan.html”", page)[1].split()


def test_the_page_is_whole_offline_and_reproducible():
    assert opdose("report", CONGESTED, "-o", "plan.html", "--set", f"name={NAME}").code == 0
    page = Path("plan.html").read_text("utf-8")
    assert "<script>alert" not in page
    assert "&lt;/script&gt; {{ 7 * 7 }} \\x07</h1>" in page
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"] * 3
    assert "randomize 80 participants: 40 to the service" in page
    weaker = opdose_cli.power(study({"service_rate": 2}, servers=19, treated=40))["power"][0]
    assert f'2 / 4.5</td><td data-name="Power">{weaker:.0%} / ' in page
    assert opdose("report", "again.yaml", *recipe(page)).out == page


def test_the_word_file_has_the_same_text_tables_and_pictures():
    assert opdose("report", CONGESTED, "-o", "plan.docx", "--set", f"name={NAME}").code == 0
    document, blocks = docx.Document("plan.docx"), blocks_of(CONGESTED)
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    assert text.startswith(NAME[:-1])
    assert protocol(blocks) in text
    tables = [
        [[cell.text for cell in row.cells] for row in table.rows] for table in document.tables
    ]
    assert tables == [[b.header, *b.rows] for b in blocks if isinstance(b, Grid)]
    assert len(document.inline_shapes) == 3


@pytest.mark.usefixtures("coarse")
def test_both_flags_report_that_design_even_if_it_is_weak():
    file = CONFIGS / "keheala-two-arms.yaml"
    result = opdose("report", file, "--servers", 15, "--treated", 487)
    power = opdose_cli.power(
        opdose_cli.load_study(file, {"design.servers": 15, "design.treated": 487})
    )
    assert result.code == 0
    for phrase in (
        "487 to the service",
        "15 staff",
        f"{power['power'][0]:.1%} power (our target is 80%)",
    ):
        assert phrase in result.out
    assert opdose("report", "again.yaml", *recipe(result.out)).out == result.out
    assert "give both --staff and --treated" in opdose("report", CONGESTED, "--servers", 3).err


@pytest.mark.usefixtures("coarse")
def test_the_protocol_has_what_a_reviewer_asks_for():
    design = {"sites": 24, "randomize": "sites", "icc": 0.05, "dropout": 0.1, "enrollment": 200}
    changes = {f"design.{key}": value for key, value in design.items()} | {
        "design.treated": 120,
        "design.control": 240,
        "design.horizon": 14,
        "outcome": SCORE,
        "simulation.replications": 100,
        "test": {"covariate_r2": 0.3, "looks": 2},
        "sources": {"sd": "The 2019 register", "allocation": "mentors are scarce"},
    }
    text = protocol(blocks_of(REFERENCE, changes, fixed=True))
    for phrase in (
        "24 sites, with 360 participants in all: 8 sites with 120 participants to the service",
        "The allocation is 1:2: mentors are scarce.",
        "The primary outcome is days absent.",
        "an SD of 10 (The 2019 register)",
        "a fall of 5 (a standardized difference of 0.50)",
        "clustered by site (CR2), two-sided at α = 0.05",
        "(ICC) of 0.05",
        "explain 30% of the variance",
        "10% dropout",
        "when 50% of participants have finished",
        "z = 2.96 and 1.97",
        "gives 64 per arm",
        "1 member of staff",
        f"opdose {opdose_cli.__version__}",
    ):
        assert phrase in text


def test_assumptions_with_no_source_are_marked():
    sources = {
        "sources": {"model": "Our pilot", "model.success": "A review"},
        "design.dropout": 0.1,
    }
    blocks = blocks_of(CONGESTED, sources)
    rows = table(blocks, "Source")
    assert [row[2] for row in rows] == ["Our pilot"] * 3 + ["A review", "No source given"]
    assert "1 of these has no source" in prose(blocks)


def test_a_report_warns_that_an_early_stop_overstates():
    changes = {"design.treated": 150, "design.servers": 0.5, "design.horizon": 28}
    changes |= {"design.enrollment": 42, "test.looks": 3, "simulation.replications": 200}
    assert "An early stop would overstate" in prose(blocks_of(REFERENCE, changes, fixed=True))


@pytest.mark.usefixtures("coarse")
def test_a_report_of_several_arms():
    arms = [
        {"name": "lean", "treated": 60, "servers": 1},
        {"name": "full", "treated": 60, "servers": 3},
    ]
    config = REFERENCE | {"design": {"horizon": 28, "start": "untreated"}, "arms": arms}
    power = opdose_cli.power(opdose_cli.load_study(config))["power"]
    text = protocol(blocks_of(config, fixed=True))
    assert f"{power[0]:.1%} for “lean” and {power[1]:.1%} for “full”" in text
    assert "Dunnett's method" in protocol(blocks_of(config))


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.usefixtures("coarse")
def test_the_wording_of_a_random_study(seed):
    rng = np.random.default_rng(seed)
    horizon = round(log_uniform(rng, 4, 200))
    design = {"horizon": horizon, "servers": int(rng.choice([1, 2, 40])), "treated": 57}
    design |= [{}, {"enrollment": horizon * 1.37, "dropout": 0.1234}][rng.integers(2)]
    config = {
        "time_unit": str(rng.choice(["day", "week"])),
        "model": random_model(rng, seed),
        "design": design,
        "outcome": random_outcome(rng, ("share", "binary", "continuous")[seed % 3], horizon),
    }
    config |= [
        {},
        {"pilot": {"servers": 1, "treated": 30}},
        {"costs": {"server": 1234.5678, "treated": 1, "control": 1}},
    ][seed // 3 % 3]
    text = prose(blocks_of(config, fixed=seed % 4 == 0))
    faults = {
        "an exponent": r"\de[-+]\d",
        "too many digits": r"\.0*[1-9]\d{3}",
        "a plural of one": r"(?<![\d.,])1 (staff|days|weeks|contacts|sites)\b",
        "a missing value": r"\b(nan|inf|None)\b",
        "jargon": r"\b(servers?|QD|ED|fluid|naive|square-root)\b|γ",
        "spacing": r"  | [.,]|\.\.|\(\)",
    }
    assert {
        name: found[0] for name, fault in faults.items() if (found := re.search(fault, text))
    } == {}


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (phrases.wait(9.4e-14, "week"), "under 0.1 weeks"),
        (phrases.wait(1.04, "day"), "1 day"),
        (phrases.number(0.265973), "0.27"),
        (phrases.number(1234567.8), "1,234,568"),
        (phrases.number(-3e-7), "−0.0000003"),
        (phrases.percent(0.9991), "over 99%"),
        (phrases.caseload(3.25), "4"),
        (words.staff(2.5), "2.5 full-time equivalent staff"),
    ],
)
def test_numbers_are_written_as_a_person_would(written, expected):
    assert written == expected


def test_a_report_with_no_design_says_so():
    result = opdose("report", CONGESTED, "--set", "model.success=0")
    assert result.code == 1
    assert "No design reaches 80% power" in result.out
    assert "For the protocol" not in result.out


def test_a_report_is_of_one_plan():
    assert (
        "success has several values" in opdose("report", CONGESTED, "--set", "model.p=0.1,0.2").err
    )
