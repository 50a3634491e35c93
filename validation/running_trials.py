"""Synthetic logs of trials that are still running, as `opdose simulate --log` writes them."""

from dataclasses import replace

import numpy as np
import pandas

import opdose_cli
from opdose_cli.engines import engine_for
from opdose_cli.logs.log import NO_WORKER, Log
from opdose_cli.planning.simulate import simulation_grid
from opdose_cli.planning.simulated_log import first_trial_log
from opdose_cli.simulation.running import Running

BUSY = {
    "time_unit": "day",
    "model": {
        "clock": "discrete",
        "service_rate": 4,
        "success": 0.2,
        "types": [
            {"share": 0.65, "lapse": 0.04, "recovery": 0.4},
            {"share": 0.35, "lapse": 0.15, "recovery": 0.08},
        ],
    },
    "design": {"servers": 3, "treated": 130, "horizon": 56, "enrollment": 112},
}
"""Once the caseload has built up, its staff are about nine-tenths used."""


def staff_left(day, share=1 / 3, schedule=(1,), days=400):
    """A schedule in which this share of the staff are gone from that day on."""
    return (np.resize(schedule, days) * (1 - share * (np.arange(days) >= day))).tolist()


def _with_random_entry(design, rng):
    """Each day's entries are Poisson. They go in its first quarter, since entries are rounded."""
    people = int(design.sizes.sum())
    days = np.floor(rng.exponential(design.enrollment[0] / people, people).cumsum()).astype(int)
    shape = np.bincount(4 * (days - days[0]))
    return replace(design, enrollment_shape=tuple(shape * 1.0)).but(enrollment=len(shape) / 4)


def whole_log(config, changes, seed, random_entry=False):
    """The columns of one trial's log, to its end."""
    settings = {"simulation.seed": seed, "simulation.replications": 2, "test.method": "simulation"}
    study = opdose_cli.load_study(config, changes | settings)
    with engine_for(study, Running(jobs=1)) as engine:
        grid = simulation_grid(study, engine)
        if random_entry:
            rng = np.random.default_rng(seed)
            grid = replace(grid, designs=_with_random_entry(grid.designs, rng))
        return first_trial_log(study, grid, engine.service_kind.behavior(), engine)


def frame_until(columns, day):
    frame = pandas.DataFrame(columns)
    return frame[frame.time <= day].copy()


def log_until(columns, day):
    """As the reader would give it, without the time that a file takes."""
    kept = columns["time"] < columns["time"].min() + day
    rows = {name: values[kept] for name, values in columns.items()}
    _, first, person = np.unique(rows["participant"], return_index=True, return_inverse=True)
    own = {name: values[first] for name, values in rows.items()}
    return Log(
        source="synthetic",
        person=person,
        period=rows["time"] - rows["time"].min(),
        lapsed=rows["state"] == 0,
        served=rows["served"].astype(float),
        pooled=False,
        has_contacts=True,
        treated=own["arm"] == "treated",
        covariates=own["covariate"][:, None] if "covariate" in own else np.zeros((len(first), 0)),
        endpoint=own.get("outcome"),
        site=own["site"] - 1 if "site" in own else None,
        worker=worker_numbers(own["worker"]) if "worker" in own else None,
    )


def worker_numbers(names):
    return np.array([int(name[1:]) - 1 if name else NO_WORKER for name in names])
