"""The share of follow-up in the desirable state, which is the paper's outcome."""

from opdose_cli.analysis.base import Test
from opdose_cli.analysis.welch import WelchTest
from opdose_cli.outcomes.base import Histories, Outcome
from opdose_cli.outcomes.scales import Proportion
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study


class Share(Outcome):
    scale = Proportion()
    mean_name = "the share of time in the desirable state"
    is_share_of_time = True
    usual_dropouts = "observed"

    def definition(self, design: Designs, unit: str) -> str:
        return "each participant's share of follow-up in the desirable state"

    def value(self, histories: Histories, design: Designs) -> Array:
        return histories.share

    def plain_test(self) -> Test:
        return WelchTest()

    def has_known_variance(self, method: str) -> bool:
        return method == "clt"

    def beyond_formulas(self, study: Study) -> list[str]:
        design, rule, found = study.design, self.dropout_rule(study), []
        if design.sites or design.site_size or design.randomize == "sites":
            found.append("sites with an outcome that comes from the states")
        if rule != "observed" and any((design.dropout or ()) + (design.control_dropout or ())):
            found.append(f"a share with dropouts {rule}")
        return found
