"""Periods with no row can mean several things. Where it matters which, the user must say."""

from dataclasses import dataclass

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.follow_up import Bounds, FollowUp, as_written
from opdose_cli.logs.periods import Calendar
from opdose_cli.logs.timeline import Timeline
from opdose_cli.logs.times import Kind
from opdose_cli.study.designs import Array, Index
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.records import Study
from opdose_cli.words import listing

_COMMON = 0.1
_FEWEST_GAPS = 10
_LONG_SILENCE, _STRAY_SHARE = 30, 0.02
_SURPRISING_ROWS = 5
"""A period that should have had this many rows, and has none, was no chance."""
_WEEKDAYS = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")


@dataclass(frozen=True)
class Gaps:
    study: Study
    source: LogSource
    timeline: Timeline
    follow_up: FollowUp
    calendar: Calendar
    times: Array
    """The times of the entries, in no order."""
    wide: bool

    def check(self, bounds: Bounds) -> list[LogNote]:
        """Refuse a log whose gaps could be read two ways, or else give notes on them."""
        self._refuse_spaced_rows()
        if (
            self.source.absent == "lapsed"
            and not self.source.start
            and self.source.follow_up != "rows"
        ):
            self._refuse_stray_time()
        closed, pattern = self._closed_periods()
        absent = int(self.follow_up.lengths.sum()) - len(self.timeline.person)
        if self.source.absent is None and self._absences_matter(absent):
            self._refuse_stray_time()
            raise self._what_is_absent(absent, closed, pattern)
        common = closed > _COMMON * self.follow_up.lengths.sum()
        if self.source.absent == "lapsed":
            if common and not self._period_is_given:
                raise TwoReadings(
                    f"{self.source.file}: {pattern}.",
                    self._as_observed(),
                    Reading({"period": 1}, f"everyone is lapsed then, and {self._outcome(True)}"),
                    likely=True,
                )
            self._refuse_open_ends()
            self._refuse_cut_short(bounds)
        if self.source.absent is None and self._all_desirable:
            text = (
                f"Every {self._row} is desirable, and none is absent between a person's first and "
                "last. If people are lapsed after that, set log.absent: lapsed, with log.end or "
                "log.follow_up: horizon."
            )
            return [LogNote(text, "nothing")]
        advice = "If those are no periods at all, set log.period: observed."
        return [LogNote(f"In {self.source.file}, {pattern}. {advice}", "rows")] if closed else []

    @property
    def _period_is_given(self) -> bool:
        return "log.period" in self.study.places

    @property
    def _row(self) -> str:
        return "value" if self.wide else "row"

    @property
    def _all_desirable(self) -> bool:
        return not (self.timeline.state == 0).any()

    def _absences_matter(self, absent: int) -> bool:
        """They do if they are common, or would be most of the time lapsed, or most lapses."""
        timeline = self.timeline
        leaves_well = (timeline.state[:-1] == 1) & (np.diff(timeline.person) == 0)
        into_gap = leaves_well & (np.diff(timeline.period) > 1)
        lapses = (leaves_well & ~into_gap & (timeline.state[1:] == 0)).sum()
        return (
            absent >= max(_COMMON * self.follow_up.lengths.sum(), 2)
            or absent > (timeline.state == 0).sum()
            or into_gap.sum() > max(lapses, _FEWEST_GAPS)
        )

    def _outcome(self, filled: bool, lengths: Index | None = None) -> str:
        timeline, lengths = self.timeline, self.follow_up.lengths if lengths is None else lengths

        def count(flags: np.ndarray) -> np.ndarray:
            return np.bincount(timeline.person, flags, len(lengths))

        unknown = count(np.isnan(timeline.state))
        known = lengths - unknown if filled else count(~np.isnan(timeline.state))
        share = np.mean(count(timeline.state == 1)[known > 0] / known[known > 0])
        return f"the desirable share is {share:.3f} over up to {lengths.max():,} periods"

    def _as_observed(self) -> Reading:
        rank = np.unique(self.timeline.period, return_inverse=True)[1]
        firsts = np.flatnonzero(np.append(True, np.diff(self.timeline.person) != 0))
        longest = (np.maximum.reduceat(rank, firsts) - rank[firsts]).max() + 1
        meaning = (
            f"only the times in the file are periods, and follow-up is up to {longest:,} of them"
        )
        return Reading({"period": "observed"}, meaning)

    def _what_is_absent(self, absent: int, closed: int, pattern: str) -> TwoReadings:
        choices = [
            Reading({"absent": "missing"}, f"they are left out, and {self._outcome(False)}"),
            Reading({"absent": "lapsed"}, f"they are lapsed, and {self._outcome(True)}"),
        ]
        if self._all_desirable:
            choices.reverse()
        if by_calendar := closed >= absent / 2:
            choices.insert(0, self._as_observed())
        reasons = [pattern] if closed else []
        if self._all_desirable:
            reasons.append(f"every {self._row} is desirable")
        return TwoReadings(
            f"{self.source.file}: {absent:,} of the {self.follow_up.lengths.sum():,} periods of "
            f"follow-up have no {self._row}{''.join(f', and {reason}' for reason in reasons)}. Say "
            "what such a period is.",
            *choices,
            likely=by_calendar or self._all_desirable,
        )

    def _closed_periods(self) -> tuple[int, str]:
        """Periods in which nobody has a row, as when a school is shut: how many person-periods
        they make, and the pattern in words."""
        timeline, calendar = self.timeline, self.calendar
        periods, rows = np.unique(timeline.period, return_counts=True)
        skipped = np.diff(periods) - 1
        if not skipped.any():
            return 0, ""
        same_person = np.diff(timeline.person) == 0
        ends = (timeline.period[:-1][same_person], timeline.period[1:][same_person])
        left, returned = (np.searchsorted(np.sort(end), periods[:-1], "right") for end in ends)
        waiting = left - returned  # People with a row on both sides of each stretch.
        open_periods = len(timeline.person) + (timeline.gaps - 1).sum() - waiting @ skipped
        expected = waiting * rows.sum() / open_periods

        days = (periods + int(calendar.origin)) % 7
        never = [day for day in (1, 2, 3, 4, 5, 6, 0) if day not in days]
        span = periods[-1] - periods[0] + 1
        daily = calendar.step == 1 and not calendar.monthly
        # The other weekdays must be nearly all there, or chance may have left these out.
        weekly = daily and never and len(periods) >= 0.8 * span * (1 - len(never) / 7)
        crowded = expected[skipped > 0].min() >= _SURPRISING_ROWS
        if weekly and span >= (12 if crowded else 19):  # Two weeks of five days, or else three.
            names = listing((f"{_WEEKDAYS[day]}s" for day in never), "or")
            when = f"on {names}" if calendar.kind is Kind.DATE else f"at {len(never)} in 7 times"
            return int(waiting @ skipped), f"nobody ever has a {self._row} {when}"
        shut = skipped * (expected >= _SURPRISING_ROWS)
        return int(
            waiting @ shut
        ), f"nobody at all has a {self._row} in {shut.sum():,} of the periods"

    def _refuse_spaced_rows(self) -> None:
        """Weekly rows read as daily have no moves from one period to the next."""
        source, calendar = self.source, self.calendar
        gaps = self.timeline.take(~np.isnan(self.timeline.state)).gaps
        if (
            len(gaps) < _FEWEST_GAPS
        ):  # Too few to show that states are recorded less often than rows.
            gaps = self.timeline.gaps
        if not len(gaps) or np.mean(gaps == 1) >= _COMMON:
            return
        usual = int(np.median(gaps))
        regular = len(gaps) >= _FEWEST_GAPS and np.mean(np.abs(gaps - usual) <= usual / 4) >= 0.7
        if source.absent == "lapsed" and (self._period_is_given or not regular):
            return
        problem = (
            f"{source.file}: a person's {self._row}s are usually {usual * calendar.step:,g} "
            f"{'months ' if calendar.monthly else ''}apart, so few periods follow one another."
        )
        if calendar.observed is not None:
            length = "a number of days, or to month"
            if calendar.kind is Kind.NUMBER:
                length = "the usual time between a person's visits"
            raise InputError(
                f"{problem} People do not share their times, so set log.period to {length}, in "
                "place of observed."
            )
        period: float | str = round(usual * calendar.step, 6)
        if (
            calendar.kind is Kind.DATE
            and not calendar.monthly
            and 28 < usual <= 31
            and np.ptp(gaps)
        ):
            period = "month"
        as_period = Reading({"period": period}, "they follow one another")
        between = f"the periods between are lapsed, and {self._outcome(True)}"
        as_lapsed = Reading({"period": 1} if source.absent else {"absent": "lapsed"}, between)
        choices = [as_period, as_lapsed][: 1 if source.absent == "missing" else 2]
        if self._all_desirable and not regular:
            choices.reverse()
        if calendar.kind is not Kind.DATE and np.ptp(gaps):  # Such as months 0, 3, 6 and 12.
            choices.append(self._as_observed())
        raise TwoReadings(
            f"{problem} If that is one period, set log.period: {period}.",
            *choices,
            likely=True,
        )

    def _refuse_stray_time(self) -> None:
        """A mistyped year would fill one person's follow-up with hundreds of absences."""
        periods = np.sort(self.timeline.period)
        silences = np.diff(periods, append=periods[-1])
        before, silence = silences.argmax() + 1, silences.max()
        strays = min(before, len(periods) - before)
        if silence > max(np.ptp(periods) / 2, _LONG_SILENCE) and strays < _STRAY_SHARE * len(
            periods
        ):
            time = self.times.min() if before == strays else self.times.max()
            raise InputError(
                f"{self.source.file}: the time {as_written(time, self.calendar.kind)} is "
                f"{silence:,} periods or more from nearly all the others. Mend it if it is "
                "mistyped. If it is right, set log.absent, and log.follow_up: rows."
            )

    def _refuse_open_ends(self) -> None:
        """On a sheet of ticks, the empty cells at a row's ends may be lapses, or not follow-up."""
        source, lengths = self.source, self.follow_up.lengths
        whole = np.ptp(self.timeline.period) + 1
        unstated = not (source.follow_up or source.start or source.end)
        if self.wide and self._all_desirable and unstated and (lengths < whole).any():
            first, last = (as_written(end(self.times), self.calendar.kind) for end in (min, max))
            raise TwoReadings(
                f"{source.file}: some rows begin or end with empty cells, which may be lapses, or "
                "may be outside that person's follow-up.",
                Reading(
                    {"start": first, "end": last},
                    "everyone is followed throughout, and "
                    f"{self._outcome(True, 0 * lengths + whole)}",
                ),
                Reading(
                    {"follow_up": "rows"},
                    "each is followed from their first mark to their last, and "
                    f"{self._outcome(True)}",
                ),
                likely=True,
            )

    def _refuse_cut_short(self, bounds: Bounds) -> None:
        """Many people do not all stop on one day. More likely the file was exported then."""
        timeline, last = self.timeline, self.timeline.period.max()
        active = np.unique(timeline.person[timeline.period >= last - 1])
        overrun = self.follow_up.last[active] - last
        end_is_stated = self.source.end and len(np.unique(bounds.end)) == 1
        if (overrun > 2).sum() < _SURPRISING_ROWS or end_is_stated:
            return
        latest, kind = self.times.max(), self.calendar.kind
        cut = np.maximum(np.minimum(self.follow_up.last, last) - self.follow_up.first + 1, 0)
        problem = (
            f"{self.source.file}: the {self._row}s stop at {as_written(latest, kind)}, but the "
            f"follow-up of {(overrun > 2).sum():,} people who were active then runs on for up to "
            f"{(self.follow_up.last - last).max():,} periods. Those would count as lapsed, though "
            "they may not have come yet."
        )
        if self.source.end:
            raise InputError(f"{problem} Leave log.end's column empty for people still followed.")
        length = self.calendar.step * (31 if self.calendar.monthly else 1)
        later = latest + length * (self.follow_up.last - last).max()
        ends = {latest: f"it stops there, and {self._outcome(True, cut)}"}
        if self.calendar.observed is None and later < 3e6:
            ends[later] = f"it runs on, and {self._outcome(True)}"
        readings = (Reading({"end": as_written(end, kind)}, text) for end, text in ends.items())
        raise TwoReadings(problem, *readings, likely=True)
