"""What first come, first served costs when people enroll over time.

The flow gives every cohort the same dosage. But behind a long queue it is the people near the end
of their follow-up who are reached, and a recovery adds less to their outcome. A shadow of the
queue, in the order of joining, shows which cohorts the contacts really go to.
"""

import numpy as np

from opdose_cli.model.mean_field.dosage import wait_scatter
from opdose_cli.model.mean_field.flow import Flow
from opdose_cli.study.batch import Array

_NEGLIGIBLE = 2e-3


def lost_effect(flow: Flow, weights: Array) -> Array:
    """By type, the effect that the flow overstates. `weights` is each step's part in an outcome."""
    designs, times, people = flow.designs, flow.times, flow.queue.people
    lost = np.zeros(people.share.shape)
    # Contacts a person in service gets in a step, and how many steps a turn in the queue takes.
    turns = times.length * (1 if designs.discrete else designs.service_rate)
    odds = np.max([s.lapsed.sum(0) / (s.lapsed * s.dosage).sum(0) for s in flow.steps], axis=0) - 1
    relaxations = (people.lapse + people.recovery).min(0) * designs.horizon
    at_stake = odds / (turns * times.steps) / np.maximum(relaxations, 1)
    rows = np.flatnonzero((at_stake > _NEGLIGIBLE) & (designs.enrollment_span > 0))
    if not len(rows):
        return lost

    worth = _worth_of_a_recovery(flow, weights)[..., rows]
    turns, staying = turns[rows], times.staying[:, None, rows]
    # On the discrete clock a step's first period is served before anyone can recover.
    exposed = np.maximum(times.length - 1, 0) if designs.discrete else times.length
    halfway = np.exp(-flow.queue.leaving * exposed / 2)[:, rows]
    waiting_on = np.exp(-flow.queue.leaving * times.length)[:, rows]
    # By when they joined (each step's entrants, then its other joiners), age of cohort, and type.
    queue = np.zeros((2 * times.steps, times.steps, *worth.shape[1:]))
    start = flow.start[:, rows]
    state = np.zeros(queue.shape[1:])
    for index, (step, span) in enumerate(zip(flow.steps, times.step_weights, strict=True)):
        cohorts, ages = times.present(index)
        present, mean_share = np.zeros((2, *queue.shape[1:]))
        present[ages] = flow.sizes(cohorts)[..., rows] * staying[ages]
        mean_share[ages] = flow.shares[index][..., rows]
        queue[-1, 0] = state[0] = start
        served = (step.lapsed * step.dosage)[:, rows]

        in_line = np.einsum("jakd,akd->jd", queue, present * halfway)
        reach = served.sum(0) * np.maximum(turns, 1)
        taken = np.clip((reach - in_line.cumsum(0) + in_line) / np.maximum(in_line, 1e-100), 0, 1)
        evenly = present * mean_share
        rest = np.maximum(reach - in_line.sum(0), 1e-9 * reach) / evenly.sum((0, 1))
        really = np.einsum("jakd,jd->akd", queue, taken) * present * halfway + rest * evenly
        gap = ((evenly / evenly.sum(0) - really / really.sum(0)) * worth).sum(0)
        # A short queue keeps emptying, and then its order counts for less.
        waiting = np.maximum(evenly.sum((0, 1)) - served.sum(0), 0)
        queued = 1 - wait_scatter(waiting, step.variance[rows])
        lost[:, rows] += gap * served * span[rows] * queued

        queue *= (1 - taken * np.minimum(turns, 1))[:, None, None] * waiting_on
        limit = step.time_step.limit[:, rows]
        state = limit + (state - limit) * step.time_step.decay[:, rows]
        joined = np.maximum(state - queue.sum(0), 0)
        queue[:-2, 1:], queue[-2, 1:], state[1:] = queue[2:, :-1], joined[:-1], state[:-1]
        queue[-1] = queue[:, 0] = 0
    return lost * people.lift / (people.share * designs.treated)


def _worth_of_a_recovery(flow: Flow, weights: Array) -> Array:
    """By age and type: what one more recovery adds to the outcome, with the servers kept busy."""
    time_step = flow.queue.time_step(0.0, flow.times.length)
    later, worth = np.zeros(time_step.pace.shape), []
    for weight, staying in zip(weights[::-1], flow.times.staying[::-1], strict=True):
        now = weight * (1 - time_step.memory) / (time_step.pace * time_step.length)
        worth.append((now + time_step.memory * later) / staying)
        later = weight * time_step.memory + time_step.decay * later
    return np.array(worth[::-1])
