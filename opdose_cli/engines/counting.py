"""Counted rejections, where a formula for power is in doubt."""

from opdose_cli.engines.base import Engine
from opdose_cli.engines.confirming import Proposal, Proposing, Varies
from opdose_cli.engines.precise_power import Way
from opdose_cli.engines.simulated import Simulated
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs


class Counting(Simulated):
    """For a study that the formulas cover but for its test: it searches on their forecasts, and
    counts rejections in what it finds."""

    def __init__(self, formulas: Engine) -> None:
        super().__init__(formulas.study, formulas.running)
        self._formulas = formulas

    def _way(self, trial: Designs) -> Way:
        return Way.COUNTED

    def first_guess(self, trial: Designs, targets: Array) -> Designs:
        return trial

    def proposed(self, near: Designs, varies: Varies, search: Proposing) -> Proposal:
        return self._formulas.proposed(near, varies, search)
