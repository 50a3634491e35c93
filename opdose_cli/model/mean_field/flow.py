"""The treated arm through time: forward for its expected course, backward for its sensitivity."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.model.mean_field.dosage import Caseload, Queue, StepAverages
from opdose_cli.model.mean_field.timeline import Timeline, timeline
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population

_FOREVER = 1e20
_NOBODY = 1e-12  # Keeps a step's arithmetic finite once a shorter trial in the batch has ended.
_PRELUDE = (3.0, 1.3, 0.7, 0.4, 0.25, 0.15)
"""Steps before a steady start, in relaxation times: a lapse just before it still costs others."""


@dataclass(frozen=True)
class Flow:
    designs: Designs
    queue: Queue
    times: Timeline
    start: Array
    """By type: the lapsed share on entering."""
    prelude: list[StepAverages]
    steps: list[StepAverages]
    shares: list[Array]
    """For each step, the mean lapsed share of the cohorts present, by cohort and type."""

    def sizes(self, cohorts: slice) -> Array:
        """How many entered, by cohort and type."""
        entered = self.times.cohorts[cohorts] * self.designs.treated + _NOBODY
        return entered[:, None] * self.queue.people.share


def run_forward(designs: Designs, steps: int) -> Flow:
    people, times = population(designs), timeline(designs, steps)
    queue = Queue.of(designs, people)
    start, knock_on, last, prelude = people.untreated, np.zeros(people.share.shape), None, []
    forever = np.full(len(designs), _FOREVER)
    if designs.steady:
        caseload = Caseload(people.share * designs.treated, start, 1.0, knock_on, forever)
        last = queue.solve(caseload, forever, None)
        start, knock_on = last.time_step.limit, last.knock_on
        prelude = _prelude(queue, last)
    flow = Flow(designs, queue, times, start, prelude, [], [])

    if last and not designs.dropout.any():
        flow.steps.extend(
            [replace(last, time_step=queue.time_step(last.dosage, times.length))] * steps
        )
        flow.shares.extend([start[None]] * steps)
        return flow
    state = np.tile(start, (len(times.cohorts), 1, 1))
    remaining = np.exp(-designs.dropout_hazard * times.length)
    for index in range(times.total_steps):
        cohorts, ages = times.present(index)
        staying = times.staying[ages][:, None]
        present = flow.sizes(cohorts) * staying
        count = present.sum(0)
        caseload = Caseload(
            people=count,
            share_lapsed=(present * state[cohorts]).sum(0) / count,
            kept=(present * staying).sum((0, 1)) / count.sum(0),
            knock_on=knock_on,
            elapsed=forever if designs.steady else (index + 0.5) * times.length,
        )
        last = queue.solve(caseload, times.length, last)
        flow.steps.append(last)
        flow.shares.append(last.time_step.mean(state[cohorts]))
        state[cohorts] = last.time_step.end(state[cohorts])
        # Those who leave take their part of the knock-on with them.
        leaving = present[0].sum(0) / count.sum(0) * (ages[0] == steps - 1)
        knock_on = last.knock_on * remaining * (1 - leaving)
    return flow


def _prelude(queue: Queue, steady: StepAverages) -> list[StepAverages]:
    people = queue.people
    slowest = np.maximum(
        (people.lapse + people.recovery).min(0),
        steady.time_step.pace.min(0) / (1 + steady.knock_on.sum(0)),
    )
    lengths = [span / slowest for span in _PRELUDE]
    if queue.capacity.discrete:
        lengths = [np.ceil(length) for length in lengths]
    return [replace(steady, time_step=queue.time_step(steady.dosage, length)) for length in lengths]


def run_backward(flow: Flow, weights: Array) -> tuple[Array, Array]:
    """The adjoint of the forward pass. `weights` is each step's part in a person's outcome.

    Gives, for each step with the prelude's first, what a unit of one person's lapsed time adds to
    the others' outcomes in total; and the variance that Poisson capacity adds to that total.
    """
    times, lift = flow.times, flow.queue.people.lift
    influence = np.zeros((len(times.cohorts), *lift.shape))
    costs, noise = [], np.zeros(len(flow.designs))
    spans = times.step_weights
    for index in reversed(range(-len(flow.prelude), len(flow.steps))):
        if index >= 0:
            step, shares, span = flow.steps[index], flow.shares[index], spans[index]
            cohorts, ages = times.present(index)
            own, staying = weights[ages][:, None], times.staying[ages][:, None]
        else:
            step, shares = flow.prelude[index], flow.start[None]
            cohorts, own, staying, span = slice(1), np.zeros(1), np.ones(1), step.time_step.length
        time_step, sizes = step.time_step, flow.sizes(cohorts)
        within = (1 - time_step.memory) / time_step.pace
        # What slower recovery during this step adds to the outcomes, now and later.
        direct = (
            shares
            * (sizes * own * within + influence[cohorts] * time_step.memory * time_step.length)
        ).sum(0)
        feedback = step.lapsed * within
        cost = (step.crowding_out * direct).sum(0) / np.maximum(
            1 - (step.crowding_out * feedback).sum(0), 1e-3
        )
        influence[cohorts] = (
            sizes * (own + cost * staying) * time_step.memory + influence[cohorts] * time_step.decay
        )
        costs.append(cost / time_step.length)
        if time_step.discrete:
            worth = lift * (direct + cost * feedback) / (time_step.length * step.lapsed)
            noise += span * _capacity_noise(step, worth, flow.queue.capacity.mean)
    return np.array(costs[::-1]), noise


def _capacity_noise(step: StepAverages, worth: Array, capacity: Array) -> Array:
    """A period's contacts are one Poisson draw, where independent people would each toss a coin."""
    contacts = step.lapsed * step.dosage
    mean_worth = (contacts * worth).sum(0) / contacts.sum(0)
    coins = (contacts * (1 - step.dosage) * worth**2).sum(0)
    return capacity * ((1 - step.slope) * mean_worth) ** 2 - coins
