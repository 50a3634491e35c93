"""How the worth of a contact changes: with the date, with the wait, and with the outcome."""

import numpy as np

from opdose_cli.logs.log import Log
from opdose_cli.observed.outcomes import histories_of
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.base import Histories
from opdose_cli.study.batch import Array, Index, divide
from opdose_cli.study.designs import Designs

_FEWEST_CONTACTS = 30
_LONG_LAPSES = 0.9
"""Mean lapses past this quantile count as it, so that a few who never recover do not rule."""


def _followed_contacts(log: Log) -> Index:
    """The rows of the served arm's contacts whose result is seen."""
    served = log.in_service[log.person] & (log.served == 1)
    return np.flatnonzero(served & log.lapsed & log.continues)


def trend(log: Log, times: Array) -> Array:
    """How well contacts work at these times (from 1), relative to their mean, by a straight line.
    It falls when more and more of those called have disengaged."""
    rows = _followed_contacts(log)
    when, worked = log.period[rows] + 1.0, ~log.lapsed_next[rows]
    if len(rows) < _FEWEST_CONTACTS or not worked.any():
        return np.ones(len(times))
    centred = when - when.mean()
    slope = divide(centred @ worked, centred @ centred) / worked.mean()
    return np.maximum(1 + slope * (times - when.mean()), 0)


def cost_of_waiting(log: Log) -> float:
    """The elasticity with which a contact works less well as the lapse grows older, from 0 to 1.

    People who recover slowly have older lapses, so each is compared only with themselves: is a
    contact worse after a failed one? If not, their results are in random order, and the lag-one
    products about their mean have a known expectation. What follows their last recovery is left
    out, since they may have disengaged. The estimate is shrunk by its own noise (James and Stein).
    """
    rows = _followed_contacts(log)
    last_well = np.maximum.reduceat(np.arange(len(log.person)) * ~log.lapsed, log.first_rows)
    rows = rows[rows < last_well[log.person[rows]]]
    person, worked = log.person[rows], 1.0 - log.lapsed_next[rows]
    if len(rows) < _FEWEST_CONTACTS:
        return 0.0
    contacts = np.bincount(person)[person]
    result, age = (
        values - np.bincount(person, values)[person] / contacts
        for values in (worked, np.log(log.lapse_ages[rows]))
    )
    before = np.append(0, result[:-1] * (np.diff(person) == 0))
    excess = np.bincount(person, result * before + result**2 / contacts)
    if excess.sum() <= np.sqrt(excess @ excess) or age @ before >= 0:
        return 0.0
    shrunk = excess.sum() - excess @ excess / excess.sum()
    return min(float(shrunk / -(age @ before) / worked.mean()), 1.0)


def response_to_share(log: Log, outcomes: Array, design: Designs) -> float | None:
    """How far the outcome's mean moves with the mean share; None if it does not say.

    A rise of ε in the chance of recovery shortens a person's lapses by the fraction ε·(their mean
    lapse).
    """
    outcome = outcome_of(design)
    if outcome.is_share_of_time:
        return 1.0
    known, lapsed = log.in_service & ~np.isnan(outcomes), log.continues & log.lapsed
    waited, recovered = (log.per_person(v)[known] for v in (lapsed, lapsed & ~log.lapsed_next))
    shortened = (waited + 1) / (recovered + 1)
    shortened = np.minimum(shortened, np.quantile(shortened, _LONG_LAPSES))
    everyone = vars(histories_of(log, np.zeros(log.people, bool), 0)).values()
    histories = Histories(*(values[0, known] for values in everyone if values is not None))
    return outcome.response_to_share(histories, design, shortened)
