"""Staff who contact people when they lapse."""

import math
from collections.abc import Iterator

from opdose_cli import phrases, words
from opdose_cli.pictures import Row
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.wording.guesses import Guesses
from opdose_cli.wording.services import lapse_figures
from opdose_cli.wording.services.base import DIGITS, Assumption, Indicators, ServiceWords

_ORDERS = {
    "first-come": "first come, first served",
    "longest-lapsed": "starting with the longest lapse",
    "newest-lapsed": "starting with the newest lapse",
    "by-type": "by type, in the order listed",
}


class Lapses(ServiceWords):
    @property
    def _beside_sessions(self) -> bool:
        return bool(self.designs.rule("has_sessions").any())

    def introduction(self) -> str:
        return (
            "At any time a participant is either in the desirable state, such as taking their "
            "medicine or attending, or has lapsed from it. Staff contact those who have lapsed"
            f"{', while they have a place' if self.designs.has_places else ''}."
        )

    def link(self, guesses: Guesses) -> str:
        what = "the rest of the effect" if self._beside_sessions else "the effect"
        whose = "the contacts'" if self._beside_sessions else "the service's"
        return (
            f"We assume that {what} on the outcome is in proportion to {whose} effect on time in "
            "the desirable state."
        )

    def model(self, guesses: Guesses) -> Iterator[str]:
        yield lapse_figures.rates_sentence(self.designs, guesses)
        yield lapse_figures.summary_sentence(guesses)
        if self.designs.has_workers.any() and not self.designs.stated:
            yield "Workers differ in how well their contacts work, enough to give the worker ICC."

    def assumptions(self, study: Study) -> Iterator[Assumption]:
        yield from lapse_figures.of_summary(study)
        yield from lapse_figures.of_people(study, self.designs.row(0))

    def left_out(self, study: Study) -> Iterator[str]:
        design = self.designs.row(0)
        rules = [arm.rules for arm in self.designs.each() if arm.servers[0]]
        if design.stated:
            yield "Evidence that the outcome follows time in the desirable state, which is assumed."
        elif len(design.share) == 1 and not design.between_sd[0]:
            yield "Lasting differences between people, which can lower power a great deal."
        if design.steady:
            yield "Start-up: the service is assumed to be in its long-run state from the first day."
        if any(each.on_duty == 1 and not each.delay for each in rules):
            yield (
                f"Days off and late news: staff work every {study.unit}, and know of a lapse at "
                "once."
            )
        if not design.discrete:
            yield "Any limit on how often one person is contacted."
        if design.disengagement.any():
            yield "Seasons or other changes in the rates."
        else:
            yield "People who fade over time, and seasons or other changes in the rates."

    def indicators(self, unit: str) -> Indicators:
        covered = "lapse_dosage" if self._beside_sessions else "dosage"
        return {
            covered: ("Lapsed time that staff cover (the dosage)", phrases.expected_percent),
            "delay_probability": ("Lapses that have to wait", phrases.expected_percent),
            "mean_wait": ("Mean wait for a contact", lambda value: phrases.wait(value, unit)),
            "contacts_per_person": (
                "Contacts that a participant gets",
                lambda value: phrases.number(round(value, 2)),
            ),
            "never_contacted": ("Participants who get none", phrases.expected_percent),
        }

    def offer(self, guesses: Guesses) -> Iterator[str]:
        rules, unit, limits = self.designs.rules, guesses.study.unit, []
        if self.designs.has_places:
            limits.append("while they have a place")
        if rules.has_sessions:
            limits.append("in the slots that sessions leave")
        if rules.delay:
            limits.append(f"once a lapse has lasted {words.several(rules.delay, unit)}")
        if rules.min_gap > 1:
            limits.append(f"at least {words.several(rules.min_gap, unit)} apart")
        if rules.max_attempts < math.inf:
            times = "once" if rules.max_attempts == 1 else words.several(rules.max_attempts, "time")
            limits.append(f"at most {times} in a lapse")
        order = ", ".join([_ORDERS[rules.priority], *limits])
        yield f"Staff will contact those who lapse, {order}."
        if rules.check_in_every < math.inf:
            lasts = words.several(rules.check_in_lasts or rules.check_in_every, unit)
            yield (
                f"Others will get a check-in after {words.several(rules.check_in_every, unit)} "
                "without contact, as time allows; we assume that a contact cuts the chance of "
                f"lapsing by {phrases.percent(rules.check_in_protection)} for {lasts}."
            )

    def expected(self, row: Row, unit: str) -> Iterator[str]:
        covered, wait = row.get("lapse_dosage", row["dosage"]), row["mean_wait"]
        if covered is not None and wait is not None:
            yield (
                f"We expect a participant to get about "
                f"{phrases.of(round(row['contacts_per_person'], 2), 'contact', 2)}, covering "
                f"{phrases.expected_percent(covered)} of the time that they spend lapsed, after a "
                f"mean wait {'of ' if wait < math.inf else ''}{phrases.wait(wait, unit)}."
            )

    def arm_assumptions(self, unit: str) -> Iterator[Assumption]:
        design = self.designs
        if design.servers[0]:
            chance = lapse_figures.by_type(
                [phrases.percent(v, DIGITS) for v in design.success[:, 0]]
            )
            what = "What a contact adds to the chance of recovery"
            yield "model.success", what if design.discrete else "Contacts that end a lapse", chance
        if design.rules.automated:
            yield "service.automated", "The automated part", automated_changes(design).capitalize()
        if protection := design.rules.check_in_protection:
            cut = phrases.percent(protection)
            yield "service.check_ins", "How far a contact cuts the chance of lapsing", cut


def automated_changes(design: Designs) -> str:
    factors = {
        "lapsing": design.rules.automated_lapse,
        "recovering": design.rules.automated_recovery,
    }
    return words.listing(
        f"{'cuts' if factor < 1 else 'raises'} the chance of {name} by "
        f"{phrases.number(100 * abs(factor - 1))}%"
        for name, factor in factors.items()
        if factor != 1
    )
