"""Learned behavior as a study asks for it: what it rules out, and what is reported of it."""

import numpy as np

from opdose_cli.calibration.hidden_contacts import controls_alone, hides_contacts
from opdose_cli.calibration.learned.features import day_by_day
from opdose_cli.calibration.learned.learning import Learned, learn
from opdose_cli.errors import InputError, refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.calibration import FitFigure, FitNotice, LearnedFit
from opdose_cli.grid import Grid
from opdose_cli.logs.log import Log
from opdose_cli.logs.reading import read_log
from opdose_cli.methods import simulated_behavior
from opdose_cli.observed.quantities import GIVEN, MODEL_BASED, Quantities
from opdose_cli.simulation.learned_behavior import REPLAYED, LearnedBehavior
from opdose_cli.study.records import TYPE_KEYS, Study

_POOR_OVERLAP = 0.2
_FEWEST_CONTROLS = 20


def behavior_for(
    study: Study, grid: Grid
) -> tuple[LearnedBehavior, dict[str, float], list[Finding]]:
    """The behavior, the columns that describe it, and the notes that go with its results."""
    for key in grid.swept:
        if key in (*TYPE_KEYS, "between_sd") or key.startswith("type"):
            raise InputError(
                f"{study.place('model')}: {key} cannot be swept when behavior is learned."
            )
    for key in simulated_behavior(study):
        if key.startswith("model."):
            refuse(study, key, "cannot be used with learned behavior, which takes it from the log.")
    if grid.designs.horizon.min() <= REPLAYED:
        raise InputError(
            f"{study.place('design.horizon')}: design.horizon must be above {REPLAYED}, the "
            "periods that learned behavior replays from the log."
        )
    everyone = read_log(study)
    learned = learn(log := _learnable(everyone, study), study)
    notes = [*log.notes, *_notes(learned)]
    if hides_contacts(everyone.seen):
        notes.append(FitNotice(about="controls alone"))
    if study.model.lapse or study.model.recovery or study.model.types or study.model.between_sd:
        notes.append(FitNotice(about="learning replaces the model"))
    if grid.designs.horizon.max() > 1.1 * (longest := log.age.max() + 1):
        notes.append(FitFigure(about="longest follow-up", value=longest))
    columns = dict(zip(("lift", "lift_low", "lift_high"), learned.lift, strict=True))
    return _behavior(learned, log), columns | {"auc": learned.auc["unaided"]}, notes


def _learnable(log: Log, study: Study) -> Log:
    return controls_alone(log.seen, study) if hides_contacts(log.seen) else log.seen


def _behavior(learned: Learned, log: Log) -> LearnedBehavior:
    well, served = day_by_day(log, REPLAYED)
    donors = log.lengths >= REPLAYED
    if not donors.any():
        raise InputError(f"{log.source}: nobody is followed for {REPLAYED} periods to replay.")
    # The treated's first days hold the log's own service, which would leak into both arms.
    if (controls := donors & ~log.in_service).sum() >= _FEWEST_CONTROLS:
        donors = controls
    for day in range(1, REPLAYED):  # A missed day repeats the one before.
        well[:, day] = np.where(np.isnan(well[:, day]), well[:, day - 1], well[:, day])
    return LearnedBehavior(
        learner=learned.learner,
        unaided=learned.unaided,
        lift=learned.lift[0],
        covariates=log.covariates[donors],
        well=well[donors],
        served=np.nan_to_num(served[donors]),
    )


def learned_rows(log: Log, study: Study) -> Quantities:
    learned, found = learn(_learnable(log, study), study), Quantities()
    found.add(
        "learned_lift", *learned.lift, basis=GIVEN if np.isnan(learned.lift[1]) else MODEL_BASED
    )
    for name, value in learned.auc.items():
        if not np.isnan(value):
            found.add(f"auc_{name}", value, basis=MODEL_BASED, remark="held out")
    return found


def _notes(learned: Learned) -> list[Finding]:
    auc, lift = learned.auc["unaided"], learned.lift
    notes: list[Finding] = [LearnedFit(auc=auc, contacts_matter=learned.contacts_matter, lift=lift)]
    if lift[1] <= 0:
        notes.append(FitNotice(about="no learned lift"))
    if learned.trimmed > _POOR_OVERLAP:
        notes.append(FitFigure(about="poor overlap", value=learned.trimmed))
    return notes
