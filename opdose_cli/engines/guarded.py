"""Method `welch`: formulas, guarded by simulated trials wherever they may be rough.

There a design's rejections are counted too. If the two agree the formula stands, since it has no
noise. If not, the count takes its place, and a search goes on by counting.
"""

from functools import cached_property
from typing import Any

import numpy as np

from opdose_cli.engines import rows
from opdose_cli.engines.base import Engine
from opdose_cli.engines.confirming import Varies
from opdose_cli.engines.formulas import Formulas
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import RoughFormula
from opdose_cli.outcomes import planned_test
from opdose_cli.search.trials import Search
from opdose_cli.simulation.running import Running
from opdose_cli.study.batch import Array, Mask, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws
from opdose_cli.study.records import Study
from opdose_cli.table import Columns

AGREEMENT = 0.012
"""In power. The count's own error is about 0.005, so a formula that stands is within 0.02."""
MOST_DESIGNS, MOST_STEPS = 400, 1e6
"""What one command will count, with so many steps in one trial of each: a minute or two of work.
Any more keep the formula's figure, and a note says so."""
_MOST_CHECKED = 500
_COUNTED = ("power", "power_mcse", "power_any", "replications")


class Guarded(Formulas):
    def __init__(self, study: Study, running: Running) -> None:
        super().__init__(study, running)
        self._overruled: dict[float, dict[tuple[Any, ...], bool]] = {}
        """For each trial that has been counted, under the size of its first arm."""
        self._spent = np.zeros(2)

    @cached_property
    def _counting(self) -> Engine:
        from opdose_cli.engines.counting import Counting

        return self._closing.enter_context(Counting(self))

    def power(self, designs: Designs, quickly: bool = False) -> Columns:
        found = super().power(designs)
        if not (counted := self._guard(designs)).any():
            return found
        simulated = self._counting.power(designs.take(counted))
        own = {name: simulated[name] for name in rows.present(simulated, *_COUNTED)}
        found = _overruled(found, counted, own)
        return found | {"method": np.where(counted, "simulation", designs.method).astype(object)}

    def power_alone(self, designs: Designs) -> Array:
        if self._guard(designs.apart()).any():
            return self.power(designs.apart())["power"]
        return super().power_alone(designs)

    def assurance(self, designs: Designs, draws: Draws) -> Columns:
        found = super().assurance(designs, draws)
        if not (counted := self._guard(designs)).any():
            return found
        return _overruled(found, counted, self._counting.assurance(designs.take(counted), draws))

    def confirmed_power(self, trial: Designs, draws: Draws | None) -> Array:
        """A search counts nothing until the formulas have had their say."""
        if draws:
            return super().assurance(trial, draws)["assurance"]
        return super().power_alone(trial)

    def solve(
        self,
        designs: Designs,
        target: float | Array,
        search: Search,
        varies: Varies = "people",
        draws: Draws | None = None,
    ) -> Designs:
        found = super().solve(designs, target, search, varies, draws)
        if not (overruled := self._guard(found)).any():
            return found
        trials = list(found.trials())
        for index in np.flatnonzero(overruled[:: found.arms]):
            stated = designs.trial_of(index * designs.arms)
            trials[index] = trial = self._counting.solve(stated, target, search, varies, draws)
            if trial.found.all():
                self._record(trial, overruled=True)
        return stack(trials)

    def has_counted(self, designs: Designs) -> Mask:
        return self._verdicts(designs) == 1

    def notes(self, designs: Designs, power: bool = True) -> list[Finding]:
        """A large grid is judged by a sample of its rows."""
        sample = np.linspace(0, len(designs) - 1, min(len(designs), _MOST_CHECKED)).astype(int)
        some = designs.take(sample)
        doubts = (
            self._doubts(some) if power and self._ran_out else self.service_kind.weak_spots(some)
        )
        reasons = [reason for reason, where in doubts.items() if where.any()]
        rough = [RoughFormula(reasons=reasons, designs=len(designs))] if reasons else []
        return [*super().notes(designs, power), *rough]

    def _guard(self, designs: Designs) -> Mask:
        """Count the rough trials, if there is room. Gives those whose formula is overruled."""
        new = self._rough(designs) & np.isnan(self._verdicts(designs))
        if new.any() and self._affords(rough := designs.take(new)):
            self._counting.confirm(rough)
            gaps = np.abs(self._counting.power(rough)["power"] - super().power(rough)["power"])
            for own, trial in rough.chunks(rough.arms):
                self._record(trial, overruled=gaps[own].max() > AGREEMENT)
        return self.has_counted(designs)

    def _affords(self, designs: Designs) -> bool:
        steps = self.service_kind.behavior().steps(designs).sum()
        if designs.stated:  # Only a few of its trials need people's states.
            steps = steps / 20 + 10 * designs.sizes.sum()
        self._spent += [len(designs), steps]
        return not self._ran_out

    @property
    def _ran_out(self) -> bool:
        return bool((self._spent > (MOST_DESIGNS, MOST_STEPS)).any()) and not self.running.no_limit

    def _doubts(self, designs: Designs) -> dict[str, Mask]:
        """With no effect and equal arms, power is only α."""
        moments = self.moments(designs)
        found = self.service_kind.weak_spots(designs) | planned_test(designs).doubts(
            designs, moments
        )
        matters = (moments.effect != 0) | (designs.treated != designs.control)
        return {reason: where & matters for reason, where in found.items()}

    def _rough(self, designs: Designs) -> Mask:
        """Whole trials, among those that a search found."""
        rough, whole = np.zeros(len(designs), bool), designs.over_arms(np.all, designs.found)
        if whole.any():
            some = designs if whole.all() else designs.take(whole)
            rough[whole] = np.any([np.zeros(len(some)), *self._doubts(some).values()], axis=0)
        return designs.over_arms(np.any, rough)

    def _record(self, trial: Designs, overruled: bool) -> None:
        self._overruled.setdefault(trial.treated[0], {})[trial.identity()] = overruled
        if overruled:
            self.added_columns = ("power_mcse", "peak_power_mcse", "replications")

    def _verdicts(self, designs: Designs) -> Array:
        """1 where the formula was overruled, 0 where it stood, and NaN if it was not counted."""
        firsts = designs.treated[:: designs.arms]
        found = np.full(len(firsts), np.nan)
        for index in np.flatnonzero(np.isin(firsts, list(self._overruled))):
            identity = designs.trial_of(index * designs.arms).identity()
            found[index] = self._overruled[firsts[index]].get(identity, np.nan)
        return np.repeat(found, designs.arms)


def _overruled(by_formula: Columns, counted: Mask, simulated: Columns) -> Columns:
    found = dict(by_formula)
    for name, values in simulated.items():
        found[name] = np.array(found.get(name, np.full(len(counted), np.nan)))
        found[name][counted] = values
    return found
