"""`sensitivity`, assurance over ranges, and the range with which a plan ends."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from helpers import CONFIGS, CONGESTED, PAPER, opdose, policies
from pytest import approx
from scipy.stats import triang

import opdose_cli
from opdose_cli import load_study
from validation.sensitivity import CURE, PEOPLE, STUDIES, as_design, gaps, recommended

STARTER = CONFIGS / "starter.yaml"
SCORE = {"outcome": {"kind": "continuous", "sd": 10, "full_service_difference": 3}}
PAPERS = {"model": PAPER, "design": {"horizon": 10}}
COSTS = {"server": 8, "treated": 1, "control": 1}
CASELOADS = {
    "outcome": CURE,
    "service": {"caseload": 20, "duration": 4},
    "design": {"horizon": 6, "enrollment": 8, "worker_icc": 0},
}


def by_key(table):
    found = {}
    for row in table.rows():
        found.setdefault(row["key"], []).append(row)
    return found


@pytest.mark.parametrize(
    ("source", "ranges"),
    [
        (STARTER, {"summary.control_share": [0.5, 0.8], "outcome.control_rate": [0.3, 0.6]}),
        (PAPERS | {"costs": COSTS | {"budget": 300}}, {"model.success": [0.06, 0.15]}),
        (STUDIES["outcome alone, in sites"], {"design.icc": [0.01, 0.1]}),
        (CASELOADS | {"arms": [{"name": "a"}, {"name": "b"}]}, {"service.caseload": [12, 30]}),
    ],
    ids=["summary", "budget", "sites", "arms"],
)
@pytest.mark.usefixtures("one_figure")
def test_each_row_is_what_power_and_plan_give_with_that_setting(source, ranges):
    found = list(gaps(source, ranges))
    assert len(found) == 2 * len(ranges)
    assert [row["settings"] for row, _, power, *sizes in found if power > 1e-6 or any(sizes)] == []


@pytest.mark.usefixtures("one_figure")
def test_simulated_rows_are_near_those_of_the_formulas():
    study = {"model": PEOPLE, "design": {"horizon": 12, "start": "untreated"}}
    exact, rough = (
        by_key(opdose_cli.sensitivity(load_study(study, {"test.method": method})))
        for method in ("welch", "simulation")
    )
    assert exact.keys() == rough.keys()
    for key, ends in exact.items():
        for one, other in zip(ends, rough[key], strict=True):
            assert other["power"] == approx(one["power"], abs=0.05)
            assert other["treated"] == approx(one["treated"], rel=0.15)


def test_the_figures_are_those_typed_and_the_widest_comes_first():
    found = by_key(opdose_cli.sensitivity(load_study(STARTER, {"ranges.model.mu": [12, 20]})))
    assert set(found) == {
        *("summary.control_share", "summary.mean_lapse", "summary.effect", "model.service_rate"),
        *("outcome.control_rate", "outcome.full_service_rate", "design.worker_icc"),
    }
    assert [(r["value"], r["range"]) for r in found["model.service_rate"]] == [
        (12, "given"),
        (20, "given"),
    ]
    assert [(r["value"], r["range"]) for r in found["design.worker_icc"]] == [(0.02, "unstated")]
    assert found["outcome.control_rate"][0]["settings"] == (
        "outcome.control_rate=0.4 outcome.full_service_rate=0.5"
    )
    widths = [np.ptp([0.8003, *(row["power"] for row in own)]) for own in found.values()]
    assert widths == sorted(widths, reverse=True)


def test_a_conflicting_end_gets_the_nearest_value_that_does_not():
    table = opdose_cli.sensitivity(load_study(STARTER, {"ranges.summary.effect": [0.1, 0.4]}))
    row = by_key(table)["summary.effect"][1]
    assert (row["range_end"], row["remark"]) == (0.4, "0.4 conflicts")
    assert any(f"{row['value']:.1%} in place of 40%" in note for note in table.notes)
    opdose_cli.power(load_study(STARTER, {"summary.effect": row["value"]}))
    with pytest.raises(opdose_cli.InputError, match="no model gives that"):
        opdose_cli.power(load_study(STARTER, {"summary.effect": row["value"] + 0.001}))


def test_fixed_gives_the_power_of_the_files_own_design():
    planned, fixed = (
        by_key(opdose_cli.sensitivity(load_study(CONGESTED), fixed=own)) for own in (False, True)
    )
    row = fixed["model.success"][1]
    assert row["power"] == opdose_cli.power(load_study(CONGESTED, {"model.success": 0.15}))["power"]
    assert row["treated"] == planned["model.success"][1]["treated"]


def test_with_no_design_it_says_no_but_shows_what_would_allow_one():
    costs = f"costs={COSTS | {'budget': 150}}"
    result = opdose("sensitivity", CONGESTED, "--set", costs, "--format", "csv")
    assert result.code == 1
    assert {row["power"] for row in result.rows} == {""}
    assert 0 < sum(bool(row["treated"]) for row in result.rows) < len(result.rows)


def fitted(successes, **more):
    one = {"share": 1, "lapse": 0.4, "recovery": 0.35}
    draws = [one | {"success": success} for success in successes]
    return PAPERS | {"uncertainty": {"around": one | {"success": 0.1}, "draws": draws}} | more


def test_a_fitted_figure_has_the_range_of_its_draws():
    found = by_key(opdose_cli.sensitivity(load_study(fitted(np.linspace(0.08, 0.12, 41)))))
    assert [(r["value"], r["range"]) for r in found["model.success"]] == [
        (0.081, "fit"),
        (0.119, "fit"),
    ]
    assert found["model.lapse"][0]["range"] == "default"  # The fit held it fixed.


def quantiles(low, peak, high, count):
    law = triang((peak - low) / (high - low), low, high - low)
    return law.ppf((np.arange(count) + 0.5) / count).tolist()


@pytest.mark.parametrize(
    ("source", "ranges"),
    [
        (PAPERS, {"model.success": (0.03, 0.1, 0.12), "model.lapse": (0.1, 0.4, 0.9)}),
        (SCORE, {"outcome.sd": (8, 10, 16), "test.covariate_r2": (0, 0, 0.6)}),
        (CASELOADS, {"service.caseload": (8, 20, 25), "design.worker_icc": (0, 0, 0.05)}),
        (CASELOADS, {"design.enrollment": (2, 8, 10)}),
    ],
)
@pytest.mark.usefixtures("unguarded")
def test_assurance_is_the_mean_of_power_over_the_triangular_laws(source, ranges):
    ends = {key: [low, high] for key, (low, _, high) in ranges.items()}
    rows = recommended(opdose_cli.pilot_plan(load_study(source, {"ranges": ends})))
    grid = {key: quantiles(*law, 40) for key, law in ranges.items()}
    power = opdose_cli.power(load_study(source, grid | as_design(rows)))["power"]
    assert rows[0]["assurance"] == approx(power.mean(), abs=0.004)
    assert abs(rows[0]["assurance"] - rows[0]["power"]) > 0.01


@pytest.mark.usefixtures("unguarded")
def test_ranges_and_a_fit_are_averaged_over_together():
    successes = [0.06, 0.1, 0.11]
    source = fitted(successes, ranges={"model.service_rate": [1, 4]})
    rows = recommended(opdose_cli.pilot_plan(load_study(source)))
    grid = {"model.success": successes, "model.service_rate": quantiles(1, 3, 4, 100)}
    power = opdose_cli.power(load_study(source, grid | as_design(rows)))["power"]
    assert rows[0]["assurance"] == approx(power.mean(), abs=0.004)


def test_each_arm_is_sized_for_its_own_assurance():
    arms = [{"name": "a"}, {"name": "b", "full_service_difference": 3.2}]
    source = SCORE | {"arms": arms, "test": {"target_assurance": 0.8}}
    key = "arms.2.full_service_difference"
    rows = recommended(opdose_cli.pilot_plan(load_study(source, {f"ranges.{key}": [1, 4]})))
    power = opdose_cli.power(load_study(source, {key: quantiles(1, 3.2, 4, 60)} | as_design(rows)))
    assert [row["assurance"] for row in rows] == approx(
        power["power"].reshape(-1, 2).mean(0), abs=0.002
    )
    assert rows[0]["policy"] == "assurance"
    assert rows[0]["assurance"] > 0.85 > 0.803 > rows[1]["assurance"] >= 0.8


def test_each_scenario_of_a_sweep_has_its_own_draws():
    ranged = PAPERS | {"ranges": {"model.success": [0.05, 0.12]}}
    sweep = {"model.lapse": [0.3, 0.5], "design.horizon": [5, 10]}
    alone = [
        policies(opdose_cli.pilot_plan(load_study(ranged, dict(zip(sweep, values, strict=True)))))
        for values in product(*sweep.values())
    ]
    together = opdose_cli.pilot_plan(load_study(ranged, sweep))["assurance"]
    assert together.tolist() == [plan["square-root"]["assurance"] for plan in alone]


def test_a_plan_ends_with_its_range_only_for_a_reader(monkeypatch):
    staff = [
        r["servers"]
        for r in opdose_cli.sensitivity(load_study(STARTER)).rows()
        if r["range"] != "unstated"
    ]
    said = " ".join(opdose("pilot-plan", STARTER).out.split())
    low, high, least, most = map(
        int,
        re.search(
            r"about (\d+) to (\d+) staff if one is off at a time, and about (\d+) to (\d+) if all",
            said,
        ).groups(),
    )
    assert (low, high) == approx((min(staff), max(staff)), abs=1)
    assert least < low < high < most
    assert "Measure the controls' share of time on track in a pilot" in said
    monkeypatch.delattr("opdose_cli.planning.sensitivity.question.range_of_plan")
    for form in ("csv", "json"):
        assert opdose("pilot-plan", STARTER, "--format", form).code == 0


def test_a_pilot_is_not_asked_for_an_icc():
    said = " ".join(opdose("pilot-plan", STARTER, "--set", "design.worker_icc=0.02").out.split())
    assert "(design.worker_icc). Take an ICC from earlier trials" in said
    assert "Measure" not in said


@pytest.mark.usefixtures("workdir")
def test_an_outcome_alone_has_a_range_of_people_a_picture_and_a_result_to_check():
    Path("study.yaml").write_text(str(SCORE))
    # 2 × 2 × (2.8 × 10 / d)² people, for d of 4.5 and of 2.
    assert "about 160 to 790 people" in " ".join(opdose("pilot-plan", "study.yaml").out.split())
    saving = "-o", "saved.json", "--plot", "tornado.svg"
    assert opdose("sensitivity", "study.yaml", "--fixed", *saving).code == 0
    lines = re.findall(r"<!-- (.*?) -->", Path("tornado.svg").read_text("utf-8"))
    assert "People then recommended" in " ".join(lines)
    assert opdose("check", "saved.json").code == 0
    saved = Path("saved.json").read_text("utf-8")
    Path("saved.json").write_text(saved.replace('"value": 4.5', '"value": 4'), "utf-8")
    assert opdose("check", "saved.json").code == 1


def test_staff_who_cannot_keep_to_the_protocol_are_not_said_to_be_unlimited(monkeypatch):
    """A small simulation can find that no number of them do."""
    monkeypatch.setattr(
        "opdose_cli.planning.plan.full_protocol.fewest_staff",
        lambda some, *_: some.servers * np.nan,
    )
    table = opdose_cli.pilot_plan(opdose_cli.load_study(CONFIGS / "beat-hf.yaml"))
    assert not table.success
    assert table.rows()[-1]["servers"] is None
