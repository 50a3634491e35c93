"""Sentences on a stepped wedge, for the terminal and for a protocol."""

import math

import numpy as np

from opdose_cli import phrases, words
from opdose_cli.findings import wedges
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence, terms


def layout(found: wedges.WedgeOfPlan, study: Study) -> str:
    """To follow "a stepped wedge of"."""
    length = f" of {phrases.of(found.length, study.unit)}" if found.length else ""
    return (
        f"{words.count(found.sites)} sites in {found.steps:.0f} steps of "
        f"{words.count(found.sites / found.steps)}, with {words.count(found.each)} new people at "
        f"each site in each of {found.steps + 1:.0f} periods{length}"
    )


def by_z(power: float) -> str:
    return (
        f"The usual calculation, by a z-test with the full effect in every period, gives "
        f"{words.percent(power)}."
    )


@sentence.register
def _wedge(found: wedges.WedgeOfPlan, study: Study) -> str:
    return f"That is a stepped wedge of {layout(found, study)}. {by_z(found.power_by_z)}"


@sentence.register
def _by_period(found: wedges.EffectByPeriod, study: Study) -> str:
    effects, loads = found.periods["effect"], found.periods["caseload"]
    first, last = (terms.effect(study, effects[period]) for period in (1, -1))
    least, most = (terms.effect(study, end(effects[1:], key=abs)) for end in (min, max))
    course = f"goes from {first} for those who enter in period 2 to {last} in the last"
    if first == last:
        course = f"is from {least} to {most}, by period"
    text = (
        f"The effect {course}. Over all the treated it is {terms.effect(study, found.mean)}, and "
        f"the analysis would estimate {terms.effect(study, found.estimated)}."
    )
    if least == most:
        text = f"The effect is {first} in every period."
    if math.isnan(loads[1]):
        return text
    grows = (
        "If nobody waited, the caseload would grow" if study.has_places else "The caseload grows"
    )
    return f"{grows} from {words.amount(loads[1])} to {words.amount(loads[-1])}. {text}"


@sentence.register
def _hiring(found: wedges.Hiring, study: Study) -> str:
    hires = np.flatnonzero(np.diff(found.servers, prepend=0) > 0)
    # Of periods that begin in the same unit of time, the last counts.
    staff = {math.floor(found.starts[at] + 1e-9) + 1: found.servers[at] for at in hires}
    when = words.listing(f"{words.count(n)} from {study.unit} {at:,}" for at, n in staff.items())
    phased, whole = (phrases.number(time, 3) for time in found.server_time)
    text = (
        f"Hired as sites cross over, the staff need to number {when}. Power is then "
        f"{words.percent(found.power)}, and they work {phased} staff-{study.unit}s in place of "
        f"{whole}"
    )
    if math.isnan(found.cost[0]):
        return f"{text}."
    phased, whole = (phrases.number(cost, 3) for cost in found.cost)
    return f"{text}, so the trial costs {phased} in place of {whole}."


@sentence.register
def _off(found: wedges.EstimateIsOff, study: Study) -> str:
    scale, gap = outcome_of(study).scale, abs(found.estimated / found.mean) - 1
    which = "In the design where it is furthest off, the" if found.designs > 1 else "The"
    return (
        f"{which} analysis would estimate {scale.difference(found.estimated)}, which is "
        f"{abs(gap):.0%} {'over' if gap > 0 else 'under'} the mean effect that the treated get, "
        f"{scale.difference(found.mean)}. It takes the effect to be the same throughout, and "
        "learns nothing from the last period, when every site is served and the effect is "
        f"{scale.difference(found.last)}. Add staff, or report the effect by period."
    )
