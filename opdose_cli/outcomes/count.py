"""A number of events for each person, such as admissions. Its variance is μ + dispersion × μ²."""

from dataclasses import replace

import numpy as np

from opdose_cli import phrases
from opdose_cli.analysis.base import Test
from opdose_cli.analysis.ratios import RatioTest
from opdose_cli.errors import refuse
from opdose_cli.keys.values import Number
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes.base import Figure, Histories
from opdose_cli.outcomes.ratio import RATIO, RatioOutcome, watched, watched_squared
from opdose_cli.outcomes.scales import Ratio
from opdose_cli.outcomes.stated import Factors
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study


class _Rates(Ratio):
    def of_controls(self, mean: float, sd: float) -> str:
        text = f"a mean of {phrases.of(mean, 'event')} each over follow-up"
        if (dispersion := (sd**2 - mean) / mean**2) < 1e-6:
            return f"{text}, with a Poisson variance [justify this, or give outcome.dispersion]"
        return (
            f"{text}, with a negative binomial dispersion of {phrases.number(dispersion, 3)} "
            f"(SD {phrases.number(sd, 3)})"
        )

    def change(self, control_mean: float, effect: float) -> str:
        mean = phrases.of(control_mean * np.exp(effect), "event")
        return f"{self.difference(effect)}, or a mean of {mean}"


class Count(RatioOutcome):
    keys = (
        Figure(
            name="control_mean",
            values=Number("a mean from 1e-6 to 1,000,000", 1e-6, 1e6),
            meaning="a control's mean number of events over the horizon",
            label="control mean",
        ),
        RATIO,
        Figure(
            name="dispersion",
            values=Number("a dispersion from 0 to 100", 0, 100),
            meaning="the variance is mean + dispersion × mean²; default 0",
            label="dispersion",
            default=0.0,
        ),
    )
    scale = _Rates("rate ratio")
    mean_name = "the rate of events"
    recorded_as = "count"
    furthest = 10  # Below a tenth, its test loses power for want of events.

    def definition(self, design: Designs, unit: str) -> str:
        return "the number of events that a participant has"

    def assumptions(self, design: Designs) -> dict[str, tuple[str, str]]:
        mean, ratio, dispersion = (phrases.number(value, 3) for value in design.figures[:, 0])
        return {
            "control_mean": ("A control's mean number of events", mean),
            "dispersion": ("Dispersion of the counts", dispersion),
            "full_service_ratio": ("Rate ratio at full service", ratio),
        }

    def of_refusers(self, design: Designs, delivered: float) -> str:
        return "Those who refuse keep the controls' rate, which adds to the treated's dispersion."

    def check_designs(self, study: Study, designs: Designs) -> None:
        """Poisson chance is no part of what sites, workers or a covariate can foresee."""
        ratio = np.fmin(np.nan_to_num(designs.figure(RATIO.name), nan=1), 1)
        shares = designs.icc + (1 - designs.icc) * designs.covariate_r2
        by_chance = (shares + designs.worker_icc / ratio) / designs.figure("control_mean")
        needed = divide(by_chance, 1 - shares - designs.worker_icc)
        if (short := designs.figure("dispersion") < needed * (1 - 1e-9)).any():
            if study.design.site_cv:  # The ICC that k implies falls as the dispersion rises.
                needed = np.maximum(needed, designs.site_cv**2)
            least = needed[short].max()
            step = 10 ** (np.floor(np.log10(least)) - 1)
            refuse(
                study,
                "outcome.dispersion",
                f"is {designs.figure('dispersion')[short][0]:g}, but it includes all that sites, "
                "workers and a covariate add to a Poisson variance, so here it is at least "
                f"{np.ceil(least / step - 1e-9) * step:.2g}. Raise it.",
            )

    def plain_test(self) -> RatioTest:
        from opdose_cli.analysis.rate_ratio import RateRatioTest

        return RateRatioTest()

    def adjusted_test(self, clustered: bool) -> Test:
        from opdose_cli.analysis.rate_ratio import AdjustedRateRatioTest

        return super().adjusted_test(clustered) if clustered else AdjustedRateRatioTest()

    def variance_if_staying(self, designs: Designs, ratio: Array | float) -> Array:
        return 1 / (designs.figure("control_mean") * ratio) + designs.figure("dispersion")

    def moments_at(self, designs: Designs, delivered: Array) -> ArmMoments:
        ratios, seen = self.ratios(designs, delivered), watched(designs)
        mean, uneven = designs.figure("control_mean") * ratios, watched_squared(designs) / seen**2
        uneven = np.where(seen == 1, 1, uneven)
        share, own = self.accepting(designs, delivered)
        by_refusal = share * (1 - share) * ((own - 1) / ratios) ** 2
        dispersion = designs.figure("dispersion") * (1 + by_refusal) + by_refusal
        events, dispersion = mean * seen, dispersion * uneven
        variance = 1 / events + dispersion
        moments = ArmMoments(
            effect=self.effect_of(delivered * self.difference(designs)),
            mean=mean,
            variance=variance,
            true_variance=variance,
            # On the log scale, the part of the skew that a Poisson count has cancels in the test.
            third=dispersion * variance,
            fourth=(3 + 6 * dispersion) * variance**2 + variance / events**2,
            analyzed=seen,
            sd=events * np.sqrt(variance + uneven - 1),
        )
        return self.with_shares(designs, moments, ratios)

    def draw(
        self, design: Designs, delivered: float, factors: Factors, rng: "np.random.Generator"
    ) -> Array:
        """Each person's own mean over the horizon."""
        ratio = float(self.ratios(design, delivered)[0, 0])
        rates, shared = self.frailty(design, ratio, factors)
        known = self._by_covariate(design)
        rates = rates * np.exp(np.sqrt(known) * factors.own - known / 2)
        if (rest := (1 + design.figure("dispersion")[0]) / (1 + shared) / np.exp(known) - 1) > 1e-9:
            rates = rates * rng.gamma(1 / rest, rest, rates.shape)
        own = self.own_ratios(design, delivered, rates.shape, rng)
        return design.figure("control_mean")[0] * own * rates

    def measure(
        self, histories: Histories, drawn: Array, design: Designs, rng: "np.random.Generator"
    ) -> Histories:
        """By inversion, so that on the same random numbers a lower rate never has more events."""
        counts = _poisson(drawn * histories.observed / design.horizon[0], rng)
        return replace(histories, measured=counts, measured_time=histories.observed)

    def foreseen(self, design: Designs, factors: Factors) -> tuple[Array, Array]:
        """The covariate is linear in the log of the rate, as the regression takes it to be."""
        variance = self.variance_if_staying(design, 1.0)[0]
        at_site = np.sqrt(design.icc[0]) * factors.site
        own = np.sqrt(self._by_covariate(design) / variance) * factors.own
        return self.control_sd(design) * (at_site + own), self.control_sd(design) * at_site

    def _by_covariate(self, design: Designs) -> float:
        """The variance of what it adds to the log of a person's rate."""
        variance, icc = self.variance_if_staying(design, 1.0), design.icc
        return float(np.log1p(design.covariate_r2 * (1 - icc) * variance / (1 + icc * variance))[0])

    def as_tested(self, values: Array, known: Mask) -> Array:
        return divide(values, divide(values.sum(1), known.sum(1))[:, None])


def _poisson(means: Array, rng: "np.random.Generator") -> Array:
    """A large mean takes its normal score by Cornish and Fisher's expansion."""
    from scipy.special import ndtri

    luck, small = rng.random(means.shape).ravel(), means.ravel() < 100
    score, mean = ndtri(luck[~small].clip(1e-15)), means.ravel()[~small]
    counts = np.zeros(means.size)
    counts[~small] = np.round(mean + np.sqrt(mean) * score + (score**2 - 1) / 6)
    who = np.flatnonzero(small)
    mean, left = means.ravel()[who], luck[who]
    chance, count = np.exp(-mean), 0
    while (more := (left > chance) & (chance > 0)).any():
        who, mean, left, count = who[more], mean[more], (left - chance)[more], count + 1
        chance, counts[who] = chance[more] * mean / count, count
    return counts.reshape(means.shape)
