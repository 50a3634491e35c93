"""An interim look: the trial's own test, against the boundary at the information reached."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from opdose_cli import words
from opdose_cli.analysis.boundaries import boundaries
from opdose_cli.errors import InputError, refuse
from opdose_cli.logs.log import Log
from opdose_cli.monitoring.so_far import SoFar
from opdose_cli.outcomes import outcome_of
from opdose_cli.results.analyze import analyze_log
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study

DIGITS = 4
"""Information is rounded to what is printed, so that a later look finds the same boundaries."""
_LEAST_STEP = 0.001


@dataclass(frozen=True)
class Look:
    number: int
    earlier: tuple[float, ...]
    information: float
    analyzed: float
    effect: tuple[float, float, float]
    """With the ordinary interval, which does not allow for the looks."""
    p_value: float
    z: float
    """The normal score of that p-value: positive if the service does good."""
    boundary: float
    futility: float
    decision: str  # benefit, harm, futility, continue or not significant
    notes: tuple[str, ...]


def earlier_looks(study: Study, number: int) -> tuple[float, ...]:
    """Checks all that can be known without the log."""
    looks = study.test.looks
    if isinstance(number, bool) or not isinstance(number, int) or not 1 <= number <= len(looks):
        raise InputError(
            f"--look is {number}, but the plan has {words.several(len(looks), 'look')}, counted "
            f"from 1 ({study.place('test.looks')}: test.looks)."
        )
    given = (study.monitor and study.monitor.information) or ()
    made = [share for share in given if share]
    if (np.diff(made) < _LEAST_STEP).any():
        refuse(study, "monitor.information", "is out of order: each look has more than the last.")
    if len(given) < number - 1:
        example = ", ".join(f"{share:.4g}" for share in (*given, *looks[len(given) : number - 1]))
        refuse(
            study,
            "monitor.information",
            f"has nothing for look {len(given) + 1}, so look {number} is out of order: its "
            "boundary depends on what each earlier look spent. List the information that they "
            f"reported, such as [{example}], with 0 for one that was not made.",
        )
    return given[: number - 1]


def take_look(study: Study, plan: Designs, log: Log, so_far: SoFar, number: int) -> Look:
    """`log` has the same people as `so_far`, with any run-in."""
    test, earlier = study.test, earlier_looks(study, number)
    finished = so_far.entry[0] + plan.horizon[0] <= so_far.now
    if not finished.any():
        wait = so_far.entry.min() + plan.horizon[0] - so_far.now
        raise InputError(
            f"{log.source}: nobody has finished follow-up, so look {number} has nothing to test. "
            f"The first will in {words.several(wait, study.unit)}. Until then, leave out --look."
        )
    known = finished & ~np.isnan(so_far.outcome[0])
    if min((known & arm).sum() for arm in (so_far.treated, ~so_far.treated)) < 2:
        raise InputError(f"{log.source}: look {number} needs 2 people an arm with an outcome.")
    information = round(_information(plan, so_far, known), DIGITS)
    final = number == len(test.looks)
    _check_order(study, number, information, int((~finished).sum()))

    alone = replace(study, test=replace(test, looks=(1.0,), futility=()))
    result = analyze_log(alone, replace(log.of_people(finished), notes=()), over_time=False)
    rows = {name: row for row, name in enumerate(result["quantity"])}
    effect, p_value = rows["effect"], float(result["estimate"][rows["p_value"]])
    if np.isnan(p_value):
        reason = result["remark"][rows["p_value"]]
        raise InputError(f"{log.source}: look {number} has no test: {reason}.")
    estimate, low, high = (float(result[name][effect]) for name in ("estimate", "low", "high"))
    good = 1 if estimate * outcome_of(plan).direction(plan)[0] > 0 else -1
    tail = p_value / 2 if test.sides == 2 else min(p_value, 1 - p_value)
    z = good * abs(float(ndtri(max(tail, 1e-300))))

    reached = [*filter(None, earlier), information]
    bound = float(boundaries(reached, test.alpha, test.sides, test.spending, final)[-1])
    futility = test.futility[number - 1] if test.futility and not final else np.nan
    decision = "not significant" if final else "futility" if z < futility else "continue"
    if z >= bound or (test.sides == 2 and z <= -bound):
        decision = "benefit" if z > 0 else "harm"
    return Look(
        number=number,
        earlier=earlier,
        information=information,
        analyzed=float(result["estimate"][rows["analyzed"]]),
        effect=(estimate, low, high),
        p_value=p_value,
        z=z,
        boundary=bound,
        futility=futility,
        decision=decision,
        notes=tuple(note for note in result.notes if " test" in note),
    )


def _information(plan: Designs, so_far: SoFar, known: np.ndarray) -> float:
    """The planned variance of the final estimate over that of this one. The outcome's own variance
    cancels, which leaves the people with an outcome, and any randomized sites."""
    between = plan.clustered * plan.icc[0] * (1 - plan.explained_between[0])
    within = (1 - plan.icc[0]) * (1 - plan.explained_within[0])

    def variance(people: Array, sites: Array) -> float:
        return float((between / sites + within / people).sum())

    arms = [known & arm for arm in (so_far.treated, ~so_far.treated)]
    sites = [1 if so_far.site is None else len(np.unique(so_far.site[arm])) for arm in arms]
    planned = plan.sizes * (1 - plan.leaving * (plan.dropouts == "excluded"))
    return variance(planned, plan.site_counts) / variance(np.sum(arms, 1), np.array(sites))


def _check_order(study: Study, number: int, information: float, unfinished: int) -> None:
    given, last = (study.monitor and study.monitor.information) or (), len(study.test.looks)
    before = max(given[: number - 1], default=0)
    if information < before + _LEAST_STEP:
        refuse(
            study,
            "monitor.information",
            f"has {before:g} for an earlier look, and this log reaches {information:g}, so look "
            f"{number} is out of order. Use a later log.",
        )
    # The same look may be run again on the same log.
    if len(given) >= number and abs(given[number - 1] - information) > _LEAST_STEP:
        refuse(
            study,
            "monitor.information",
            f"has {given[number - 1]:g} for look {number}, and this log reaches {information:g}, "
            f"so it is out of order. The next look is {len(given) + 1}.",
        )
    if number < last and information >= 1:
        raise InputError(
            f"--look is {number}, but the log has all the planned information ({information:g}), "
            f"so only the last look is left. Once everyone has finished, pass --look {last}, with "
            "0 in monitor.information for each look not made."
        )
    if number == last and unfinished:
        raise InputError(
            f"--look is {number}, the last, which spends all the α that is left, but "
            f"{words.several(unfinished, 'person is', 'people are')} still in follow-up. "
            + ("Wait for them." if last > 1 else "Interim looks are planned with test.looks.")
        )
