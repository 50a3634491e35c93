"""What the monitor found, in sentences for a trial's manager."""

import numpy as np

from opdose_cli import words
from opdose_cli.monitoring.comparison import Comparison
from opdose_cli.monitoring.look import Look
from opdose_cli.monitoring.projection import Projection
from opdose_cli.monitoring.remedies import Remedies, Remedy
from opdose_cli.study.records import Study

_DECISIONS = {
    "benefit": "The boundary is crossed, in favor of the service.",
    "harm": "The boundary is crossed, against the service.",
    "futility": "That is under the futility bound, so the trial may stop; it need not.",
    "continue": "The boundary is not crossed: continue.",
    "not significant": "The boundary is not crossed, so the trial shows no difference.",
}


def standing(study: Study, comparisons: dict[str, Comparison], now: int, margin: float) -> str:
    after = f"after {words.several(now, study.unit)}"
    off = [
        f"{name} {words.amount(own.seen[-1])} (plan {words.amount(own.planned[-1])})"
        for name, own in comparisons.items()
        if own.off_plan[-1]
    ]
    if off:
        return f"Off plan {after}: {words.listing(off)}."
    return (
        f"On plan {after}: no figure that the log gives is worse than planned by over "
        f"{words.level(margin)} and beyond chance."
    )


def outlook(projection: Projection, power: float, ends: tuple[float, float], planned: float) -> str:
    course, study = projection.course, projection.simulator.study
    text = (
        f"If it goes on so, and a contact works as planned, final power is {words.percent(power)}"
    )
    if words.percent(ends[0]) != words.percent(ends[1]):  # Neither unknown, nor all but certain.
        text += f" (95% interval {words.percent(ends[0])} to {words.percent(ends[1])})"
    text += f", against the plan's {words.percent(planned)}."
    changes = []
    if present := projection.present_stretch:
        changes.append(
            f"the work of {course.servers[-1]:.1f} servers since {study.unit} "
            f"{present.periods.start + 1:,} (planned: {words.count(course.plan.servers[0])})"
        )
    if len(projection.stretches) > bool(present):
        changes.append("earlier departures from the planned staffing")
    if course.speed != 1:
        pace = f"recruitment at {course.speed:.0%} of the planned rate"
        changes.append(pace if course.speed else "no more recruitment")
    if course.lapsing != 1:
        changes.append(f"{course.lapsing:.2g} times the planned lapsing")
    if course.recovering != 1:
        changes.append(f"{course.recovering:.2g} times the planned recovery")
    if course.dropout is not None:
        changes.append(f"the loss of {course.dropout:.0%} of the people")
    if projection.spread.shift:
        changes.append("the log's rate of the outcome, with the planned odds ratio")
    if projection.spread.scale != 1:
        changes.append(f"{projection.spread.scale:.2f} times the expected variance")
    text += f" That allows for {words.listing(changes)}." if changes else ""
    if projection.cautious:
        text += (
            " It may err low: these people differ from the plan's, and their narrower spread gets "
            "no credit, since their effect is likely to be smaller too."
        )
    return text


def advice(projection: Projection, remedies: Remedies, may_be_chance: bool) -> str:
    course, study = projection.course, projection.simulator.study
    target, unit = study.test.target_power, study.unit
    ends = course.design().duration[0]

    def described(remedy: Remedy) -> str:
        parts = []
        if remedy.servers:
            start = f"{unit} {course.now + course.lead_time + 1:,}"
            parts.append(f"{words.several(remedy.servers, 'server')} from {start}")
        if remedy.people:
            longer = words.several(max(round(remedy.duration - ends), 0), unit)
            parts.append(f"{remedy.people:,} people over both arms, which takes {longer} longer")
        return " and ".join(parts) + _cost(projection, remedy, ends)

    goal = f"the {words.level(target)} target"
    ways = [
        described(remedy)
        for remedy in (remedies.staff, remedies.people, remedies.both)
        if remedy and remedy.power >= target
    ]
    sentences = [f"To reach {goal}, add {'; or add '.join(ways)}."]
    if not ways:
        sentences = [f"No addition that was tried, of staff, people or both, reaches {goal}."]
    if remedies.most_servers and remedies.staff.power < target:
        most = words.several(remedies.most_servers, "more server")
        sentences.append(f"With up to {most} alone, it is {words.percent(remedies.staff.power)}.")
    if remedies.most_people and remedies.people.power < target:
        sentences.append(
            f"With up to {remedies.most_people:,} more people, who share the same staff, it is at "
            f"best {words.percent(remedies.people.power)}."
        )
    if study.costs and (study.costs.max_servers or study.costs.max_participants):
        sentences.append("The search kept to the limits under costs.")
    if may_be_chance:
        sentences.append("The interval includes the target, so the shortfall may be chance.")
    return " ".join(sentences)


def _cost(projection: Projection, remedy: Remedy, ends: float) -> str:
    """A price for the whole trial is charged in full for an added server."""
    course, costs = projection.course, projection.simulator.study.costs
    if not costs:
        return ""
    before, after = course.design(), course.design(people=remedy.people)
    present = course.servers[-1] if np.isfinite(course.servers[-1]) else 0
    time = remedy.servers * (remedy.duration - course.now - course.lead_time)
    time += present * (remedy.duration - ends)
    cost = remedy.servers * costs.server + time * costs.server_time
    cost += float((after.sizes - before.sizes)[:, 0] @ [costs.treated, costs.control])
    cost += float((after.all_sites - before.all_sites)[0]) * costs.site
    return f" (cost {words.amount(cost)})"


def of_look(study: Study, look: Look) -> str:
    effect, low, high = map(words.share, look.effect)
    last, test = len(study.test.looks), study.test
    text = (
        f"Look {look.number} of {last}, unblinded, at {look.information:.1%} of the planned "
        f"information: the effect is {effect} ({words.level(1 - test.alpha)} interval {low} to "
        f"{high}{', not adjusted for looks' * (last > 1)}), and z is {look.z:.3f} against a "
        f"boundary of {'±' * (test.sides == 2)}{look.boundary:.3f}. {_DECISIONS[look.decision]}"
    )
    if look.number == last:
        return text
    if look.decision == "benefit":
        text += (
            " An early stop overstates the effect: it selects a high estimate, and the first to "
            "enroll shared the staff with fewer people."
        )
    reached = ", ".join(f"{share:g}" for share in (*look.earlier, look.information))
    return f"{text} For any later look, set monitor.information: [{reached}]"
