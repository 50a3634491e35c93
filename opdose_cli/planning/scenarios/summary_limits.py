"""How far a summary's next figure can go, given those that it already has."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine, engine_for
from opdose_cli.errors import InputError
from opdose_cli.methods import with_default_method
from opdose_cli.model.mean_field.predict import control_moments
from opdose_cli.planning.plan.pilot_plan import plan_grid
from opdose_cli.planning.scenarios.published import as_published
from opdose_cli.planning.scenarios.summary import measuring, share_figures
from opdose_cli.simulation.running import Running
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study


def outcome_sd(study: Study, between_sd: float) -> float:
    """The SD of the controls' shares of time, were people to differ by this much."""
    with engine_for(_at_best(study), Running()) as engine:
        moments = control_moments(_trial(engine).but(between_sd=between_sd))
    return float(np.sqrt(moments.variance[0]))


def between_sd(study: Study) -> float:
    """The lasting differences between people that the summary's outcome_sd implies."""
    with engine_for(_at_best(study), Running()) as engine:
        return float(_trial(engine).between_sd[0])


def largest_effect(study: Study) -> float:
    """The gain in the share of time if nobody waited and every contact worked."""
    with engine_for(_at_best(study), Running()) as engine:
        trial = _trial(engine)
        with measuring(engine, trial) as simulating:
            return float(share_figures(trial, simulating).effect[0])


def allows_icc(study: Study) -> bool:
    """Whether simulated people differ enough for their sites to have the study's ICC."""
    with engine_for(_at_best(study), Running()) as engine:
        try:
            plan_grid(engine)
        except InputError:
            return False
    return True


def most_worker_icc(study: Study) -> float:
    """Were workers' contacts to differ as widely as they can, with the same mean effect."""
    with engine_for(study, Running()) as engine:
        design = plan_grid(engine).designs.without_sizes()
        return engine.baselines.skills.most_icc(design.but(worker_icc=1))


def _at_best(study: Study) -> Study:
    assert study.summary
    model, summary = replace(study.model, success=(1.0,)), replace(study.summary, effect=None)
    return with_default_method(replace(study, model=model, summary=summary))


def _trial(engine: Engine) -> Designs:
    return as_published(engine.study, plan_grid(engine).designs).but(servers=np.inf)
