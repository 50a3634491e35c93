"""What is measured of each person, and which test compares the arms."""

from opdose_cli.analysis.base import Test
from opdose_cli.outcomes.base import Outcome
from opdose_cli.outcomes.from_states import Final, NoGap, Share, Threshold
from opdose_cli.outcomes.stated import Binary, Continuous
from opdose_cli.study.designs import Designs

OUTCOMES: dict[str, Outcome] = {
    "share": Share(),
    "threshold": Threshold(),
    "final": Final(),
    "no-gap": NoGap(),
    "binary": Binary(),
    "continuous": Continuous(),
}


def outcome_of(designs: Designs) -> Outcome:
    return OUTCOMES[designs.outcome]


def analysis_of(designs: Designs) -> Test:
    """The test that is run on data."""
    plain = plain_test(designs)
    if not (designs.clustered or designs.sited.any() or designs.covariates.any()):
        return plain
    from opdose_cli.analysis.regression import RegressionTest

    return RegressionTest(designs.clustered, plain)


def plain_test(designs: Designs) -> Test:
    """The outcome's own test, where there are no sites and nothing to adjust for."""
    if outcome_of(designs).yes_or_no:
        from opdose_cli.analysis.two_proportions import TwoProportionTest

        return TwoProportionTest()
    from opdose_cli.analysis.welch import WelchTest

    return WelchTest()


def planned_test(designs: Designs) -> Test:
    """The test whose power is predicted. It is the same, except in the paper's own method."""
    if (designs.method, designs.outcome) == ("clt", "share"):
        from opdose_cli.analysis.known_variance import KnownVarianceTest

        test: Test = KnownVarianceTest()
    else:
        test = analysis_of(designs)
    if designs.arms == len(designs.looks) == 1:
        return test
    from opdose_cli.analysis.adjusted_tests import AtEachLook, ForEachArm

    return ForEachArm(test) if designs.arms > 1 else AtEachLook(test)
