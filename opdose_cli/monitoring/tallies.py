"""What the treated arm's service did in each period, counted alike in real and simulated logs.

Who could be contacted follows from the simulator's own rules.
"""

from typing import Any

import numpy as np

from opdose_cli.simulation.kernels import rules
from opdose_cli.simulation.kernels.compiling import kernel, step
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

LAPSED_BIT, CONTACT_BIT, NO_CONTACT_DATA, NO_STATE = 1, 2, 4, 8

CASELOAD = 0
SEEN = 1  # of the caseload, those whose state and contact the log gives
LAPSED = 2
REACHED = 3  # lapsed, and contacted
CONTACTS = 4  # those, and any check-ins that the plan has
DEMAND = 5  # people whom the rules let staff contact
WAITS = 6  # waits for a lapse's first contact that begin
WAITING = 7
DESIRABLE = 8  # in the period before, and seen again in this one
NEW_LAPSES = 9
STILL_TO_RECOVER = 10  # lapsed in the period before, and seen again
RECOVERIES = 11
_COLUMNS = 12

_WAS_DESIRABLE, _WAS_LAPSED, _WAS_WAITING = 1, 2, 4


def service_tallies(design: Designs, history: np.ndarray, enters: Array, leaves: Array) -> Array:
    """By trial, period and column. `history` has the bits, by period, trial and person."""
    periods, *shape = history.shape
    tallies = np.zeros((shape[0], periods, _COLUMNS))
    past = rules.new_past(np.ones(shape), np.zeros(shape))
    own, before = rules.contact_rules(design.rules, 1), np.zeros(shape, np.uint8)
    spans = tuple(np.array(times, float, order="C") for times in (enters, leaves))
    _count(history, spans, own, float(design.take_up[0]), past, before, tallies)
    return tallies


@kernel
def _count(
    history: Any, spans: Any, own: Any, take_up: float, pasts: Any, befores: Any, tallies: Any
) -> None:
    periods, trials, people = history.shape
    for trial in range(trials):
        past, before = rules.of_trial(pasts, trial), befores[trial]
        enters, leaves = spans[0][trial], spans[1][trial]
        for period in range(periods):
            tally, cells = tallies[trial, period], history[period, trial]
            following = history[min(period + 1, periods - 1), trial]
            for person in range(people):
                if not enters[person] <= period < leaves[person]:
                    continue
                cell, was = cells[person], before[person]
                lapsed, contacted = cell & LAPSED_BIT, (cell & CONTACT_BIT) >> 1
                state, waiting = 0, was & _WAS_WAITING
                tally[CASELOAD] += 1
                if not cell & NO_STATE:
                    state = _WAS_LAPSED if lapsed else _WAS_DESIRABLE
                    _count_move(tally, was, lapsed)
                if not cell & (NO_STATE | NO_CONTACT_DATA):
                    waiting = _count_service(tally, own, take_up, past, person, cell, waiting)
                before[person] = state | waiting
                rules.remember(past, person, lapsed, following[person] & LAPSED_BIT, contacted)


@step
def _count_move(tally: Any, was: int, lapsed: int) -> None:
    if was & _WAS_DESIRABLE:
        tally[DESIRABLE] += 1
        tally[NEW_LAPSES] += lapsed
    elif was & _WAS_LAPSED:
        tally[STILL_TO_RECOVER] += 1
        tally[RECOVERIES] += 1 - lapsed


@step
def _count_service(
    tally: Any, own: Any, take_up: float, past: Any, person: int, cell: int, waiting: int
) -> int:
    """Gives whether the person was waiting for a lapse's first contact."""
    lapsed, contacted = cell & LAPSED_BIT, (cell & CONTACT_BIT) >> 1
    eligible = lapsed & rules.eligible(own, past, person)
    first = eligible & (past.attempts[person] == 0)
    begins, checking = first & (waiting == 0), own.check_in_every < rules.NEVER
    due = (lapsed == 0) & checking & rules.due_a_check_in(own, past, person)
    # Those who declined the service cannot be told from those not yet reached.
    accepts = take_up == 1 or contacted or past.since_contact[person] < rules.NEVER
    tally[SEEN] += 1
    tally[LAPSED] += lapsed
    tally[REACHED] += lapsed & contacted
    tally[CONTACTS] += contacted & (lapsed | checking)
    tally[DEMAND] += (eligible | due) if accepts else take_up * begins
    tally[WAITS] += begins
    tally[WAITING] += first & (contacted == 0)
    return _WAS_WAITING * first
