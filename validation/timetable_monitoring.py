"""The monitor on synthetic records of places and sessions: false alarms, and projections."""

import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np

import opdose_cli
from opdose_cli import load_study
from opdose_cli.engines import engine_for
from opdose_cli.logs.reading import read_log
from opdose_cli.monitoring.comparison import REFERENCE_TRIALS, compare
from opdose_cli.monitoring.indicators import Figures
from opdose_cli.monitoring.inputs import plan_of, window_of
from opdose_cli.monitoring.projection import Simulator
from opdose_cli.output.delimited import csv_chunks
from opdose_cli.simulation.running import Running
from opdose_cli.study.monitor_record import Monitoring

SESSIONS = {"every": 2, "count": 8, "attendance": 0.8}
SERVICES = {
    "sessions": {"sessions": SESSIONS},
    "both": {"sessions": SESSIONS, "caseload": 13, "take_up": 0.9},
    "caseload": {"caseload": 13, "duration": 16},
}
DEPARTURES = [
    *((name, {}) for name in SERVICES),
    *((name, {"design.servers": 1.5}) for name in SERVICES),
    ("sessions", {"service.sessions.attendance": 0.4}),
    ("sessions", {"service.take_up": 0.7}),
]


def plan_with(name):
    return {
        "time_unit": "week",
        "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.4},
        "service": SERVICES[name],
        "model": {} if name == "caseload" else {"service_rate": 8},
        "design": {"horizon": 26, "enrollment": 52, "treated": 120, "servers": 3, "dropout": 0.1},
    }


def write_records(study):
    """Of its first simulated trial, with no outcomes. Gives the log section that reads them."""

    def writing(name):
        def write(columns):
            blind = {key: column for key, column in columns.items() if key != "outcome"}
            Path(name).write_bytes(b"".join(csv_chunks(blind)))

        return write

    opdose_cli.simulate(study, on_log=writing("log.csv"), on_people=writing("people.csv"), jobs=1)
    return {"file": "log.csv"} | ({"people": {"file": "people.csv"}} if study.has_sessions else {})


def false_alarms(name, seed, trials=60):
    """By trial and run, for trials on plan that are watched every four weeks."""
    plan = plan_with(name) | {"simulation": {"seed": seed, "replications": 2}}
    study = load_study(plan | {"log": write_records(load_study(plan))})
    with engine_for(study, Running(jobs=1)) as engine:
        design, weeks = plan_of(engine), list(range(4, 77, 4))
        simulator = Simulator(engine, design, window_of(study), read_log(study).records)
        found = simulator.figures(design, weeks, REFERENCE_TRIALS + trials, random_entry=True)

    def of(which):
        return Figures({k: v[which] for k, v in found.values.items()}, found.service[:, which])

    planned = of(slice(trials, None))
    each = (compare(of([n]), planned, Monitoring.margin, has_places=True) for n in range(trials))
    return [np.any([own.off_plan for own in compared], 0) for compared in each]


def projection_error(name, truth, logs=10, week=36):
    plan, powers = plan_with(name), []
    for seed in range(logs):
        as_run = load_study(plan, truth | {"simulation": {"seed": seed + 1, "replications": 2}})
        log = write_records(as_run) | {"as_of": week}
        table = opdose_cli.monitor(load_study(plan | {"log": log}), jobs=1)
        powers += [row["estimate"] for row in table.rows() if row["quantity"] == "power"]
    whole = load_study(plan, truth | {"simulation.replications": 10_000})
    return np.mean(powers) - opdose_cli.simulate(whole)["power"][0]


def main():
    met = True
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in SERVICES:
            runs = np.vstack([false_alarms(name, seed) for seed in range(4)])
            print(f"  {name}: {runs.mean():.1%} of runs alarm; ever, {runs.any(1).mean():.0%}")
            met &= runs.mean() <= 0.05
        for name, truth in DEPARTURES:
            error = projection_error(name, truth)
            print(f"  {name}, {truth or 'on plan'}: projected power is off by {error:+.3f}")
            met &= abs(error) <= 0.05
    return met
