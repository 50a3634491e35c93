"""Outcomes that follow from a person's states."""

from opdose_cli import words
from opdose_cli.outcomes.base import Histories, Outcome
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

_ROUNDING = 1e-9  # So that 24 days of 30 are at least 80%.


class Share(Outcome):
    def value(self, histories: Histories, design: Designs) -> Array:
        return histories.share

    def definition(self, design: Designs, unit: str) -> str:
        return "each participant's share of follow-up in the desirable state"


class Threshold(Outcome):
    yes_or_no = True

    def value(self, histories: Histories, design: Designs) -> Array:
        return (histories.share >= design.at_least - _ROUNDING).astype(float)

    def definition(self, design: Designs, unit: str) -> str:
        level = words.level(design.at_least[0])
        return f"whether a participant spends at least {level} of follow-up in the desirable state"


class Final(Outcome):
    yes_or_no = needs_lapse_lengths = True

    def value(self, histories: Histories, design: Designs) -> Array:
        return (histories.last_lapse == 0).astype(float)

    def definition(self, design: Designs, unit: str) -> str:
        return "whether a participant is in the desirable state at the end of follow-up"


class NoGap(Outcome):
    yes_or_no = needs_lapse_lengths = True

    def value(self, histories: Histories, design: Designs) -> Array:
        return (histories.longest_lapse < design.gap * (1 - _ROUNDING)).astype(float)

    def definition(self, design: Designs, unit: str) -> str:
        gap = f"{design.gap[0]:g} {unit}{'' if design.gap[0] == 1 else 's'}"
        return f"whether a participant completes follow-up with no lapse of {gap} or more"
