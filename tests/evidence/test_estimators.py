"""Each estimator on a log small enough to check by hand, or against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from evidence.synthetic import as_log
from pytest import approx
from scipy import optimize, stats

from opdose_cli.calibration.backtest import length_of
from opdose_cli.calibration.fit.em import Rates
from opdose_cli.calibration.fit.entry import enters_otherwise, stationary
from opdose_cli.calibration.fit.expectation import course_of, expectation_of
from opdose_cli.calibration.fit.fitting import fit_log
from opdose_cli.calibration.fit_rows import add_outcomes
from opdose_cli.calibration.learned.features import day_by_day, log_features
from opdose_cli.observed.delivery.demand import Demand
from opdose_cli.observed.operations import add_capacity, add_follow_up, add_waits
from opdose_cli.observed.quantities import Quantities
from opdose_cli.results import contact_worth
from opdose_cli.simulation.features import CONTACT_FEATURES
from opdose_cli.study.records import Model, Study
from opdose_cli.study.service import Rules
from validation import coverage
from validation.logs import targeted_log
from validation.trials import outcomes, run_arm


def drawn(*people):
    """A person is a string: + is on track, - lapsed, c lapsed and contacted, a space not seen."""
    cells = np.array([list(person.ljust(max(map(len, people)))) for person in people])
    return as_log(cells == "+", cells == "c", cells != " ")


def test_capacity_and_its_interval_are_the_censored_likelihoods():
    lapsed, contacts = np.array([[9.0, 9, 9, 9, 4, 6, 2], [3, 5, 2, 4, 4, 6, 2]])
    add_capacity(found := Quantities(), Demand(np.arange(7), lapsed, contacts, np.ones(7)), Rules())

    def likelihood(mean):
        law = stats.poisson(mean)
        return law.logpmf(contacts[:4]).sum() + law.logsf(contacts[4:] - 1).sum()

    best = optimize.minimize_scalar(lambda mean: -likelihood(mean), bounds=(1, 9))
    estimate, *ends = found.interval("capacity")
    assert estimate == approx(best.x, abs=0.01)
    assert [-best.fun - likelihood(end) for end in ends] == approx([3.84 / 2] * 2, abs=0.03)


def test_a_wait_that_is_cut_short_counts_while_it_is_seen():
    log = drawn("+c+", "+-+", "+-c+", "+--c+", "+-")
    add_waits(found := Quantities(), log, log.lapsed)
    # 1/5 are served at once. Of the rest, 1/3 of those followed recover, and the others are served
    # after one period or two.
    assert found["delay_probability"] == approx(4 / 5)
    assert found["abandonment"] == approx(4 / 5 / 3)
    assert found["completion"] == approx(1 - 4 / 5 / 3)
    assert found["mean_wait"] == approx(4 / 5 + 4 / 5 * 2 / 3 / 2)


def test_dropout_is_kaplan_and_meiers():
    log = drawn("++++++", "++++++", "++", "++++", "   +++")
    left, unfinished = add_follow_up(found := Quantities(), log, np.inf)
    assert found["dropout"] == approx(1 - 4 / 5 * 2 / 3)
    assert (list(left), list(unfinished)) == ([0, 0, 1, 1, 0], [0, 0, 0, 0, 1])


def test_one_long_follow_up_does_not_make_a_long_log():
    assert length_of(drawn(*("+" * length for length in (*range(2, 10), 90)))) == 8


def test_features_know_nothing_of_what_comes_later():
    first, second = (log_features(drawn(f"+-c+{rest}")) for rest in ("c++", "---"))
    assert np.array_equal(first[:5], second[:5], equal_nan=True)
    assert not np.array_equal(first[5], second[5], equal_nan=True)
    assert list(first[:, CONTACT_FEATURES[0]]) == [0, 0, 0, 1, 0, 1, 0]  # The period before
    well, served = day_by_day(drawn(" +c -"), 4)
    assert np.array_equal([well[0], served[0]], [[1, 0, np.nan, 0], [0, 1, np.nan, 0]], True)


def test_a_small_pilots_percentiles_give_students_interval():
    log = as_log(*targeted_log(np.random.default_rng(0), 12, 60))
    fitted = fit_log(log, Study())
    assert stats.norm.isf(fitted.tail) == approx(stats.t.isf(0.025, 11) * np.sqrt(12 / 11))
    _, low, high = fitted.interval(fitted.totals(log.outcomes)[0] / 12)
    assert high - low == approx(2 * stats.t.isf(0.025, 11) * stats.sem(log.outcomes), rel=0.08)


def test_people_who_all_agree_do_not_make_the_lift_certain():
    fitted = fit_log(drawn(*["+c+--+cc+---"] * 6), Study())
    _, low, high = fitted.interval(fitted.rates.success[:, 0])
    binomial = np.sqrt(2 / 3 * 1 / 3 / 18 + 1 / 4 * 3 / 4 / 24)
    assert high - low == approx(2 * stats.norm.isf(fitted.tail) * binomial, rel=0.2)


@pytest.mark.parametrize(
    ("entry", "differs"),
    [([0.5, 0.5], False), ([0.45, 0.42], False), ([0.39, 0.39], True), ([0.2, 0.8], True)],
)
def test_entry_is_tested_over_everyone_and_by_type(entry, differs):
    settled = Rates(*np.full((6, 3, 2), 0.5))
    rates = replace(settled, entry=np.tile(entry, (3, 1)))
    assert enters_otherwise(rates, settled, drawn(*["+"] * 160)) == differs


@pytest.mark.usefixtures("few_resamples")
def test_the_course_has_an_error_by_person():
    log = as_log(*(logged := targeted_log(np.random.default_rng(1), 200, 14)))
    course = course_of(log, expectation_of(fit_log(log, Study()), log), 7)
    weeks = logged[0].reshape(200, 2, 7).mean(2)
    assert course["observed"] == approx(weeks.mean(0))
    assert course["high"] - course["observed"] == approx(1.96 * stats.sem(weeks), rel=0.01)


def served_arm(name, seed=0, **changes):
    setting = replace(coverage.SHARES[name], people=2000, capacity=250, days=60)
    setting = replace(setting, **changes)
    present, well, served = run_arm(np.random.default_rng(seed), setting, 1, treated=True)
    return as_log(well[0], served[0]), present, well


def test_waiting_does_harm_only_where_a_lapse_hardens():
    assert 0.15 < contact_worth.cost_of_waiting(served_arm("ruts")[0]) < 0.5
    for name in ("congested", "a spread of people", "disengagement"):
        assert contact_worth.cost_of_waiting(served_arm(name)[0]) < 0.05, name


def test_contacts_lose_their_worth_as_people_disengage():
    first, last = contact_worth.trend(served_arm("disengagement")[0], np.array([1.0, 60]))
    assert first > 1.15 > 0.85 > last


@pytest.mark.parametrize(
    ("kind", "level", "excess"), [("threshold", 0.55, 1), ("no-gap", 10, 1.25)]
)
def test_an_outcomes_response_is_what_more_staff_would_show(kind, level, excess):
    fewer, more = (served_arm("congested", people=6000, capacity=c)[1:] for c in (700, 830))
    rise, gain = (
        outcomes(*more, one, level).mean() - outcomes(*fewer, one, level).mean()
        for one in (kind, "share")
    )
    log, *arm = served_arm("congested", 1, capacity=255)
    found = contact_worth.response_to_share(
        log, outcomes(*arm, kind, level)[0], coverage.design_with(kind, level)
    )
    assert found == approx(excess * rise / gain, rel=0.15)


def test_a_fits_resamples_are_of_whole_people():
    log = as_log(*targeted_log(np.random.default_rng(2), 100, 60))
    lapse = fit_log(log, Study(model=Model(between_sd=(0,)))).rates.lapse[:, 0]
    well = log.continues & ~log.lapsed
    lapses, tries = log.per_person(well & log.lapsed_next), log.per_person(well)
    clustered = np.linalg.norm(lapses - lapse[0] * tries) / tries.sum()
    assert lapse[1:].std() == approx(clustered, rel=0.08)


@pytest.mark.usefixtures("few_resamples")
def test_people_whom_a_contact_makes_certain_to_recover_do_not_shrink_the_lift():
    types = ((0.5, 0.5, 0.85), (0.5, 0.2, 0.1))
    log = served_arm("no limit, 30% reached", types=types, lift=0.5, people=400, capacity=0.5)[0]
    assert fit_log(log, Study()).rates.success[0, 0] == approx(0.5, abs=0.025)


def test_a_type_that_never_moves_stays_as_it_entered():
    rates = Rates(
        *np.array([[0.5, 0.5], [0.1, 0.1], [1e-5, 0.3], [1e-5, 0.3], [0, 0], [0, 0]])[:, None]
    )
    settled = stationary(rates, Rates(*np.nan * rates.values()), 60)
    assert (settled.lapse / (settled.lapse + settled.recovery))[0] == approx([0.1, 0.5], abs=0.001)


def test_a_state_on_entry_that_the_resamples_doubt_is_no_evidence():
    settled = Rates(*np.full((6, 3, 2), 0.5))
    rates = replace(settled, entry=np.array([[0.2, 0.8], [0.0, 1.0], [0.5, 0.5]]))
    assert not enters_otherwise(rates, settled, drawn(*["+"] * 160))


@pytest.mark.usefixtures("few_resamples")
def test_outcomes_from_few_periods_vary_the_more():
    rng = np.random.default_rng(3)
    well = rng.random((1000, 40)) < 0.5
    log = as_log(well, well & False, rng.random(well.shape) < 0.3)
    fitted = fit_log(log, Study(model=Model(between_sd=(0,))))
    add_outcomes(found := Quantities(), fitted, log, expectation_of(fitted, log))
    assert found["outcome_sd"] == approx(log.outcomes.std(ddof=1))
    assert found["model_outcome_sd"] == approx(found["outcome_sd"], rel=0.06)
