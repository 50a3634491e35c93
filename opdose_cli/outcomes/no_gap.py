"""Whether a person gets through follow-up without a long lapse."""

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.base import Test
from opdose_cli.analysis.two_proportions import TwoProportionTest
from opdose_cli.errors import refuse
from opdose_cli.keys.values import Number
from opdose_cli.outcomes.base import Figure, Histories, Outcome
from opdose_cli.outcomes.density import density_at
from opdose_cli.outcomes.scales import YesOrNo
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study

_ROUNDING = 1e-9


class NoGap(Outcome):
    keys = (
        Figure(
            name="gap",
            values=Number("a time from 1e-9 to 1e9", 1e-9, 1e9),
            meaning="how long a lapse must run to count as a failure",
            label="gap",
        ),
    )
    scale = YesOrNo()
    mean_name = "the share of people with no long lapse"
    needs_lapse_lengths = True

    def check(self, study: Study) -> None:
        super().check(study)
        for gap in study.outcome.figures["gap"]:
            if study.model.clock == "discrete" and gap % 1:
                refuse(study, "outcome.gap", f"is {gap:g}, but periods come in whole numbers.")
            if gap > (horizon := min(study.design.horizon or (gap,))):
                longer = f"is {gap:g}, longer than design.horizon ({horizon:g})"
                refuse(study, "outcome.gap", f"{longer}, so nobody could have one.")

    def definition(self, design: Designs, unit: str) -> str:
        gap = words.several(design.figure("gap")[0], unit)
        return f"whether a participant completes follow-up with no lapse of {gap} or more"

    def value(self, histories: Histories, design: Designs) -> Array:
        return (histories.longest_lapse < design.figure("gap") * (1 - _ROUNDING)).astype(float)

    def response_to_share(self, histories: Histories, design: Designs, shortened: Array) -> float:
        """Shorter lapses also leave time for more of them, which this leaves out, so it is about a
        quarter too high. In simulated trials that makes up for the queue's coming in bursts."""
        longest = np.log(np.maximum(histories.longest_lapse, 0.25))
        crossing = density_at(longest, np.log(design.figure("gap")[0] - 0.5)) @ shortened
        return float(divide(crossing, histories.share_gained(shortened).sum()))

    def plain_test(self) -> Test:
        return TwoProportionTest()
