"""Put a plan's designs through the simulator, and replace a recommendation that falls short."""

from dataclasses import replace
from functools import cache

import numpy as np

from opdose_cli.analysis.intervals import wilson_interval
from opdose_cli.engines import Engine, rows
from opdose_cli.engines.formulas import Formulas
from opdose_cli.engines.whole_trials import whole_trials
from opdose_cli.model import fluid
from opdose_cli.planning.caveats.validity import valid
from opdose_cli.planning.plan.full_protocol import fewest_staff
from opdose_cli.planning.plan.policies import Proposal, path_through
from opdose_cli.search.trials import within_limits
from opdose_cli.simulation.running import Running
from opdose_cli.simulation.seeds import REPORTED
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Costs, Study
from opdose_cli.study.timetable import Limits
from opdose_cli.table import Columns

_MOST_GROWTH = 20
_COLUMNS = ("simulated_power", "simulated_power_low", "simulated_power_high")


def verified(
    study: Study,
    engine: Engine,
    found: dict[str, Proposal],
    achieved: dict[str, Columns],
    chosen: np.ndarray,
) -> tuple[dict[str, Proposal], np.ndarray]:
    """A design under the target gets an alternative, which replaces it if the gap is not chance."""
    if engine.simulates:
        return {
            policy: replace(p, columns=p.columns | _as_counted(p.designs, achieved[policy], engine))
            for policy, p in found.items()
        }, chosen
    target = study.test.target_power
    found = {
        policy: replace(p, columns=p.columns | _simulated(p.designs, study, engine))
        for policy, p in found.items()
    }
    chosen, sizes = chosen.copy(), np.full((3, len(chosen)), np.nan)
    for index, policy in enumerate(chosen):
        if policy is None or found[policy].columns["simulated_power"][index] >= target:
            continue
        nearest = _nearest(found[policy].designs.take(slice(index, index + 1)), study, engine)
        if nearest:
            sizes[:, index] = nearest.servers[0], nearest.treated[0], nearest.control[0]
        if not found[policy].columns["simulated_power_high"][index] >= target:
            chosen[index] = "simulation-checked" if nearest else None
    usual = found[engine.service_kind.policy].designs
    others = usual.but(servers=sizes[0], treated=sizes[1], control=sizes[2])
    return found | {
        "simulation-checked": Proposal(others, _simulated(others, study, engine))
    }, chosen


def _as_counted(designs: Designs, achieved: Columns, engine: Engine) -> Columns:
    """They were counted to begin with, unless their outcome goes by the dose."""
    if designs.by_dose:
        return _simulated(designs, engine.study, engine)
    return _interval(achieved["power"], achieved["replications"])


def _power(designs: Designs, study: Study, engine: Engine) -> Array:
    trials, seeds = study.simulation.replications, (study.simulation.seed, REPORTED)
    return whole_trials(
        engine, engine.service_kind.behavior(), designs, trials, seeds, states=False
    )["power"]


def _interval(power: Array, trials: Array | int) -> Columns:
    ends = wilson_interval(power, np.where(trials, trials, np.nan))
    return dict(zip(_COLUMNS, (power, *ends), strict=True))


def _simulated(designs: Designs, study: Study, engine: Engine) -> Columns:
    def columns(some: Designs) -> Columns:
        return _interval(_power(some, study, engine), study.simulation.replications)

    testable = np.minimum(designs.treated, designs.control) >= 2
    if not testable.any():  # Or `where_found` would have a stand-in simulated, for its columns.
        return dict.fromkeys(_COLUMNS, np.full(len(designs), np.nan))
    return rows.where_found(
        designs.but(treated=np.where(testable, designs.treated, np.nan)), columns
    )


def _nearest(design: Designs, study: Study, engine: Engine) -> Designs | None:
    """Grow the design in its own proportions until simulated power is at the target."""
    path, limits = path_through(design, design), study.costs or Costs()

    formulas = Formulas(study, Running())

    def grown(treated: int) -> Designs:
        larger = path.sized(treated)
        servers = design.servers if np.isinf(design.servers) else fluid.square_root_servers(larger)
        if design.has_places:
            servers = fewest_staff(larger, Limits(), engine)
        if design.has_workers[0]:
            servers = np.maximum(
                servers, larger.whole_steps(design.servers * treated / design.treated)
            )
        servers = np.minimum(servers, limits.max_servers or np.inf)
        return larger.but(servers=servers, control=np.maximum(larger.control, 2))

    @cache
    def verdict(treated: int) -> str:
        if not within_limits(grown(treated), limits)[0]:
            return "over the limits"
        if not valid(study, formulas.power(grown(treated)))[0]:
            return "short"
        return (
            "enough"
            if _power(grown(treated), study, engine)[0] >= study.test.target_power
            else "short"
        )

    short = int(design.treated[0])
    step = max(short // 50, 1)
    while verdict(short + step) == "short":
        short, step = short + step, 2 * step
        if short > _MOST_GROWTH * max(design.treated[0], 10):
            return None
    while step > 1:
        half = step // 2
        short, step = (
            (short + half, step - half) if verdict(short + half) == "short" else (short, half)
        )
    return grown(short + 1) if verdict(short + 1) == "enough" else None
