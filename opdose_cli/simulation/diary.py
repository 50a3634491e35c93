"""A block of trials of a service that has places or sessions, and what is counted of it."""

import numpy as np

from opdose_cli.simulation.counts import CONTACTS, Ratios
from opdose_cli.simulation.groups import Block, Diary, FollowUp
from opdose_cli.study.batch import Array, Index, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.timetable import COMPLETER, places_of, slots_by_period, timetable_of

_COUNTS = 8


def run_diary(block: Block, times: FollowUp, accepts: np.ndarray) -> Diary:
    """For as many trials as `accepts` has, until `times.close`. Each trial may have its own row of
    `times.enters`."""
    from opdose_cli.simulation.kernels import diary as kernel

    design, (trials, size), periods = block.group.design, accepts.shape, int(times.close)
    rules, rng = design.rules, block.rng.spawn(1)[0]
    timetable = timetable_of(rules, times.horizon)
    enters = np.broadcast_to(np.atleast_2d(times.enters)[:trials], accepts.shape)
    leaves = enters + times.observed[:trials]
    starts, ends, attended = np.zeros((3, trials, size))
    bookings = np.zeros((periods * block.record, trials, size), np.uint8)
    slots_left, slots_used, counters = [], np.zeros(trials), rng.integers(2**64, dtype=np.uint64)
    queues = block.group.queues()  # Those of one size run together, as further rows.
    for (members, capacity), places in zip(queues, _places(design, queues), strict=True):
        shape, by_trial = (trials * len(members), members.shape[1]), (trials, *members.shape)
        setting = kernel.Setting(
            due=timetable.due,
            closes=timetable.closes,
            duration=timetable.duration,
            slots=slots_by_period(capacity, rules.schedule, periods),
            places=places,
            group_size=int(rules.group_size),
            attendance=float(rules.attendance),
        )
        own = (
            values.take(members.ravel(), 1).reshape(shape).astype(np.int32)
            for values in (enters, leaves, accepts)
        )
        # A row's numbers are those of its trial, and of its queue's first member.
        firsts = np.add.outer(np.arange(trials) * size, members[:, 0]).ravel().astype(np.uint64)
        record = kernel.Record(
            starts=np.full(shape, -1, np.int32),
            ends=np.zeros(shape, np.int32),
            attended=np.zeros(shape, np.int32),
            slots_used=np.zeros((shape[0], periods), np.int32),
            bookings=np.zeros((len(bookings), *shape), np.uint8),
        )
        people = kernel.Entrants._make((*own, counters + (firsts << np.uint64(20))))
        work = kernel.new_workspace(shape[1], periods)
        kernel.run_diaries(setting, people, record, work, block.stop)
        for whole, part in zip((starts, ends, attended), record, strict=False):
            whole[:, members] = part.reshape(by_trial)
        bookings[:, :, members] = record.bookings.reshape(len(bookings), *by_trial)
        slots_left.append((setting.slots - record.slots_used).reshape(trials, -1, periods))
        slots_used += record.slots_used.reshape(trials, -1).sum(1)

    placed = starts >= 0
    if rules.has_sessions:
        doses = divide(attended, timetable.in_timetable[starts.astype(int) % rules.turn])
    else:
        doses = placed * (ends - starts) / timetable.duration
    waits = np.where(accepts, np.where(placed, starts, leaves) - enters, np.nan)
    starts = np.where(placed, starts, np.inf)
    left = np.hstack(slots_left).swapaxes(1, 2)
    return Diary(starts, ends, waits, attended, doses, left, slots_used, bookings)


def _places(design: Designs, queues: list[tuple[Index, float]]) -> list[np.ndarray]:
    """Each queue has its staff's part of them. A fraction of a place passes to the next queue."""
    counts, caseload = [len(members) for members, _ in queues], design.rules.caseload
    staff = np.repeat([capacity for _, capacity in queues], counts) / design.service_rate[0]
    shares, of_period = np.unique(design.rules.places_open, return_inverse=True)
    places = np.array(
        [[places_of(so_far * share, caseload) for share in shares] for so_far in staff.cumsum()],
        np.int64,
    ).take(of_period, axis=1)
    places = np.diff(places, axis=0, prepend=0) if caseload < np.inf else places
    return np.split(places, np.cumsum(counts)[:-1])


def diary_counts(diary: Diary | None, stayed: np.ndarray) -> Array:
    """For each trial. Those of people are of the ones who stay to the end."""
    if diary is None:
        return np.zeros((len(stayed), _COUNTS))
    waiting = stayed & ~np.isnan(diary.waits)
    by_person = (
        stayed,
        diary.doses * stayed,
        (diary.doses >= COMPLETER - 1e-9) & stayed,
        diary.attended * stayed,
        waiting,
        np.where(waiting, diary.waits, 0),
        np.maximum(diary.ends - diary.starts, 0),
    )
    return np.transpose([*(values.sum(1) for values in by_person), diary.slots_used])


def diary_ratios(design: Designs, counts: Array, contacts: Array | float = 0) -> Ratios:
    """From counts that end in the `diary_counts`. `contacts` also take slots."""
    people, dose, completers, attended, takers, wait, in_place, slots = counts[:, -_COUNTS:].T
    supply = np.full(len(counts), supply_of(design)[0])
    in_use = slots + contacts if design.rules.has_sessions else in_place
    return {
        "dosage": (dose, people),
        "utilization": (in_use * (supply > 0), supply)
        if supply[0] < np.inf
        else (0 * dose, people),
        "completers": (completers, people),
        "wait_for_place": (wait, takers),
        "sessions_attended": (attended, people * design.rules.has_sessions),
    }


def carried_by_each(design: Designs, counts: Array) -> float:
    """People in a place whom one of the staff can keep up with, from counts at full service."""
    *_, in_place, slots = counts.sum(0)
    work, rules = slots + counts[:, CONTACTS].sum(), design.rules
    pace = design.service_rate[0] * rules.on_duty
    return min(float(divide(pace * in_place, work, np.inf)), rules.caseload)


def supply_of(designs: Designs) -> Array:
    """Over the whole trial: the staff's slots, or with no sessions the periods of their places."""
    slots = designs.service_rate * designs.rule("on_duty")
    each = np.where(designs.rule("has_sessions"), slots, designs.rule("caseload"))
    each = np.where(designs.servers > 0, each, 0)
    return each * designs.servers * np.ceil(designs.duration)
