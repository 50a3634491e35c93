"""The one design that is being run, and its log as a blind reader may see it."""

import re
from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.errors import InputError, refuse
from opdose_cli.grid import axes
from opdose_cli.logs.doubts import TwoReadings, as_yaml
from opdose_cli.logs.log import Log
from opdose_cli.logs.reading import read_log
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study

_FOUR_WEEKS = {"hour": 672, "week": 4, "month": 1, "year": 1}
_MOST_PERIODS = 10_000
_UNUSED = ("gamma",)


def window_of(study: Study) -> int:
    return (study.monitor and study.monitor.window) or _FOUR_WEEKS.get(study.unit, 28)


def plan_of(engine: Engine) -> Designs:
    study = engine.study
    if study.arms:
        refuse(
            study,
            "arms",
            "are not monitored together. Monitor each from a file of its own, with that arm's "
            "design.servers and design.treated, and its label in log.treated beside log.control.",
        )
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
    if len(grid.designs) > 1:
        swept = words.listing(
            key for key, values in axes(study, _UNUSED).items() if len(values) > 1
        )
        raise InputError(
            f"{study.place('design')}: the study has {len(grid.designs):,} designs, but monitor "
            f"needs the one that is being run. Give one value of {swept}."
        )
    if grid.designs.sizes.min() < 2:
        refuse(study, "design.treated", "and design.control must each be at least 2.")
    # Looks are allowed for apart from the simulations, which are of the whole trial.
    return replace(grid.designs, method="simulation", looks=(1.0,))


def running_log(study: Study, plan: Designs, blind: bool) -> Log:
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
        log = _read(study, blind)
    except TwoReadings as doubt:
        raise (_without_shares(doubt) if blind else doubt) from None
    if log.treated is None:
        refuse(study, "log.arm", f"is needed: {log.source} does not say who is being served.")
    if not log.treated.any():
        raise InputError(
            f"{log.source}: nobody in it is treated yet, so there is no service to watch."
        )
    if plan.clustered and log.site is None:
        refuse(
            study, "log.site", f"is needed: whole sites are randomized, and {log.source} has none."
        )
    notes = _blind_notes(study, log) if blind else list(log.notes)
    if study.service.check_ins:  # Then such contacts are the plan's, and are counted.
        notes = [note for note in notes if "who were not lapsed" not in note]
    if (log.age >= (periods := (plan.run_in + plan.horizon)[0])).any():
        log = log.within(periods)
        notes.append(f"Only each person's first {periods:g} periods count, as the design says.")
    if (span := log.period.max() + 1) > _MOST_PERIODS:
        raise InputError(
            f"{log.source}: it spans {span:,} periods, and monitor takes at most "
            f"{_MOST_PERIODS:,}. Look for a mistyped time, or raise log.period."
        )
    return replace(log, notes=tuple(notes))


def _read(study: Study, blind: bool) -> Log:
    assert study.log
    if not outcome_of(study).stated:
        return read_log(study)
    try:
        log, cause = read_log(study, outcome_of(study).recorded_as), "Their column is empty."
    except InputError as error:
        if not blind:
            raise
        log, cause = read_log(study), str(error)  # Any fault but the outcome's is raised again.
    if log.endpoint is not None and not np.isnan(log.endpoint).all():
        return log
    return replace(log, endpoint=None, notes=(*log.notes, f"No outcomes were read. {cause}"))


def _without_shares(doubt: TwoReadings) -> InputError:
    """The reader tells its choices apart by the desirable share of both arms under each."""
    if not any("desirable" in reading.meaning for reading in doubt.readings):
        return doubt
    choices = (
        " and ".join(f"log.{key}: {as_yaml(value)}" for key, value in reading.settings.items())
        for reading in doubt.readings
    )
    return InputError(f"{doubt.problem} Set {words.listing(choices, 'or')}")


def _blind_notes(study: Study, log: Log) -> list[str]:
    """The reader's counts of lapsed periods, beside the treated arm's figures, would give the
    controls'. Where a lapse is a row that is absent, so would any count of rows."""
    assert study.log
    by_absence = study.log.absent == "lapsed"

    def telling(note: str) -> bool:
        counts_rows = by_absence and re.search(
            r"\b(rows?|cells?|entry|person-periods)\b", note, re.I
        )
        return bool(
            re.search(r"\d", note) and (counts_rows or re.search(r"(?i)(?<!not )lapsed", note))
        )

    notes = [note for note in log.notes if not telling(note)]
    if withheld := len(log.notes) - len(notes):
        notes.append(
            f"Withheld, since it counts states in both arms: {words.several(withheld, 'note')} on "
            "how the log was read. Someone who need not stay blind sees all with opdose analyze."
        )
    return notes
