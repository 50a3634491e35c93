"""The service and its staff, in the words of a protocol."""

import numpy as np

from opdose_cli import phrases, words
from opdose_cli.pictures import Row
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.service import SCHEDULES

_ORDERS = {
    "first-come": "first come, first served",
    "longest-lapsed": "starting with the longest lapse",
    "newest-lapsed": "starting with the newest lapse",
    "by-type": "by type, in the order listed",
}


def staff_sentences(design: Designs, row: Row, unit: str) -> list[str]:
    """For one treated arm."""
    who, servers = f"Arm “{row['arm']}”" if "arm" in row else "The service", design.servers[0]
    if not servers:
        return [f"{who} will have no staff.", *_automated_and_take_up(design)]
    working = "working " if design.rules.on_duty < 1 else ""
    contacts = f"{phrases.of(design.service_rate[0], 'contact')} in a {working}{unit}"
    caseload = f"At its busiest it will care for {phrases.caseload(row['peak_caseload'])} at once"
    if 1 < servers < np.inf:
        caseload += (
            f", about {phrases.number(row['peak_caseload'] / servers)} for each of the staff"
        )
    able = "who can" if servers == 1 else "and each can"
    sentences = [
        f"{who} will have {words.staff(servers)}, {able} make {contacts}.",
        f"{caseload}.",
    ]
    sentences += [*_rules(design, unit), *_automated_and_take_up(design)]
    if row["dosage"] is not None and row["mean_wait"] is not None:
        sentences.append(
            f"We expect a participant to get about "
            f"{phrases.of(round(row['contacts_per_person'], 2), 'contact', 2)}, covering "
            f"{phrases.expected_percent(row['dosage'])} of the time that they spend lapsed, after "
            f"a mean wait {_wait(row['mean_wait'], unit)}."
        )
    return sentences


def _wait(value: float, unit: str) -> str:
    return f"{'of ' if np.isfinite(value) else ''}{phrases.wait(value, unit)}"


def _rules(design: Designs, unit: str) -> list[str]:
    rules, limits = design.rules, []
    if rules.schedule == SCHEDULES["weekdays"]:
        limits.append("on weekdays" if unit == "day" else f"in five {unit}s of every seven")
    elif len(rules.schedule) > 1 or rules.on_duty < 1:
        shares = ", ".join(map(phrases.percent, rules.schedule))
        limits.append(f"with these shares of the staff on duty in turn: {shares}")
    if rules.delay:
        limits.append(f"once a lapse has lasted {words.several(rules.delay, unit)}")
    if rules.min_gap > 1:
        limits.append(f"at least {words.several(rules.min_gap, unit)} apart")
    if rules.max_attempts < float("inf"):
        times = "once" if rules.max_attempts == 1 else words.several(rules.max_attempts, "time")
        limits.append(f"at most {times} in a lapse")
    order = ", ".join([_ORDERS[rules.priority], *limits])
    sentences = [f"Staff will contact those who lapse, {order}."]
    if rules.queue == "site":
        each = phrases.number(design.servers[0] / design.site_counts[TREATED, 0])
        sentences.append(
            "Each site will have its own part of the staff, in proportion to its size: "
            f"{each} full-time equivalent on average."
        )
    elif rules.queue == "server":
        sentences.append("Each member of staff will have an equal caseload of their own.")
    if rules.check_in_every < float("inf"):
        lasts = words.several(rules.check_in_lasts or rules.check_in_every, unit)
        sentences.append(
            f"Others will get a check-in after {words.several(rules.check_in_every, unit)} without "
            "contact, as time allows; we assume that a contact cuts the chance of lapsing by "
            f"{phrases.percent(rules.check_in_protection)} for {lasts}."
        )
    return sentences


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


def _automated_and_take_up(design: Designs) -> list[str]:
    sentences = []
    if design.rules.automated:
        sentences.append(f"We assume that its automated part {automated_changes(design)}.")
    if design.take_up[0] < 1:
        sentences.append(
            f"We expect {phrases.percent(design.take_up[0])} of the treated to take the service "
            "up, and will analyze everyone as assigned."
        )
    return sentences
