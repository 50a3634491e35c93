"""Who may be contacted, and in what order. A new rule is a few lines here and a field of
`Rules`."""

from typing import Any, NamedTuple

import numpy as np

from opdose_cli.simulation.kernels.compiling import step
from opdose_cli.simulation.kernels.random import STRIDE, uniform
from opdose_cli.study.service import PRIORITIES, Rules

FIRST_COME, LONGEST_LAPSED, NEWEST_LAPSED, BY_TYPE = range(len(PRIORITIES))
NEVER = 2**30


class ContactRules(NamedTuple):
    apply: bool
    """If not, everyone lapsed is eligible and served in turn, and nobody's past is kept."""
    delay: int
    min_gap: int
    max_attempts: int
    priority: int
    check_in_every: int
    protection: float
    protection_lasts: int
    placed: bool
    """Whether staff contact only those who are in a place."""


def contact_rules(rules: Rules, take_up: float) -> ContactRules:
    limits = (rules.delay, rules.min_gap, rules.max_attempts, rules.check_in_every)
    delay, min_gap, max_attempts, every = (int(min(limit, NEVER)) for limit in limits)
    own = rules.changed().keys() - {"schedule", "queue", "automated_lapse", "automated_recovery"}
    return ContactRules(
        apply=bool(own or take_up < 1),
        delay=delay,
        min_gap=min_gap,
        max_attempts=max_attempts,
        priority=PRIORITIES.index(rules.priority),
        check_in_every=every,
        protection=float(rules.check_in_protection),
        protection_lasts=int(rules.check_in_lasts or every),
        placed=rules.has_sessions or min(rules.caseload, rules.lasts) < NEVER,
    )


class Past(NamedTuple):
    """What the rules know of each person, at the start of a period."""

    accepts: Any  # and is in a place, if there are any
    kind: Any
    lapse_age: Any  # periods that their lapse has lasted
    attempts: Any  # contacts in this lapse
    since_contact: Any
    in_queue: Any
    starts: Any  # the first period of their place
    ends: Any


def new_past(accepts: np.ndarray, kinds: np.ndarray) -> Past:
    return Past(
        accepts=accepts.astype(np.uint8),
        kind=kinds.astype(np.uint8),
        lapse_age=np.zeros(accepts.shape, np.int32),
        attempts=np.zeros(accepts.shape, np.int32),
        since_contact=np.full(accepts.shape, NEVER, np.int32),
        in_queue=np.zeros(accepts.shape, np.uint8),
        starts=np.zeros(accepts.shape, np.int32),
        ends=np.zeros(accepts.shape, np.int32),
    )


@step
def of_trial(past: Past, trial: int) -> Past:
    accepts, kind, lapse_age, attempts, since_contact, in_queue, starts, ends = past
    return Past(
        accepts[trial],
        kind[trial],
        lapse_age[trial],
        attempts[trial],
        since_contact[trial],
        in_queue[trial],
        starts[trial],
        ends[trial],
    )


@step
def eligible(rules: ContactRules, past: Past, person: Any) -> Any:
    """Whether someone who is lapsed may be contacted."""
    return (
        past.accepts[person]
        & (past.lapse_age[person] >= np.int32(rules.delay))
        & (past.since_contact[person] >= np.int32(rules.min_gap))
        & (past.attempts[person] < np.int32(rules.max_attempts))
    )


@step
def rank(rules: ContactRules, past: Past, person: Any, place: float, key: Any) -> float:
    """The lowest is contacted first. `place` is how far back in the queue they are, from 0 to 1."""
    if rules.priority == BY_TYPE:
        return past.kind[person] + place
    age = past.lapse_age[person]
    return (-age if rules.priority == LONGEST_LAPSED else age) + _tie(person, key)


@step
def due_a_check_in(rules: ContactRules, past: Past, person: Any) -> Any:
    """Whether someone who is not lapsed may get one."""
    wait = max(rules.check_in_every, rules.min_gap)
    return past.accepts[person] & (past.since_contact[person] >= np.int32(wait))


@step
def check_in_rank(past: Past, person: Any, key: Any) -> float:
    return _tie(person, key) - past.since_contact[person]


@step
def protected(rules: ContactRules, past: Past, person: Any, contacted: Any) -> Any:
    return contacted | (past.since_contact[person] < np.int32(rules.protection_lasts))


@step
def remember(past: Past, person: Any, was_lapsed: Any, is_lapsed: Any, contacted: Any) -> None:
    """Move someone's past on by a period."""
    same_lapse = np.int32(was_lapsed & is_lapsed)
    past.lapse_age[person] = (past.lapse_age[person] + 1) * same_lapse
    past.attempts[person] = (past.attempts[person] + contacted) * same_lapse
    since = min(np.int32(past.since_contact[person] + 1), np.int32(NEVER))
    past.since_contact[person] = 1 if contacted else since


@step
def _tie(person: Any, key: Any) -> float:
    """Less than 1, from numbers apart from those that move people."""
    return uniform(~key + np.uint64(person) * STRIDE)
