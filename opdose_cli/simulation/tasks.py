"""A task is a block of trials of one design, with random numbers that are its own."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opdose_cli.analysis.welch import analyze_trials
from opdose_cli.model.fluid import contacts_per_server
from opdose_cli.simulation import compiled as c
from opdose_cli.simulation.arms import Arm, ArmResult, Behavior
from opdose_cli.study.designs import Array, Designs
from opdose_cli.table import Columns

Ratios = dict[str, tuple[Array, Array]]
"""Quantities that are a total over a total: each trial's part of the two."""


@dataclass(frozen=True)
class Task:
    design: Designs
    seed: int
    first_trial: int
    trials: int


def tasks_for(design: Designs, behavior: Behavior, replications: int, seed: int) -> Iterator[Task]:
    block = behavior.block(design)
    for first in range(0, replications, block):
        yield Task(design, seed, first, min(block, replications - first))


def run_task(
    task: Task, behavior: Behavior, stop: np.ndarray | None = None
) -> tuple[Columns, Ratios]:
    treated, control = run_arms(task, behavior, stop)
    trials = analyze_trials(
        treated.outcomes, control.outcomes, task.design.alpha, task.design.sides
    )
    return trials, _service(task.design, treated.counts)


def run_arms(
    task: Task, behavior: Behavior, stop: np.ndarray | None = None, record: bool = False
) -> list[ArmResult]:
    """The treated arm, then the controls."""
    flag = np.zeros(1, np.uint8) if stop is None else stop
    return [
        behavior.run(
            Arm(task.design, treated, task.trials, _generator(task, treated), flag, record)
        )
        for treated in (True, False)
    ]


def _generator(task: Task, treated: bool) -> np.random.Generator:
    """Seeded by what the design is, not by where it stands in a grid or who runs it."""
    d = task.design
    numbers = (
        *(d.share, d.lapse, d.recovery, d.success, d.between_sd, d.service_rate, d.servers),
        *(d.treated, d.control, d.horizon, d.enrollment_span, d.dropout, [d.discrete, d.steady]),
    )
    content = np.nan_to_num(np.concatenate([np.ravel(part) for part in numbers]))
    digest = int.from_bytes(hashlib.sha256(content.astype("<f8").tobytes()).digest()[:16])
    seeds = np.random.SeedSequence(task.seed, spawn_key=(digest, task.first_trial, int(treated)))
    return np.random.Generator(np.random.SFC64(seeds))


def _service(design: Designs, counts: Array) -> Ratios:
    count = counts.T
    duration = np.full(len(counts), design.duration[0])
    capacity = (design.servers * contacts_per_server(design))[0]
    unlimited = np.isinf(capacity)
    decided = count[c.REACHED] + count[c.ABANDONED]
    finished = count[c.COMPLETED] + count[c.INTERRUPTED] + count[c.ABANDONED]
    return {
        "mean_lapsed": (count[c.LAPSED_TIME], duration),
        "dosage": (np.minimum(count[c.SERVED_TIME], count[c.LAPSED_TIME]), count[c.LAPSED_TIME]),
        "utilization": (
            count[c.SERVED_TIME] * ~unlimited,
            duration * (1 if unlimited else capacity),
        ),
        "queue_length": (
            np.maximum(count[c.LAPSED_TIME] - count[c.SERVED_TIME], 0).round(9),
            duration,
        ),
        "contacts": (count[c.CONTACTS], duration),
        "delay_probability": (count[c.DELAYED], count[c.LAPSES]),
        # A wait cut short by someone's leaving adds its time, but is not a wait that ended.
        "mean_wait": (count[c.WAIT], decided),
        "abandonment": (count[c.ABANDONED], decided),
        "completion": (count[c.COMPLETED], finished),
    }
