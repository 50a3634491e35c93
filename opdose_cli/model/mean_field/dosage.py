"""One step's dosage for each type, such that the service used is the service there is.

Someone who joins the queue is reached with probability R = E[e^(−τW)], and then served for a mean
time 1/(μ + τ), or one period. So their dosage is s = 1/(1 + (μ + τ)(1/R − 1)/τ), and a long queue
favors those who are slow to recover. The wait W is taken to be a gamma variable.
"""

from dataclasses import dataclass

import numpy as np

from opdose_cli.model.mean_field.capacity import Capacity
from opdose_cli.model.mean_field.time_step import TimeStep
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import Population

_TOLERANCE = 1e-4
_VARIANCE_WEIGHT = 0.02
"""The variance need only settle to _TOLERANCE over this, 0.5%: the number served moves with about
a fifth of its relative change at most. It sets when to stop, not where the answer lies."""
_MOST_ROUNDS = 40


@dataclass(frozen=True)
class Caseload:
    """The treated people in follow-up at the start of a step, by type."""

    people: Array
    share_lapsed: Array
    kept: Array | float
    """The share of their cohorts that has not dropped out, which is a matter of chance too."""
    knock_on: Array
    """How many more are lapsed by now for each extra lapsed person there has been all along."""
    elapsed: Array


@dataclass(frozen=True)
class StepAverages:
    """A step's averages. Those with a row for each type are marked."""

    people: Array  # by type
    lapsed: Array  # by type
    dosage: Array  # by type
    time_step: TimeStep  # by type
    crowding_out: Array
    """By type: the recovery rate lost when one more person is lapsed."""
    knock_on: Array  # by type, at the end of the step
    variance: Array  # of the number lapsed
    slope: Array  # of the number served against the number lapsed


@dataclass(frozen=True)
class Queue:
    people: Population
    capacity: Capacity
    leaving: Array  # by type: the rate of recovering while waiting
    turnover: Array  # by type: μ + τ, or what stands for it on the discrete clock

    @classmethod
    def of(cls, designs: Designs, people: Population) -> "Queue":
        servers = np.maximum(designs.servers, 1e-100)
        if not designs.discrete:
            turnover = designs.service_rate + people.recovery
            return cls(people, Capacity.of(servers, False), people.recovery, turnover)
        recovery = np.minimum(people.recovery, 0.999)
        leaving = -np.log1p(-recovery)
        capacity = Capacity.of(servers * designs.service_rate, True)
        return cls(people, capacity, leaving, divide(leaving, recovery, 1.0))

    def time_step(self, dosage: Array | float, length: Array) -> TimeStep:
        recovery = self.people.recovery + self.people.lift * dosage
        return TimeStep.of(self.people.lapse, recovery, length, self.capacity.discrete)

    def solve(self, caseload: Caseload, length: Array, last: StepAverages | None) -> StepAverages:
        """Newton's method on the dosage, with the variance brought up to date along the way.

        A design stops changing once it has settled, so its answer does not depend on the others.
        """
        lift = self.people.lift
        if last is None:
            lapsed = (
                caseload.people * self.time_step(1.0, length).mean(caseload.share_lapsed)
            ).sum(0)
            dosage = np.minimum(self.capacity.mean / lapsed, 1) + np.zeros_like(lift)
        else:
            dosage = last.dosage
        amplified, moving = 1 + caseload.knock_on.sum(0), np.ones(len(length), bool)
        for round_number in range(_MOST_ROUNDS):
            time_step = self.time_step(dosage, length)
            share = np.maximum(time_step.mean(caseload.share_lapsed), 1e-100)
            by_type = caseload.people * share
            lapsed, served = by_type.sum(0), (by_type * dosage).sum(0)
            variance = _variance(caseload, share, amplified)
            load = self.capacity.load(lapsed, variance)

            # A change in the service is shared out in proportion to s(1 − s), and each type's
            # lapsed answer to their own part of it within the step.
            portion = dosage * np.maximum(1 - dosage, 1e-9)
            portion = lift * portion / (by_type * portion).sum(0)
            response = (portion * by_type * (1 - time_step.memory) / time_step.pace).sum(0)
            crowding = np.maximum(load.served / lapsed - load.slope, 0)
            whole = 1 + (caseload.knock_on * time_step.memory).sum(0)
            whole /= np.maximum(1 - crowding * response, 1e-3)
            change = (load.served - served) / np.maximum(
                1 - (served / lapsed - load.slope) * response, 1e-3
            )
            unsettled = np.abs(change) / served + _VARIANCE_WEIGHT * np.abs(whole / amplified - 1)
            moving &= unsettled > _TOLERANCE
            if not moving.any():
                break
            damping = 1.0 if round_number < 6 else 0.5
            wanted = np.clip(served + damping * change, served / 4, lapsed) / lapsed
            dosage = np.where(moving, self._shared_out(wanted, by_type, variance, caseload), dosage)
            amplified = np.where(moving, amplified * (whole / amplified) ** damping, amplified)
        crowding_out = portion * crowding
        knock_on = (
            caseload.knock_on * time_step.decay
            + by_type * crowding_out * whole * time_step.memory * length
        )
        return StepAverages(
            caseload.people,
            by_type,
            dosage,
            time_step,
            crowding_out,
            knock_on,
            variance,
            load.slope,
        )

    def _shared_out(
        self, wanted: Array, lapsed: Array, variance: Array, caseload: Caseload
    ) -> Array:
        """Each type's dosage, at the wait that makes the mean over the lapsed what is wanted."""
        if len(lapsed) == 1:
            return wanted[None]
        total = lapsed.sum(0)
        weights, odds = lapsed / total, np.maximum(1 / wanted - 1, 1e-12)
        scatter = wait_scatter(total * (1 - wanted), variance)
        # Early on nobody has waited long, whatever the queue's length.
        longest = 2 * caseload.elapsed
        leaving = np.maximum(self.leaving, 1e-9 / longest)
        typical = (weights * leaving).sum(0)
        wait = np.log1p(odds * typical / (weights * self.turnover).sum(0)) / typical
        for _ in range(2):
            x = leaving * np.minimum(wait, longest)
            grown = np.expm1(np.minimum(np.log1p(scatter * x) / scatter, 100))
            each = self.turnover * wait * grown / x
            if self.capacity.discrete:
                each *= self._further_back(each, weights, wait)
            dosage = 1 / (1 + each)
            missed = weights * each * dosage
            mean, mean_missed = (weights * dosage).sum(0), missed.sum(0)
            error = odds * mean / mean_missed
            growth = x * (1 + 1 / grown) / (1 + scatter * x)
            slope = (missed * dosage * growth).sum(0) / (mean_missed * mean)
            wait = wait * np.clip(error ** (1 / np.maximum(slope, 1)), 0.1, 10)
        dosage = 1 / (1 + each * error)
        return np.minimum(dosage * (wanted / (weights * dosage).sum(0)), 1)

    def _further_back(self, odds: Array, weights: Array, wait: Array) -> Array:
        """New lapses join behind a period's failed contacts: more wait, for types often new."""
        recovery = self.people.recovery
        reach = 1 / (1 + odds * recovery)
        new = 1 - reach * (1 - recovery - self.people.lift)
        turns = weights / ((1 + odds) * reach)
        usual = (turns * new).sum(0) / turns.sum(0)
        return (new + 2 * wait) / (usual + 2 * wait)


def wait_scatter(waiting: Array, variance: Array) -> Array:
    """The wait's squared coefficient of variation: the queue's length and its pace both vary."""
    return (variance + waiting) / (variance + waiting + waiting**2)


def _variance(caseload: Caseload, share: Array, amplified: Array) -> Array:
    """Var X. A crowded queue amplifies passing lapses once, and a heavy draw of types twice."""
    lapsed = caseload.people * share
    total, squares = lapsed.sum(0), (lapsed * share).sum(0)
    lasting = np.maximum(squares - caseload.kept * total**2 / caseload.people.sum(0), 0)
    return np.maximum(amplified * (total - squares + amplified * lasting), 1e-3 * total)
