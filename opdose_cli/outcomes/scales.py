"""How an outcome's figures are written."""

from opdose_cli import phrases, words


class Measurement:
    """In the outcome's own units."""

    heading = "Effect"
    """Of a column of `size`."""
    yes_or_no = False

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
    yes_or_no = True

    def of_controls(self, mean: float, sd: float) -> str:
        return f"a rate of {phrases.percent(mean, 3)} (SD {phrases.number(sd)})"
