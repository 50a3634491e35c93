"""People who behave as the model section says, on either clock."""

import numpy as np

from opdose_cli.model.chain import Chain, stationary_law
from opdose_cli.simulation.counts import NEVER_CONTACTED
from opdose_cli.simulation.groups import Block, FollowUp, GroupResult, follow_up, overtime
from opdose_cli.simulation.kernels.records import People, Record, empty_record
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.service import Rules

_STEPS_A_TASK = 4e6
_PEOPLE_A_TASK = 100_000
_RELAXATIONS = 12  # A warm-up this long leaves e^−12 of the untreated start.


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

    def run(self, block: Block) -> GroupResult:
        design = block.group.design
        times = follow_up(block)
        people, kinds = _draw_people(block, times)
        accepts = accepting(block)
        people = with_automation(people, accepts, design.rules)
        if block.record:
            people, kinds, accepts = People(*(v[:1] for v in people)), kinds[:1], accepts[:1]
        before = after = 0.0
        if block.group.servers or design.rules.automated:
            before = warm_up(design)[0]
            after = overtime(design, population(design).recovery.min())[0]
        record = empty_record(people.lapse.shape, int(times.close) * block.by_period)
        if design.discrete:
            from opdose_cli.simulation.periods import Periods

            periods = Periods(block, times, -before, people.starts_lapsed, accepts, kinds, record)
            history = periods.run_through(people, after)
        else:
            history = _continuous(block, times, people, record, before, after)
        return result_of(times, record, history, kinds)


class FollowUpOnly(ModelBehavior):
    """People whose states are not simulated, for an outcome that needs only who stays."""

    def steps(self, designs: Designs) -> Array:
        return 5 * (designs.treated + designs.control) + 300

    def run(self, block: Block) -> GroupResult:
        times, record = follow_up(block), empty_record(block.shape)
        return result_of(times, record, np.zeros((0, 0)))


def accepting(block: Block) -> np.ndarray:
    """Who takes the service up. The draw has numbers of its own, so that it moves no others."""
    take_up = block.group.design.take_up[0]
    if take_up == 1:
        return np.ones(block.shape, bool)
    return block.rng.spawn(1)[0].random(block.shape) < take_up


def with_automation(people: People, accepts: np.ndarray, rules: Rules) -> People:
    if not rules.automated:
        return people
    return people._replace(
        lapse=people.lapse * np.where(accepts, rules.automated_lapse, 1),
        recovery=people.recovery * np.where(accepts, rules.automated_recovery, 1),
    )


def result_of(
    times: FollowUp, record: Record, history: np.ndarray, kinds: np.ndarray | None = None
) -> GroupResult:
    record.counts[:, NEVER_CONTACTED] = ((record.served_time | record.check_ins) == 0).sum(1)
    courses = times.courses(record.lapsed_time, record.last_lapse, record.longest_lapse)
    return GroupResult(
        times, courses, record.counts, history, kinds, record.served_time, record.by_period
    )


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
    rules = designs.rules
    slowed = settling / max(min(rules.automated_lapse, rules.automated_recovery, 1), 0.05)
    return np.where(_starts_exactly(designs), 0, np.ceil(slowed + turning + rules.delay))


def _draw_people(block: Block, times: FollowUp) -> tuple[People, np.ndarray]:
    """Also gives each one's type."""
    design, rng = block.group.design, block.rng
    kinds = np.zeros(block.shape, int)
    if len(design.share) > 1:
        kinds = np.searchsorted(design.share[:-1, 0].cumsum(), rng.random(block.shape))
    lapse, recovery, success = (
        v[kinds, 0] for v in (design.lapse, design.recovery, design.success)
    )
    pace, quarters = lapse + recovery, None
    if (sd := design.between_sd[0]) > 1e-9:
        mean = recovery[0, 0] / pace[0, 0]
        size = mean * (1 - mean) / sd**2 - 1
        desirable = rng.beta(mean * size, (1 - mean) * size, block.shape)
        lapse, recovery = pace * (1 - desirable), pace * desirable
        if block.by_period:
            quarters = np.searchsorted(np.quantile(desirable, [0.25, 0.5, 0.75]), desirable)
    if block.group.servers and _starts_exactly(design)[0]:
        states, law = stationary_law(Chain.of(design))
        number = rng.choice(states, (block.trials, 1), p=law)
        lapsed = rng.permuted(np.arange(block.shape[1]) < number, axis=1)
    else:
        luck, stated = rng.random(block.shape), design.starts_lapsed[kinds, 0]
        lapsed = np.where(np.isnan(stated), luck * pace < lapse, luck < stated)
    stops = np.zeros((0, block.shape[1]))
    if design.disengagement.any():
        hazard = -np.log1p(-design.disengagement[kinds, 0])
        stops = times.enters + np.floor(
            divide(rng.standard_exponential(block.shape), hazard, np.inf)
        )
    return People(lapse, recovery, success, lapsed, stops), kinds if quarters is None else quarters


def _continuous(
    block: Block, times: FollowUp, people: People, record: Record, before: float, after: float
) -> np.ndarray:
    from opdose_cli.simulation.kernels import continuous
    from opdose_cli.simulation.kernels.continuous import CLOSE, GIVE_UP, OPEN, RECORD
    from opdose_cli.simulation.kernels.roster import empty_roster

    group, (trials, size) = block.group, people.lapse.shape
    ticks = np.arange(np.ceil(times.close) if block.record else 0.0)
    history = np.zeros((len(ticks), size), np.uint8)
    if not group.served:
        continuous.run_unserved(
            block.rng, people, times.enters, times.observed, history, record, block.stop
        )
        return history

    leaves = times.leaves[: trials if group.design.dropout[0] else 1]
    marks = [OPEN, *[RECORD] * len(ticks), CLOSE, GIVE_UP]
    shared = np.concatenate([times.enters - before, [0], ticks, [times.close, times.close + after]])
    # Ties keep this order, in which leaving comes before the close.
    calendar = np.hstack([leaves, np.broadcast_to(shared, (len(leaves), len(shared)))])
    codes = np.concatenate([np.arange(size) + size, np.arange(size), np.add(marks, 2 * size)])
    order = np.argsort(calendar, axis=1, kind="stable")
    setting = continuous.Setting(
        times=np.take_along_axis(calendar, order, axis=1),
        codes=codes[order],
        servers=int(min(group.servers, size)),
        service_rate=float(group.design.service_rate[0]),
        history=history,
    )
    continuous.run_served(block.rng, people, setting, empty_roster(size), record, block.stop)
    return history
