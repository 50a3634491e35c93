"""The designs that a question is asked of, and what the study must give for it."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from opdose_cli.engines import Engine
from opdose_cli.errors import InputError, refuse
from opdose_cli.grid import Grid, axes, expand
from opdose_cli.methods import simulated_behavior
from opdose_cli.outcomes import has_workload, outcome_of
from opdose_cli.planning.caveats.run_in import with_run_in_ceiling
from opdose_cli.planning.looks import check_looks
from opdose_cli.planning.scenarios.outcome_alone import needs_without_workload, sized_for_target
from opdose_cli.planning.scenarios.site_cv import with_implied_icc
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study

MAX_ROWS = 2_000_000
MAX_SEARCHES = 100_000

_MOST_WITH_ARMS = 10_000
_NEED_THE_MODEL = {
    *("design.icc", "design.site_cv", "design.run_in", "test.covariate_r2"),
    *(f"service.{key}" for key in ("queue", "caseload", "duration", "sessions")),
}


def scenarios(
    engine: Engine,
    command: str,
    needs: Collection[str],
    without: Collection[str] = (),
    limit: int = MAX_ROWS,
    with_load: bool = True,
) -> Grid:
    """The study's grid, less the keys in `without`, once the design keys it `needs` are there."""
    study = engine.study
    learned = study.simulation.behavior == "learned" and command == "simulate"
    own = [set(arm.axes()) for arm in study.arms]
    in_every_arm = set.intersection(*own) if own else set()
    if not learned:
        engine.service_kind.require(study, (*without, *in_every_arm))
    for name in outcome_of(study).needed_keys:
        if name not in (*study.outcome.figures, *without, *in_every_arm):
            refuse(study, f"outcome.{name}", f"is missing, and {command} needs it.")
    unlimited = engine.service_kind.policy == "unlimited-staff"
    if not has_workload(study):
        needs = needs_without_workload(study, needs)
    _require_design(study, needs, command)
    _check_size(study, without, command, limit)
    grid = expand(study, without)
    if study.rates_from_summary and not learned:
        from opdose_cli.planning.scenarios.summary import with_solved_rates

        grid = replace(
            grid, designs=with_solved_rates(engine, grid.designs, "success" not in without)
        )
    if not learned or grid.designs.stated:
        grid = replace(grid, designs=with_implied_icc(engine, grid.designs))
    if study.arms:
        from opdose_cli.planning.scenarios.arms import with_arms

        grid = with_arms(engine, grid, without)
    if unlimited:
        grid = replace(grid, designs=grid.designs.but(servers=np.inf))
    _check_site_sizes(study, grid.designs, needs, command)
    _check_shares_of_variance(study, grid.designs)
    outcome_of(study).check_designs(study, grid.designs)
    check_looks(study, grid.designs)
    if learned:
        _check_learned(study)
    else:
        _check_multipliers(study, grid.designs)
        grid = replace(
            grid, designs=engine.with_adjustment(with_run_in_ceiling(study, grid.designs))
        )
    if learned or "success" in without or not with_load:  # There is no load to work out yet.
        return grid
    designs = engine.with_load(grid.designs)
    if unlimited and "treated" not in (*needs, *without):
        designs = sized_for_target(designs, engine)
    return replace(grid, designs=designs)


def _require_design(study: Study, needs: Collection[str], command: str) -> None:
    for name in needs:
        if study.arms and name in ("servers", "treated"):
            for number, arm in enumerate(study.arms, 1):
                if getattr(arm, name) is None:
                    refuse(study, f"arms.{number}.{name}", f"is missing, and {command} needs it.")
        elif getattr(study.design, name) is None:
            raise InputError(
                f"{study.place('design')}: design.{name} is missing, and {command} needs it. "
                f"Add it under design, or pass --{'staff' if name == 'servers' else name}."
            )


def _check_size(study: Study, without: Collection[str], command: str, limit: int) -> None:
    counts = {key: len(values) for key, values in axes(study, without).items()}
    if study.arms:
        from opdose_cli.planning.scenarios.arms import arm_axes

        own = arm_axes(study, without)
        counts |= {f"arms.{n}.{key}": len(values) for (n, key), values in own.items()}
        counts["arms"], limit = len(study.arms), min(limit, _MOST_WITH_ARMS)
    if (size := math.prod(counts.values())) > limit:
        shape = " by ".join(f"{count:,} {key}" for key, count in counts.items() if count > 1)
        raise InputError(
            f"{study.place('design')}: the grid has {size:,} combinations ({shape}), and {command} "
            f"takes at most {limit:,}. Take larger steps, or run it in parts."
        )


def _check_learned(study: Study) -> None:
    if study.arms:
        refuse(study, "arms", "cannot be simulated with learned behavior, which knows one service.")
    workers = (
        {"design.worker_icc"} if study.workers_differ and not outcome_of(study).stated else set()
    )
    for key in (simulated_behavior(study).keys() & _NEED_THE_MODEL) | workers:
        refuse(
            study,
            key,
            "cannot be simulated with learned behavior. Fit a model with 'opdose calibrate "
            "--save', "
            "and simulate that.",
        )


def _check_site_sizes(study: Study, designs: Designs, needs: Collection[str], command: str) -> None:
    if study.chooses_sites and command != "pilot-plan":
        refuse(study, "design.sites", f"is missing, and {command} needs it, or design.site_size.")
    # A log knows its own sites, so a file can be whole without these until it is planned from.
    if study.design.steps and not designs.sited.all():
        refuse(study, "design.sites", f"is missing, and {command} needs it, or design.site_size.")
    if study.design.steps and has_workload(study) and not designs.enrollment.all():
        refuse(study, "design.enrollment", "must be above 0: a stepped wedge has periods.")
    if (designs.clustered or study.design.steps) and not (study.design.icc or study.design.site_cv):
        reason = "the size of a trial of whole sites turns on it"
        problem = f"is missing, and {reason}. Give it, or design.site_cv; 0 is allowed."
        refuse(study, "design.icc", problem)
    if "site" in (study.service.queue or ()) and not (designs.sited.all() or designs.clustered):
        refuse(study, "service.queue", "needs sites. Give design.sites or design.site_size.")
    if designs.clustered and min(study.design.sites or (math.inf,)) < 2 * (designs.arms + 1):
        refuse(study, "design.sites", f"must be at least {2 * (designs.arms + 1)}, for 2 an arm.")
    if "treated" not in needs or not designs.sited.any():
        return
    sites = designs.site_counts
    if (short := (designs.sizes < sites).any(0) | (designs.clustered & (sites < 2).any(0))).any():
        treated, control = designs.sizes[:, short.argmax()]
        need = (
            "at least 2 sites an arm, with someone at each"
            if designs.clustered
            else "someone of each arm at every site"
        )
        refuse(
            study,
            "design.treated",
            f"is {treated:,.0f}, with {control:,.0f} controls and "
            f"{designs.all_sites[short.argmax()]:,.0f} sites, but a trial needs {need}.",
        )


def _check_shares_of_variance(study: Study, designs: Designs) -> None:
    if not study.workers_differ:
        return
    left = outcome_of(designs).room_for_workers(designs)
    if (over := designs.worker_icc >= left - 1e-9).any():
        refuse(
            study,
            "design.worker_icc",
            f"is {designs.worker_icc[over][0]:g}, but sites and the covariate leave only "
            f"{left[over][0]:.3g} of the variance. It is a share of the whole, and must be less.",
        )


def _check_multipliers(study: Study, designs: Designs) -> None:
    for name in ("lapse", "recovery") if any(each.automated for each in study.services) else ():
        factors = np.array([getattr(rules, f"automated_{name}") for rules in designs.rule_sets])
        # With between_sd, someone's chance comes as near the sum of the two as you like.
        chances = np.where(
            designs.between_sd > 0, designs.lapse + designs.recovery, getattr(designs, name)
        ).max(0)
        if (scaled := factors[designs.rule_set.astype(int)] * chances).max() > 1 + 1e-12:
            chance = chances[scaled.argmax()]
            refuse(
                study,
                f"service.automated.{name}",
                f"is {scaled.max() / chance:g}, which takes someone's chance of {chance:.3g} past "
                f"1. It can be at most {1 / chance:.3g}.",
            )
