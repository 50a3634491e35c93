"""What the monitor found, in sentences for a trial's manager."""

from collections.abc import Iterator

from opdose_cli import words
from opdose_cli.findings import monitoring
from opdose_cli.logs.doubts import as_yaml
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence, terms

_DECISIONS = {
    "benefit": "The boundary is crossed, in favor of the service.",
    "harm": "The boundary is crossed, against the service.",
    "futility": "That is under the futility bound, so the {unit} may stop; it need not.",
    "continue": "The boundary is not crossed: continue.",
    "not significant": "The boundary is not crossed, so the {unit} shows no difference.",
}
_AS_RUN = {
    "attendance": "attendance of {:.0%}",
    "places": "{:,.0f} places throughout",
    "dose": "{:.0%} of the dose that the staff could give",
}
_NOTICES = {
    "treated only": "The outcome's rate and spread are those of the treated alone: with the "
    "controls', beside the service's figures, they would give the effect away.",
    "no contacts": "The log has no contacts, so the service is not watched, and the staff are "
    "taken to work as planned. Give log.served or log.contacts.",
    "service withheld": "Contacts, dosage and waits are withheld: they tell how many are lapsed in "
    "an arm, and so which arm is ahead. staff_pace shows whether its staff work as planned.",
    "intervals by arm": "Each interval is at its arm's first share of α, and takes no account of "
    "other looks.",
}


def _in(arm: str) -> str:
    return f" in arm {arm}" if arm else ""


@sentence.register
def _standing(found: monitoring.Standing, study: Study) -> str:
    after = f"after {words.several(found.now, study.unit)}"
    off = [
        f"{own.name} {words.amount(own.seen)}{_in(own.arm)} (plan {words.amount(own.planned)})"
        for own in found.off_plan
    ]
    if off:
        return f"Off plan {after}: {words.listing(off)}."
    return (
        f"On plan {after}: no figure that the log gives is worse than planned by over "
        f"{words.level(found.margin)} and beyond chance."
    )


@sentence.register
def _outlook(found: monitoring.Outlook, study: Study) -> str:
    powers = "; ".join(map(_power, found.powers))
    what = "the service" if study.has_places else "a contact"
    text = f"If it goes on so, and {what} works as planned, final power is {powers}."
    if changes := list(_changes(found, study)):
        text += f" That allows for {words.listing(changes)}."
    if found.workers:
        workers = words.listing(
            words.several(own.workers, "worker") + _in(own.arm) for own in found.workers
        )
        icc = "takes them as alike: give design.worker_icc"
        if study.workers_differ:
            icc = f"keeps the planned worker ICC of {max(study.design.worker_icc or ()):g}"
        text += f" It is the power of the test with {workers}, and {icc}."
        if needed := max(own.needed * (1 < own.workers < own.needed) for own in found.workers):
            text += f" With fewer than {needed} workers, that test can reject too often."
    if found.cautious:
        text += (
            " It may err low: these people differ from the plan's, and their narrower spread gets "
            "no credit, since their effect is likely to be smaller too."
        )
    if found.closes is not None:
        then = words.listing(words.percent(own.if_closed) + _in(own.arm) for own in found.powers)
        text += f" Closing recruitment after {study.unit} {found.closes:,.0f} would give {then}."
    return text


def _power(found: monitoring.ArmPower) -> str:
    text, (low, high) = words.percent(found.power) + _in(found.arm), map(words.percent, found.ends)
    if low != high:  # Neither unknown, nor all but certain.
        text += f" (95% interval {low} to {high})"
    return f"{text}, against the plan's {words.percent(found.planned)}"


def _changes(found: monitoring.Outlook, study: Study) -> Iterator[str]:
    for own in found.staff:
        yield (
            f"the work of {own.servers:.1f} staff{_in(own.arm)} since {study.unit} {own.since:,} "
            f"(planned: {words.count(own.planned)})"
        )
    if found.earlier_staffing:
        yield "earlier departures from the planned staffing"
    for part in found.service:
        yield _AS_RUN[part.key].format(part.value) + _in(part.arm)
    if found.speed == 0:
        yield "no more recruitment"
    elif found.speed != 1:
        yield f"recruitment at {found.speed:.0%} of the planned rate"
    if found.lapsing != 1:
        yield f"{found.lapsing:.2g} times the planned lapsing"
    if found.recovering != 1:
        yield f"{found.recovering:.2g} times the planned recovery"
    if found.dropout is not None:
        yield f"the loss of {found.dropout:.0%} of the people"
    if found.other_rate:
        yield "the log's rate of the outcome, with the planned odds ratio"
    if found.variance != 1:
        yield f"{found.variance:.2f} times the expected variance"


@sentence.register
def _advice(found: monitoring.Advice, study: Study) -> str:
    goal = terms.target(study) + (" in every arm" if study.arms else "")
    ways = [_addition(way, found.starts, study) for way in found.ways]
    sentences = [f"To reach {goal}, add {'; or add '.join(ways)}."]
    if not ways:
        sentences = [f"No addition that was tried, of staff, people or both, reaches {goal}."]
    for short in found.with_staff:
        most = words.several(short.most, "more member of staff", "more staff")
        sentences.append(
            f"With up to {most} alone, it is {words.percent(short.power)}{_in(short.arm)}."
        )
    if found.late_for_workers:
        sentences.append("Staff added now would have too few people of their own to help the test.")
    if weakest := found.with_people:
        sentences.append(
            f"With up to {weakest.most:,} more people, who share the same staff, it is at best "
            f"{words.percent(weakest.power)}{_in(weakest.arm)}."
        )
    for short in found.too_few_workers:
        most = f"power could not pass {words.percent(short.power)}"
        sentences.append(
            f"No number of people can make up for having {words.several(short.most, 'worker')}"
            f"{_in(short.arm)}: {most if short.most > 1 else 'there is then no test'}."
        )
    if study.costs and (study.costs.max_servers or study.costs.max_participants):
        sentences.append("The search kept to the limits under costs.")
    if found.may_be_chance:
        sentences.append("The interval includes the target, so the shortfall may be chance.")
    return " ".join(sentences)


def _addition(way: monitoring.Addition, starts: int, study: Study) -> str:
    parts = []
    if way.servers:
        staff = words.listing(words.staff(count) + _in(arm) for arm, count in way.servers.items())
        own = " (with new people of their own)" if study.log and study.log.worker else ""
        parts.append(f"{staff} from {study.unit} {starts:,}{own}")
    if way.people:
        arms = "the arms and the controls, as planned" if study.arms else "both arms"
        longer = words.several(way.longer, study.unit)
        parts.append(f"{way.people:,} people over {arms}, which takes {longer} longer")
    return " and ".join(parts) + ("" if way.cost is None else f" (cost {words.amount(way.cost)})")


@sentence.register
def _look(found: monitoring.Look, study: Study) -> str:
    effect, low, high = (terms.effect(study, each) for each in found.effect)
    last, test = len(study.test.looks), study.test
    interval = f"{low} to {high}"
    if not found.arm:
        interval = f"{words.level(1 - test.alpha)} interval {interval}"
        interval += ", not adjusted for looks" if last > 1 else ""
    decision = _DECISIONS[found.decision].format(unit="arm" if found.arm else "trial")
    return (
        f"Look {found.number} of {last}{_in(found.arm)}, unblinded, at {found.information:.1%} of "
        f"the planned information: the {terms.effect_name(study)} is {effect} ({interval}), and z "
        f"is {found.z:.3f} against a boundary of {'±' if test.sides == 2 else ''}"
        f"{found.boundary:.3f}. {decision}"
    )


@sentence.register
def _next_look(found: monitoring.NextLook, study: Study) -> str:
    sentences = []
    if found.overstated:
        sentences.append(
            "An early stop overstates the effect: it selects a high estimate, and the first to "
            "enroll shared the staff with fewer people."
        )
    shares = {arm: [f"{share:g}" for share in own] for arm, own in found.information.items()}
    if not study.arms:
        setting = f"monitor.information: {as_yaml(shares[''])}"
        return " ".join([*sentences, f"For any later look, set {setting}"])
    if len(found.stopped) == len(shares) and not found.may_go_on:
        return " ".join([*sentences, "Every arm has stopped, so the trial is over."])
    if found.stopped:
        sentences.append("An arm that stops enrolls no more people, and the others go on.")
    if found.may_go_on:
        names = words.listing(found.may_go_on, "or")
        sentences.append(f"If {names} goes on all the same, leave its `stopped` out.")
    arms = [
        {"name": arm, "information": own}
        | ({"stopped": found.stopped[arm]} if arm in found.stopped else {})
        for arm, own in shares.items()
    ]
    return " ".join([*sentences, f"From now on, set monitor.arms: {as_yaml(arms)}"])


@sentence.register
def _notice(found: monitoring.MonitorNotice, study: Study) -> str:
    return _NOTICES[found.about]


@sentence.register
def _figure(found: monitoring.MonitorFigure, study: Study) -> str:
    match found.about:
        case "nobody finished":
            return (
                "Nobody has finished follow-up, so the outcome's spread is taken as planned. The "
                f"first will in {words.several(found.value, study.unit)}."
            )
        case "too few outcomes":
            return f"The spread is taken as planned until there are {found.value} outcomes."
        case "periods missed":
            return (
                f"{found.value:.0%} of the treated's periods have no state, or do not say whether "
                "there was a contact. They are taken to be like the rest."
            )
        case "schedule moved":
            return f"By its contacts, the log starts at period {found.value} of service.schedule."
        case "notes withheld":
            return (
                "Withheld, since it counts states in every arm: "
                f"{words.several(found.value, 'note')} on how the log was read. Someone who need "
                "not stay blind sees all with opdose analyze."
            )


@sentence.register
def _no_outcomes(found: monitoring.NoOutcomes, study: Study) -> str:
    return f"No outcomes were read. {found.error or 'Their column is empty.'}"


@sentence.register
def _stopped(found: monitoring.StoppedArms, study: Study) -> str:
    return f"Left out for having stopped, as monitor.arms says: {words.listing(found.names)}."
