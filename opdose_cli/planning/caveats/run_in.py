"""How much a run-in may be trusted to explain, and when one is worth proposing."""

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import RunInWouldSave
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import Study

_WORTH_SAYING = 0.25
_IN_THE_TREATED = 0.9
"""The service narrows the differences that a run-in measures. A plan's saving came to about this
share of the controls' R², and more, in tests/planning/test_sites.py."""
_LONGEST = {"day": 14, "week": 4, "month": 2}


def with_run_in_ceiling(study: Study, designs: Designs) -> Designs:
    """Fixed types flatter a run-in, so a fitted study's explains no more than it did in the log."""
    observed = study.fitted_to.run_ins if study.fitted_to else ()
    if not observed or not designs.run_in.any():
        return designs
    periods, explained = np.array(sorted((each.periods, each.r2) for each in observed)).T
    return designs.but(run_in_ceiling=np.interp(designs.run_in, [0, *periods], [0, *explained]))


def run_in_notes(design: Designs, engine: Engine) -> list[Finding]:
    study = engine.study
    if design.covariates[0] or design.stated or not design.discrete or design.steady:
        return []
    length = min(_LONGEST.get(study.unit, 14), max(design.horizon[0] // 4, 1))
    trial = with_run_in_ceiling(study, design.but(run_in=length))
    if engine.simulates:
        within, between = engine.baselines.rougher(by_far=False).explained(trial)
        # A trial of whole sites rests mostly on the variance between them.
        clustering = (
            (design.sizes.sum() / design.all_sites[0] - 1) * design.icc[0] * design.clustered
        )
        explained = (within + clustering * between) / (1 + clustering)
    else:
        explained = min(_explained_by_formula(design, length), trial.run_in_ceiling[0])
    if (saving := _IN_THE_TREATED * explained) < _WORTH_SAYING:
        return []
    return [RunInWouldSave(length=length, explained=explained, saving=saving)]


def _explained_by_formula(design: Designs, length: float) -> float:
    """The R² between a control's shares in two stretches that follow one another."""
    people, horizon = population(design), design.horizon[0]
    lapsed, memory = people.untreated, 1 - people.lapse - people.recovery
    lasting = people.average((lapsed - people.average(lapsed)) ** 2)

    def sum_variance(periods: float) -> Array:
        """Of a stationary two-state chain's total over so many periods."""
        pace = np.maximum(1 - memory, 1e-6)
        fading = 2 * (1 - pace) * (1 - (1 - pace) ** int(periods)) / pace**2
        return people.average(lapsed * (1 - lapsed) * (periods * (2 - pace) / pace - fading))

    first, second, whole = (
        sum_variance(periods) for periods in (length, horizon, length + horizon)
    )
    covariance = lasting + (whole - first - second) / (2 * length * horizon)
    variances = (lasting + first / length**2) * (lasting + second / horizon**2)
    return float((covariance**2 / np.maximum(variances, 1e-300))[0])
