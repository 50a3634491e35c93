"""A service that takes people on for a time, up to a caseload."""

import math
from collections.abc import Iterator

from opdose_cli import phrases, words
from opdose_cli.pictures import Row
from opdose_cli.study.records import Study
from opdose_cli.study.timetable import COMPLETER, places_of
from opdose_cli.wording.guesses import Guesses
from opdose_cli.wording.services.base import DIGITS, Assumption, Indicators, ServiceWords

_COMPLETERS = f"at least {COMPLETER:.0%}"


class Places(ServiceWords):
    @property
    def _has_dose(self) -> bool:
        """A place alone is no dose where all that staff do in it is to respond to lapses."""
        return not self.designs.lapses or bool(self.designs.rule("has_sessions").any())

    @property
    def _has_limit(self) -> bool:
        return bool((self.designs.rule("caseload") < math.inf).any())

    @property
    def _dose(self) -> str:
        """What a dose is, in the arms that have each kind."""
        sessions = self.designs.rule("has_sessions") > 0
        meanings = ["their sessions that they attend"] if sessions.any() else []
        if not (sessions.all() or self.designs.lapses):
            meanings.append("the service's duration that they spend in a place")
        return f"the share of {', or without sessions, of '.join(meanings)}"

    def introduction(self) -> str:
        text = "Participants are taken on as they enter"
        text += ", or wait if every place is taken." if self._has_limit else "."
        return f"{text} A participant's dose is {self._dose}." if self._has_dose else text

    def link(self, guesses: Guesses) -> str:
        if not self._has_dose:
            return ""
        half = self.designs.half_dose[0]
        shape = "in proportion" if half == 0.5 else "along a power curve"
        part = guesses.mark(phrases.percent(half, DIGITS), "outcome.half_dose")
        whose = "the sessions' " if self.designs.lapses else "the "
        return (
            f"A participant's dose is {self._dose}. We assume that {whose}effect grows with it "
            f"{shape}: half the dose gives {part} of what a full dose does."
        )

    def assumptions(self, study: Study) -> Iterator[Assumption]:
        if self._has_dose:
            half = phrases.percent(self.designs.half_dose[0], DIGITS)
            yield "outcome.half_dose", "Part of the effect that half the dose gives", half

    def left_out(self, study: Study) -> Iterator[str]:
        if self._has_dose:
            yield "Evidence of how the effect depends on the dose, which is assumed."
        if self._has_limit:
            yield "People who give up while they wait for a place, or gain less by starting late."

    def indicators(self, unit: str) -> Indicators:
        found: Indicators = {}
        if self._has_limit:
            found["wait_for_place"] = "Mean wait for a place", lambda v: phrases.wait(v, unit)
        if self._has_dose:
            found["dosage"] = "Mean dose", phrases.expected_percent
            found["completers"] = f"Those who get {_COMPLETERS} of it", phrases.expected_percent
        return found

    def offer(self, guesses: Guesses) -> Iterator[str]:
        rules, unit, servers = self.designs.rules, guesses.study.unit, self.designs.servers[0]
        if rules.service_duration:
            lasts = guesses.mark(words.several(rules.service_duration, unit), "service.duration")
            yield f"It will last {lasts} for each participant, from when they are taken on."
        elif not rules.has_sessions:
            yield "A participant will keep their place to the end of follow-up."
        if not self._has_limit:
            yield "There will be no limit on a worker's caseload."
            return
        most = guesses.mark(words.count(rules.caseload), "service.caseload")
        text = f"A worker will carry a caseload of at most {most}"
        if servers < math.inf and rules.queue == "shared":
            places = places_of(servers, rules.caseload)
            text += f", which makes {words.several(places, 'place')}"
        yield f"{text}; any more will wait for a place, in order of entry."

    def expected(self, row: Row, unit: str) -> Iterator[str]:
        if self._has_dose and row["dosage"] is not None:
            dose = phrases.expected_percent(row["dosage"])
            if self.designs.rules.has_sessions:
                dose += f" ({phrases.of(round(row['sessions_attended'], 1), 'session')})"
            who = "all who are assigned to it"
            who += " and stay to the end" if self.designs.dropout[0] else ""
            yield (
                f"Over {who}, we expect a mean dose of {dose}, and "
                f"{phrases.expected_percent(row['completers'])} to be completers, with a dose of "
                f"{_COMPLETERS}."
            )
        if self._has_limit and (wait := row["wait_for_place"]) is not None:
            yield (
                f"We expect a mean wait for a place of {phrases.wait(wait, unit)}."
                if wait
                else "We expect nobody to wait for a place."
            )

    def arm_assumptions(self, unit: str) -> Iterator[Assumption]:
        rules = self.designs.rules
        if self._has_limit:
            yield "service.caseload", "Most that one worker carries", words.count(rules.caseload)
        if lasts := rules.service_duration:
            yield "service.duration", "Length of the service", words.several(lasts, unit)
