"""What one arm's places and sessions came to in each period, counted alike in real and simulated
records. Sessions are set against each person's own timetable, from the day of their place."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.logs.records import Records, periods_begun, whole_periods
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.service import Rules
from opdose_cli.study.timetable import COMPLETER, Timetable, timetable_of

IN_PLACE = 0
WAITING = 1  # in follow-up, with no place yet, and not taken to have declined
BOOKED = 2
ATTENDED = 3
SLOTS = 4  # that the bookings took: fewer than them, if sessions are in groups
CLOSED = 5  # sessions of the timetable whose windows end in this period
KEPT = 6  # of those, the attended
UNBOOKED = 7  # sessions that closed with no booking, each spread evenly over its window
PASSED_OVER = 8  # of those, the ones whose person was booked later, and so had not given up
WAITS = 9  # waits for a place that end in this period, of people who have not left
WAITED = 10  # their lengths
OVER = 11  # people whose service ends in this period, and who have not left
DOSE = 12  # their doses
COMPLETERS = 13
SESSIONS = 14  # that count toward their doses
EXTRA = 15  # attended, but outside the timetable or a second in one window; all in the last period


@dataclass(frozen=True)
class Places:
    """For each person, in whole periods. Each end is the first period that is no longer in."""

    enters: Array
    leaves: Array
    placed: Array
    """With its fraction of a period; infinite if they have had no place."""
    ends: Array
    declined: Mask

    @property
    def starts(self) -> Array:
        return whole_periods(self.placed)

    @classmethod
    def of(cls, records: Records, rules: Rules, horizon: float) -> "Places":
        timetable, enters = timetable_of(rules, horizon), whole_periods(records.entered)
        leaves = enters + records.followed_for(horizon)
        placed = _stand_in(records, rules, timetable) if records.placed is None else records.placed
        placed = np.where(whole_periods(placed) < leaves, placed, np.inf)
        starts, lasts = whole_periods(placed), np.full(len(enters), float(timetable.duration))
        if records.discharged is not None:
            stay = periods_begun(records.discharged - np.where(np.isinf(placed), 0, placed))
            lasts = np.clip(stay, 0, lasts)
        declined = records.declined
        if declined is None:
            declined = _overtaken(enters, starts, leaves)
        ends = np.minimum(starts + lasts, leaves)
        return cls(enters, leaves, placed, ends, declined & np.isinf(placed))


def _stand_in(records: Records, rules: Rules, timetable: Timetable) -> Array:
    """For files that do not say when a place began: at entry, if places have no limit; and
    otherwise so that the first booking is the timetable's first session."""
    first = np.full(len(records.entered), np.inf)
    np.minimum.at(first, records.person, records.time)
    if rules.has_sessions and rules.caseload < np.inf:
        return np.maximum(first - timetable.due[0], records.entered)
    declined = False if records.declined is None else records.declined & np.isinf(first)
    return np.where(declined, np.inf, records.entered)


def _overtaken(enters: Array, starts: Array, leaves: Array) -> Mask:
    """Places go in order of entry, so someone who saw a later entrant get one was not waiting."""
    order = np.argsort(enters)
    soonest = np.append(np.minimum.accumulate(starts[order][::-1])[::-1], np.inf)
    return soonest[np.searchsorted(enters[order], enters, "right")] < leaves


def course_of(records: Records, rules: Rules, horizon: float) -> Array:
    """By period and column."""
    timetable, places = timetable_of(rules, horizon), Places.of(records, rules, horizon)
    course, period = np.zeros((records.now, EXTRA + 1)), whole_periods(records.time)
    placed, stayed = np.isfinite(places.placed), places.leaves == places.enters + horizon
    # Someone's own periods begin on the day of their place, so the last may not be over yet.
    known = np.full(len(placed), float(records.now))
    known[placed] = places.starts[placed] + whole_periods(records.until - places.placed[placed])

    waits_until = np.minimum(places.starts, places.leaves)
    _add_spans(course[:, IN_PLACE], places.starts, places.ends, placed)
    _add_spans(course[:, WAITING], places.enters, waits_until, ~places.declined)
    for column, values in ((WAITS, 1), (WAITED, waits_until - places.enters)):
        _add(course[:, column], waits_until - ~placed, values * (stayed & ~places.declined))

    doses = np.where(placed, places.ends - places.starts, 0) / timetable.duration
    sessions = np.zeros(len(placed))
    if rules.has_sessions:
        doses, sessions = _add_timetables(course, records, timetable, places, known)
        _add(course[:, BOOKED], period, 1)
        _add(course[:, ATTENDED], period, records.attended)
        _add(course[:, SLOTS], *_slots(records, rules))
    # All are counted when a whole service would have ended, or short ones would be counted first.
    due_to_end = np.where(places.declined, places.enters, places.starts) + timetable.duration
    due_to_end = np.minimum(due_to_end, places.leaves)
    over, completed = stayed & (due_to_end <= known), doses >= COMPLETER - 1e-9
    for column, own in {OVER: over, DOSE: doses, COMPLETERS: completed, SESSIONS: sessions}.items():
        _add(course[:, column], due_to_end - 1, own * over)
    return course


def _add_timetables(
    course: Array, records: Records, timetable: Timetable, places: Places, known: Array
) -> tuple[Array, Array]:
    """Gives each person's dose, and the sessions that count toward it."""
    starts = places.starts[:, None]
    turn = np.nan_to_num(places.starts, posinf=0).astype(np.intp) % len(timetable.counted)
    counted, opens, closes = (
        timetable.counted[turn],
        starts + timetable.due,
        starts + timetable.closes,
    )
    booked, kept = _matched(records, timetable, places, counted)
    whole = counted & (closes <= np.minimum(places.ends, known)[:, None])
    _add(course[:, CLOSED], closes[whole] - 1, 1)
    _add(course[:, KEPT], closes[whole] - 1, kept[whole])
    later = np.logical_or.accumulate(booked[:, ::-1], axis=1)[:, ::-1]
    for column, cells in ((UNBOOKED, whole & ~booked), (PASSED_OVER, whole & ~booked & later)):
        _add_spans(
            course[:, column], opens[cells], closes[cells], 1 / (closes[cells] - opens[cells])
        )
    course[-1, EXTRA] = records.attended.sum() - kept.sum()
    return divide(kept.sum(1), counted.sum(1)), kept.sum(1)


def _matched(
    records: Records, timetable: Timetable, places: Places, counted: Mask
) -> tuple[Mask, Mask]:
    """By person and session of the timetable: whether it was booked, and whether attended.

    Dated visits come a few days early as well as late. So each person's are also read to the
    nearest period, and the reading that fills more of their windows is taken.
    """
    rows = np.isfinite(places.placed)[records.person]
    person, attended = records.person[rows], records.attended[rows]
    elapsed, readings = records.time[rows] - places.placed[person], []
    for early in (0, 0.5) if (elapsed % 1).any() else (0,):
        age = whole_periods(elapsed + early)
        session: Index = np.searchsorted(timetable.due, age, "right") - 1
        is_open = (session >= 0) & (age < timetable.closes[session])
        is_open &= (age < (places.ends - places.starts)[person]) & counted[person, session]
        found = np.zeros((2, *counted.shape), bool)
        found[0, person[is_open], session[is_open]] = True
        found[1, person[is_open & attended], session[is_open & attended]] = True
        readings.append(found)
    better = readings[-1][1].sum(1) > readings[0][1].sum(1)
    booked, kept = np.where(better[:, None], readings[-1], readings[0])
    return booked, kept


def _slots(records: Records, rules: Rules) -> tuple[Array, Array]:
    """Periods, and their slots. One day's bookings in a queue fill as few groups as they can."""
    if rules.group_size == 1:
        return whole_periods(records.time), np.ones(len(records.time))
    site = records.site if rules.queue == "site" else None
    queue = 0 if site is None else site[records.person]
    days, bookings = np.unique(records.time + 1j * queue, return_counts=True)
    return whole_periods(days.real.astype(float)), np.ceil(bookings / rules.group_size)


def _add(column: Array, periods: Array, values: np.ndarray | float) -> None:
    """What falls after the last period is not yet known."""
    cells = np.clip(periods, 0, len(column)).astype(np.intp)
    column += np.bincount(cells, np.broadcast_to(values, cells.shape), len(column) + 1)[:-1]


def _add_spans(column: Array, starts: Array, ends: Array, values: np.ndarray) -> None:
    changes = np.zeros(len(column))
    _add(changes, starts, values)
    _add(changes, np.maximum(starts, ends), -1.0 * values)
    column += changes.cumsum().round(9)


def figures_of(course: Array) -> dict[str, float]:
    """Over the whole course. The mean caseload is from the first place to the last."""
    in_place = course[:, IN_PLACE]
    found = {name: float(value) for name, value in figures_in(course.sum(0)).items()}
    in_use = np.trim_zeros(in_place) if in_place.any() else in_place
    return found | {"caseload": in_use.mean(), "peak_caseload": in_place.max()}


def figures_in(total: Array) -> dict[str, Array]:
    """From the columns' sums over some periods, which are its last axis."""
    ratios = {
        "dosage": (DOSE, OVER),
        "completers": (COMPLETERS, OVER),
        "sessions_attended": (SESSIONS, OVER),
        "wait_for_place": (WAITED, WAITS),
        "attendance": (ATTENDED, BOOKED),
        "sessions_kept": (KEPT, CLOSED),
        "never_booked": (UNBOOKED, CLOSED),
    }
    return {name: divide(total[..., a], total[..., b], np.nan) for name, (a, b) in ratios.items()}
