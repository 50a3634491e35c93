"""The monitor on synthetic trials: its alarms, its projections, and resizing from it."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np

import opdose_cli
from opdose_cli.analysis.base import Observations
from opdose_cli.engines import engine_for
from opdose_cli.monitoring.comparison import REFERENCE_TRIALS, compare
from opdose_cli.monitoring.indicators import figures_of
from opdose_cli.monitoring.inputs import plan_of, window_of
from opdose_cli.monitoring.projection import Projection, Simulator
from opdose_cli.monitoring.remedies import remedies_for
from opdose_cli.monitoring.simulated import simulated_so_far
from opdose_cli.monitoring.so_far import SoFar, from_log
from opdose_cli.monitoring.spread import spread_figures
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.running import Running
from opdose_cli.study.monitor_record import Monitoring
from validation.running_trials import BUSY, log_until, staff_left, whole_log

LEAVING_DAY, WEEKDAYS = 63, (1, 1, 1, 1, 1, 0, 0)
BINARY = {"outcome": {"kind": "binary", "control_rate": 0.5, "full_service_rate": 0.7}}
SITES = {"design.sites": 12, "design.randomize": "sites", "design.icc": 0.05}
SERVICES = {
    "busy": {},
    "overloaded": {"design.treated": 260},
    "weekdays, rules, take-up, dropout": {
        "service": {"schedule": list(WEEKDAYS), "delay": 1, "max_attempts": 8, "take_up": 0.8},
        "design.treated": 260,
        "design.dropout": 0.15,
    },
    "check-ins, threshold": {
        "service.check_ins": {"every": 7, "protection": 0.3},
        "outcome": {"kind": "threshold", "at_least": 0.8},
    },
    "site queues, binary": BINARY | SITES | {"service.queue": "site", "design.treated": 260},
    "6 contacts a day": {"model.service_rate": 2, "design.treated": 80},
    "3 contacts a day": {"model.service_rate": 1, "design.treated": 40},
}
TOO_SMALL = "3 contacts a day"
"""Chance hides a loss of staff there, so its miss of the target is a stated limit."""


@contextmanager
def simulator_of(changes, seed=0):
    study = opdose_cli.load_study(BUSY, changes | {"simulation.seed": seed})
    with engine_for(study, Running(jobs=1)) as engine:
        yield Simulator(engine, plan_of(engine), window_of(study)), engine


def alarms(plan, truth, days, trials, seed=0, margins=(Monitoring.margin,)):
    """By margin, trial and day. A figure rests only on the days up to its own."""
    found = []
    with simulator_of(plan, seed) as (simulator, _):
        design = simulator.plan
        planned = simulator.figures(design, days, REFERENCE_TRIALS, random_entry=True)
        for trial in range(trials):
            columns = whole_log(BUSY, plan | truth, 1000 * seed + trial, random_entry=True)
            so_far = from_log(simulator.study, design, log_until(columns, days[-1]))[1]
            seen = figures_of(design, [so_far], days, simulator.window)
            each = (compare(seen, planned, margin) for margin in margins)
            found.append([np.any([own.off_plan for own in one], 0) for one in each])
    return np.swapaxes(found, 0, 1)


def check_alarms(seeds=4, trials=50):
    weeks, after = list(range(7, 127, 7)), [LEAVING_DAY + 7 * week for week in (1, 2, 3, 4)]
    print(f"Alarms, in {seeds * trials} trials of each service, monitored weekly")
    met = True
    for name, plan in SERVICES.items():
        schedule = plan.get("service", {}).get("schedule", (1,))
        loss = {"service.schedule": staff_left(LEAVING_DAY, schedule=schedule)}
        false, strict = np.hstack(
            [alarms(plan, {}, weeks, trials, s, (0.1, 0)) for s in range(seeds)]
        )
        (true,) = np.hstack([alarms(plan, loss, after, trials, s + seeds) for s in range(seeds)])
        print(
            f"  {name}: on plan, {false.mean():.1%} of runs ({strict.mean():.1%} with no margin), "
            f"ever in {false.any(1).mean():.0%} of trials; a third of the staff gone, "
            f"{true[:, :2].any(1).mean():.1%} in two weeks and {true.any(1).mean():.1%} in four",
            flush=True,
        )
        met &= strict.mean() <= 0.05 and (name == TOO_SMALL or true.any(1).mean() >= 0.9)
    return met


def projection_of(simulator, so_far, planned):
    seen = figures_of(simulator.plan, [so_far], [so_far.now], simulator.window)
    return Projection(simulator, so_far, seen, planned)


TYPES = BUSY["model"]["types"]
DEPARTURES = {
    "none": {},
    "half the staff leave": {"service.schedule": staff_left(LEAVING_DAY - 21, 1 / 2)},
    "people lapse more": {"model.types": [t | {"lapse": 1.8 * t["lapse"]} for t in TYPES]},
    "lapses are short": {"model.types": [TYPES[0], TYPES[1] | {"recovery": 0.3}]},
    "lapses are rare and short": {"model.types": [{"share": 1, "lapse": 0.01, "recovery": 0.4}]},
    "lapses are long": {"model.types": [t | {"recovery": t["recovery"] / 2} for t in TYPES]},
    "slow recruitment": {"design.enrollment": 200},
    "40% drop out": {"design.dropout": 0.4},
    "a wider outcome": {"outcome.sd": 1.25},
}


def check_projections(logs=20, day=98):
    measured = {"outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.42}}
    print(f"Projected power on day {day}, in {logs} trials each, against 4,000 whole trials")
    met = True
    for name, truth in DEPARTURES.items():
        for plan in [measured] if "outcome.sd" in truth else [{}, measured]:
            whole = plan | truth | {"test.method": "simulation", "simulation.replications": 4000}
            true = opdose_cli.simulate(opdose_cli.load_study(BUSY, whole))["power"][0]
            found = []
            with simulator_of(plan | {"simulation.replications": 300}) as (simulator, _):
                planned = simulator.figures(
                    simulator.plan, [day], REFERENCE_TRIALS, random_entry=True
                )
                for seed in range(logs):
                    log = log_until(whole_log(BUSY, plan | truth, seed), day)
                    own = projection_of(
                        simulator, from_log(simulator.study, simulator.plan, log)[1], planned
                    )
                    found.append(np.ravel([own.power(), *own.interval()]))
            power, low, high = np.transpose(found)
            print(
                f"  {name}, {'continuous' if plan else 'share'}: true {true:.3f}, projected "
                f"{power.mean():.3f} (SD {power.std(ddof=1):.3f}); the interval held it in "
                f"{np.sum((low <= true) & (true <= high))}",
                flush=True,
            )
            # A blind look cannot tell recovery from a contact's success, and there it errs low.
            cautious = name.startswith("lapses are") and not plan
            error = power.mean() - true if cautious else abs(power.mean() - true)
            met &= error <= 0.03 + 3 * power.std(ddof=1) / np.sqrt(logs)
    return met


SMALL = {
    "design": {"servers": 12, "treated": 50, "horizon": 21, "enrollment": 70},
    "model.success": 0.42,
    "simulation.replications": 400,
}
THRESHOLD = {"outcome": {"kind": "threshold", "at_least": 0.6}}
RESIZED = {
    "share": SMALL,
    "share, one-sided": SMALL | {"model.success": 0.3, "test.sides": 1},
    "threshold": SMALL | THRESHOLD | {"model.success": 0.27},
    "threshold, one-sided": SMALL | THRESHOLD | {"model.success": 0.21, "test.sides": 1},
    "binary": SMALL
    | {"outcome": {"kind": "binary", "control_rate": 0.3, "full_service_rate": 0.11}},
    "whole sites": SMALL
    | SITES
    | {"outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.62}},
}


def resized_rejections(changes, trials, day=63, ranks=20):
    """With no effect, each trial adds the people that the monitor asks for on that day, or doubles
    if none are enough. The monitor is run on trials at some ranks of the blind spread, and the rest
    are interpolated. Gives the rates of rejection resized and not, and the people added."""
    with simulator_of(changes) as (simulator, engine):
        plan = simulator.plan
        doubled = plan.sized(2 * plan.treated).but(enrollment=2 * plan.enrollment)
        null = replace(doubled, success=0 * plan.success)
        blocks = simulated_so_far(engine, null, int(null.duration[0]), trials, np.zeros(1), False)
        every = _joined([replace(own, service=own.service[:, :, :day].copy()) for own in blocks])
        figures = spread_figures(plan, every, day)
        spread = next(
            figures[n] for n in ("adjusted_sd", "event_rate", "outcome_sd") if n in figures
        )
        planned = simulator.figures(plan, [day], REFERENCE_TRIALS, random_entry=True)
        chosen = np.argsort(spread)[(np.linspace(0.005, 0.995, ranks) * trials).astype(int)]
        asked = [_people_asked(simulator, _one(every, trial, day), planned) for trial in chosen]
    added = np.interp(spread, spread[chosen], asked)

    def rate(extra):
        arms, sites = [], []
        for arm in (every.treated, ~every.treated):
            kept = np.arange(arm.sum()) < plan.treated[0] + extra[:, None] / 2
            arms.append(np.where(kept, every.outcome[:, arm], np.nan))
            sites += [] if every.site is None else [every.site[arm]]
        outcome, observed = outcome_of(plan), Observations(arms, sites=sites or None)
        test = outcome.test_for(plan).analyze(observed, outcome.hypothesis(plan))
        return test["rejected"].mean()

    return rate(added), rate(0 * added), added


def _joined(blocks):
    names = ("entry", "stay", "outcome")
    joined = {name: np.concatenate([getattr(own, name) for own in blocks]) for name in names}
    joined["service"] = np.concatenate([own.service for own in blocks], axis=1)
    return replace(blocks[0], **joined, covariates=np.zeros((0, *joined["entry"].shape)))


def _one(every, trial, day):
    """One trial, as its log would show it."""
    rows, entered = slice(trial, trial + 1), every.entry[trial] < day
    return SoFar(
        every.service[:, rows, :day],
        every.group[entered],
        None if every.site is None else every.site[entered],
        *(values[rows, entered] for values in (every.entry, every.stay, every.outcome)),
        every.covariates[:, rows, entered],
    )


def _people_asked(simulator, so_far, planned):
    projection, target = (
        projection_of(simulator, so_far, planned),
        simulator.study.test.target_power,
    )
    if projection.power()[0] >= target:
        return 0
    remedies = remedies_for(projection)
    return remedies.people.people if remedies.people.power[0] >= target else remedies.most_people


def check_resizing(trials=20_000):
    print(f"False positives at α = 0.05 after blind resizing, in {trials:,} trials (±0.0015)")
    met = True
    for name, changes in RESIZED.items():
        resized, fixed, added = resized_rejections(changes, trials)
        print(
            f"  {name}: {resized:.4f}, and {fixed:.4f} at the planned size; "
            f"{np.mean(added > 0):.0%} grew, by {added[added > 0].mean():.0f} people on average",
            flush=True,
        )
        met &= resized <= 0.06
    return met


def main():
    return all([check_alarms(), check_projections(), check_resizing()])
