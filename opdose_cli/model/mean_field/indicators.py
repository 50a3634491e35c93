"""The service indicators over the whole trial, from its steps."""

import numpy as np

from opdose_cli.model.fluid import contacts_per_server
from opdose_cli.model.mean_field.capacity import Capacity
from opdose_cli.model.mean_field.dosage import StepAverages
from opdose_cli.model.mean_field.flow import Flow
from opdose_cli.model.results import Service
from opdose_cli.study.batch import Array, divide


def service(flow: Flow) -> Service:
    designs, people = flow.designs, flow.queue.people
    staffed = designs.servers > 0
    finishes = 1.0 if designs.discrete else designs.service_rate / flow.queue.turnover
    totals = np.zeros((7, len(designs)))
    for index, (step, span) in enumerate(zip(flow.steps, flow.times.step_weights, strict=True)):
        lapses = np.maximum(step.people - step.lapsed, 1e-15 * step.people) * people.lapse
        behind = np.zeros(len(designs))
        if designs.discrete and not designs.steady and index < len(flow.times.cohorts):
            # Nobody is newly lapsed in their first period; those who enter lapsed join last.
            entering = flow.sizes(slice(index, index + 1))[0] / flow.times.length
            lapses = lapses * np.maximum(1 - entering / step.people, 1e-9)
            behind = (entering * flow.start).sum(0) * (designs.enrollment_span > 0)
        delayed, wait = _first_wait(flow, step, lapses.sum(0), behind)
        abandoned = np.minimum(wait * people.recovery, 1)
        by_type = (
            *(step.lapsed, step.lapsed * step.dosage, lapses),
            *(lapses * each for each in (delayed, wait, abandoned, (1 - abandoned) * finishes)),
        )
        totals += span * np.sum(by_type, axis=1)
    lapsed, served, lapses, delayed, waited, abandoned, completed = totals
    served, duration = served * staffed, designs.duration
    capacity = designs.servers * contacts_per_server(designs) * duration
    endless = ~staffed & (people.recovery == 0).any(0)
    return Service(
        mean_lapsed=lapsed / duration,
        dosage=served / lapsed,
        utilization=np.minimum(divide(served, capacity, np.nan), 1),
        queue_length=(lapsed - served) / duration,
        contacts=served / duration * designs.service_rate / contacts_per_server(designs),
        delay_probability=np.where(staffed, delayed / lapses, 1),
        mean_wait=np.where(endless, np.inf, waited / lapses),
        abandonment=np.where(staffed, abandoned / lapses, 1 - (endless & (len(people.share) == 1))),
        completion=completed / lapses * staffed,
    )


def _first_wait(
    flow: Flow, step: StepAverages, lapses: Array, behind: Array
) -> tuple[Array, Array]:
    """The chance that a new lapse waits, and each type's mean wait.

    The dosage gives the wait averaged over every turn in the queue, and a first turn's differs.
    `behind` is how many join the queue after the period's new lapses.
    """
    designs, queue = flow.designs, flow.queue
    recovery, capacity = queue.people.recovery, queue.capacity
    lapsed, served = step.lapsed.sum(0), (step.lapsed * step.dosage).sum(0)
    rate = 1.0 if designs.discrete else queue.turnover
    reach = step.dosage / (step.dosage + (1 - step.dosage) * recovery / rate)
    any_turn = reach * (1 - step.dosage) / (step.dosage * rate)
    if designs.discrete:
        failures = (step.lapsed * step.dosage * (1 - recovery - queue.people.lift)).sum(0)

        def served_among_first(number: Array) -> Array:
            dispersion = 1 + (step.variance / lapsed - 1) * number / lapsed
            return capacity.load(number, number * dispersion).served

        # The newly lapsed stand at the back, so they wait if those ahead use the capacity up.
        through = np.maximum(lapsed - behind, 2e-3 * lapsed)
        ahead = np.clip(through - lapses, 1e-3 * lapsed, 0.999 * through)
        reached = served_among_first(through) - served_among_first(ahead)
        delayed = np.clip(1 - reached / (through - ahead), 1 - capacity.exceeds[0], 1)
        pace = np.maximum(capacity.mean, failures + lapses + behind)
        further_back = reach * delayed * (failures - behind) / (2 * pace)
        return delayed, np.maximum(any_turn + further_back, delayed)
    failures = (step.lapsed * step.dosage * (designs.service_rate - queue.people.lift)).sum(0)
    # Someone who lapses was well, and so finds fewer lapsed than there are on average.
    fewer = np.minimum(step.variance / np.maximum(step.people.sum(0) - lapsed, 1e-9), 0.9 * lapsed)
    seen, variance = lapsed - fewer, step.variance * (1 - fewer / lapsed)
    one_less = Capacity.of(np.maximum(capacity.mean - 1, 1e-100), False)
    not_in_the_way = one_less.load(seen, variance).served
    delayed = np.clip(capacity.load(seen, variance).served - not_in_the_way, 0, 1)
    # How many stand in the way of a new lapse, and of someone whose contact has just failed.
    new, returning = seen - not_in_the_way, (lapsed - served) * capacity.mean / served
    on_average = (lapses * new + failures * returning) / (lapses + failures)
    return delayed, any_turn * np.minimum(divide(new, on_average, 1.0), 1 + failures / lapses)
