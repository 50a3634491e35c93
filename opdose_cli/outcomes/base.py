"""What an outcome has to offer, and what it is told of each person."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli import phrases, words
from opdose_cli.analysis.base import Hypothesis, Observations, Test
from opdose_cli.analysis.known_variance import KnownVarianceTest
from opdose_cli.errors import refuse
from opdose_cli.keys.values import Number
from opdose_cli.model.results import ArmMoments, Delivery
from opdose_cli.outcomes.scales import Measurement
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs
from opdose_cli.study.looks import Calendar, finished_by_look
from opdose_cli.study.records import Study
from opdose_cli.table import Columns


@dataclass(frozen=True)
class Histories:
    """How people's follow-up went, in a simulation or a log: a row for each trial."""

    observed: Array
    """The time for which a person's state was seen."""
    missed: Array
    """The time from when they left to the horizon; 0 for those who stayed."""
    lapsed_time: Array
    last_lapse: Array
    """How long they had been lapsed when last seen; 0 if they were not."""
    longest_lapse: Array
    measured: Array | None = None
    """An outcome that the states do not give."""
    measured_time: Array | None = None
    """For how long that was watched for; or until an event, which ends the watch."""

    @property
    def share(self) -> Array:
        return 1 - self.lapsed_time / self.observed

    def share_gained(self, shortened: Array) -> Array:
        """Lapses that are shorter by a small fraction add as much to the log odds of the share."""
        return shortened * self.share * (1 - self.share)

    def lapsed_after_leaving(self) -> "Histories":
        last = self.last_lapse + self.missed
        return replace(
            self,
            observed=self.observed + self.missed,
            lapsed_time=self.lapsed_time + self.missed,
            last_lapse=last,
            longest_lapse=np.maximum(self.longest_lapse, last),
        )


@dataclass(frozen=True)
class Figure:
    """One of an outcome's own keys, which is also a column when it is swept."""

    name: str
    values: Number
    meaning: str
    label: str
    style: str = "setting"
    default: float = np.nan


class Outcome(ABC):
    """One that follows from people's states, unless it is a `StatedOutcome`."""

    keys: tuple[Figure, ...] = ()
    effect_key = "success"
    """The key that sets the size of the effect: the model's, or else one of its own."""
    direction_keys: tuple[str, ...] = ()
    """Those that tell which way the service should move it, if that may be either."""
    scale: Measurement
    mean_name: str
    """What an arm's mean is called, unless the study names it."""
    stated = False
    """Whether the planner states the difference, since the states do not give it."""
    is_share_of_time = False
    needs_lapse_lengths = False
    """Whether a simulation must fill in `last_lapse` and `longest_lapse`."""
    only_at_the_end = False
    """Whether nothing counts but a person's last state."""
    usual_dropouts = "excluded"
    recorded_as: str | None = None
    """What a log's column for it holds, as `logs.labels.endpoints` has it; None if the states
    give it."""
    goes_by_events = False
    """Whether a look knows as much as its `events` tell, whoever has finished."""

    @property
    def key_names(self) -> tuple[str, ...]:
        return tuple(key.name for key in self.keys)

    @property
    def needed_keys(self) -> tuple[str, ...]:
        return tuple(key.name for key in self.keys if np.isnan(key.default))

    # The study

    def check(self, study: Study) -> None:
        """Refuse keys that are missing, or that conflict with the rest of the study."""
        for key in self.needed_keys:
            if key not in study.outcome.figures:
                problem = f"is missing, and a {study.outcome.kind} outcome needs it."
                refuse(study, f"outcome.{key}", problem)

    def check_designs(self, study: Study, designs: Designs) -> None:  # noqa: B027
        """Refuse figures that conflict in any of the study's designs."""

    def dropout_rule(self, study: Study) -> str:
        return study.outcome.dropouts or self.usual_dropouts

    def beyond_formulas(self, study: Study) -> list[str]:
        """What it has in this study that only simulation allows for."""
        return [f"a {study.outcome.kind} outcome"]

    # In words

    @abstractmethod
    def definition(self, design: Designs, unit: str) -> str:
        """To follow "The primary outcome is"."""

    def described(self, study: Study, design: Designs) -> str:
        """The same, with the study's name for it."""
        named, definition = study.outcome.name, self.definition(design, study.unit)
        return f"{named}, that is, {definition}" if named else definition

    def assumptions(self, design: Designs) -> dict[str, tuple[str, str]]:
        """For a report: by key, what it is and its value."""
        return {}

    # People's outcomes

    @abstractmethod
    def value(self, histories: Histories, design: Designs) -> Array:
        """Each person's outcome, from as much of them as was seen."""

    def value_if_failed(self, histories: Histories, design: Designs) -> Array:
        return self.value(histories.lapsed_after_leaving(), design)

    def values(self, histories: Histories, design: Designs) -> Array:
        """Each person's outcome under the design's rule for dropouts; NaN if they are left out."""
        if design.dropouts == "failed":
            return self.value_if_failed(histories, design)
        values = self.value(histories, design)
        if design.dropouts == "excluded":
            return np.where(histories.missed > 0, np.nan, values)
        return values

    def observe(self, arms: Sequence[Histories], design: Designs) -> Observations:
        values = [self.values(arm, design) for arm in arms]
        return Observations(values, [self.times(arm, design) for arm in arms])

    def times(self, histories: Histories, design: Designs) -> Array:
        return histories.observed

    def as_tested(self, values: Array, known: Mask) -> Array:
        """From both arms' values together, by trial and person and 0 unless `known`: ones whose
        variance is that which its test faces."""
        return values

    def columns(self, designs: Designs, moments: ArmMoments) -> Columns:
        """Any of its own, to stand beside power."""
        return {}

    def moments(self, designs: Designs, delivery: Delivery) -> ArmMoments:
        return delivery.observed

    def response_to_share(
        self, histories: Histories, design: Designs, shortened: Array
    ) -> float | None:
        """How far a yes-or-no outcome's rate moves with the mean share, if each person's lapses are
        shortened in these proportions. Without it, no interval can allow for a shared queue."""
        return None

    # Its looks

    def at_looks(
        self, design: Designs, observations: Observations, delivered: float
    ) -> list[Observations]:
        """What each look has of one arm and the controls: those who have finished."""
        sizes = np.transpose([finished_by_look(n, design.looks) for n in design.sizes[:, 0]])
        return [*map(observations.of_first, sizes[:-1]), observations]

    def calendar(self, design: Designs) -> Calendar:
        return Calendar.of(design)

    def looks_are_when(self, design: Designs, events: float) -> str:
        """To follow "We will analyze the trial when"."""
        shares = words.listing(phrases.percent(share) for share in design.looks[:-1])
        return f"{shares} of participants have finished follow-up"

    # Its test

    def direction(self, designs: Designs) -> Array:
        """1 where the service should raise the outcome, and −1 where it should lower it."""
        return np.ones(len(designs))

    def hypothesis(self, design: Designs) -> Hypothesis:
        return Hypothesis(float(design.level[0]), design.sides, self.direction(design)[0])

    @abstractmethod
    def plain_test(self) -> Test:
        """With no sites and nothing to adjust for."""

    def adjusted_test(self, clustered: bool) -> Test:
        from opdose_cli.analysis.regression import RegressionTest

        return RegressionTest(clustered, self.plain_test())

    def room_for_workers(self, designs: Designs) -> Array:
        """The share of the variance that sites and the covariate leave to them."""
        return (1 - designs.icc) * (1 - designs.covariate_r2)

    def worker_test(self, other: Test, adjusted: bool, clustered: bool) -> Test:
        """For people who share workers. `other` is the test if they did not."""
        from opdose_cli.analysis.workers import SitesAndWorkersTest, WorkerTest

        return SitesAndWorkersTest(self.plain_test()) if clustered else WorkerTest(other, adjusted)

    def wedge_test(self, periods_differ: bool) -> Test:
        from opdose_cli.analysis.wedge import WedgeTest

        return WedgeTest(periods_differ)

    def test_for(self, designs: Designs) -> Test:
        """The one that is run on data."""
        if designs.is_wedge:
            return self.wedge_test(bool(designs.cluster_autocorrelation[0] < 1))
        adjusted = designs.adjusted.any()
        test = self.adjusted_test(designs.clustered) if adjusted else self.plain_test()
        if designs.worker_icc.any():
            return self.worker_test(test, bool(adjusted), designs.clustered)
        return test

    def has_known_variance(self, method: str) -> bool:
        """Whether this method predicts the paper's z-test, in place of the one that is run."""
        return False

    def predicted_test(self, designs: Designs) -> Test:
        if self.has_known_variance(designs.method):
            return KnownVarianceTest()
        return self.test_for(designs)
