"""People who behave as the model section says, on either clock."""

from dataclasses import replace

import numpy as np

from opdose_cli.simulation.counts import NEVER_CONTACTED, Ratios, service_ratios
from opdose_cli.simulation.diary import run_diary
from opdose_cli.simulation.groups import Block, FollowUp, GroupResult, follow_up, overtime
from opdose_cli.simulation.kernels.records import People, Record, empty_record
from opdose_cli.simulation.people import accepting, draw_people, starts_exactly, with_automation
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population

_STEPS_A_TASK = 4e6
_PEOPLE_A_TASK = 100_000
_RELAXATIONS = 12  # A warm-up this long leaves e^−12 of the untreated start.
_TO_ALIGN = 4


class ModelBehavior:
    def steps(self, designs: Designs) -> Array:
        people = population(designs)
        extra = warm_up(designs) + overtime(designs, people.recovery.min(0), margin=4)
        treated_time = designs.treated * (designs.horizon + extra)
        control_time = designs.control * designs.horizon
        setting_up = 10 * (designs.treated + designs.control) + 300
        if designs.discrete:
            further = designs.run_in * designs.sizes.sum(0) + 5 * designs.duration * designs.queues
            return treated_time + control_time + further + setting_up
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
        times = follow_up(block)
        people, kinds = draw_people(block, times)
        accepts = accepting(block)
        if block.record:
            people, kinds, accepts = People(*(v[:1] for v in people)), kinds[:1], accepts[:1]
        result = run_people(block, times, people, kinds, accepts)
        return replace(result, history=result.history[:, 0])

    def helps(self, design: Designs) -> bool:
        """With learned behavior `success` is NaN, which counts as some."""
        contacts_help = design.success.any() or design.rules.check_in_protection
        return bool((design.servers[0] > 0 and contacts_help) or design.rules.automated)

    def indicators(self, design: Designs, counts: Array) -> Ratios:
        return service_ratios(design, counts)


class FollowUpOnly(ModelBehavior):
    """People whose states are not simulated, for an outcome that needs only who stays."""

    def steps(self, designs: Designs) -> Array:
        return 5 * (designs.treated + designs.control) + 300

    def run(self, block: Block) -> GroupResult:
        times, record = follow_up(block), empty_record(block.shape)
        return result_of(times, record, np.zeros((0, 0)))


def run_people(
    block: Block, times: FollowUp, people: People, kinds: np.ndarray, accepts: np.ndarray
) -> GroupResult:
    """Its history is by period, trial and person."""
    design, before, after = block.group.design, 0.0, 0.0
    if block.group.servers or design.rules.automated:
        before = warm_up(design)[0]
        after = overtime(design, population(design).recovery.min())[0]
    elif block.aligned and design.discrete:  # They start steady, so any length will do.
        before = np.ceil(warm_up(design)[0] * _TO_ALIGN / _RELAXATIONS)
    record = empty_record(people.lapse.shape, int(times.close) * block.by_period)
    if not design.discrete:
        history = _continuous(block, times, people, record, before, after)
        return result_of(times, record, history[:, None])
    from opdose_cli.simulation import periods
    from opdose_cli.simulation.kernels.rules import new_past

    share = earlier = None
    if design.run_in[0]:
        people, share, earlier = periods.run_in(block, people)
    people, past = with_automation(people, accepts, design.rules), new_past(accepts, kinds)
    diary = run_diary(block, times, accepts) if design.has_places and block.group.served else None
    history = periods.run_queues(block, times, people, past, record, before, after, diary)
    result = result_of(times, record, history, kinds)
    return replace(result, run_in=share, run_in_history=earlier, diary=diary)


def result_of(
    times: FollowUp, record: Record, history: np.ndarray, kinds: np.ndarray | None = None
) -> GroupResult:
    record.counts[:, NEVER_CONTACTED] = ((record.served_time | record.check_ins) == 0).sum(1)
    histories = times.histories(record.lapsed_time, record.last_lapse, record.longest_lapse)
    return GroupResult(
        times, histories, record.counts, history, kinds, record.served_time, record.by_period
    )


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
    return np.where(starts_exactly(designs), 0, np.ceil(slowed + turning + rules.delay))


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
