"""A service that sees everyone on a timetable. It has places too, whose words give the dose."""

from collections.abc import Iterator
from itertools import groupby, pairwise

from opdose_cli import phrases, words
from opdose_cli.study.records import Study
from opdose_cli.study.timetable import timetable_of
from opdose_cli.wording.guesses import Guesses
from opdose_cli.wording.services.base import DIGITS, Assumption, Indicators, ServiceWords

_KEY = "service.sessions."
_MOST_LISTED = 10


class Sessions(ServiceWords):
    def introduction(self) -> str:
        return "Sessions come due on a timetable, and one that is not held in time is lost."

    def left_out(self, study: Study) -> Iterator[str]:
        if (self.designs.rule("attendance") < 1).any():
            yield "People who miss sessions more than others do: all are as likely to come."
        else:
            yield "Missed appointments: everyone who is booked is assumed to come."
        if (self.designs.rule("group_size") > 1).any():
            yield "Groups that cannot be filled, and outcomes that are alike within a group."

    def indicators(self, unit: str) -> Indicators:
        attended = "Sessions that a participant attends"
        return {"sessions_attended": (attended, lambda v: phrases.number(round(v, 1), DIGITS))}

    def offer(self, guesses: Guesses) -> Iterator[str]:
        rules, unit, horizon = self.designs.rules, guesses.study.unit, self.designs.horizon[0]
        timetable = timetable_of(rules, horizon)
        counts = timetable.in_timetable
        # A count that was typed is of the sessions that come due, whoever is on duty.
        due = guesses.mark(words.several(len(timetable.due), "session"), _KEY + "count")
        when = guesses.mark(self._when(unit), _KEY + ("at" if rules.session_at else "every"))
        text = f"The timetable has {due}, {when}"
        if counts.min() < len(timetable.due):
            left = " to ".join(dict.fromkeys(map(words.count, (counts.min(), counts.max()))))
            text += f"; leaving out those when nobody is on duty, a participant is offered {left}"
        yield f"{text}."
        if late := (timetable.due >= horizon).sum():
            yield f"Follow-up ends before the last {words.count(late)}, which count as missed."
        size = guesses.mark(phrases.people(rules.group_size), _KEY + "group_size")
        lasts = "until the next is due"
        if rules.session_window:
            window = guesses.mark(words.several(rules.session_window, unit), _KEY + "window")
            lasts = f"for {window}, or {lasts} if that is sooner"
        up_to = "up to " if rules.group_size > 1 else ""
        yield f"A session takes {up_to}{size}, and can be held {lasts}."
        share = guesses.mark(phrases.percent(rules.attendance, DIGITS), _KEY + "attendance")
        text = f"We assume {share} attendance"
        if rules.attendance < 1:
            text += (
                ", which the target difference allows for; someone who does not come has used the "
                "slot, and is booked again if there is time"
            )
        yield f"{text}."
        if self.designs.lapses:
            part = phrases.percent(rules.share_of_effect, DIGITS)
            yield (
                "Sessions are booked first, and we assume that they give "
                f"{guesses.mark(part, _KEY + 'share_of_effect')} of the full effect."
            )

    def _when(self, unit: str) -> str:
        rules = self.designs.rules
        if not (at := rules.session_at):
            return f"one {_every(rules.session_every or 1, unit)}"
        if len(at) <= _MOST_LISTED:
            periods = words.listing(words.count(period + 1) for period in at)
            return f"in {unit}{'s' if len(at) > 1 else ''} {periods} of the service"
        gaps = groupby(later - earlier for earlier, later in pairwise(at))
        runs = [f"{len([*run])} more at a gap of {words.several(gap, unit)}" for gap, run in gaps]
        return f"the first in {unit} {words.count(at[0] + 1)}, then {', then '.join(runs)}"

    def arm_assumptions(self, unit: str) -> Iterator[Assumption]:
        rules, when = self.designs.rules, self._when(unit)
        key = _KEY + ("at" if rules.session_at else "every")
        yield key, "Sessions", when[0].upper() + when[1:]
        if rules.session_count and not rules.session_at:
            yield _KEY + "count", "Number of sessions", words.count(rules.session_count)
        if window := rules.session_window:
            yield _KEY + "window", "Time in which one can be held", words.several(window, unit)
        yield _KEY + "group_size", "People in a session", words.count(rules.group_size)
        yield _KEY + "attendance", "Attendance", phrases.percent(rules.attendance, DIGITS)
        if self.designs.lapses:
            part = phrases.percent(rules.share_of_effect, DIGITS)
            yield _KEY + "share_of_effect", "The sessions' part of the effect", part


def _every(gap: float, unit: str) -> str:
    return f"every {unit if gap == 1 else words.several(gap, unit)}"
