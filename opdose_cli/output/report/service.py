"""The service's rules in words."""

from opdose_cli import words
from opdose_cli.study.designs import Designs
from opdose_cli.study.service import SCHEDULES

_ORDERS = {
    "first-come": "first come, first served",
    "longest-lapsed": "starting with the longest lapse (longest-lapsed)",
    "newest-lapsed": "starting with the newest lapse (newest-lapsed)",
    "by-type": "by type, in the order listed (by-type)",
}


def service_sentences(design: Designs, unit: str) -> list[str]:
    rules, limits = design.rules, []
    if rules.schedule == SCHEDULES["weekdays"]:
        limits.append("on weekdays" if unit == "day" else f"in five {unit}s of every seven")
    elif len(rules.schedule) > 1 or rules.on_duty < 1:
        shares = ", ".join(f"{share:g}" for share in rules.schedule)
        limits.append(f"with these shares of the staff on duty in turn: {shares}")
    if rules.delay:
        limits.append(f"once a lapse has lasted {words.several(rules.delay, unit)}")
    if rules.min_gap > 1:
        limits.append(f"at least {words.several(rules.min_gap, unit)} apart")
    if rules.max_attempts < float("inf"):
        limits.append(f"at most {words.several(rules.max_attempts, 'time')} in one lapse")
    sentences = [f"Staff contact those who lapse {', '.join([_ORDERS[rules.priority], *limits])}."]
    if rules.check_in_every < float("inf"):
        lasts = words.several(rules.check_in_lasts or rules.check_in_every, unit)
        sentences.append(
            f"Others get a check-in after {words.several(rules.check_in_every, unit)} without "
            "contact, as time allows; we assume that a contact cuts the chance of lapsing by "
            f"{words.level(rules.check_in_protection)} for {lasts}."
        )
    if rules.automated:
        sentences.append(
            f"We assume that the automated part multiplies the chance of lapsing by "
            f"{rules.automated_lapse:g} and that of recovering by {rules.automated_recovery:g}."
        )
    if design.take_up[0] < 1:
        sentences.append(
            f"We expect {words.level(design.take_up[0])} of the treated to take the service up, "
            "and "
            "will analyze everyone as assigned."
        )
    return sentences
