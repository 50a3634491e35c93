"""Method `welch` for a batch of designs."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from opdose_cli.model import exact
from opdose_cli.model.chain import Chain, solve
from opdose_cli.model.fluid import contacts_per_server
from opdose_cli.model.mean_field import indicators
from opdose_cli.model.mean_field.dosage import Queue, wait_scatter
from opdose_cli.model.mean_field.flow import Flow, run_backward, run_forward
from opdose_cli.model.mean_field.moments import OutcomeMoments, Stays, outcome_moments
from opdose_cli.model.mean_field.queue_order import lost_effect
from opdose_cli.model.mean_field.timeline import steps_for, timeline
from opdose_cli.model.results import ArmMoments, Service
from opdose_cli.study.batch import Array, BatchT, divide, merge
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population

_AT_ONCE = 1024
_MOST_KEPT = 20_000
_COURSE_STEPS, _ROUGH_STEPS = 18, 4
_WAIT_FADING = 0.45
"""How fast a queue's steadying of outcomes fades as more lapses end before their turn. Fitted, not
derived: docs/method.md says how, and tests/model/test_constants.py pins it."""
_kept: dict[tuple[Any, ...], Any] = {}


def arm_moments(designs: Designs) -> ArmMoments:
    plain, which = designs.as_people_fare().distinct()
    if len(plain) > _AT_ONCE:
        return _by_groups(ArmMoments, plain, _moments).take(which)
    keys = plain.key_of_each()
    found = [_kept.get(key) for key in keys]
    if new := [row for row, known in enumerate(found) if known is None]:
        moments = _by_groups(ArmMoments, plain.take(np.array(new)), _moments)
        for row, own in zip(new, np.vstack([*moments.arrays().values()]).T, strict=True):
            found[row] = _keep(keys[row], own)
    table = np.array(found).T
    return ArmMoments(table[0], *table[1:].reshape(-1, 2, len(plain))).take(which)


def _keep(key: tuple[Any, ...], found: Any) -> Any:
    """A search comes back to the same designs, and every step of it to the controls and to full
    service. Its answer is asked for again by each table and note."""
    if len(_kept) > _MOST_KEPT:
        _kept.clear()
    _kept[key] = found
    return found


def rough_effect(designs: Designs) -> Array:
    """At a third of the cost: a few long steps, and nothing lost to the queue's order."""
    plain, which = designs.as_people_fare().distinct()
    steps, found = steps_for(plain, _ROUGH_STEPS), np.zeros(len(plain))
    for count in set(steps.tolist()):
        flow = run_forward(plain.take(steps == count), count)
        people, times = flow.queue.people, flow.times
        weights, lapsed = Stays.of(flow.designs, times).step_weights, np.zeros(people.share.shape)
        for index, shares in enumerate(flow.shares):
            cohorts, ages = times.present(index)
            lapsed += ((times.cohort_weights[cohorts] * weights[ages])[:, None] * shares).sum(0)
        found[steps == count] = people.average(people.untreated - lapsed)
    return (np.maximum(found, 0) * (plain.servers > 0))[which]


def service(designs: Designs) -> Service:
    def of_group(group: Designs, steps: int) -> Service:
        if group.in_paper_model.all():
            return exact.service(group)
        return indicators.service(run_forward(group, steps))

    return _by_groups(Service, designs, of_group)


def _by_groups(
    kind: type[BatchT], designs: Designs, compute: Callable[[Designs, int], BatchT]
) -> BatchT:
    """Work out together the designs that take the same route and the same number of steps."""
    steps = steps_for(designs)
    routes = 8 * steps + 4 * designs.in_paper_model + 2 * (designs.control_dropout > 0)
    routes += designs.dropout > 0
    parts = []
    for route in set(routes.tolist()):
        group = np.flatnonzero(routes == route)
        for first in range(0, len(group), _AT_ONCE):
            rows = group[first : first + _AT_ONCE]
            parts.append((rows, compute(designs.take(rows), route // 8)))
    return merge(kind, len(designs), parts)


def _moments(designs: Designs, steps: int) -> ArmMoments:
    flow = run_forward(designs, steps)
    treated, control = _treated_moments(flow), control_moments(designs, steps)
    helped = (designs.servers > 0) & flow.queue.people.lift.any(0)
    effect = np.maximum(control.mean - treated.mean, 0) * helped
    if designs.in_paper_model.all():
        chain = Chain.of(designs)
        moments = solve(chain, detail=True)
        effect = exact.effect(chain, moments)
        variance = exact.finite_horizon_variance(moments, designs.horizon) / designs.treated
        treated = replace(treated, true_variance=variance)

    def by_arm(name: str) -> Array:
        return np.array(np.broadcast_arrays(getattr(treated, name), getattr(control, name)))

    return ArmMoments(
        effect=effect,
        mean=1 - control.mean + np.array([effect, 0 * effect]),
        variance=by_arm("variance"),
        true_variance=by_arm("true_variance"),
        third=by_arm("third"),
        fourth=by_arm("fourth"),
        analyzed=np.ones((2, len(designs))),
    )


def _treated_moments(flow: Flow) -> OutcomeMoments:
    stays = Stays.of(flow.designs, flow.times)
    costs, noise = run_backward(flow, stays.step_weights)
    time_steps = [step.time_step for step in flow.prelude + flow.steps]
    share, weights = flow.queue.people.share, flow.times.cohort_weights
    law = outcome_moments(share, flow.start, time_steps, costs, stays, weights, _regularity(flow))
    lost = lost_effect(flow, stays.step_weights)
    return replace(
        law,
        by_type=law.by_type + lost,
        mean=law.mean + (share * lost).sum(0),
        true_variance=np.maximum(law.true_variance + noise / flow.designs.treated, 0),
    )


def _regularity(flow: Flow) -> Array:
    """Turns in a queue come round more evenly than at random, which steadies a person's outcome."""
    designs, people = flow.designs, flow.queue.people
    lapsed = np.array([step.lapsed for step in flow.steps]) * flow.times.step_weights[:, None]
    dosage = np.array([step.dosage for step in flow.steps])
    variance = np.array([step.variance for step in flow.steps])
    waiting = np.array([(step.lapsed * (1 - step.dosage)).sum(0) for step in flow.steps])
    steadiness = (1 - wait_scatter(waiting, variance))[:, None] * (1 - dosage)
    if designs.discrete:
        success, odds = people.lift, people.recovery * (1 - dosage) / dosage
    else:
        success = people.lift / designs.service_rate
        odds = people.recovery * (1 - dosage) / (dosage * flow.queue.turnover)
        steadiness = steadiness * (1 + dosage)
    pace = np.array([step.time_step.pace for step in flow.steps])
    cycles = 1 - exact.averaging_factor(pace * designs.horizon)
    # A two-state chain's long-run variance goes as 2/g, or in whole periods as (2 − g)/g.
    usual = 2 - np.minimum(pace, 1) if designs.discrete else 2
    gain = success * steadiness * cycles * (1 + odds) ** -_WAIT_FADING / usual
    return 1 - (lapsed * gain).sum(0) / lapsed.sum(0)


def control_moments(designs: Designs, steps: int | None = None) -> OutcomeMoments:
    steps = steps or int(steps_for(designs).min())
    controls = designs.as_controls().but(enrollment=0, enrollment_rate=0)
    inputs = (controls.share, controls.lapse, controls.recovery, controls.between_sd)
    if all((v == v[..., :1]).all() for v in (*inputs, controls.horizon, controls.dropout)):
        one = controls.take(slice(1))  # As in a search: one law serves every design.
        key = one.without_sizes().key(), steps
        return deepcopy(_kept.get(key) or _keep(key, _unserved(one, steps)))
    return _unserved(controls, steps)


def _unserved(controls: Designs, steps: int) -> OutcomeMoments:
    people, times = population(controls), timeline(controls, steps)
    time_steps = [Queue.of(controls, people).time_step(0.0, times.length)] * steps
    costs, stays = np.zeros((steps, 1)), Stays.of(controls, times)
    return outcome_moments(
        people.share, people.untreated, time_steps, costs, stays, times.cohort_weights
    )


def each_type(designs: Designs) -> tuple[Array, Array]:
    """Each type's effect, and its dosage: a row for each type, a column for each design."""
    effects, dosages = [], []
    for (_, design), steps in zip(designs.chunks(1), steps_for(designs), strict=True):
        flow = run_forward(design, steps)
        gain = flow.queue.people.untreated - _treated_moments(flow).by_type
        lapsed = np.array([step.lapsed for step in flow.steps]) * flow.times.step_weights[:, None]
        served = lapsed * [step.dosage for step in flow.steps] * (design.servers > 0)
        effects.append(np.maximum(gain, 0) * (served * flow.queue.people.lift).any(0))
        dosages.append(served.sum(0) / lapsed.sum(0))
    # In a sweep of between_sd, identical people are one type where the others are several.
    return np.hstack(np.broadcast_arrays(*effects)), np.hstack(np.broadcast_arrays(*dosages))


def course(designs: Designs) -> list[dict[str, Array]]:
    """For each design, columns of its averages in each step of the trial."""
    courses = []
    for (_, design), steps in zip(
        designs.chunks(1), steps_for(designs, _COURSE_STEPS), strict=True
    ):
        flow = run_forward(design, steps)
        people, spans = flow.queue.people, flow.times.step_weights[:, 0]
        caseload, lapsed, served = np.array(
            [(s.people.sum(), s.lapsed.sum(), (s.lapsed * s.dosage).sum()) for s in flow.steps]
        ).T
        served *= design.servers > 0
        capacity = design.servers * contacts_per_server(design)
        gain = people.average(people.untreated) - lapsed / caseload
        courses.append(
            {
                "time": spans.cumsum() - flow.times.length / 2,
                "caseload": caseload,
                "lapsed_share": lapsed / caseload,
                "queue_length": lapsed - served,
                "dosage": served / lapsed,
                "utilization": np.minimum(divide(served, capacity, np.nan), 1),
                "effect": np.where(gain > 1e-14, gain, 0),
            }
        )
    return courses
