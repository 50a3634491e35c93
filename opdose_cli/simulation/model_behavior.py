"""People who behave as the model section says, on either clock."""

from dataclasses import replace

import numpy as np

from opdose_cli.model.chain import Chain, stationary_law
from opdose_cli.simulation.arms import Arm, ArmResult, FollowUp, follow_up, overtime
from opdose_cli.simulation.compiled import COUNTS
from opdose_cli.study.designs import Array, Designs
from opdose_cli.study.population import population

_STEPS_A_TASK = 4e6
_PEOPLE_A_TASK = 100_000
_RELAXATIONS = 12  # A warm-up this long leaves e^−12 of the untreated start.

People = tuple[Array, Array, Array, np.ndarray]
"""For each trial and person: lapse, recovery, success, and whether they start lapsed."""


class ModelBehavior:
    def steps(self, designs: Designs) -> Array:
        people = population(designs)
        extra = warm_up(designs) + overtime(designs, people.recovery.min(0), margin=4)
        treated_time = designs.treated * (designs.horizon + extra)
        control_time = designs.control * designs.horizon
        setting_up = 10 * (designs.treated + designs.control) + 300
        if designs.discrete:
            return treated_time + control_time + 5 * designs.duration + setting_up
        lapsed = people.average(people.untreated)
        moves = people.lapse.max(0) * (1 - people.average(people.fully_served))
        moves += people.recovery.max(0) * lapsed
        served_time = np.minimum(
            np.minimum(designs.servers, designs.treated) * (designs.duration + extra),
            treated_time * people.average(people.fully_served),
        )
        events = moves * (treated_time + control_time) + served_time * designs.service_rate
        return events + setting_up

    def block(self, design: Designs) -> int:
        by_memory = _PEOPLE_A_TASK / (design.treated + design.control)[0]
        return int(max(min(_STEPS_A_TASK / self.steps(design)[0], by_memory), 1))

    def run(self, arm: Arm) -> ArmResult:
        times, people = follow_up(arm), _draw_people(arm)
        if arm.record:
            times = replace(times, leaves=times.leaves[:1])
            people = people[0][:1], people[1][:1], people[2][:1], people[3][:1]
        before = after = 0.0
        if arm.servers:
            before = warm_up(arm.design)[0]
            after = overtime(arm.design, population(arm.design).recovery.min())[0]
        clock = _discrete if arm.design.discrete else _continuous
        return clock(arm, times, people, before, after)


def _starts_exactly(designs: Designs) -> np.ndarray:
    """Whether the long-run state can be drawn from its known law, with no warm-up."""
    return designs.but(dropout=0).in_paper_model


def warm_up(designs: Designs) -> Array:
    """How long a steady treated arm runs before it is watched."""
    if not designs.steady:
        return np.zeros(len(designs))
    people = population(designs)
    settling = _RELAXATIONS / (people.lapse + people.recovery).min(0)
    if designs.discrete:  # A chain that nearly alternates is slow to forget, too.
        settling += _RELAXATIONS / np.maximum(
            2 - (people.lapse + people.recovery + people.lift).max(0), 0.02
        )
    # The queue has to turn over as well, for its order to be the long-run one.
    turning = np.minimum(overtime(designs, people.recovery.min(0), margin=4), 2 * settling)
    return np.where(_starts_exactly(designs), 0, np.ceil(settling + turning))


def _draw_people(arm: Arm) -> People:
    design, rng = arm.design, arm.rng
    kinds = np.zeros(arm.shape, int)
    if len(design.share) > 1:
        kinds = np.searchsorted(design.share[:-1, 0].cumsum(), rng.random(arm.shape))
    lapse, recovery, success = (
        v[kinds, 0] for v in (design.lapse, design.recovery, design.success)
    )
    pace = lapse + recovery
    if (sd := design.between_sd[0]) > 1e-9:
        mean = recovery[0, 0] / pace[0, 0]
        size = mean * (1 - mean) / sd**2 - 1
        desirable = rng.beta(mean * size, (1 - mean) * size, arm.shape)
        lapse, recovery = pace * (1 - desirable), pace * desirable
    if arm.servers and _starts_exactly(design)[0]:
        states, law = stationary_law(Chain.of(design))
        number = rng.choice(states, (arm.trials, 1), p=law)
        lapsed = rng.permuted(np.arange(arm.shape[1]) < number, axis=1)
    else:
        lapsed = rng.random(arm.shape) * pace < lapse
    return lapse, recovery, success, lapsed


def _continuous(
    arm: Arm, times: FollowUp, people: People, before: float, after: float
) -> ArmResult:
    from opdose_cli.simulation.continuous import CLOSE, GIVE_UP, OPEN, RECORD, run_arm, run_controls

    trials, size = people[0].shape
    ticks = np.arange(np.ceil(times.close) * arm.record)
    history = np.zeros((len(ticks), size), np.uint8)
    result = ArmResult(times, np.zeros((trials, size)), np.zeros((trials, COUNTS)), history)
    if not arm.treated:
        course = (times.enters, times.observed, result.lapsed_time, history)
        run_controls(arm.rng, *people[:2], people[3], *course, arm.stop)
        return result

    leaves = times.leaves if arm.design.dropout[0] else times.leaves[:1]
    marks = [OPEN, *[RECORD] * len(ticks), CLOSE, GIVE_UP]
    shared = np.concatenate([times.enters - before, [0], ticks, [times.close, times.close + after]])
    # Ties keep this order, in which leaving comes before the close.
    calendar = np.hstack([leaves, np.broadcast_to(shared, (len(leaves), len(shared)))])
    codes = np.concatenate([np.arange(size) + size, np.arange(size), np.add(marks, 2 * size)])
    order = np.argsort(calendar, axis=1, kind="stable")
    run_arm(
        arm.rng,
        *people,
        np.take_along_axis(calendar, order, axis=1),
        codes[order],
        int(min(arm.servers, size)),
        float(arm.design.service_rate[0]),
        result.lapsed_time,
        result.counts,
        history,
        arm.stop,
    )
    return result


def _discrete(arm: Arm, times: FollowUp, people: People, before: float, after: float) -> ArmResult:
    from opdose_cli.simulation.discrete import ArmState, run_periods

    state, close = ArmState.starting(people[3], arm), int(times.close)
    capacity = arm.servers * float(arm.design.service_rate[0])
    fixed = (*people[:3], times.enters - before, times.leaves, capacity)

    def advance(first: float, last: float) -> None:
        run_periods(arm.rng, *fixed, int(first), int(last), close, state.arrays(), arm.stop)

    history = np.zeros((close * arm.record, arm.shape[1]), np.uint8)
    advance(-before, 0 if arm.record else close + after)
    for period, row in enumerate(history):
        row[:] = state.lapsed[0]
        advance(period, period + 1)
        row |= 2 * state.served[0]
    return ArmResult(times, state.lapsed_time, state.counts, history)
