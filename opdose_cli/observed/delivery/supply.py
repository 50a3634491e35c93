"""How a period's contacts answer to the number lapsed, with no assumption about their law."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from opdose_cli.observed.operations import Periods
from opdose_cli.study.batch import Array, divide

_WEEK = 7
_LEVEL = 0.01
"""A rota, or the lack of a limit, narrows an interval, so it is believed only at this level."""


@dataclass(frozen=True)
class Supply:
    """A value for each period."""

    spare: Array
    """The contacts that one lapsed person more, or fewer, would be expected to add or take away."""
    surprise: Array
    """Contacts made, less those to be expected with that many lapsed."""


def supply_of(periods: Periods) -> Supply | None:
    """None if nobody takes a contact from anyone else: nobody waits, or staff reach the same share
    of the lapsed however many there are."""
    lapsed, contacts = periods.known.astype(int), periods.contacts.astype(int)
    if (contacts == lapsed).all() or not contacts.any():
        return None
    days = np.zeros(len(lapsed), int)
    supply = _limited(lapsed, contacts, days)
    if _differ_by_day(supply.surprise, weekdays := periods.time.astype(int) % _WEEK):
        days, supply = weekdays, _limited(lapsed, contacts, weekdays)
    reached = divide(np.bincount(days, contacts), np.bincount(days, lapsed))[days]
    limited, unlimited = (
        np.square(v).sum() for v in (supply.surprise, contacts - reached * lapsed)
    )
    # The likelihood ratio of the two accounts, with normal errors.
    odds = np.exp(special.chdtri(1, _LEVEL) / len(lapsed))
    return None if limited > odds * unlimited else supply


def _limited(lapsed: np.ndarray, contacts: np.ndarray, days: np.ndarray) -> Supply:
    """Contacts are min(capacity, lapsed). Each kind of day has its own law of capacity, by Kaplan
    and Meier: a period in which everyone was reached shows only a lower bound."""
    spare, expected, size = np.zeros(len(lapsed)), np.zeros(len(lapsed)), lapsed.max() + 1
    for day in np.unique(days):
        rows = days == day
        used_up = contacts[rows] < lapsed[rows]
        ends = np.bincount(contacts[rows][used_up], minlength=size)
        beyond = np.bincount(contacts[rows] + used_up, minlength=size + 1)[:0:-1].cumsum()[::-1]
        exceeds = np.cumprod(1 - divide(ends, beyond))  # P(capacity > k)
        spare[rows] = (exceeds[lapsed[rows]] + np.append(1, exceeds)[lapsed[rows]]) / 2
        expected[rows] = np.append(0, exceeds.cumsum())[lapsed[rows]]
    return Supply(spare=spare, surprise=contacts - expected)


def _differ_by_day(values: Array, days: np.ndarray) -> bool:
    """The F-test of a one-way analysis of variance."""
    if len(values) < 2 * _WEEK:
        return False
    means = divide(np.bincount(days, values), np.bincount(days))[days]
    between, within = np.square(means - values.mean()).sum(), np.square(values - means).sum()
    df = len(values) - _WEEK
    return bool(between / (_WEEK - 1) > special.fdtri(_WEEK - 1, df, 1 - _LEVEL) * within / df)
