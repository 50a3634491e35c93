"""Settings that a question could not use, and what else a study calls for in any answer."""

from collections.abc import Collection, Iterator
from typing import Literal

from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import (
    AllocationNotHeld,
    ArmScaled,
    ArmWithoutStaff,
    Guessed,
    Notice,
    OutcomeAlone,
    ServiceCutOff,
    UnusedKey,
)
from opdose_cli.outcomes import borrows_figure, outcome_alone, responds_to_lapses
from opdose_cli.planning.scenarios.outcome_alone import has_sizes
from opdose_cli.study.records import Study
from opdose_cli.study.service import ServiceSection, Sessions


def unused_notes(study: Study, command: str, unused: Collection[str]) -> list[Finding]:
    """One for each option that sets one of these keys or sections, which cannot matter."""
    looks, learned = len(study.test.looks) > 1, study.simulation.behavior == "learned"
    unused = set(unused)
    if study.test.method == "simulation":
        unused.discard("simulation")
    if looks and command == "power":  # It gives the expected cost.
        unused.discard("costs")
    if command not in ("pilot-plan", "report", "sensitivity"):
        unused.add("ranges")
    notes: list[Finding] = [
        UnusedKey(key=key, place=place, command=command)
        for key, place in study.places.items()
        if place.startswith("--") and "." in key and unused & {key, key.split(".")[0]}
        if (key, study.test.method) != ("simulation.seed", "welch")  # It may count rough designs.
    ]
    if command == "analyze":
        return [*notes, Notice(about="looks ignored")] if looks else notes
    notes += _of_service(study, command)
    if learned and command != "simulate":
        notes.append(Notice(about="learned behavior unused"))
    lapses = responds_to_lapses(study)
    for arm in study.arms:
        if arm.servers == (0,) and arm.success != (0,) and arm.figures and lapses:
            notes.append(ArmWithoutStaff(arm=arm.name))
        if command not in ("mde", "monitor") and borrows_figure(study, arm):
            notes.append(ArmScaled(arm=arm.name))
    if study.fitted_to and not (learned and command == "simulate"):
        from opdose_cli.planning.caveats.extrapolation import extrapolation_notes

        notes += extrapolation_notes(study)
    if study.summary and not study.rates_from_summary:
        notes.append(Notice(about="summary unused"))
    elif study.summary:
        from opdose_cli.planning.scenarios.published import borrowing_notes

        notes += borrowing_notes(study)
    return notes


def _of_service(study: Study, command: str) -> Iterator[Finding]:
    if study.guesses:
        yield Guessed()
    if outcome_alone(study):
        yield OutcomeAlone()
        if command in ("effect", "power", "mde", "staff", "simulate", "report") and not has_sizes(
            study
        ):
            yield Notice(about="sized for the target")
    elif study.model.service_rate and not (responds_to_lapses(study) or study.has_sessions):
        yield Notice(about="pace unused")
    if study.has_places and study.design.horizon:
        horizon = min(study.design.horizon)
        if (lasts := max(map(_longest, study.services_as_run))) > horizon:
            yield ServiceCutOff(lasts=lasts, horizon=horizon)


def _longest(service: ServiceSection) -> float:
    """The periods that it is stated to last, or that its last session needs."""
    sessions = service.sessions or Sessions()
    last_due = max(sessions.every or (0,)) * (max(sessions.count or (1,)) - 1)
    return max(*(service.duration or ()), max(sessions.at or (last_due,)) + 1, 0)


def allocation_notes(study: Study, search: Literal["cost", "frontier"]) -> list[Finding]:
    if study.costs and study.costs.allocation == "fixed":
        return []
    given = (key for key in ("control_ratio", "control") if getattr(study.design, key))
    return [AllocationNotHeld(key=key, search=search) for key in given]
