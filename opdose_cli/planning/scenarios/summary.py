"""The rates that give a summary's figures back.

`recovery` is one over `mean_lapse`, and `lapse` follows from `control_share`. `between_sd` is
solved to give `outcome_sd`, and then `success` to give `effect`. Values under `model` stay fixed.
"""

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from opdose_cli.engines import Engine, by_simulation
from opdose_cli.errors import InputError, refuse
from opdose_cli.model.mean_field.predict import control_moments
from opdose_cli.model.results import ArmMoments
from opdose_cli.model.roots import root
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.scenarios.conflicts import Conflict, Figures, explained
from opdose_cli.planning.scenarios.published import as_published, needs_simulating, people_drift
from opdose_cli.planning.scenarios.service_figures import Measure, with_service, with_success
from opdose_cli.services.lapses import share_moments, with_mean_field
from opdose_cli.study.batch import stack
from opdose_cli.study.designs import CONTROL, Designs
from opdose_cli.study.population import between_sd_problem
from opdose_cli.study.records import Study

MAX_SOLVED = 1000
_FIGURES = ("control_share", "mean_lapse", "effect", "servers", "treated", "outcome_sd")
_PEOPLE = 100_000
_MOST_ROUNDS, _CLOSE_ENOUGH = 15, 0.002
_OF_THE_EFFECT = 0.001
"""How nearly the root of a simulated one is found."""
_EFFECT_MCSE, _IF_STATED = 0.0015, 3
"""The Monte Carlo error with which the effect is met, as a part of it. It leaves power one of about
0.001. A stated outcome's power feels the rates only through the queue, so they can be rougher."""
_FOR_DRIFT = 4


def with_solved_rates(engine: Engine, designs: Designs, with_effect: bool) -> Designs:
    """The designs with the rates that make the summary true of the trial behind it."""
    study = engine.study
    assert study.summary
    effect = study.summary.effect if with_effect else None
    study = replace(study, summary=replace(study.summary, effect=effect))
    if with_effect and effect is None and not study.model.success:
        refuse(
            study,
            "summary.effect",
            "is missing. Give the gain in the share of time at full service, or model.success.",
        )
    solvable = study.model.success and effect is not None
    if not (_pace_key(study) or designs.discrete or solvable):
        refuse(
            study,
            "model.service_rate",
            "is missing. Give the contacts that one of the staff makes.",
        )
    scenarios, which = as_published(study, designs).distinct()
    if len(scenarios) > MAX_SOLVED:
        raise InputError(
            f"{study.place('summary')}: the summary would be solved {len(scenarios):,} times, and "
            f"the limit is {MAX_SOLVED:,}. Sweep fewer values, or save its rates with calibrate."
        )
    with measuring(engine, scenarios) as simulating:
        solved = stack([_solved_once(study, each, engine, simulating) for each in scenarios.each()])
    solved = solved.take(which)
    if designs.method == "clt" and solved.between_sd.any():
        refuse(
            study,
            "test.method",
            "is clt, but summary.outcome_sd means that people differ. Use welch.",
        )
    names = ["lapse", "recovery", "success", "between_sd"]
    names += [] if study.model.service_rate else ["service_rate"]
    return replace(designs, **{name: getattr(solved, name) for name in names})


def _solved_once(
    study: Study, scenario: Designs, engine: Engine, simulating: Engine | None
) -> Designs:
    """Most variants of a study have the same summary."""
    rounds = 0 if not engine.is_trying else 2 if engine.effort == 1 else 1
    kept = engine.solved.setdefault((study.summary, study.model, scenario.key()), {})
    if (precision := engine.effort if rounds else 0) not in kept:
        try:
            kept[precision] = solve_summary(study, scenario, simulating, rounds)
        except InputError:
            if 0 not in kept:
                raise
            return kept[0]  # The study's own figures, at the very edge of what is possible.
    return kept[precision]


def measuring(engine: Engine, published: Designs) -> AbstractContextManager[Engine | None]:
    """An engine that simulates, if any of those trials needs one."""
    if not any(needs_simulating(engine.study, trial) for trial in published.each()):
        return nullcontext()
    return nullcontext(engine) if engine.simulates else by_simulation(engine)


def solve_summary(
    study: Study, scenario: Designs, engine: Engine | None, rounds: int = 0
) -> Designs:
    """A trial from `as_published`, with the summary's staff and the rates that give its figures.

    `rounds` is for one of many that are being tried. Formulas then find `success` in so many
    batches of values, and a conflict is refused without a search for the ways to mend it.
    """
    summary = study.summary
    assert summary
    transient = summary.effect is not None and (not scenario.steady or summary.dropout)
    if not (summary.horizon or study.design.horizon) and (summary.outcome_sd or transient):
        refuse(study, "design.horizon", "is missing. Give the follow-up that the summary is of.")
    if summary.effect is not None:
        if summary.treated is None and summary.servers not in (None, np.inf):
            refuse(
                study,
                "summary.treated",
                "is missing. An effect depends on how many shared the staff.",
            )
        if summary.servers is None and summary.treated is not None:
            refuse(
                study,
                "summary.servers",
                "is missing. Give it, or remove summary.treated if the effect is at full service.",
            )
        if not (study.model.success or _pace_key(study) or scenario.discrete):
            refuse(
                study,
                "model.service_rate",
                "is missing. An effect fixes only its product with success, so give one of the "
                "two.",
            )
    stated = {f"summary.{name}": getattr(summary, name) for name in _FIGURES}
    figures: Figures = {key: value for key, value in stated.items() if value is not None}
    if pace := _pace_key(study):
        figures[pace] = scenario.service_rate[0]
    try:
        return _solved(study, scenario, engine, figures, rounds=rounds)
    except Conflict as conflict:
        if rounds:
            refuse(study, conflict.key, f"cannot be met: {conflict.reason}.")
        raise explained(
            study, conflict, figures, partial(_solved, study, scenario, engine, roughly=True)
        ) from None


def _pace_key(study: Study) -> str:
    """That which gives the pace of that trial's staff; empty if none does."""
    if study.summary and study.summary.service_rate:
        return "summary.service_rate"
    return "model.service_rate" if study.model.service_rate else ""


def share_figures(trial: Designs, engine: Engine | None, roughly: bool = False) -> ArmMoments:
    """What a trial shows of people's shares of time. `engine` is for one that needs simulating."""
    if engine is None:
        return share_moments(with_mean_field(trial))
    return engine.shares(trial, _PEOPLE // 10 if roughly else _PEOPLE)


def fine_measure(engine: Engine | None, leeway: float = 1) -> Measure | None:
    """The same, with so many times an error that adds next to nothing to that of power. None for
    formulas, which have no such error, and for a sketch, which has a larger one of its own."""
    if engine is None or engine.effort < 1:
        return None
    times = engine.study.simulation.times_the_fit
    people = _PEOPLE * max(times, _FOR_DRIFT * people_drift(engine.study) / leeway**2)
    return partial(engine.shares, people=int(people), within=leeway * _EFFECT_MCSE / np.sqrt(times))


def _solved(
    study: Study,
    scenario: Designs,
    engine: Engine | None,
    figures: Figures,
    roughly: bool = False,
    rounds: int = 0,
) -> Designs:
    """`roughly` is for finding out only whether there is a solution."""
    given = study.model
    trial = scenario.but(
        servers=figures.get("summary.servers", np.inf),
        service_rate=figures.get(_pace_key(study), scenario.service_rate),
    ).sized(figures.get("summary.treated", 2))
    trial = replace(trial, success=np.nan_to_num(trial.success))
    measure = partial(share_figures, engine=engine, roughly=roughly)
    trial = _with_people(study, trial, figures, roughly or rounds == 1)
    fine = None if roughly else fine_measure(engine, _IF_STATED if outcome_of(study).stated else 1)
    if people_drift(study):
        close_enough = _CLOSE_ENOUGH / np.sqrt(engine.effort if engine else 1)
        trial = _allowing_for_drift(study, trial, figures, measure, close_enough, fine)
    if "summary.effect" in figures and not (given.success and (_pace_key(study) or trial.discrete)):
        if rounds and not (engine or given.success):
            return with_success(trial, figures["summary.effect"], measure, rounds)
        solve = partial(
            with_service, trial, figures["summary.effect"], bool(given.success), measure
        )
        if fine:
            return solve(_OF_THE_EFFECT, partial(measure, roughly=True), fine)
        return solve(None if roughly else _OF_THE_EFFECT / np.sqrt(engine.effort) if engine else 0)
    return trial


def _with_people(study: Study, trial: Designs, figures: Figures, roughly: bool) -> Designs:
    lapse, recovery = _rates(study, trial, figures)
    trial = replace(trial, lapse=np.array([[lapse]]), recovery=np.array([[recovery]]))
    if not study.model.between_sd:
        return trial.but(between_sd=_between_sd(trial, figures.get("summary.outcome_sd"), roughly))
    if problem := between_sd_problem(trial.between_sd[0], lapse, recovery, trial.discrete):
        refuse(study, "model.between_sd", problem)
    return trial


def _allowing_for_drift(
    study: Study,
    trial: Designs,
    figures: Figures,
    measure: Measure,
    close_enough: float,
    fine: Measure | None,
) -> Designs:
    """When people start well or fade, the long-run figures are moved until simulated controls show
    the summary's over the horizon. `fine` is a closer measure, for a last move."""
    aims = dict(figures)

    def moved(gaps: Figures) -> Designs | None:
        aims.update({key: aims[key] + gap for key, gap in gaps.items()})
        with suppress(Conflict):
            if 0 < aims["summary.control_share"] < 1:
                return _with_people(study, trial, aims, roughly=True)
        return None

    for _ in range(_MOST_ROUNDS):
        gaps = _gaps(study, figures, measure(trial))
        if all(abs(gap) < close_enough for gap in gaps.values()):
            return (moved(_gaps(study, figures, fine(trial))) or trial) if fine and gaps else trial
        if (nearer := moved(gaps)) is None:
            break
        trial = nearer
    worst = max(gaps, key=lambda key: abs(gaps[key]))
    seen = figures[worst] - gaps[worst]
    reason = f"with people entering and disengaging as the model says, it comes to {seen:.3g}"
    raise Conflict(worst, reason, side=gaps[worst] < 0)


def _gaps(study: Study, figures: Figures, shown: ArmMoments) -> Figures:
    """By how much the controls fall short of each figure that their rates are free to meet."""
    seen, model = {}, study.model
    if not (model.lapse and model.recovery):
        seen["summary.control_share"] = shown.mean[CONTROL, 0]
    if not model.between_sd:
        seen["summary.outcome_sd"] = shown.control_sd[0]
    return {key: figures[key] - value for key, value in seen.items() if key in figures}


def _rates(study: Study, scenario: Designs, figures: Figures) -> tuple[float, float]:
    model, share = study.model, figures["summary.control_share"]
    odds = (1 - share) / share
    if model.lapse and not model.recovery:
        lapse, recovery = scenario.lapse[0, 0], scenario.lapse[0, 0] / odds
    else:
        recovery = scenario.recovery[0, 0] if model.recovery else 1 / figures["summary.mean_lapse"]
        lapse = scenario.lapse[0, 0] if model.lapse else recovery * odds
    if not 1e-9 <= lapse <= 1e9:
        raise Conflict("summary.control_share", f"it would take a lapse rate of {lapse:g}")
    if scenario.discrete and max(lapse, recovery) > 1:
        raise Conflict(
            "summary.mean_lapse",
            f"spells last at least a period, so with this control_share lapses last at least "
            f"{max(odds, 1):.3g} periods",
        )
    return lapse, recovery


def _between_sd(trial: Designs, wanted: float | None, roughly: bool) -> float:
    @cache
    def variance(between: float) -> float:
        """Of the outcome. It is nearly a straight line in the variance between people."""
        return float(control_moments(trial.but(between_sd=np.sqrt(between))).variance[0])

    if wanted is None:
        return 0.0
    lapse, recovery, least = trial.lapse[0, 0], trial.recovery[0, 0], np.sqrt(variance(0))
    widest = 0.999 * np.sqrt(lapse * recovery) / (lapse + recovery)
    if 0.98 * least <= wanted <= least:  # Published figures are rounded.
        return 0.0
    if wanted < least:
        problem = f"even identical people would show {least:.3g} over this horizon"
    elif trial.discrete and lapse + recovery > 1:
        problem = "people who change state this often cannot differ so, on the discrete clock"
    elif wanted**2 > variance(widest**2):
        problem = f"shares with this mean must have an SD below {widest:.3g}"
    else:
        near = wanted**2 * (1e-4 if roughly else 1e-13)
        return np.sqrt(root(lambda v: variance(v) - wanted**2, 0, widest**2, 1e-15, near))
    raise Conflict("summary.outcome_sd", problem, side=wanted < least)
