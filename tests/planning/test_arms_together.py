"""Several arms with Holm's later steps, a budget, the frontier, assurance, open sites and looks."""

import numpy as np
import pytest
from helpers import opdose
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli import load_study
from opdose_cli.analysis.boundaries import boundaries

PEOPLE = {"clock": "discrete", "service_rate": 10, "success": 0.2, "lapse": 0.1, "recovery": 0.15}
SCORE = {"kind": "continuous", "sd": 1, "full_service_difference": 0.5}
CALLS = {"name": "calls", "treated": 60, "servers": 1}
VISITS = {"name": "visits", "treated": 60, "servers": 2, "success": 0.3}
COSTS = {"server": 30, "treated": 2, "control": 1, "allocation": "fixed"}
HOLM = {"test.multiplicity": "holm"}


def trial(changes=None, arms=(CALLS, VISITS)):
    """With the stated score, each arm has the same difference, whatever its service."""
    own = {} if "outcome" in (changes or {}) else {"full_service_difference": 0.5}
    config = {"model": PEOPLE, "outcome": SCORE, "design": {"horizon": 12}}
    config["arms"] = [own | arm for arm in arms]
    return load_study(config, changes)


def sized(treated, servers, changes=None):
    arms = [
        arm | {"treated": treated, "servers": own}
        for arm, own in zip((CALLS, VISITS), servers, strict=True)
    ]
    return trial(changes, arms)


def rows_of(table, policy):
    return [row for row in table.rows() if row["policy"] == policy]


def scan(staffs, sizes):
    """The weakest arm's power in each trial of equal arms, by staff and size."""
    powers = {}
    for size in sizes:
        table = opdose_cli.power(sized(size, (staffs, staffs)))
        for staff, power in zip(
            *(table[c].reshape(-1, 2) for c in ("servers", "power")), strict=True
        ):
            powers[tuple(staff), size] = power.min()
    return powers


def test_holms_power_with_unlimited_staff_is_that_of_unlimited_staff():
    shown = opdose_cli.power(trial(HOLM))["power_unconstrained"]
    assert shown == approx(opdose_cli.power(sized(60, ["unlimited"] * 2, HOLM))["power"])
    # Holm's method for two: both under α, or this one under α/2. The z's correlate by a half.
    shift, strict, lenient = 0.5 * np.sqrt(30), stats.norm.isf(0.0125), stats.norm.isf(0.025)
    both = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])
    later = both.cdf([shift - lenient, shift - strict]) - both.cdf([shift - strict] * 2)
    assert shown == approx(stats.norm.cdf(shift - strict) + later, abs=0.012)


def test_holms_later_steps_count_in_every_search():
    def power(treated, servers, changes=None):
        return opdose_cli.power(sized(treated, servers, HOLM | (changes or {})))["power"]

    plan = rows_of(opdose_cli.pilot_plan(trial(HOLM | {"staffing.gamma": 2})), "square-root")
    size, staff = plan[0]["treated"], [row["servers"] for row in plan]
    assert power(size, staff).min() >= 0.8 > power(size - 1, staff).min()

    least = opdose_cli.threshold(sized(60, (4, 4), HOLM))["min_treated"][0]
    assert power(least, (4, 4))[0] >= 0.8 > power(least - 1, (4, 4))[0]

    # No staff would do at Holm's first step.
    first_step = opdose_cli.staff(sized(72, (1, 1), {"test.multiplicity": "bonferroni"}))
    assert np.isnan(first_step["servers"][first_step["rule"] == "power"]).all()
    table = opdose_cli.staff(sized(72, (1, 1), HOLM))
    staff = table["servers"][table["rule"] == "power"]
    assert power(72, staff).min() >= 0.8 > power(72, staff - [1, 0])[0]

    found = opdose_cli.mde(trial(HOLM))["full_service_difference"]
    typed = {f"arms.{n}.full_service_difference": float(v) for n, v in enumerate(found, 1)}
    assert power(60, (1, 2), typed) == approx(0.801, abs=0.001)


def test_a_budget_and_the_frontier_against_a_scan():
    powers = scan([1, 2, 3], range(46, 100, 3))
    plan = opdose_cli.pilot_plan(trial({"costs": COSTS | {"budget": 420}}))
    bought = rows_of(plan, "budget")
    affordable = [p for (staff, n), p in powers.items() if 30 * sum(staff) + 5 * n <= 420]
    assert (plan.success, bought[0]["cost"] <= 420) == (False, True)
    assert min(row["power"] for row in bought) == approx(max(affordable) + 0.005, abs=0.015)
    assert "The target takes a budget of" in plan.answer

    frontier = opdose_cli.frontier(trial({"costs": COSTS}))
    assert frontier["power"].min() >= 0.8
    staffs, people = frontier["total_servers"][::2], frontier["participants"][::2]
    assert (np.diff(staffs) > 0).all()
    assert (np.diff(people) < 0).all()
    for total in (5, 6):
        best = min(n for (staff, n), p in powers.items() if sum(staff) == total and p >= 0.8)
        assert 3 * (best - 3) < people[staffs == total] <= 3 * best


@pytest.mark.parametrize("changes", [{}, HOLM | {"test.method": "simulation"}], ids=str)
def test_assurance_is_each_arms_mean_power_and_leaves_an_arms_own_success(changes):
    fit = {"share": 1, "lapse": 0.1, "recovery": 0.15, "success": 0.2}
    changes = changes | {"outcome": {"kind": "share"}, "design.start": "untreated"}
    lifts = (0.12, 0.3)
    uncertain = {"uncertainty": {"around": fit, "draws": [fit | {"success": p} for p in lifts]}}
    plan = opdose_cli.pilot_plan(trial(changes | uncertain | {"test.target_assurance": 0.8}))
    chosen = rows_of(plan, "assurance")
    assert [row["recommended"] for row in chosen] == ["yes", "yes"]
    size, staff = chosen[0]["treated"], [row["servers"] for row in chosen]
    each = [opdose_cli.power(sized(size, staff, changes | {"model.success": p})) for p in lifts]
    mean = np.mean([table["power"] for table in each], axis=0)
    assert [row["assurance"] for row in chosen] == approx(
        mean, abs=0.03 if "test.method" in changes else 1e-9
    )
    assert 0.8 <= chosen[0]["assurance"] < 0.86  # One more of the staff adds 0.05.


def test_the_sites_size_is_chosen_nearly_as_well_as_by_trying_others():
    sites = {"design.randomize": "sites", "design.icc": 0.05, "costs": COSTS | {"site": 25}}

    def cheapest(changes):
        return rows_of(opdose_cli.pilot_plan(trial(sites | changes)), "cheapest")[0]

    chosen = cheapest({})
    assert chosen["recommended"] == "yes"
    assert chosen["sites"] * chosen["site_size"] == 3 * chosen["treated"]
    others = [cheapest({"design.site_size": size})["cost"] for size in (5, 12, 30)]
    assert chosen["cost"] <= 1.03 * min(others)


LOOKS = {"design.enrollment": 200, "test.looks": 3, "test.spending": "pocock"}


def by_the_rule(multiplicity, level, effects, trials=100_000):
    """Each arm's chance of rejection, and the mean share of it that is analyzed, from plain
    Brownian scores for arms of 60."""
    steps = np.random.default_rng(5).normal(size=(3, len(effects) + 1, trials))
    steps[:, 1:] += np.c_[effects] * np.sqrt(20)
    sums = steps.cumsum(0)
    z = np.abs(sums[:, 1:] - sums[:, :1]) / np.sqrt(2 * np.arange(1, 4))[:, None, None]
    levels = [
        0.05 / (len(effects) - r) if multiplicity == "holm" else level for r in range(len(effects))
    ]
    bounds = np.array([boundaries((1 / 3, 2 / 3, 1), own, 2, "pocock") for own in levels])
    rejected, early = np.zeros(z.shape[1:], bool), None
    for look in range(3):
        for _ in effects:
            rejected |= z[look] >= bounds[rejected.sum(0).clip(max=len(effects) - 1), look]
        early = rejected.mean(1) if look == 0 else early
    return rejected.mean(1), early


@pytest.mark.parametrize("multiplicity", ["dunnett", "holm"])
def test_looks_with_arms_against_plain_scores(multiplicity):
    changes = LOOKS | {"test.multiplicity": multiplicity, "simulation.replications": 8000}
    study = sized(60, ["unlimited"] * 2, changes | {"arms.2.full_service_difference": 0.8})
    table, looks = opdose_cli.power(study), opdose_cli.by_look(study)
    level = table["comparison_alpha"][0]
    power, early = by_the_rule(multiplicity, level, [0.5, 0.8])
    # A t-test of 20 to 60 an arm has a little less power than a z-test.
    assert table["power"] == approx(power - 0.008, abs=0.016)
    # At the first look, the noncentral t law has it fall short by so much.
    assert looks["stop_probability"][::3] == approx(early - np.array([0.016, 0.042]), abs=0.02)
    assert looks["boundary"][:3] == approx(boundaries((1 / 3, 2 / 3, 1), level, 2, "pocock"))
    stops, entered = looks["stop_probability"].reshape(2, 3), looks["participants"][:3] / 2
    treated, last = (stops @ entered).sum(), table["expected_participants"][0]
    assert treated + stops[0] @ entered <= last <= treated + 60


@pytest.mark.parametrize("multiplicity", ["dunnett", "holm"])
def test_looks_with_arms_keep_the_family_wise_rate(multiplicity):
    arms = [{"name": name, "treated": 60, "servers": 0} for name in "abcd"]
    changes = LOOKS | {"test.multiplicity": multiplicity, "simulation.replications": 12_000}
    assert 0.037 < opdose_cli.power(trial(changes, arms))["power_any"][0] < 0.057


@pytest.mark.usefixtures("coarse")
def test_a_plan_with_looks_and_arms_is_written_up(workdir):
    opdose_cli.save_study(trial(LOOKS | HOLM | {"simulation.replications": 100}), "s.yaml")
    assert opdose("report", "s.yaml", "-o", "plan.html").code == 0
    page = (workdir / "plan.html").read_text()
    for phrase in ("share of α, 0.025", "passes to the arms", "visits: 3, after", "Arm stops here"):
        assert phrase in page
