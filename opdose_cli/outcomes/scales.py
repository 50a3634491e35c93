"""How an outcome's figures are written."""

from dataclasses import replace
from typing import Any

import numpy as np

from opdose_cli import phrases, words
from opdose_cli.study.batch import Array, divide
from opdose_cli.table import Result


class Measurement:
    """In the outcome's own units."""

    heading = "Effect"
    """Of a column of `size`."""
    yes_or_no = False
    of_events = False
    """Whether a test of it rests on a number of events, and so is far from normal with few."""
    ratio_name: str | None = None
    """If an effect is the logarithm of a ratio."""

    def effect(self, effect: float) -> str:
        """As a table has it."""
        return words.share(effect)

    def named(self, effect: float) -> str:
        return f"effect {self.effect(effect)}"

    def moves(self, name: str, effect: float) -> str:
        """A clause on the outcome of this name."""
        return f"{name} {'falls' if effect < 0 else 'rises'} by {words.share(abs(effect))}"

    def between_arms(self, effect: float) -> str:
        return f"a difference of {self.difference(effect)}"

    def standardized(self, effect: Any, sd: Any) -> Array:
        """Given the controls' SD."""
        return divide(effect, sd, np.nan)

    def mean(self, value: float) -> str:
        return words.amount(value)

    def size(self, effect: float) -> str:
        """Without its sign or its unit."""
        return phrases.number(abs(effect), 3)

    def signed(self, effect: float) -> str:
        return f"{'−' if effect < 0 else '+'}{self.size(effect)}"

    def difference(self, effect: float) -> str:
        """Without its sign."""
        return self.size(effect)

    def change(self, control_mean: float, effect: float) -> str:
        return f"a {'fall' if effect < 0 else 'rise'} of {self.difference(effect)}"

    def of_controls(self, mean: float, sd: float) -> str:
        """To follow "Among controls we expect"."""
        return f"an SD of {phrases.number(sd, 3)}"

    def with_own_columns(self, result: Result) -> Result:
        return result


class Proportion(Measurement):
    """Each person's is from 0 to 1."""

    heading = "Effect (points)"

    def mean(self, value: float) -> str:
        return f"{value:.1%}"

    def size(self, effect: float) -> str:
        points = 100 * abs(effect)
        return phrases.number(points, 1) if 1e-4 <= points < 0.1 else f"{points:.1f}"

    def difference(self, effect: float) -> str:
        size = self.size(effect)
        return f"{size} percentage {'point' if size == '1.0' else 'points'}"

    def change(self, control_mean: float, effect: float) -> str:
        """As a planner would have typed it, and so that the figures add up."""
        treated_mean = sum(float(f"{value:.3g}") for value in (control_mean, effect))
        return (
            f"a {'fall' if effect < 0 else 'rise'} of "
            f"{phrases.of(100 * abs(effect), 'percentage point')}, to "
            f"{phrases.percent(round(treated_mean, 9), 3)}"
        )

    def of_controls(self, mean: float, sd: float) -> str:
        return f"a mean of {phrases.percent(mean, 3)}, with an SD of {self.difference(sd)}"


class YesOrNo(Proportion):
    yes_or_no = of_events = True

    def of_controls(self, mean: float, sd: float) -> str:
        return f"a rate of {phrases.percent(mean, 3)} (SD {phrases.number(sd)})"


class Ratio(Measurement):
    """The effect is its logarithm, but people are told the ratio."""

    of_events = True

    def __init__(self, name: str) -> None:
        self.ratio_name, self.heading = name, name.capitalize()
        self._column = name.replace(" ", "_")

    def effect(self, effect: float) -> str:
        return words.amount(np.exp(effect)) if abs(effect) > 2 else f"{np.exp(effect):.3f}"

    def named(self, effect: float) -> str:
        return f"{self.ratio_name} {self.effect(effect)}"

    def moves(self, name: str, effect: float) -> str:
        return f"the {self.ratio_name} is {self.effect(effect)}"

    def signed(self, effect: float) -> str:
        return self.effect(effect)

    def difference(self, effect: float) -> str:
        return f"a {self.ratio_name} of {phrases.number(np.exp(effect), 3)}"

    def between_arms(self, effect: float) -> str:
        return self.difference(effect)

    def standardized(self, effect: Any, sd: Any) -> Array:
        """A ratio has no need of it."""
        return effect * np.nan

    def with_own_columns(self, result: Result) -> Result:
        """A person is shown the ratio in place of its logarithm, with any events."""
        if "effect" not in result.columns:
            return result
        columns = {("caseload_ratio" if n == "ratio" else n): v for n, v in result.columns.items()}
        columns |= dict.fromkeys(("ratio", self._column), np.exp(columns["effect"]))
        shown = []
        for each in result.shown:
            if each == "effect":
                shown.append(self._column)
                if "events" in columns and "events" not in result.shown:
                    shown.append("events")
            elif each != "standardized_effect":
                shown.append(each)
        detail = ["caseload_ratio" if each == "ratio" else each for each in result.detail]
        detail = ["effect", *(each for each in detail if each not in shown)]
        return replace(result, columns=columns, shown=tuple(shown), detail=tuple(detail))
