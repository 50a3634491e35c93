"""How many people each worker will have had by the end, and what that leaves of the test's power.

Only who has which worker is used, and never an outcome, so the ICC stays the plan's.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.logs.log import NO_WORKER
from opdose_cli.monitoring.so_far import SoFar
from opdose_cli.study.batch import Array, Mask, ceil_whole
from opdose_cli.study.designs import Designs

_TURNS = 4
"""A worker who has had nobody new in so many rounds of entrants is taken to get no more."""
_ALIKE = 1e-9
"""An ICC that keeps the workers' test for a plan that states none."""


@dataclass(frozen=True)
class Caseloads:
    """One arm's. Arrays are by worker, and have any planned ones who have not had their turn."""

    so_far: Array
    taking: Mask
    """Who still gets new people."""
    unassigned: int
    """People with no worker yet, whether or not they will get one."""
    share_alone: float
    """Of people who finish without one."""

    @classmethod
    def of(cls, log: SoFar, arm: int, plan: Designs) -> "Caseloads":
        assert log.worker is not None
        entry, worker = log.entry[0, log.group == arm], log.worker[log.group == arm]
        own, finished = worker != NO_WORKER, entry + plan.horizon[0] <= log.now
        _, number, counts = np.unique(worker[own], return_inverse=True, return_counts=True)
        taking, unseen = np.ones(len(counts), bool), 0
        planned = int(plan.workers[0]) if np.isfinite(plan.servers[0]) else 0
        if len(number) < _TURNS * planned:
            unseen = max(planned - len(counts), 0)
        elif len(number) > _TURNS * len(counts):
            lately = entry[own] >= np.sort(entry[own])[-_TURNS * len(counts)]
            taking = np.bincount(number, lately) > 0
        return cls(
            so_far=np.append(counts, np.zeros(unseen)),
            taking=np.append(taking, np.ones(unseen, bool)),
            unassigned=int((~own & ~finished).sum()),
            share_alone=float((~own[finished]).mean()) if finished.any() else 0.0,
        )

    def at_the_end(self, before: float, after: float, added: float) -> Array:
        """Of those who will have anyone. People are dealt in turn: so many `before` the added staff
        start, and so many `after`."""
        before, after = (n * (1 - self.share_alone) for n in (before + self.unassigned, after))
        new = int(ceil_whole(np.array(added)))
        people, taking = np.append(self.so_far, np.zeros(new)), np.flatnonzero(self.taking)
        taking = taking[np.argsort(people[taking], kind="stable")]
        for count, takers in (
            (before, taking),
            (after, [*range(len(self.so_far), len(people)), *taking]),
        ):
            if len(takers):
                each, odd = divmod(round(count), len(takers))
                people[takers] += each + (np.arange(len(takers)) < odd)
        return people[people > 0]


def with_even_caseloads(design: Designs, arms: list[Array], alone: list[bool]) -> Designs:
    """A design for the test's formula, whose even caseloads give the variance that these would.

    The mean of k workers' means has ρ/k + (1 − ρ)/(k·h), where h is the caseloads' harmonic mean.
    Least squares, which is run too if anyone is `alone`, has ρ·Σn²/N² + (1 − ρ)/N.
    """
    workers, treated = np.array([len(own) for own in arms], float), design.treated.copy()
    icc = np.maximum(design.worker_icc, _ALIKE) * (workers > 0)
    for arm, own in enumerate(arms):
        if not len(own) or design.clustered:
            continue
        if design.adjusted[arm] or alone[arm]:
            workers[arm] = max(round(own.sum() ** 2 / (own @ own)), min(len(own), 2))
            icc[arm] *= min(workers[arm] * (own @ own) / treated[arm] ** 2, 0.99 / icc[arm])
        else:
            treated[arm] = len(own) ** 2 / (1 / own).sum()
    servers = np.where(workers > 0, workers, design.servers)
    return design.but(servers=servers, treated=treated, worker_icc=icc)
