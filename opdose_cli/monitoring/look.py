"""An interim look: each arm's own test, against its boundary at the information reached.

α is split among the arms first, and each share is then spent over the looks. Under Holm, once r of
k arms are rejected, the others have the boundaries of α/(k − r) (Maurer and Bretz, 2013). An
earlier look is never tested again.
"""

from dataclasses import replace
from typing import NoReturn

import numpy as np
from scipy.special import ndtri

from opdose_cli import words
from opdose_cli.analysis.boundaries import boundaries
from opdose_cli.engines import Engine
from opdose_cli.errors import InputError, refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.monitoring import Decision, Look, MonitorNotice, NextLook
from opdose_cli.logs.log import Log
from opdose_cli.monitoring.arms import Arm, holm_level
from opdose_cli.monitoring.so_far import SoFar
from opdose_cli.observed.quantities import Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.results.arms import notes_of_arms
from opdose_cli.results.comparison import add_comparison, follow_up_of
from opdose_cli.study.batch import Mask
from opdose_cli.study.designs import Designs
from opdose_cli.study.looks import information_with
from opdose_cli.study.records import Study

DIGITS = 4
"""Information is rounded to what is printed, so that a later look finds the same boundaries."""
_LEAST_STEP = 0.001


def check_turn(study: Study, arms: list[Arm], number: int) -> None:
    """All that can be known without the log."""
    looks = study.test.looks
    if isinstance(number, bool) or not isinstance(number, int) or not 1 <= number <= len(looks):
        raise InputError(
            f"--look is {number}, but the plan has {words.several(len(looks), 'look')}, counted "
            f"from 1 ({study.place('test.looks')}: test.looks)."
        )
    for arm in arms:
        given = arm.information
        if (np.diff([share for share in given if share]) < _LEAST_STEP).any():
            _out_of_order(arm, "is out of order: each look has more than the last.")
        if len(given) < number - 1 and not arm.stopped:
            shares = ", ".join(f"{v:.4g}" for v in (*given, *looks[len(given) : number - 1]))
            _out_of_order(
                arm,
                f"has nothing for look {len(given) + 1}, so look {number} is out of order: its "
                "boundary depends on what each earlier look spent. List the information that they "
                f"reported, such as [{shares}], with 0 for one that was not made.",
            )


def _out_of_order(arm: Arm, problem: str) -> NoReturn:
    if arm.name:
        refuse(arm.study, "monitor.arms", f"for {words.quoted(arm.name)} {problem}")
    refuse(arm.study, "monitor.information", problem)


def take_look(
    engine: Engine, arms: list[Arm], plan: Designs, log: Log, so_far: SoFar, number: int
) -> tuple[list[Look], list[Finding]]:
    """Of each arm that goes on; and notes. `log` has the people of `so_far`, with any run-in."""
    study, outcome = engine.study, outcome_of(plan)
    test, going = study.test, [arm for arm in arms if not arm.stopped]
    counted = finished = so_far.entry[0] + plan.horizon[0] <= so_far.now
    outcomes = so_far.outcome[0]
    if outcome.goes_by_events:
        log, counted = _until_now(log, so_far, finished), np.ones(len(finished), bool)
        outcomes = np.asarray(log.endpoint)
        planned_events = outcome.columns(plan, engine.moments(plan))["events"]
    if not counted.any():
        wait = so_far.entry.min() + plan.horizon[0] - so_far.now
        raise InputError(
            f"{log.source}: nobody has finished follow-up, so look {number} has nothing to test. "
            f"The first will in {words.several(wait, study.unit)}. Until then, leave out --look."
        )
    holm = bool(study.arms) and test.multiplicity == "holm"
    first_level = test.alpha / len(arms) if holm else float(plan.level[0])
    known, tests, notes, reached = counted & ~np.isnan(outcomes), [], [], []
    for index, (arm, design) in enumerate(zip(going, plan.each(), strict=True)):
        pair = so_far.group == index, ~so_far.treated
        if (analyzed := np.array([(known & group).sum() for group in pair])).min() < 2:
            raise InputError(f"{log.source}: look {number} needs 2 people an arm with an outcome.")
        information = information_with(design, analyzed)
        if outcome.goes_by_events:
            information = outcomes[known & np.any(pair, 0)].sum() / planned_events[index]
        information = round(float(information), DIGITS)
        _check_order(arm, number, information, int((~finished).sum()))
        found, more = _test(arm, log.of_people(counted & np.any(pair, 0)), first_level, number)
        tests.append(found)
        notes.append(more)
        reached.append([*filter(None, arm.information[: number - 1]), information])

    final, direction = number == len(test.looks), outcome.direction(plan)
    z = np.array([_score(*own, test.sides) for own in zip(tests, direction, strict=True)])
    level, bound, crossed = plan.level.copy(), np.zeros(len(z)), np.zeros(len(z), bool)
    while True:
        for index in np.flatnonzero(~crossed).tolist():
            own = boundaries(reached[index], level[index], test.sides, test.spending, final)
            bound[index] = own[-1]
        before, crossed = crossed.sum(), (np.abs(z) if test.sides == 2 else z) >= bound
        if not holm or crossed.all() or crossed.sum() == before:
            break
        level[~crossed] = holm_level(test.alpha, arms, crossed.sum())

    futility = test.futility[number - 1] if test.futility and not final else np.nan
    looks = [
        Look(
            arm=arm.name,
            number=number,
            information=reached[index][-1],
            analyzed=found["analyzed"],
            effect=found.interval("effect"),
            p_value=found["p_value"],
            z=z[index],
            level=level[index],
            boundary=bound[index],
            futility=futility,
            decision=_decision(z[index], crossed[index], futility, final),
        )
        for index, (arm, found) in enumerate(zip(going, tests, strict=True))
    ]
    on_tests = notes_of_arms([arm.name for arm in going], notes)
    return looks, [*on_tests, MonitorNotice(about="intervals by arm")] if study.arms else on_tests


def _until_now(log: Log, so_far: SoFar, finished: Mask) -> Log:
    """Everyone is at risk from their entry, so none may be left out for having no event yet."""
    if log.endpoint is None:
        raise InputError(f"{log.source}: nobody has an outcome yet, so a look has nothing to test.")
    followed = log.endpoint[~finished]
    if np.isnan(followed).any() and (followed == 1).any() and not (followed == 0).any():
        raise InputError(
            f"{log.source}: of those still in follow-up, only people with the event have an "
            "outcome. Give the others a 0, with their time so far."
        )
    return log.censored_at(so_far.now - so_far.entry[0])


def _test(arm: Arm, log: Log, level: float, number: int) -> tuple[Quantities, list[Finding]]:
    """That of `analyze`."""
    once = replace(arm.study.test, alpha=level, looks=(1.0,), futility=())
    study, found = replace(arm.study, test=once), Quantities()
    followed, run_in, _ = follow_up_of(study, log)
    *_, notes = add_comparison(found, study, followed, run_in)
    if np.isnan(found["p_value"]):
        of = f" of arm {words.quoted(arm.name)}" if arm.name else ""
        raise InputError(f"{log.source}: look {number} has no test{of}: {found.remark('p_value')}.")
    return found, notes


def _score(found: Quantities, direction: float, sides: int) -> float:
    p_value = found["p_value"]
    tail = p_value / 2 if sides == 2 else min(p_value, 1 - p_value)
    size = abs(float(ndtri(max(tail, 1e-300))))
    return size if found["t"] * direction > 0 else -size


def _decision(z: float, crossed: bool, futility: float, final: bool) -> Decision:
    if crossed:
        return "benefit" if z > 0 else "harm"
    if final:
        return "not significant"
    return "futility" if z < futility else "continue"


def next_look(arms: list[Arm], looks: list[Look]) -> NextLook:
    information = {arm.name: arm.information[: looks[0].number - 1] for arm in arms}
    stopped = {arm.name: arm.stopped for arm in arms if arm.stopped}
    for look in looks:
        information[look.arm] += (look.information,)
        if look.decision != "continue":
            stopped[look.arm] = "futility" if look.decision == "futility" else "rejected"
    return NextLook(
        information=information,
        stopped=stopped,
        may_go_on=[look.arm for look in looks if look.decision == "futility"],
        overstated=any(look.decision == "benefit" for look in looks),
    )


def _check_order(arm: Arm, number: int, information: float, unfinished: int) -> None:
    given, last = arm.information, len(arm.study.test.looks)
    before = max(given[: number - 1], default=0)
    if information < before + _LEAST_STEP:
        _out_of_order(
            arm,
            f"has {before:g} for an earlier look, and this log reaches {information:g}, so look "
            f"{number} is out of order. Use a later log.",
        )
    # The same look may be run again on the same log.
    if len(given) >= number and abs(given[number - 1] - information) > _LEAST_STEP:
        _out_of_order(
            arm,
            f"has {given[number - 1]:g} for look {number}, and this log reaches {information:g}, "
            f"so it is out of order. The next look is {len(given) + 1}.",
        )
    if number < last and information >= 1:
        raise InputError(
            f"--look is {number}, but the log has all the planned information ({information:g}), "
            f"so only the last look is left. Once everyone has finished, pass --look {last}, with "
            f"0 in monitor.{'arms' if arm.name else 'information'} for each look not made."
        )
    if number == last and unfinished:
        raise InputError(
            f"--look is {number}, the last, which spends all the α that is left, but "
            f"{words.several(unfinished, 'person is', 'people are')} still in follow-up. "
            + ("Wait for them." if last > 1 else "Interim looks are planned with test.looks.")
        )
