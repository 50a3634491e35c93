"""The staff and what they deliver, in the words of a protocol. `services/` has each kind's own."""

import math
from collections.abc import Iterator

from opdose_cli import phrases, words
from opdose_cli.outcomes import has_workload
from opdose_cli.pictures import Row
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.service import SCHEDULES
from opdose_cli.wording.guesses import Guesses
from opdose_cli.wording.services import kinds_of
from opdose_cli.wording.services.base import DIGITS
from opdose_cli.wording.services.lapses import automated_changes


def work_of(designs: Designs) -> str | None:
    """What `service_rate` counts one of; None if it has no bearing."""
    if designs.rule("has_sessions").any():
        return "session slot"
    return "contact" if designs.lapses else None


def staff_sentences(design: Designs, row: Row, guesses: Guesses) -> Iterator[str]:
    """For one treated arm."""
    who, unit = f"Arm “{row['arm']}”" if "arm" in row else "The service", guesses.study.unit
    kinds = kinds_of(design) if design.servers[0] else []
    if has_workload(guesses.study):
        yield from _staff(who, design, row, guesses)
    for kind in kinds:
        yield from kind.offer(guesses)
    if design.rules.automated:
        yield f"We assume that its automated part {automated_changes(design)}."
    if design.take_up[0] < 1:
        share = guesses.mark(phrases.percent(design.take_up[0], DIGITS), "service.take_up")
        treated = f"those in “{row['arm']}”" if "arm" in row else "the treated"
        yield (
            f"We expect {share} of {treated} to take the service up, and will analyze everyone as "
            "assigned."
        )
    for kind in kinds:
        yield from kind.expected(row, unit)


def _staff(who: str, design: Designs, row: Row, guesses: Guesses) -> Iterator[str]:
    servers, rules, unit = design.servers[0], design.rules, guesses.study.unit
    text = f"{who} will have {words.staff(servers)}"
    if not servers:
        yield f"{text}."
        return
    if work := work_of(design):
        pace = guesses.mark(phrases.number(design.service_rate[0], DIGITS), "model.service_rate")
        text += ", who" if servers == 1 else ", and each"
        text += " has" if rules.has_sessions else " can make"
        text += f" {pace} {work}{'' if pace == '1' else 's'} in a "
        text += f"working {unit}" if rules.on_duty < 1 else unit
    yield f"{text}."
    if rules.schedule == SCHEDULES["weekdays"]:
        days = "on weekdays" if unit == "day" else f"in five {unit}s of every seven"
        yield f"Staff will work {guesses.mark(days, 'service.schedule')}."
    elif len(rules.schedule) > 1 or rules.on_duty < 1:
        shares = guesses.mark(", ".join(map(phrases.percent, rules.schedule)), "service.schedule")
        yield f"These shares of the staff will be on duty in turn: {shares}."
    if rules.queue == "site":
        each = phrases.number(servers / design.site_counts[TREATED, 0])
        yield (
            "Each site will have its own part of the staff, in proportion to its size: "
            f"{each} full-time equivalent on average."
        )
    elif rules.queue == "server":
        yield "Each member of staff will have an equal caseload of their own."
    peak = row["peak_caseload"]
    text = f"If nobody waited, it would at its busiest care for {phrases.caseload(peak)} at once"
    if rules.caseload == math.inf:
        text = f"At its busiest it will care for {phrases.caseload(peak)} at once"
    if 1 < servers < math.inf:
        text += f", about {phrases.number(math.ceil(peak - 1e-9) / servers)} for each of the staff"
    yield f"{text}."
