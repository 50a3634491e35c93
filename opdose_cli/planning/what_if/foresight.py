"""Quick figures for many trials near a plan, from the engine's forecasts."""

import numpy as np
from scipy.special import ndtri

from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import false_positive_column, joint_columns
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes import planned_test
from opdose_cli.pictures import Row
from opdose_cli.planning.caveats.validity import valid
from opdose_cli.planning.what_if.checkpoints import checkpoints_of
from opdose_cli.planning.what_if.resizing import Resizing
from opdose_cli.study.batch import Array, Mask, divide, stack
from opdose_cli.study.designs import Designs
from opdose_cli.table import Columns

_DRAWS = 2**12
"""For Holm's later steps. Every trial has the same, so the plan's correction mends their error."""
_TELLING = 0.25, 0.98
"""Past these, a power says too little about the size of the effect to correct a forecast."""
_AT_THE_EDGES, _STAFFS_TRIED = (0.35, 0.85), 40
"""At the smallest and largest size, the staff whose power is nearest to each of these."""
_TOOTH = 0.008
"""An exact power that is so far from its formula saw-tooths about it."""
_FEW = 40
"""With fewer people, sites or workers, one more can move power by 0.005."""


class Foresight:
    """`rows` are the plan's, whose power may have been counted in simulated trials. Where the
    forecast misses that, it is taken to misjudge the effect, in standard errors, by the same factor
    in trials near it. So a design that delivers nothing still has a power of α. For a simulated
    outcome from the states the factor is found at the map's edges too, and each trial goes by the
    nearest of these places.

    That mends a formula that is rough at any size and for any effect, as with few sites. Where one
    is in doubt for another reason, only counting would do, and power is not `known`.
    """

    def __init__(self, resizing: Resizing, rows: list[Row], engine: Engine) -> None:
        self._resizing, self._engine, plan = resizing, engine, resizing.trial
        self._counted = bool(rows[0].get("replications")) or (engine.simulates and not plan.stated)
        """Whether `power` has the saw-teeth that a count shows."""
        self._checkpoints = checkpoints_of(resizing, engine)
        self._null = ndtri(plan.level / plan.sides)
        self._places = np.array([[resizing.staff], [resizing.size]])
        moments, _ = self._moments(plan, *self._places)
        power = np.array([row["power"] for row in rows])
        self._factors = self._factor(power, self._power(plan, moments)[1])

        own = {why for why, at in self._doubts(plan, moments).items() if at.any()}
        large = plan.but(treated=100 * plan.treated, control=100 * plan.control)
        doubts = self._doubts(large, moments.without_effect(), served=plan.but(servers=np.inf))
        lasting = all(doubts[why].any() for why in own)
        self._mended = own if lasting and not np.isnan(self._factors).any() else set()
        if not (lasting or engine.simulates):
            # The formula's miss may be for a reason that the known designs do not share.
            self._factors[:] = np.nan
        if engine.simulates and resizing.has_staff and not plan.stated:
            for size in resizing.size_range():
                self._correct_at(size)

    def __call__(self, staff: Array, sizes: Array) -> Columns:
        """For each arm of the trial of each pair: power's normal `score`, `delivered`, `valid`,
        `known`, and whether power moves there by steps or teeth."""
        trials = self._resizing.trials(staff, sizes)
        moments, delivered = self._moments(trials, staff, sizes)
        alone, power = self._power(trials, moments)
        scores = _score(power).reshape(-1, trials.arms)
        teeth = np.abs(alone - planned_test(trials).formula_power(trials, moments)) > _TOOTH
        doubts = [
            at for why, at in self._doubts(trials, moments).items() if why not in self._mended
        ]
        return {
            "score": (self._null + (scores - self._null) * self._near(staff, sizes)).ravel(),
            "delivered": delivered,
            "valid": has_valid_test(trials, false_positive_column(trials, moments), self._engine),
            "known": ~trials.over_arms(np.any, np.any([np.zeros(len(trials)), *doubts], axis=0)),
            "jagged_in_staff": teeth | _steps_in_staff(trials, self._resizing.trial),
            "jagged_in_size": teeth | _steps_in_size(trials),
        }

    def _factor(self, power: Array, foreseen: Array) -> Array:
        """With a row for each trial and a column for each arm; NaN where power tells too little."""
        both = _score(np.array([power, foreseen])).reshape(2, -1, len(self._null))
        telling = ((ndtri(_TELLING[0]) < both) & (both < ndtri(_TELLING[1]))).all(0)
        return np.divide(*np.where(telling, both - self._null, np.nan))

    def _correct_at(self, size: float) -> None:
        resizing, arms = self._resizing, len(self._null)
        staff = resizing.trial.whole_steps(np.linspace(*resizing.staff_range(), _STAFFS_TRIED))
        places = np.array([staff, np.full(len(staff), size)])
        trials = resizing.trials(*places)
        foreseen = self._power(trials, self._moments(trials, *places)[0])[1].reshape(-1, arms)
        chosen = np.unique([np.abs(foreseen - aim).max(1).argmin() for aim in _AT_THE_EDGES])
        power = self._engine.power(resizing.trials(*places[:, chosen]), quickly=True)["power"]
        self._places = np.hstack([self._places, places[:, chosen]])
        self._factors = np.vstack([self._factors, self._factor(power, foreseen[chosen].ravel())])

    def _near(self, staff: Array, sizes: Array) -> Array:
        """The factors of each trial: those that were found, by inverse squared distance."""
        weights = np.ones((len(sizes), 1))
        if len(self._factors) > 1:
            apart = np.log([staff, sizes])[..., None] - np.log(self._places)[:, None]
            weights = 1 / (np.sum(apart**2, axis=0) + 1e-12)
        return divide(weights @ np.nan_to_num(self._factors), weights @ ~np.isnan(self._factors), 1)

    def _moments(self, trials: Designs, staff: Array, sizes: Array) -> tuple[ArmMoments, Array]:
        """With `delivered`."""
        each, parts = [], []
        for arm, near in enumerate(self._resizing.trial.each()):
            designs, which = trials.arm(arm).distinct()  # An arm with no staff repeats.
            moments, part = self._engine.foreseen(near, designs)
            moments, part = moments.take(which), part[which]
            if arm in self._checkpoints:
                effect, delivered = self._checkpoints[arm](staff, sizes)
                moments, part = moments.shifted(effect), (part + delivered).clip(0, 1)
            each.append(moments)
            parts.append(part)
        by_trial = np.arange(len(trials)).reshape(trials.arms, -1).T.ravel()
        return stack(each).take(by_trial), np.concatenate(parts)[by_trial]

    def _power(self, trials: Designs, moments: ArmMoments) -> tuple[Array, Array]:
        """Of each arm by itself, and among the others."""
        test = planned_test(trials)
        alone = (test.counted_power if self._counted else test.power)(trials, moments)
        return alone, joint_columns(trials.apart(), moments, alone, _DRAWS)["power"]

    def _doubts(
        self, trials: Designs, moments: ArmMoments, served: Designs | None = None
    ) -> dict[str, Mask]:
        """Of the test; and unless it is simulated, of the service, as `served` if that is given."""
        found = planned_test(trials).doubts(trials, moments)
        if self._engine.simulates:
            return found
        return found | self._engine.service_kind.weak_spots(served or trials)


def has_valid_test(trials: Designs, columns: Columns, engine: Engine) -> Mask:
    """One worker gives no false positives, but only for want of a test."""
    return valid(engine.study, columns) & ~(trials.has_workers & (trials.workers < 2))


def _score(power: Array) -> Array:
    return ndtri(np.clip(np.nan_to_num(power), 2e-4, 1 - 2e-4))


def _steps_in_staff(trials: Designs, plan: Designs) -> Mask:
    """Each arm's part of the staff is rounded; and a part-timer is a whole worker, or queue."""
    by_head = trials.has_workers | (trials.queues == np.ceil(trials.servers)) & (trials.queues > 1)
    part_time = by_head & (trials.servers < _FEW) & (trials.server_step % 1 != 0)
    return part_time | (np.count_nonzero(plan.servers) > 1)


def _steps_in_size(trials: Designs) -> Mask:
    """The arms are rounded up to whole people or sites; and a further site may be a queue."""
    more_queues = ~np.isnan(trials.site_size) & (trials.queues > 1) & (trials.all_sites < _FEW)
    return more_queues | (trials.sizes.min(0) < _FEW * trials.size_step)
