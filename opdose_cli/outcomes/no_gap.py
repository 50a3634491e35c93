"""Whether a person gets through follow-up without a long lapse."""

from opdose_cli import words
from opdose_cli.analysis.base import Test
from opdose_cli.analysis.two_proportions import TwoProportionTest
from opdose_cli.errors import refuse
from opdose_cli.keys.values import Number
from opdose_cli.outcomes.base import Figure, Histories, Outcome
from opdose_cli.outcomes.scales import YesOrNo
from opdose_cli.study.batch import Array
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

    def plain_test(self) -> Test:
        return TwoProportionTest()
