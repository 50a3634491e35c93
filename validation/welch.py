"""Method `welch` against the simulator."""

import numpy as np

import opdose_cli
from opdose_cli.engines.formulas import Formulas
from opdose_cli.grid import expand
from opdose_cli.outcomes import planned_test
from opdose_cli.services.lapses import Lapses
from opdose_cli.simulation.model_behavior import ModelBehavior
from opdose_cli.simulation.running import Running
from validation.designs import configs

SEED = 0
GROUPS = {"Everyone starts together": (240, False, 0.95), "Enrollment or dropout": (120, True, 0.9)}


def compare(config, steps=4e8, fewest=4000):
    """The row of `simulate`, with from `fewest` to 20,000 trials, and whether it is doubted."""
    designs = expand(opdose_cli.load_study(config)).designs
    trials = int(np.clip(steps / ModelBehavior().steps(designs)[0], fewest, 20_000))
    study = opdose_cli.load_study(config, {"simulation.replications": trials})
    moments = Formulas(study, Running()).moments(designs)
    doubts = Lapses().weak_spots(designs) | planned_test(designs).doubts(designs, moments)
    return opdose_cli.simulate(study).row(0) | {"doubted": any(doubts.values())}


def main():
    met = True
    for title, (count, staggered, wanted) in GROUPS.items():
        chosen = configs(count, SEED, staggered)
        rows = [compare(config) for config in chosen]
        found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        met &= _report(title, found, wanted)
        for index in np.flatnonzero(np.abs(found["predicted_power"] - found["power"]) > 0.03):
            row = rows[index]
            print(
                f"  power {row['predicted_power']:.3f} for {row['power']:.3f}, doubted: "
                f"{row['doubted']}"
            )
            print(f"    {chosen[index]}")
    return met


def _report(title, found, wanted):
    def miss(name):
        return np.abs(found[f"predicted_{name}"] - found[name])

    power, effect = miss("power"), miss("effect") / np.maximum(0.006, 0.05 * found["effect"])
    wait = miss("mean_wait") / np.maximum(found["mean_wait"], 0.1)
    print(
        f"{title}: {len(power)} designs, {np.sum(found['regime'] == 'ED')} in ED, "
        f"{found['doubted'].sum()} in doubt"
    )
    print(f"  power: {np.sum(power <= 0.03)} within 0.03, largest miss {power.max():.3f}")
    print(f"  effect: {np.sum(effect <= 1)} within tolerance, at most {effect.max():.2f} of it")
    for name, values in (
        ("standard error, relative", miss("std_error") / found["std_error"]),
        ("dosage", miss("dosage")),
        ("delay probability", miss("delay_probability")),
        ("mean wait, relative to at least 0.1", wait),
    ):
        print(
            f"  {name}: 95% within {np.quantile(values, 0.95):.3f}, largest {values.max():.3f}",
            flush=True,
        )
    return np.mean(power <= 0.03) >= wanted and power.max() <= 0.05 and effect.max() <= 1
