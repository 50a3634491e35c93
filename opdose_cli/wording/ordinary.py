"""A plan beside what an ordinary power calculator gives, in words."""

import math
from collections.abc import Iterator

from opdose_cli import phrases, words
from opdose_cli.findings.ordinary import Cause, OrdinarySize, SizeSteps
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence

_NAMES = {
    "adjustment": "adjustment for baseline measures",
    "take-up": "partial take-up",
    "multiplicity": "sharing α among the arms",
    "looks": "interim analyses",
    "exact test": "the test's exact power and error rate",
    "simulation": "simulation (with its error)",
    "holm": "Holm's later steps",
    "assurance": "uncertainty in the estimates",
    "spare power": "power beyond the target",
    "other arms": "the other arms",
}


@sentence.register
def _ordinary(found: OrdinarySize, study: Study) -> str:
    size = f"{'up to ' if study.arms else ''}{words.count(found.per_arm)} an arm"
    return f"With unlimited staff, an ordinary calculator gives {size}."


@sentence.register
def _size_steps(found: SizeSteps, study: Study) -> str:
    lead = f"An ordinary calculator gives {_textbook(found, 'an arm')}"
    if not found.steps:
        return f"{lead}." if found.row["policy"] == "as-given" else f"{lead}, as here."
    changes = [
        (_signed(after - before), words.count(after), name) for name, before, after in _each(found)
    ]
    change_width, size_width = (max(len(line[place]) for line in changes) for place in (0, 1))
    lines = [f"  {by:>{change_width}} to {to:>{size_width}} for {name}" for by, to, name in changes]
    lead += ". From there to this plan"
    if found.row["policy"] == "as-given":
        lead += " with unlimited staff"
    elif any("staff" in step.causes for step in found.steps[1:]) and not math.isnan(
        found.unlimited
    ):
        lead += f", which would take {words.count(found.unlimited)} with unlimited staff"
    return "\n".join([f"{lead}:", *lines])


def steps_table(found: SizeSteps) -> list[list[str]]:
    """Each step, its factor, its change, and the people after it."""
    per_arm = found.row["ordinary_per_arm"]
    start = f"A conventional calculation{_whose(found)}, at {words.count(per_arm)} per arm"
    return [[start, "", "", words.count(2 * per_arm)]] + [
        [
            name[0].upper() + name[1:],
            f"× {after / before:.2f}",
            _signed(after - before),
            words.count(after),
        ]
        for name, before, after in _each(found)
    ]


def steps_sentences(found: SizeSteps, study: Study) -> list[str]:
    """For a protocol."""
    target = words.level(study.test.target_power)
    sentences = [
        f"A conventional calculation for {target} power gives {_textbook(found, 'per arm')}."
    ]
    changes = [
        f"{'add' if after > before else 'subtract'} {words.count(abs(after - before))} for {name}"
        for name, before, after in _each(found)
    ]
    if changes:
        total = words.count(found.steps[-1].people)
        sentences.append(f"From there we {words.listing(changes)}, which makes {total}.")
    return [*sentences, _with_unlimited_staff(found, study)]


def _with_unlimited_staff(found: SizeSteps, study: Study) -> str:
    """Nothing, if it would only repeat the plan's size."""
    design, what = found.design, "that comparison" if study.arms else "the same design"
    limited = 0 < design.servers[0] < math.inf
    unshared = ", so that nobody shared a worker" if design.has_workers[0] else ""
    lead = f"With unlimited staff{unshared}, {what}" if limited else what.capitalize()
    if not limited and found.row["policy"] != "as-given":
        return ""
    target = f"{words.level(study.test.target_power)} power"
    if math.isnan(found.unlimited):
        return f"{lead} would not reach {target} at any size, by the test's formula."
    if found.unlimited == design.sizes.sum():
        return f"{lead} would need just as many for {target}." if limited else ""
    return (
        f"{lead} would need {words.count(found.unlimited)} participants for {target}, against the "
        f"{words.count(design.sizes.sum())} here."
    )


def _textbook(found: SizeSteps, each: str) -> str:
    per_arm = found.row["ordinary_per_arm"]
    return f"{words.count(per_arm)} {each}{_whose(found)}, or {words.count(2 * per_arm)} in all"


def _whose(found: SizeSteps) -> str:
    return f" for “{found.row['arm']}” and the controls" if "arm" in found.row else ""


def _signed(change: float) -> str:
    return f"{'−' if change < 0 else '+'}{words.count(abs(change))}"


def _each(found: SizeSteps) -> Iterator[tuple[str, float, float]]:
    """Each step's name, and the people before it and after."""
    before = 2 * found.row["ordinary_per_arm"]
    for causes, after in found.steps:
        yield words.listing(_name(cause, found, after > before) for cause in causes), before, after
        before = after


def _name(cause: Cause, found: SizeSteps, adds: bool) -> str:
    design, row = found.design, found.row
    match cause:
        case "spread":
            return f"the {'wider' if adds else 'narrower'} spread of outcomes with the service"
        case "allocation":
            return f"the allocation of {phrases.ratio([row['treated'], row['control']])}"
        case "sites":
            if design.is_wedge:
                return "the stepped wedge"
            return "randomizing whole sites" if design.clustered else "comparing within sites"
        case "rounding" if design.servers[0] < math.inf:
            return "rounding the staff and people"
        case "workers":
            icc = phrases.number(design.worker_icc[0], 3)
            return f"differences between {words.count(design.workers[0])} workers (ICC {icc})"
        case "staff":
            outcome, part = outcome_of(design), row["delivered"] / design.take_up[0]
            # `delivered` is of the share of time, which other outcomes follow only loosely.
            if part > 0.9995 or not (outcome.stated or outcome.is_share_of_time):
                return "limited staff"
            whole = "the effect" if design.take_up[0] == 1 else "what is left"
            return f"limited staff, who deliver {phrases.delivered(part)} of {whole}"
    return _NAMES.get(cause, cause)
