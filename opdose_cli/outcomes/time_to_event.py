"""The time to a person's first event, such as a readmission. Hazards are constant.

Dropouts are censored when they leave, and everyone else at the horizon. Looks go by events.
"""

from dataclasses import replace

import numpy as np

from opdose_cli import phrases, words
from opdose_cli.analysis.base import Observations, Test
from opdose_cli.analysis.ratios import RatioTest, expected_events
from opdose_cli.errors import refuse
from opdose_cli.keys.values import probability
from opdose_cli.model.results import ArmMoments
from opdose_cli.outcomes.base import Figure, Histories
from opdose_cli.outcomes.ratio import RATIO, RatioOutcome, watched
from opdose_cli.outcomes.scales import Ratio
from opdose_cli.outcomes.stated import Factors
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.looks import Calendar
from opdose_cli.study.records import Study
from opdose_cli.table import Columns

_TIMES, _ENTRIES = 400, 200
"""For the events that are expected by each time."""
_NODES = 40


class _Hazards(Ratio):
    def mean(self, value: float) -> str:
        return f"{value:.1%}"

    def of_controls(self, mean: float, sd: float) -> str:
        return (
            f"{phrases.percent(mean, 3)} to have the event by the end of follow-up, at a constant "
            "hazard"
        )

    def change(self, control_mean: float, effect: float) -> str:
        share = 1 - (1 - control_mean) ** np.exp(effect)
        return f"{self.difference(effect)}, so that {phrases.percent(share, 3)} have the event"


class TimeToEvent(RatioOutcome):
    keys = (
        Figure(
            name="control_rate",
            values=probability(zero=False, one=False),
            meaning="the share of controls who have the event, by the horizon",
            label="control rate",
            style="share",
        ),
        RATIO,
    )
    scale = _Hazards("hazard ratio")
    mean_name = "the share of people seen to have the event"
    recorded_as = "event"
    goes_by_events = True
    furthest = 100

    def definition(self, design: Designs, unit: str) -> str:
        return "the time from entry to a participant's first event"

    def assumptions(self, design: Designs) -> dict[str, tuple[str, str]]:
        rate, ratio = design.figures[:, 0]
        return {
            "control_rate": ("Controls who have the event by the end", phrases.percent(rate, 3)),
            "full_service_ratio": ("Hazard ratio at full service", phrases.number(ratio, 3)),
        }

    def of_refusers(self, design: Designs, delivered: float) -> str:
        average = self.moments_at(design, np.array([delivered])).as_estimated().effect[0]
        return (
            "That is the ratio at entry. Those who refuse keep the controls' hazard, so it falls "
            f"with time, and the test sees an average of {phrases.number(np.exp(average), 3)}."
        )

    def check(self, study: Study) -> None:
        if study.outcome.dropouts not in (None, "observed"):
            refuse(
                study,
                "outcome.dropouts",
                f"is {study.outcome.dropouts}, but with a time to an event, those who leave are "
                "censored. Remove it; or, to count them so, use outcome.kind: binary.",
            )
        adjusting = {
            "test.covariate_r2": any(study.test.covariate_r2 or ()),
            "test.site_r2": any(study.test.site_r2 or ()),
            "design.run_in": any(study.design.run_in or ()),
            "log.covariates": study.log and study.log.covariates,
        }
        for key in (key for key, used in adjusting.items() if used):
            refuse(
                study,
                key,
                "cannot be used with a time to an event: the log-rank test adjusts for nothing but "
                "strata. Give those as sites; or use outcome.kind: binary, for the event by the "
                "horizon.",
            )
        super().check(study)

    def plain_test(self) -> RatioTest:
        from opdose_cli.analysis.log_rank import LogRankTest

        return LogRankTest()

    def adjusted_test(self, clustered: bool) -> Test:
        from opdose_cli.analysis.log_rank import LogRankTest

        return super().adjusted_test(clustered) if clustered else LogRankTest(stratified=True)

    def variance_if_staying(self, designs: Designs, ratio: Array | float) -> Array:
        return -1 / np.expm1(-_hazard(designs) * ratio)

    def moments_at(self, designs: Designs, delivered: Array) -> ArmMoments:
        ratios, (share, own) = self.ratios(designs, delivered), self.accepting(designs, delivered)
        hazard = _hazard(designs)
        seen = share * hazard * own * watched(designs, hazard * own)
        seen += (1 - share) * hazard * watched(designs, hazard)
        moments = ArmMoments(
            effect=self.effect_of(delivered * self.difference(designs)),
            drift=_drift(designs, share[TREATED], own[TREATED]),
            mean=seen,
            variance=1 / seen,
            true_variance=1 / seen,
            third=0 * seen,
            fourth=(3 + 1 / seen) / seen**2,
            analyzed=seen,
            sd=np.sqrt(seen * np.maximum(1 - seen, 0)),
        )
        moments = self.with_shares(designs, moments, ratios)
        # To compare within sites removes no variance, since it is the events that set it.
        return replace(moments, foreseeable=moments.foreseeable * designs.clustered)

    def columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        return {"events": expected_events(designs, moments).sum(0)}

    def draw(
        self, design: Designs, delivered: float, factors: Factors, rng: "np.random.Generator"
    ) -> Array:
        """When each person would have the event. Over all the sites, the controls' hazard is
        constant. The ratio is the one that the test is of: within sites if they are strata, and
        otherwise over them all (Clayton's model)."""
        ratio = float(self.ratios(design, delivered)[0, 0])
        frailty, variance = self.frailty(design, ratio, factors)
        needed = rng.standard_exponential(frailty.shape)
        own = self.own_ratios(design, delivered, frailty.shape, rng)
        within = own if design.icc[0] and not design.clustered else 1.0
        needed = needed / (frailty * within)
        needed = np.log1p(variance * needed) / variance if variance else needed
        return needed * within / own * design.horizon[0] / _hazard(design)[0]

    def measure(
        self, histories: Histories, drawn: Array, design: Designs, rng: "np.random.Generator"
    ) -> Histories:
        times = np.minimum(drawn, histories.observed)
        return replace(histories, measured=(drawn <= times).astype(float), measured_time=times)

    def foreseen(self, design: Designs, factors: Factors) -> tuple[Array, Array]:
        """It has no covariate."""
        return 0 * factors.own, 0 * factors.own

    def as_tested(self, values: Array, known: Mask) -> Array:
        share = divide(values.sum(1), known.sum(1))[:, None].clip(max=0.999)
        return divide(values, share * np.sqrt(1 - share))

    # Looks

    def at_looks(
        self, design: Designs, observations: Observations, delivered: float
    ) -> list[Observations]:
        """Each comes when its share of the planned events has happened, and has all who have
        entered, censored then."""
        if not design.has_looks:
            return [observations]
        assert observations.times
        entries = [design.entries(arm.shape[1]) / design.horizon[0] for arm in observations.values]
        ends = [entry + times for entry, times in zip(entries, observations.times, strict=True)]
        events = np.sort(np.where(np.hstack(observations.values) == 1, np.hstack(ends), np.inf))
        planned = self.columns(design, self.moments_at(design, np.array([delivered])))["events"][0]
        looks = []
        for share in design.looks[:-1]:
            now = events[:, [int(np.ceil(share * planned)) - 1]]
            arms = list(zip(observations.values, observations.times, entries, ends, strict=True))
            values = [np.where(entry < now, v * (end <= now), np.nan) for v, _, entry, end in arms]
            times = [np.where(end <= now, t, now - entry) for _, t, entry, end in arms]
            looks.append(replace(observations, values=values, times=times))
        return [*looks, observations]

    def calendar(self, design: Designs) -> Calendar:
        """When those are expected. The part that is delivered hardly moves that."""
        horizon, people = design.horizon[0], design.sizes[:, 0]
        times = np.linspace(0, design.duration[0], _TIMES)
        followed = np.clip((times[:, None] - design.entries(_ENTRIES)) / horizon, 0, 1)
        hazards = (_hazard(design) * self.ratios(design, design.take_up))[:, 0]
        ending = hazards - np.log1p(-design.leaving[:, 0])
        events = (people * hazards / ending) @ -np.expm1(-ending[:, None, None] * followed).mean(2)
        when = np.append(np.interp(design.looks[:-1], events / events[-1], times), times[-1])
        return Calendar.at(design, when)

    def looks_are_when(self, design: Designs, events: float) -> str:
        counts = words.listing(f"{np.ceil(share * events):,.0f}" for share in design.looks[:-1])
        shares = words.listing(phrases.percent(share) for share in design.looks[:-1])
        return f"{counts} events have happened ({shares} of those expected)"


def _drift(designs: Designs, share: Array, own: Array) -> Array:
    """Of those who accept and those who refuse, the ones with the higher hazard leave the risk set
    first, so the arm's ratio falls with time. Cox's estimate is its mean, with the weight
    y₁y₀ / (ratio × y₁ + y₀) at a time when shares y of equal arms are at risk."""
    if (share == 1).all():
        return np.zeros(len(share))
    hazard, at_entry = _hazard(designs), 1 + share * (own - 1)
    roots = (np.arange(_NODES)[:, None] + 0.5) / _NODES  # Of the times: most events come early.
    accepted, control = (np.exp(-hazard * each * roots**2) for each in (own, 1))
    treated = share * accepted + (1 - share) * control
    weights = roots * (1 - designs.dropout) ** roots**2 * control / (at_entry * treated + control)
    events = (weights * (share * own * accepted + (1 - share) * control)).sum(0)
    return np.log(events / (weights * treated).sum(0) / at_entry)


def _hazard(designs: Designs) -> Array:
    """A control's, over the horizon."""
    return -np.log1p(-designs.figure("control_rate"))
