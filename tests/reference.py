"""A slow, plain simulator of one arm, written from the manual. It shares no code with the package.

`arm` takes a parameter file's sections as a dictionary, and gives one trial's people.
"""

import math
import random
from dataclasses import dataclass, field


@dataclass(eq=False)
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
    size = design["treated"] if treated else design.get("control", design["treated"])
    people = [_person(config, (index + 0.5) / size, treated, rng) for index in range(size)]
    run = _periods if model.get("clock") == "discrete" else _events
    run(people, design["servers"] if treated else 0, model["service_rate"], rng)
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

    enters, stay = place * design.get("enrollment", 0), design["horizon"]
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


def _periods(people, servers, service_rate, rng):
    queue = []
    for period in range(max(person.leaves for person in people)):
        present = [person for person in people if person.enters <= period < person.leaves]
        newly = [p for p in present if p.lapsed and p not in queue and p.enters < period]
        entering = [p for p in present if p.lapsed and p.enters == period]
        rng.shuffle(newly)
        queue = [p for p in queue if p.lapsed and p.leaves > period] + newly + entering
        called = queue[: _poisson(servers * service_rate, rng)]
        queue = queue[len(called) :] + called
        for person in present:
            person.live(1)
            contacted = person in called
            person.served += contacted
            person.contacts += contacted
            person.stopped |= rng.random() < person.disengagement
            if person.stopped:
                person.lapsed = True
            elif person.lapsed:
                person.lapsed = rng.random() >= person.recovery + contacted * person.success
            else:
                person.lapsed = rng.random() < person.lapse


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
