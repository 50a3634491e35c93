"""Places and sessions worked out for cohorts, with no random numbers.

A cohort is the people who enter in one period and get their places in one period. If all accept,
come and stay, chance settles only who wins a tie. Every session that came due in one period then
has the same chance of being booked, a person's sessions are independent, and the number that they
attend has the Poisson binomial law. Otherwise each number is replaced by its mean, which is right
for a large trial, and is used only as a first guess.
"""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation.kernels.compiling import routine
from opdose_cli.study.timetable import COMPLETER

_TINY = 1e-9


class Service(NamedTuple):
    due: Any  # as in a `Timetable`
    closes: Any
    duration: int
    in_timetable: Any  # sessions, by the period of the schedule in which a person starts
    group_size: float
    attendance: float
    horizon: int


class Totals(NamedTuple):
    """Over those who accept the service, as if all stayed to the end."""

    benefit: float
    dose: float
    completers: float
    attended: float
    wait: float
    in_use: float  # slots; or with no sessions, periods in a place


@routine
def totals(
    service: Service,
    entering: Any,
    places: float,
    slots: Any,
    staying: float,
    dose_power: float,
    with_completers: bool,
) -> Totals:
    """`entering` and `slots` go by period, and `staying` is the chance of staying one more."""
    entry, start, size, wait = _admitted(service, entering, places, staying)
    end = np.minimum(start + service.duration, entry + service.horizon)
    benefit = dose = completers = attended = in_use = 0.0
    if len(service.due) == 0:
        for cohort in range(len(size)):
            own = (end[cohort] - start[cohort]) / service.duration
            benefit += size[cohort] * own**dose_power
            dose += size[cohort] * own
            completers += size[cohort] * (own >= COMPLETER - _TINY)
        return Totals(benefit, dose, completers, 0.0, wait, dose * service.duration)

    present = _open_by_age(service, entry, start, end, size, staying, len(slots))
    unmet, in_use = _booked(service, present, slots, staying)
    chances, law = np.zeros(len(service.due)), np.zeros(len(service.due) + 1)
    for cohort in range(len(size)):
        mean = 0.0
        for session in range(len(chances)):
            due = start[cohort] + service.due[session]
            window = min(start[cohort] + service.closes[session], end[cohort]) - due
            chances[session] = 1 - unmet[due, window] if window > 0 else 0.0
            mean += chances[session]
        whole = max(service.in_timetable[start[cohort] % len(service.in_timetable)], 1)
        attended += size[cohort] * mean
        dose += size[cohort] * mean / whole
        if dose_power == 1 and not with_completers:
            benefit = dose
            continue
        fewest, most = _poisson_binomial(chances, law)
        for count in range(fewest, most + 1):
            benefit += size[cohort] * law[count] * (count / whole) ** dose_power
            completers += size[cohort] * law[count] * (count / whole >= COMPLETER - _TINY)
    return Totals(benefit, dose, completers, attended, wait, in_use)


@routine
def _admitted(service: Service, entering: Any, places: float, staying: float) -> Any:
    """Each cohort's period of entry, its period of starting and its size; and all the waiting."""
    periods = len(entering) + service.horizon
    entry, start = np.zeros(2 * periods, np.int64), np.zeros(2 * periods, np.int64)
    size, freed, waiting = np.zeros(2 * periods), np.zeros(periods + 1), entering.copy()
    cohorts = head = 0
    taken = wait = 0.0
    for period in range(periods):
        taken = taken * staying - freed[period]
        while head <= period and head < len(waiting):
            if head + service.horizon <= period:  # Their follow-up ended before a place came.
                wait += waiting[head] * service.horizon
            else:
                left = staying ** (period - head)
                admitted = min(waiting[head], (places - taken) / left)
                if admitted > _TINY:
                    entry[cohorts], start[cohorts], size[cohorts] = head, period, admitted
                    end = min(period + service.duration, head + service.horizon)
                    freed[end] += admitted * staying ** (end - head)
                    taken += admitted * left
                    wait += admitted * (period - head)
                    waiting[head] -= admitted
                    cohorts += 1
                if waiting[head] > _TINY:
                    break
            head += 1
    return entry[:cohorts], start[:cohorts], size[:cohorts], wait


@routine
def _open_by_age(
    service: Service, entry: Any, start: Any, end: Any, size: Any, staying: float, periods: int
) -> Any:
    """By the period in which they come due, and by age: the sessions whose windows reach so far."""
    longest = 1
    for session in range(len(service.due)):
        longest = max(longest, service.closes[session] - service.due[session])
    present = np.zeros((periods, min(longest, service.horizon)))
    still_here = np.ones(service.horizon)
    for age in range(1, service.horizon):
        still_here[age] = still_here[age - 1] * staying
    for cohort in range(len(size)):
        for session in range(len(service.due)):
            due = start[cohort] + service.due[session]
            window = min(start[cohort] + service.closes[session], end[cohort]) - due
            if window > 0:
                present[due, window - 1] += size[cohort] * still_here[due - entry[cohort]]
    for due in range(periods):
        for age in range(present.shape[1] - 2, -1, -1):
            present[due, age] += present[due, age + 1]
    return present


@routine
def _booked(service: Service, present: Any, slots: Any, staying: float) -> Any:
    """By the same: the chance that a session has not yet been attended. And the slots used."""
    periods, ages = present.shape
    unmet, used = np.ones((periods, ages + 1)), 0.0
    for period in range(periods):
        seats, booked = slots[period] * service.group_size, 0.0
        for age in range(min(ages - 1, period), -1, -1):
            due = period - age
            wanted = present[due, age] * unmet[due, age] * staying**age
            given = max(min(wanted, seats - booked), 0.0)
            chance = given / wanted if wanted > 0 else 0.0
            unmet[due, age + 1] = unmet[due, age] * (1 - service.attendance * chance)
            booked += given
        used += np.ceil(booked / service.group_size - _TINY)
    return unmet, used


@routine
def _poisson_binomial(chances: Any, law: Any) -> tuple[int, int]:
    """Fill in the law of the number of successes, between the two counts that it gives."""
    certain = 0
    for chance in chances:
        certain += chance >= 1
    fewest = most = certain
    law[certain] = 1.0
    for chance in chances:
        if 0 < chance < 1:
            most += 1
            law[most] = 0.0
            for count in range(most, fewest, -1):
                law[count] += chance * (law[count - 1] - law[count])
            law[fewest] *= 1 - chance
            fewest += law[fewest] < 1e-16  # Far tails are dropped, to save time.
            most -= law[most] < 1e-16
    return fewest, most
