"""The discrete clock's random numbers, and how closely they keep two runs together."""

import numpy as np
import pytest
from helpers import reference_study
from pytest import approx
from scipy import stats

from opdose_cli.grid import expand
from opdose_cli.simulation.groups import Block, control_group, treated_group
from opdose_cli.simulation.kernels.compiling import kernel
from opdose_cli.simulation.kernels.queues import contacts_available, queues_of
from opdose_cli.simulation.kernels.random import CERTAIN, key_of, luck
from opdose_cli.simulation.model_behavior import ModelBehavior


@kernel
def fill_with_luck(found):
    for period in range(len(found)):
        for person in range(found.shape[1]):
            found[period, person] = luck(key_of(np.uint64(7), period - 5), person) / CERTAIN


@kernel
def fill_with_contacts(queues, found):
    for period in range(len(found)):
        found[period] = contacts_available(queues, 0, period, 0, key_of(np.uint64(7), period))


def test_luck_is_uniform_and_unrelated_between_people_and_between_periods():
    fill_with_luck(found := np.zeros((1000, 1000)))
    assert stats.kstest(found.ravel(), "uniform").pvalue > 0.001
    cells = (found * 16).astype(int)
    for lag in (1, 2, 16, 256):
        for some in (cells, cells.T):
            first = np.flatnonzero(np.arange(len(some) - lag) // lag % 2 == 0)
            pairs = np.bincount((16 * some[first] + some[first + lag]).ravel())
            assert stats.chisquare(pairs).pvalue > 1e-4
    for axis in (0, 1):  # The totals of rare events vary as independent ones' do.
        assert (found < 0.02).sum(axis).var() == approx(1000 * 0.02 * 0.98, rel=0.15)


def contacts(mean, people=10**4):
    queues = queues_of([(np.arange(people)[None], mean)], (1.0,), None)
    fill_with_contacts(queues, found := np.zeros(40_000, int))
    return found


@pytest.mark.parametrize("mean", [0.01, 1, 7.5, 3000])
def test_a_periods_contacts_are_poisson_and_never_fewer_with_more_staff(mean):
    found = contacts(mean)
    counts = np.arange(found.max() + 1)
    assert np.bincount(found).cumsum() / len(found) == approx(
        stats.poisson.cdf(counts, mean), abs=0.01
    )
    assert (contacts(1.01 * mean) >= found).all()


@pytest.mark.parametrize(("mean", "expected"), [(0, 0), (500, 20), (np.inf, 20)])
def test_there_are_none_without_staff_and_no_more_than_people(mean, expected):
    assert set(contacts(mean, people=20)) == {expected}


@pytest.mark.parametrize("changes", [{}, {"service.queue": "server", "design.servers": 7}], ids=str)
def test_on_the_same_seed_the_service_leaves_nobody_worse_off(changes):
    design, stop = expand(reference_study(changes)).designs, np.zeros(1, np.uint8)
    served, unserved = (
        ModelBehavior().run(Block(group, 20, np.random.default_rng(3), stop)).histories.share
        for group in (treated_group(design), control_group(design, design.treated))
    )
    assert (served >= unserved).all()
    assert served.mean() > unserved.mean() + 0.03
