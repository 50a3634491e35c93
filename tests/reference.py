"""A slow, plain simulator of one arm, written from the manual. It shares no code with the package.

`arm` takes a parameter file's sections as a dictionary, and gives one trial's people.
"""

import math
import random
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise


@dataclass(eq=False, slots=True)
class Person:
    kind: int
    lapse: float
    recovery: float
    success: float
    disengagement: float
    enters: float
    leaves: float
    lapsed: bool
    spells: list = field(default_factory=list)
    """Each stretch of follow-up: whether lapsed, and for how long."""
    served: float = 0
    contacts: int = 0
    stopped: bool = False
    accepts: bool = True
    age: int = 0
    attempts: int = 0
    last_contact: float = -math.inf
    started: float = math.inf
    """When they got a place."""
    in_place: bool = True
    attended: set = field(default_factory=set)
    """The periods in which those sessions came due."""
    dose: float = 0

    def live(self, time):
        if self.spells and self.spells[-1][0] == self.lapsed:
            self.spells[-1][1] += time
        elif time:
            self.spells.append([self.lapsed, time])

    @property
    def lapsed_time(self):
        return sum(time for lapsed, time in self.spells if lapsed)

    def outcome(self, config):
        """None for someone who is left out."""
        outcome, horizon = config.get("outcome", {}), config["design"]["horizon"]
        kind = outcome.get("kind", "share")
        rule = outcome.get("dropouts", "observed" if kind == "share" else "excluded")
        spells, missed = [list(spell) for spell in self.spells], self.enters + horizon - self.leaves
        if missed > 1e-9 and rule == "excluded":
            return None
        if missed > 1e-9 and rule == "failed":
            spells.append([True, missed + (spells.pop()[1] if spells[-1][0] else 0)])
        share = sum(time for lapsed, time in spells if not lapsed) / sum(time for _, time in spells)
        if kind == "threshold":
            return share >= outcome["at_least"] - 1e-9
        if kind == "final":
            return not spells[-1][0]
        if kind == "no-gap":
            return all(time < outcome["gap"] for lapsed, time in spells if lapsed)
        return share


def arm(config, treated, rng: random.Random):
    model, design = config["model"], config["design"]
    if places := config.get("service", {}).keys() & {"caseload", "duration", "sessions"}:
        model = {"clock": "discrete", "lapse": 0, "recovery": 1, "success": 0} | model
        config = config | {"model": model}
    size = design["treated"] if treated else design.get("control", design["treated"])
    people = [_person(config, (index + 0.5) / size, treated, rng) for index in range(size)]
    for index, person in enumerate(people if places else ()):
        enters = index * design.get("enrollment", 0) // size
        person.enters, person.leaves = enters, enters + person.leaves - person.enters
    staff = design["servers"] if treated else 0, model["service_rate"]
    if model.get("clock") == "discrete":
        service = config.get("service", {}) if treated else {}
        # Equal sites, or caseloads, take those who enter in turn.
        counts = {"shared": 1, "site": design.get("sites"), "server": math.ceil(staff[0])}
        queues = counts[service.get("queue", "shared")]
        for first in range(queues):
            own, servers = people[first::queues], staff[0] / queues
            diary = Diary(own, servers, first, config, rng) if places and treated else None
            _periods(own, servers, staff[1], rng, service, diary)
    else:  # With no staff nobody affects anyone else, and one at a time is quicker.
        for group in [people] if staff[0] else [[person] for person in people]:
            _events(group, *staff, rng)
    return people


def _person(config, place, treated, rng):
    model, design = config["model"], config["design"]
    types = model.get("types", [{"share": 1}])
    (kind,) = rng.choices(range(len(types)), [each["share"] for each in types])
    own = model | types[kind]
    lapse, recovery = own["lapse"], own["recovery"]
    if sd := model.get("between_sd"):
        pace, mean = lapse + recovery, recovery / (lapse + recovery)
        size = mean * (1 - mean) / sd**2 - 1
        recovery = pace * rng.betavariate(mean * size, (1 - mean) * size)
        lapse = pace - recovery

    shape, part = design.get("enrollment_shape", [1]), 0
    place *= sum(shape)
    while place > shape[part]:
        place, part = place - shape[part], part + 1
    enters, stay = (
        (part + place / shape[part]) / len(shape) * design.get("enrollment", 0),
        design["horizon"],
    )
    dropout = design.get("dropout", 0)
    dropout = dropout if treated else design.get("control_dropout", dropout)
    if model.get("clock") == "discrete":
        enters, staying = math.floor(enters + 0.5), (1 - dropout) ** (1 / (stay - 1))
        stay = next((seen for seen in range(1, stay) if rng.random() > staying), stay)
    elif dropout:
        stay = min(stay, rng.expovariate(-math.log(1 - dropout) / stay))
    lapsed = rng.random() < own.get("starts_lapsed", lapse / (lapse + recovery))
    stopping = own.get("disengagement", 0)
    return Person(kind, lapse, recovery, own["success"], stopping, enters, enters + stay, lapsed)


def _poisson(mean, rng):
    count, time = 0, rng.expovariate(1)
    while time < mean:
        count, time = count + 1, time + rng.expovariate(1)
    return count


def _schedule(service):
    schedule = service.get("schedule", [1])
    return [1, 1, 1, 1, 1, 0, 0] if schedule == "weekdays" else schedule


class Diary:
    """The places and the sessions of one queue."""

    def __init__(self, people, servers, number, config, rng):
        service, horizon = config["service"], config["design"]["horizon"]
        self.people, self.rng, self.sessions = people, rng, service.get("sessions", {})
        self.schedule, self.credit = _schedule(service), 0
        servers = Fraction(min(servers, 10**9)).limit_denominator(10**4)
        self.pace = servers * Fraction(config["model"]["service_rate"])
        each = servers * service.get("caseload", 10**9)
        self.places = math.floor((number + 1) * each) - math.floor(number * each)

        due, every = self.sessions.get("at", []), self.sessions.get("every")
        if every:
            fit = len(range(0, service.get("duration", horizon), every))
            due = [every * number for number in range(self.sessions.get("count", fit))]
        gaps = [later - earlier for earlier, later in pairwise(due)]
        window = self.sessions.get("window")
        lengths = [min(gap, window or gap) for gap in gaps] + [window or every or sum(gaps[-1:])]
        self.duration = service.get("duration", due[-1] + lengths[-1] if due else horizon)
        self.windows = [
            range(first, min(first + length, self.duration))
            for first, length in zip(due, lengths, strict=False)
        ]

    def on_duty(self, period):
        return self.schedule[period % len(self.schedule)]

    def step(self, period):
        """Gives the slots that sessions leave; None if there are no sessions."""
        here = [p for p in self.people if p.accepts and p.enters <= period < p.leaves]
        for person in self.people:
            person.in_place = (
                person in here and person.started <= period < person.started + self.duration
            )
        free = self.places - sum(person.in_place for person in here)
        for person in [p for p in here if p.started == math.inf][:free]:
            person.started, person.in_place = period, True
        placed = [person for person in here if person.in_place]
        if not self.windows:
            for person in placed:
                person.dose += 1 / self.duration
            return None

        self.credit += self.pace * Fraction(self.on_duty(period))
        slots, self.credit = divmod(self.credit, 1)
        wanted = [
            (person.started + window.start, self.rng.random(), person)
            for person in placed
            for window in self.windows
            if period - person.started in window
            and person.started + window.start not in person.attended
        ]
        group = self.sessions.get("group_size", 1)
        booked = sorted(wanted)[: slots * group]
        for due, _, person in booked:
            if self.rng.random() < self.sessions.get("attendance", 1):
                person.attended.add(due)
                possible = (any(self.on_duty(person.started + t) for t in w) for w in self.windows)
                person.dose = len(person.attended) / sum(possible)
        return slots - math.ceil(len(booked) / group)


def _periods(people, servers, service_rate, rng, service, diary):
    schedule = _schedule(service)
    check_ins = service.get("check_ins", {"every": math.inf, "protection": 0})
    for person in people:
        person.accepts = rng.random() < service.get("take_up", 1)
        if person.accepts:
            person.lapse *= service.get("automated", {}).get("lapse", 1)
            person.recovery *= service.get("automated", {}).get("recovery", 1)

    delay, min_gap = service.get("delay", 0), service.get("min_gap", 1)
    max_attempts = service.get("max_attempts", math.inf)

    def rested(person, wait):
        served = person.accepts and person.in_place
        return served and period - person.last_contact >= max(wait, min_gap)

    def eligible(person):
        allowed = person.age >= delay and person.attempts < max_attempts
        return person.lapsed and person.leaves > period and allowed and rested(person, 1)

    ranks = {
        "first-come": lambda person: 0,
        "longest-lapsed": lambda person: (-person.age, rng.random()),
        "newest-lapsed": lambda person: (person.age, rng.random()),
        "by-type": lambda person: person.kind,
    }

    def calls(queue, present, available):
        """The queue as this period's contacts leave it, and those who get them."""
        newly = [
            p for p in present if p.lapsed and p.enters < period and p not in queue and eligible(p)
        ]
        entering = [p for p in present if p.enters == period and eligible(p)]
        rng.shuffle(newly)
        queue = [p for p in queue if eligible(p)] + newly + entering
        if available is None:
            capacity = servers * service_rate * schedule[period % len(schedule)]
            available = _poisson(min(capacity, 10 * len(people)), rng)
        first = sorted(queue, key=ranks[service.get("priority", "first-come")])[:available]
        called = [person for person in queue if person in first]
        queue = [person for person in queue if person not in first] + called
        due = [
            p
            for p in present
            if not p.lapsed and "check_ins" in service and rested(p, check_ins["every"])
        ]
        due.sort(key=lambda person: (person.last_contact, rng.random()))
        return queue, called + due[: available - len(called)]

    queue, lasts = [], check_ins.get("lasts", check_ins["every"])
    for period in range(max(person.leaves for person in people)):
        present = [person for person in people if person.enters <= period < person.leaves]
        left = diary.step(period) if diary else None
        queue, called = calls(queue, present, left) if servers else ([], [])
        for person in present:
            person.live(1)
            contacted, was_lapsed = person in called, person.lapsed
            person.served += contacted and was_lapsed
            person.contacts += contacted
            person.last_contact = period if contacted else person.last_contact
            protected = period - person.last_contact < lasts
            person.stopped |= rng.random() < person.disengagement
            if person.stopped:
                person.lapsed = True
            elif was_lapsed:
                person.lapsed = rng.random() >= person.recovery + contacted * person.success
            else:
                person.lapsed = rng.random() < person.lapse * (
                    1 - protected * check_ins["protection"]
                )
            goes_on = was_lapsed and person.lapsed
            person.age, person.attempts = (
                (person.age + 1, person.attempts + contacted) if goes_on else (0, 0)
            )


def _events(people, servers, service_rate, rng):
    """The first `servers` in the queue are being served."""
    queue, now = [], 0.0
    for mark in sorted({time for person in people for time in (person.enters, person.leaves)}):
        present = [person for person in people if person.enters <= now < person.leaves]
        while now < mark:
            events = [(p.recovery if p.lapsed else p.lapse, p, False) for p in present]
            events += [(service_rate, person, True) for person in queue[:servers]]
            total = sum(rate for rate, _, _ in events)
            wait = rng.expovariate(total) if total else math.inf
            passed, now = min(wait, mark - now), min(now + wait, mark)
            for person in present:
                person.live(passed)
            for person in queue[:servers]:
                person.served += passed
            if now == mark:
                break
            ((_, person, contact),) = rng.choices(events, [rate for rate, _, _ in events])
            person.contacts += contact
            if person.lapsed:
                queue.remove(person)
            if not contact or rng.random() < person.success:
                person.lapsed = not person.lapsed
            if person.lapsed:
                queue.append(person)
        queue = [person for person in queue if person.leaves > now]
        queue += [person for person in people if person.enters == now and person.lapsed]
