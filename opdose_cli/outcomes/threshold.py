"""Whether a person spends enough of follow-up in the desirable state."""

from opdose_cli import words
from opdose_cli.analysis.base import Test
from opdose_cli.analysis.two_proportions import TwoProportionTest
from opdose_cli.keys.values import probability
from opdose_cli.outcomes.base import Figure, Histories, Outcome
from opdose_cli.outcomes.density import density_at
from opdose_cli.outcomes.scales import YesOrNo
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs

_ROUNDING = 1e-9  # So that 24 days of 30 are at least 80%.


class Threshold(Outcome):
    keys = (
        Figure(
            name="at_least",
            values=probability(zero=False),
            meaning="the share of follow-up that counts as a success",
            label="at least",
        ),
    )
    scale = YesOrNo()
    mean_name = "the share of people who reach the threshold"

    def definition(self, design: Designs, unit: str) -> str:
        level = words.level(design.figure("at_least")[0])
        return f"whether a participant spends at least {level} of follow-up in the desirable state"

    def value(self, histories: Histories, design: Designs) -> Array:
        return (histories.share >= design.figure("at_least") - _ROUNDING).astype(float)

    def response_to_share(self, histories: Histories, design: Designs, shortened: Array) -> float:
        gains = histories.share_gained(shortened)
        crossing = density_at(histories.share, design.figure("at_least")[0]) @ gains
        return float(divide(crossing, gains.sum()))

    def plain_test(self) -> Test:
        return TwoProportionTest()
