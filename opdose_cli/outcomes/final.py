"""Whether a person is in the desirable state at the end."""

from opdose_cli.analysis.base import Test
from opdose_cli.analysis.two_proportions import TwoProportionTest
from opdose_cli.outcomes.base import Histories, Outcome
from opdose_cli.outcomes.scales import YesOrNo
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs


class Final(Outcome):
    scale = YesOrNo()
    mean_name = "the share of people in the desirable state at the end"
    needs_lapse_lengths = True
    only_at_the_end = True

    def definition(self, design: Designs, unit: str) -> str:
        return "whether a participant is in the desirable state at the end of follow-up"

    def value(self, histories: Histories, design: Designs) -> Array:
        return (histories.last_lapse == 0).astype(float)

    def response_to_share(self, histories: Histories, design: Designs, shortened: Array) -> float:
        return 1.0

    def plain_test(self) -> Test:
        return TwoProportionTest()
