"""How a log's service was delivered: on which days, within which limits, and to whom.

Estimates rest on what the log shows. A value under `service` stands in for that only where the log
agrees with it, since the section may describe the trial to come.
"""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.logs.log import NO_WORKER, Log
from opdose_cli.observed.delivery.demand import EVIDENCE, Demand
from opdose_cli.observed.delivery.eligibility import (
    NO_LIMITS,
    allowed,
    measures_of,
    periods_since_contact,
    threshold,
)
from opdose_cli.observed.delivery.limits import (
    Limit,
    Waiting,
    is_limited,
    limits_of,
    strictest_limits,
)
from opdose_cli.observed.delivery.schedule import WEEK, Schedule, aligned, schedule_of
from opdose_cli.observed.delivery.take_up import TakeUp, take_up_of
from opdose_cli.study.batch import Index, Mask, divide
from opdose_cli.study.records import Study
from opdose_cli.study.service import Rules

_FEWEST_CONTACTS = 20
_WAITS, _REACHES = (1, 2, 3, 5, 9), (1e-9, 0.5, 1)
"""The edges of the classes of chances of a contact: by the wait, and by how others fared."""


@dataclass(frozen=True)
class Shown:
    """What the log alone shows."""

    schedule: Schedule
    limits: dict[str, Limit]
    take_up: TakeUp
    refusals: bool
    """Whether it is clear that some of the treated did not take the service up."""


@dataclass(frozen=True)
class Delivery:
    shown: Shown | None
    """None if the log has too few contacts to show anything."""
    rules: Rules
    take_up: float
    """The service that the log's people got, as far as it is known."""
    belied: tuple[str, ...]
    """The keys under `service` whose values the log's own service did not follow."""
    accepts: Mask
    """For each person: whether they probably took the service up, if they were offered it."""
    eligible: Mask
    """For each row: lapsed, and contacted or waiting for it."""
    demand: Demand
    shows_caseloads: bool = False
    """Whether the log gives every treated person's worker."""

    def of_the_eligible(self, log: Log) -> Log:
        """The log, with no record of contacts for the lapsed whom staff were not to contact."""
        barred = log.in_service[log.person] & log.lapsed & ~self.eligible
        return replace(log, served=np.where(barred, np.nan, log.served))


def stated_rules(study: Study) -> Rules:
    return study.service.rule_sets()[1]


def delivery_of(log: Log, study: Study) -> Delivery:
    stated, measures = stated_rules(study), measures_of(log)
    queues, queue = _queues(log, stated.queue)
    lapsed = log.in_service[log.person] & log.lapsed & ~np.isnan(log.served)
    waiting = Waiting(queues, queue, log.served == 1, measures).take(lapsed)
    shown, schedule, limits = None, Schedule(), dict(NO_LIMITS)
    belied: list[str] = []
    take_up, accepts = 1.0, np.ones(log.people, bool)
    if waiting.contacted.sum() >= _FEWEST_CONTACTS:
        shown = _shown(log, waiting, lapsed, queue, _cycle(log, study))
        limits, belied = _agreed_limits(shown, study)
        take_up, agreed = _agreed_take_up(shown, study)
        if not agreed:
            belied.append("take_up")
        accepts = (shown.take_up.refused < 0.5) | (take_up == 1)
        schedule = shown.schedule
        if study.service.schedule:
            demand = waiting.take(accepts[log.person[lapsed]]).demand(limits)
            if fitting := aligned(stated.schedule, demand, schedule):
                schedule = fitting
            else:
                belied.append("schedule")

    rules = replace(
        stated,
        schedule=schedule.shares,
        delay=limits["delay"],
        min_gap=limits["min_gap"],
        max_attempts=limits["max_attempts"],
    )
    contact, takers = log.served == 1, (log.in_service & accepts)[log.person]
    wanted = eligible = lapsed & (contact | (takers & allowed(measures, limits)))
    well = takers & ~log.lapsed
    if study.service.check_ins and (well & contact).any():
        due = periods_since_contact(log) >= max(rules.check_in_every, rules.min_gap)
        wanted = wanted | (well & (contact | (due & (log.served == 0))))
    elif study.service.check_ins:
        rules = replace(rules, check_in_every=np.inf, check_in_protection=0, check_in_lasts=None)
        if log.has_contacts:
            belied.append("check_ins")
    size = len(queues.staff)
    demand = Demand(
        period=queues.period,
        wanted=np.bincount(queue, wanted, size).astype(float),
        contacts=np.bincount(queue, wanted & contact, size).astype(float),
        staff=queues.staff * schedule.on(queues.period),
    )
    return Delivery(
        shown, rules, take_up, tuple(belied), accepts, eligible, demand, _shows_caseloads(log)
    )


def _cycle(log: Log, study: Study) -> int:
    """A week, if periods can be days; or the length of a stated schedule."""
    stated = len(stated_rules(study).schedule)
    daily = not log.pooled and study.time_unit in (None, "day")
    return stated if stated > 1 else WEEK if daily else 1


def _shows_caseloads(log: Log) -> bool:
    return log.worker is not None and bool((log.worker[log.in_service] != NO_WORKER).all())


def _queues(log: Log, kind: str) -> tuple[Demand, Index]:
    """Each queue in each period, with its share of the staff; and each row's. Sites have staff in
    proportion to their treated, and workers work alike."""
    own = log.site if kind == "site" and log.site is not None else np.zeros(log.people, np.intp)
    staff: np.ndarray = np.bincount(own, log.in_service)
    if kind == "server" and log.worker is not None and _shows_caseloads(log):
        own = log.worker.clip(0)
        staff = np.sign(np.bincount(own, log.in_service))
    staff = staff / max(staff.sum(), 1)
    cells, queue = np.unique(log.period * len(staff) + own[log.person], return_inverse=True)
    nobody = np.zeros(len(cells))
    return Demand(cells // len(staff), nobody, nobody, staff[cells % len(staff)]), queue


def _shown(log: Log, waiting: Waiting, lapsed: Mask, queue: Index, cycle: int) -> Shown:
    """The rules are first read from those who were ever contacted, since a refusal would hide them.
    That shows who was passed over, and then the rules are read again without them."""
    person, contacted = log.person[lapsed], log.per_person(log.served == 1) > 0
    schedule, limits = _rules(waiting.take(contacted[person]), cycle)
    values = {name: limit.value for name, limit in limits.items()}
    take_up = take_up_of(log, *_chances(log, waiting, lapsed, queue, values))
    takers = waiting.take(take_up.refused[person] < 0.5)
    refusals = take_up.gain >= EVIDENCE
    if refusals and take_up.triage:  # Then only being passed over by idle staff will do.
        everyone, rest = (_on_duty(group, schedule) for group in (waiting, takers))
        spare = rest.log_likelihood(values) - everyone.log_likelihood(values) >= EVIDENCE
        refusals = spare and is_limited(rest.demand(values))
    if not contacted[person].all():
        schedule, limits = _rules(takers if refusals else waiting, cycle)
    return Shown(schedule, limits, take_up, refusals)


def _on_duty(waiting: Waiting, schedule: Schedule) -> Waiting:
    queues = waiting.queues
    return replace(waiting, queues=replace(queues, staff=queues.staff * schedule.on(queues.period)))


def _rules(waiting: Waiting, cycle: int) -> tuple[Schedule, dict[str, Limit]]:
    """Days off are plain under any limits. Part days need the right ones, and the reverse."""
    values = strictest_limits(waiting)
    days_off = schedule_of(waiting.demand(values), cycle, limited=False)
    limited = is_limited(_on_duty(waiting, days_off).demand(values))
    schedule = schedule_of(waiting.demand(values), cycle, limited)
    limits = limits_of(_on_duty(waiting, schedule))
    if (found := {name: limit.value for name, limit in limits.items()}) != values:
        schedule = schedule_of(waiting.demand(found), cycle, limited)
    return schedule, limits


def _chances(
    log: Log, waiting: Waiting, lapsed: Mask, queue: Index, limits: dict[str, float]
) -> tuple[Index, Index]:
    """The rows in which a lapse's first contact could have come, and the class of each."""
    rows, made = np.flatnonzero(lapsed), waiting.contacted
    open_to = allowed(waiting.measures, limits) | made
    taker = open_to & (log.per_person(log.served == 1) > 0)[log.person[rows]]
    contacts, takers = waiting.count(made), waiting.count(taker)
    others = divide(contacts[waiting.queue] - made, takers[waiting.queue] - taker, 0.5)
    wait = np.digitize(waiting.measures["delay"].least - limits["delay"], _WAITS)
    classes = 2 + wait * (len(_REACHES) + 1) + np.digitize(others, _REACHES)
    first = open_to & (waiting.measures["max_attempts"].most == 0)
    # Where the well are contacted too, that is another way to show that one has accepted.
    well = log.in_service[log.person] & ~log.lapsed & ~np.isnan(log.served)
    if not (checked := well & (log.served == 1)).any():
        return rows[first], classes[first]
    unmet = np.flatnonzero(well & (periods_since_contact(log) > log.age))
    any_made = np.bincount(queue, checked)[queue[unmet]] > checked[unmet]
    return np.append(rows[first], unmet), np.append(classes[first], any_made)


def _agreed_limits(shown: Shown, study: Study) -> tuple[dict[str, float], list[str]]:
    limits, belied = {}, []
    for name, limit in shown.limits.items():
        limits[name] = limit.value
        if stated := getattr(study.service, name, None):
            ends = (threshold(name, v) for v in (limit.loosest, stated[0], limit.strictest))
            loosest, value, strictest = ends
            if loosest <= value <= strictest:
                limits[name] = stated[0]
            else:
                belied.append(name)
    return limits, belied


def _agreed_take_up(shown: Shown, study: Study) -> tuple[float, bool]:
    found = shown.take_up
    value = max(round(found.estimate, 3), 0.001) if shown.refusals else 1.0
    if not (stated := study.service.take_up):
        return value, True
    if found.low <= stated[0] <= found.high or stated[0] == value:
        return stated[0], True
    return value, False
