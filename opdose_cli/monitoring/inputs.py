"""The one design that is being run, and its log as a blind reader may see it."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.errors import InputError, refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.monitoring import MonitorFigure, NoOutcomes, StoppedArms
from opdose_cli.logs.doubts import TwoReadings, as_yaml
from opdose_cli.logs.log import Log
from opdose_cli.logs.reading import read_log
from opdose_cli.logs.record_keys import check_keys
from opdose_cli.monitoring.arms import Arm
from opdose_cli.observed.run_in import up_to_horizon
from opdose_cli.outcomes import has_workload, outcome_of
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.results.adjustment import require_workers
from opdose_cli.study.designs import Designs
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.records import Study

_FOUR_WEEKS = {"hour": 672, "week": 4, "month": 1, "year": 1}
_MOST_PERIODS = 10_000
_UNUSED = ("gamma",)


def window_of(study: Study) -> int:
    return (study.monitor and study.monitor.window) or _FOUR_WEEKS.get(study.unit, 28)


def plan_of(engine: Engine) -> Designs:
    study = engine.study
    if not has_workload(study):
        refuse(
            study,
            "service",
            "is missing: monitor sets a service against its plan, and the study has only an "
            "outcome. Give service.sessions, service.caseload or the model's lapses.",
        )
    if study.design.steps:
        refuse(
            study,
            "design.steps",
            "cannot be used with monitor, which projects parallel arms. To set a stepped wedge's "
            "service against its plan, run 'opdose analyze --over-time' beside 'opdose effect "
            "--by-period'.",
        )
    if study.log:  # Its refusals come before any about the plan.
        check_keys(study)
    if study.model.clock != "discrete":
        refuse(
            study,
            "model.clock",
            "is continuous, but a log has periods, and monitor needs the plan in them. Set "
            "model.clock: discrete and give lapse and recovery as chances per period (a rate r is "
            "a chance of 1 − e^−r), service_rate as contacts a period, and design.horizon in "
            "periods.",
        )
    grid = scenarios(engine, "monitor", ("servers", "treated", "horizon"), _UNUSED, 10_000)
    if (trials := len(grid.designs) // grid.designs.arms) > 1:
        swept = words.listing(key for key in grid.swept if key != "arm")
        raise InputError(
            f"{study.place('design')}: the study has {trials:,} designs, but monitor "
            f"needs the one that is being run. Give one value of {swept}."
        )
    if grid.designs.sizes.min() < 2:
        refuse(study, "design.treated", "and design.control must each be at least 2.")
    # Looks are allowed for apart from the simulations, which are of the whole trial.
    return replace(grid.designs, method="simulation", looks=(1.0,))


def running_log(
    study: Study, plan: Designs, arms: list[Arm], blind: bool
) -> tuple[Log, list[Finding]]:
    """Each person's run-in and follow-up. A blind reader's log need not hold a stated outcome."""
    source = study.log
    assert source
    if source.absent == "lapsed" and source.follow_up == "horizon" and not source.end:
        refuse(
            study,
            "log.follow_up",
            "is horizon, so periods that are still to come would count as lapsed. Set log.end to "
            "the day of the export.",
        )
    try:
        log, on_outcomes = _read(_with_every_arm(study), blind)
    except TwoReadings as doubt:
        raise (_without_meanings(doubt) if blind else doubt) from None
    if log.treated is None:
        refuse(study, "log.arm", f"is needed: {log.source} does not say who is being served.")
    if not log.seen.in_service.any():
        raise InputError(
            f"{log.source}: nobody in it is treated yet, so there is no service to watch."
        )
    if plan.clustered and log.site is None:
        refuse(
            study, "log.site", f"is needed: whole sites are randomized, and {log.source} has none."
        )
    require_workers(study, log)
    notes = [*(_blind_notes(log, source) if blind else log.notes), *on_outcomes]
    if stopped := [arm.name for arm in arms if arm.stopped]:
        log = _without_stopped(log, arms)
        notes.append(StoppedArms(names=stopped))
    log, more = up_to_horizon(log, plan.run_in[0], plan.horizon[0])
    if (span := log.period.max() + 1) > _MOST_PERIODS:
        raise InputError(
            f"{log.source}: it spans {span:,} periods, and monitor takes at most "
            f"{_MOST_PERIODS:,}. Look for a mistyped time, or raise log.period."
        )
    return log, notes + more


def _with_every_arm(study: Study) -> Study:
    """For the reader, which then takes all the arms as treated, and tells them apart."""
    assert study.log
    if not study.arms:
        return study
    if study.log.treated:
        refuse(study, "log.treated", "conflicts with arms: an arm's name is its label in the log.")
    return replace(
        study,
        log=replace(study.log, treated=tuple(arm.name for arm in study.arms)),
        service=next((own for own in study.services if own.check_ins), study.service),
        places={**study.places, "log.treated": study.place("arms")},
    )


def _without_stopped(log: Log, arms: list[Arm]) -> Log:
    assert log.arm is not None
    going = np.array([*(not arm.stopped for arm in arms), True])
    return replace(log, arm=(going.cumsum() - 1)[log.arm]).of_people(going[log.arm])


def _read(study: Study, blind: bool) -> tuple[Log, list[Finding]]:
    if not outcome_of(study).stated:
        return read_log(study), []
    try:
        log, cause = read_log(study, outcome_of(study).recorded_as), None
    except InputError as error:
        if not blind:
            raise
        log, cause = read_log(study), str(error)  # Any fault but the outcome's is raised again.
    if log.endpoint is not None and not np.isnan(log.endpoint).all():
        return log, []
    return replace(log, endpoint=None), [NoOutcomes(error=cause)]


def _without_meanings(doubt: TwoReadings) -> InputError:
    """The reader may tell its choices apart by the desirable share of all the arms under each."""
    choices = (
        " and ".join(f"log.{key}: {as_yaml(value)}" for key, value in reading.settings.items())
        for reading in doubt.readings
    )
    return InputError(f"{doubt.problem} Set {words.listing(choices, 'or')}")


def _blind_notes(log: Log, source: LogSource) -> list[Finding]:
    """The reader's counts of lapsed periods, beside the treated's figures, would give the
    controls'. Where a lapse is a row that is absent, so would any count of rows."""
    harmless = ("nothing",) if source.absent == "lapsed" else ("nothing", "rows")
    notes: list[Finding] = [note for note in log.notes if note.reveals in harmless]
    if withheld := len(log.notes) - len(notes):
        notes.append(MonitorFigure(about="notes withheld", value=withheld))
    return notes
