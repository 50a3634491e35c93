"""Tolerances are four Monte Carlo errors."""

import math

import numpy as np
import pytest
from helpers import KEHEALA, PAPER, study
from oracles import high_precision, time_average_variance
from pytest import approx
from scipy import stats

import opdose_cli
from opdose_cli.analysis.base import Hypothesis, Observations
from opdose_cli.analysis.welch import WelchTest
from opdose_cli.model.results import Service
from opdose_cli.simulation.kernels import compiling, random

DISCRETE = {"clock": "discrete", "service_rate": 1}
TWO_TYPES = [
    {"share": 0.6, "lapse": 0.1, "recovery": 0.6},
    {"share": 0.4, "lapse": 0.3, "recovery": 0.05, "success": 0.3},
]


def simulated(model=None, trials=20_000, **design):
    return opdose_cli.simulate(
        study(model, {"simulation": {"replications": trials}}, **design)
    ).row(0)


def assert_near(row, name, expected):
    assert row[name] == approx(expected, abs=4 * row[f"{name}_mcse"] + 1e-6), name


@pytest.mark.parametrize(("servers", "horizon"), [(5, 10), (5, 0.2), (12, 3), (1, 1)])
@pytest.mark.parametrize("as_types", [False, True], ids=["exact start", "warm-up"])
def test_a_steady_trial_has_the_exact_values(servers, horizon, as_types):
    model = {"types": [{"share": 0.5}, {"share": 0.5}]} if as_types else None
    row = simulated(model, servers=servers, horizon=horizon)
    exact = opdose_cli.effect(study(servers=servers)).row(0)
    for name in ("effect", *Service.__dataclass_fields__):
        assert_near(row, name, exact[name])
    arms = (time_average_variance(horizon, **PAPER, servers=m, treated=25) for m in (servers, 0))
    assert row["std_error"] == approx(math.sqrt(sum(arms)), rel=4 / math.sqrt(2 * 20_000))


def test_welchs_error_ignores_the_queue():
    row = simulated()
    assert row["welch_std_error"] == approx(0.065, abs=0.0005)
    covered = 2 * stats.t.cdf(stats.t.isf(0.025, 48) * 0.065 / 0.07058, 48) - 1
    assert_near(row, "coverage", covered)


def test_an_untreated_start_ramps_up():
    ramp = 1 - (1 - math.exp(-1.05 * 2)) / (1.05 * 2)
    full = high_precision(**PAPER, servers=25, treated=25)["effect"]
    assert_near(simulated(servers="unlimited", start="untreated", horizon=2), "effect", full * ramp)


@pytest.mark.parametrize(
    "model", [{}, DISCRETE, {"between_sd": 0.25}, DISCRETE | {"between_sd": 0.25}]
)
def test_false_positives_at_no_effect(model):
    row = simulated(model | {"success": 0}, treated=40)
    assert_near(row, "power", 0.05)
    assert_near(row, "coverage", 0.95)
    assert row["mean_observed_power"] == approx(0.17, abs=0.01)


def test_the_discrete_clock_against_a_dense_chain():
    people, capacity, lapse, recovery, success = 8, 2, 0.4, 0.35, 0.5
    j = np.arange(people + 1)
    step, contacts = np.zeros((people + 1, people + 1)), np.zeros(people + 1)
    for lapsed in j:
        chances = np.append(
            stats.poisson.pmf(j[:lapsed], capacity), stats.poisson.sf(lapsed - 1, capacity)
        )
        contacts[lapsed] = chances @ j[: lapsed + 1]
        for served, chance in enumerate(chances):
            groups = (
                (people - lapsed, lapse),
                (served, 1 - recovery - success),
                (lapsed - served, 1 - recovery),
            )
            first, second, third = (stats.binom.pmf(j[: n + 1], n, p) for n, p in groups)
            step[lapsed] += chance * np.convolve(np.convolve(first, second), third)
    law = np.linalg.matrix_power(step, 200)[0]
    row = simulated(DISCRETE | {"success": success}, servers=capacity, treated=people, horizon=3)
    assert_near(row, "mean_lapsed", law @ j)
    assert_near(row, "contacts", law @ contacts)
    assert_near(row, "abandonment", recovery * row["mean_wait"])


@pytest.mark.parametrize("clock", [{}, DISCRETE])
def test_steady_with_types_does_not_depend_on_the_horizon(clock):
    short, long = (
        simulated(clock | {"types": TWO_TYPES}, 4000, servers=1, horizon=h) for h in (1, 60)
    )
    for name in ("mean_lapsed", "mean_wait", "abandonment"):
        error = math.hypot(short[f"{name}_mcse"], long[f"{name}_mcse"])
        assert short[name] == approx(long[name], abs=4 * error), name


@pytest.mark.parametrize(
    ("servers", "treated", "effect", "observed", "rejection"),
    [
        (10, 50, 0.095, 0.38, 0.32),
        (8, 70, 0.057, 0.27, 0.18),
        (66, 60, 0.179, 0.79, 0.85),
        (8, 585, 0.010, 0.19, 0.08),
    ],
)
def test_the_keheala_stand_in(servers, treated, effect, observed, rejection):
    changes = {"design.servers": servers, "design.treated": treated}
    row = opdose_cli.simulate(opdose_cli.load_study(KEHEALA, changes)).row(0)
    both = math.sqrt(1 + 1000 / 600)  # The reference figures are from 600 trials.
    for name, value in (
        ("effect", effect),
        ("mean_observed_power", observed),
        ("power", rejection),
    ):
        assert row[name] == approx(value, abs=3 * both * row[f"{name}_mcse"])


def test_slower_enrollment_stands_in_for_hiring():
    changes = {"design.treated": 70, "design.horizon": 90, "design.enrollment": [0, 180]}
    table = opdose_cli.simulate(opdose_cli.load_study(KEHEALA, changes))
    assert table["power"] == approx([0.23, 0.65], abs=0.05)
    assert (list(table["peak_caseload"]), list(table["server_time"])) == ([70, 35], [900, 2700])


def test_zero_enrollment_and_dropout_change_nothing():
    assert simulated(trials=200) == simulated(trials=200, enrollment=0, dropout=0)


def test_a_seed_fixes_the_numbers():
    def rows(servers, jobs, seed=7):
        grid = study(None, {"simulation": {"replications": 9000, "seed": seed}}, servers=servers)
        return opdose_cli.simulate(grid, jobs=jobs).rows()

    assert rows(5, 1)[0] == rows([9, 5], 3)[1] != rows(5, 1, seed=8)[0]


def test_statistics_match_scipy():
    treated, control = np.random.default_rng(0).random((2, 30, 12))
    control = control[:, :7] * 0.8
    found = WelchTest().analyze(Observations([treated, control]), Hypothesis(0.1, 2))
    test = stats.ttest_ind(treated, control, axis=1, equal_var=False)
    assert np.array([found["t"], found["df"], found["p_value"]]) == approx(
        np.array([test.statistic, test.df, test.pvalue])
    )
    assert np.array([found["low"], found["high"]]) == approx(
        np.array(test.confidence_interval(0.9))
    )
    critical = stats.t.isf(0.05, test.df)
    assert found["observed_power"] == approx(
        sum(stats.nct.sf(critical, test.df, s * test.statistic) for s in (1, -1))
    )
    greater = stats.ttest_ind(treated, control, axis=1, equal_var=False, alternative="greater")
    assert WelchTest().analyze(Observations([treated, control]), Hypothesis(0.1, 1))[
        "p_value"
    ] == approx(greater.pvalue)


def test_far_tails_give_no_nan():
    noise = np.random.default_rng(0).normal(size=(2, 400, 3))
    shifts = np.geomspace(1, 1e7, 400)[:, None] * np.resize([1, -1], 400)[:, None]
    power = WelchTest().analyze(Observations([noise[0] + shifts, noise[1]]), Hypothesis(0.05, 2))[
        "observed_power"
    ]
    assert np.isfinite(power).all()
    assert power[-200:] == approx(1)


@pytest.mark.parametrize("clock", [{}, DISCRETE])
def test_trials_with_no_variance(clock):
    table = opdose_cli.simulate(study(clock | {"recovery": 0}, servers=0))
    row = table.row(0)
    assert (row["power"], row["effect"], row["cohens_d"]) == (0, 0, None)
    assert "could not be run" in table.notes[0]


@pytest.mark.parametrize("clock", [{}, DISCRETE])
def test_the_log_is_the_first_trial(clock):
    trials, logs = [], []
    one = study(
        clock,
        {"simulation": {"replications": 5}},
        treated=300,
        servers=60,
        horizon=40,
        enrollment=20,
        dropout=0.3,
    )
    opdose_cli.simulate(one, on_trials=trials.append, on_log=logs.append)
    person, state = logs[0]["participant"] - 1, logs[0]["state"]
    lengths = np.bincount(person)
    outcomes = np.bincount(person, state) / np.maximum(lengths, 1)
    # On the continuous clock the log sees only whole times.
    assert outcomes[:300].mean() == approx(
        trials[0]["treated_share"][0], abs=1e-12 if clock else 0.015
    )
    assert np.mean(lengths < 40) == approx(0.3, abs=4 * math.sqrt(0.21 / 600))
    assert set(logs[0]["arm"][logs[0]["served"] == 1]) == {"treated"}


def test_the_kernels_random_numbers():
    counters = np.arange(200_000, dtype=np.uint64) * random.STRIDE
    draws = np.array([random.exponential(counter) for counter in counters])
    assert stats.kstest(draws, "expon").pvalue > 0.001
    assert stats.binomtest(int((draws > 7.8).sum()), len(draws), math.exp(-7.8)).pvalue > 0.001
    assert stats.kstest([random.uniform(counter) for counter in counters], "uniform").pvalue > 0.001


def test_a_kernel_compiles_with_nowhere_to_cache():
    scope = {}
    exec("def twice(x): return 2 * x", scope)  # Numba finds no cache folder for such a function.
    assert compiling.kernel(scope["twice"])(21) == 42


def test_a_log_with_looks_gives_each_looks_people_their_own_dose():
    config = {
        "outcome": {"kind": "continuous", "sd": 0.01, "full_service_difference": 1},
        "service": {"caseload": 10, "duration": 8},
        "design": {"horizon": 12, "enrollment": 30, "treated": 180, "servers": 2},
        "test": {"looks": 3},
        "simulation": {"replications": 5},
    }
    logs = []
    found = opdose_cli.simulate(opdose_cli.load_study(config), on_log=logs.append).row(0)
    first, second, third = logs[0]["outcome"][:180].reshape(3, -1).mean(1)
    assert first > second + 0.2  # They found the places free.
    assert (first + second + third) / 3 == approx(found["delivered"], abs=0.01)
