"""A study as its parameter file describes it. `opdose_cli.load_study` builds and checks one.

Field names are the file's keys. A `Sweep` holds one value or several; `None` means not given.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from opdose_cli.study.arms import Arm
from opdose_cli.study.figures import WithFigures
from opdose_cli.study.fit_record import Backtest, FittedTo
from opdose_cli.study.log_source import LogSource
from opdose_cli.study.monitor_record import Monitoring
from opdose_cli.study.service import ServiceSection
from opdose_cli.study.sources import Sources

Sweep = tuple[float, ...]

MAX_PEOPLE = 1_000_000_000
"""The largest arm that is accepted, or that a search will propose."""
ENDLESS = MAX_PEOPLE - 1_000_000
"""A search that ends up here has found no limit. Whole sites may leave it short of the largest."""


@dataclass(frozen=True)
class PersonType:
    """One kind of person. A rate left out is the model's."""

    name: str | None = None
    share: float = 1.0
    lapse: Sweep | None = None
    recovery: Sweep | None = None
    success: Sweep | None = None
    starts_lapsed: Sweep | None = None
    disengagement: Sweep | None = None


TYPE_KEYS = ("lapse", "recovery", "success", "starts_lapsed", "disengagement")
"""What each type may have of its own."""


@dataclass(frozen=True)
class Model:
    """How people lapse (λ) and recover (τ), and how fast (μ) and well (p) the service works."""

    clock: str = "continuous"
    lapse: Sweep | None = None
    recovery: Sweep | None = None
    service_rate: Sweep | None = None
    success: Sweep | None = None
    between_sd: Sweep | None = None
    types: tuple[PersonType, ...] = ()
    starts_lapsed: Sweep | None = None
    disengagement: Sweep | None = None

    def values_of(self, key: str) -> Sweep:
        """All that the model and its types give for one of `TYPE_KEYS`."""
        return tuple(v for owner in (self, *self.types) for v in getattr(owner, key) or ())


@dataclass(frozen=True)
class Design:
    """The trial: servers (M), the arms (N₁, N₀), and each person's follow-up (T)."""

    servers: Sweep | None = None
    treated: Sweep | None = None
    control: Sweep | None = None
    control_ratio: Sweep | None = None
    horizon: Sweep | None = None
    start: str = "steady"
    enrollment: Sweep | None = None
    enrollment_rate: Sweep | None = None
    dropout: Sweep | None = None
    control_dropout: Sweep | None = None
    enrollment_shape: Sweep | None = None
    sites: Sweep | None = None
    site_size: Sweep | None = None
    site_size_cv: Sweep | None = None
    randomize: str = "people"
    site_cv: Sweep | None = None
    icc: Sweep | None = None
    run_in: Sweep | None = None
    worker_icc: Sweep | None = None
    treated_sites: Sweep | None = None
    steps: Sweep | None = None
    cluster_autocorrelation: Sweep | None = None


@dataclass(frozen=True)
class Endpoint(WithFigures):
    """The `outcome` section: what is measured of each person. `outcomes/` has each kind."""

    name: str | None = None
    kind: str = "share"
    dropouts: str | None = None
    half_dose: Sweep | None = None


@dataclass(frozen=True)
class Analysis:
    """The `test` section: the analysis, and the power wanted of it."""

    alpha: float = 0.05
    target_power: float = 0.8
    target_assurance: float | None = None
    sides: int = 2
    method: str = "clt"
    covariate_r2: Sweep | None = None
    site_r2: Sweep | None = None
    looks: Sweep = (1.0,)
    """The share of the participants who have finished follow-up at each."""
    spending: str = "obrien-fleming"
    futility: Sweep = ()
    multiplicity: str = "dunnett"


@dataclass(frozen=True)
class Pilot:
    servers: float
    treated: int
    control: int | None = None


@dataclass(frozen=True)
class Staffing:
    gamma: Sweep = (0.5,)
    max_wait: float | None = None
    max_delay_probability: float | None = None
    min_dosage: float | None = None
    step: float = 1.0


@dataclass(frozen=True)
class Rollout:
    servers: float
    participants: int


@dataclass(frozen=True)
class Costs:
    server: float = 0.0
    server_time: float = 0.0
    treated: float = 0.0
    control: float = 0.0
    budget: float | None = None
    max_servers: float | None = None
    max_participants: int | None = None
    min_arm: int = 1
    allocation: str = "free"
    site: float = 0.0


MOST_REFINED = 30
"""A fit that is too rough takes up to so many times its first people."""


@dataclass(frozen=True)
class Simulation:
    replications: int = 1000
    seed: int = 0
    behavior: str = "model"
    learner: str = "boosting"

    @property
    def times_the_work(self) -> float:
        """Of the usual, for a figure that is found to a set error. Power's usual error is that of a
        count of 6,400 trials at 80%, so fewer replications ask for no more."""
        return max(self.replications / 6400, 1)

    @property
    def times_the_fit(self) -> float:
        """The same, for what is fitted by simulation before the trials are run."""
        return min(self.times_the_work, MOST_REFINED)


@dataclass(frozen=True)
class Summary:
    """What a planner knows, or a paper published. It stands in for the model's rates."""

    control_share: float
    mean_lapse: float
    effect: float | None = None
    servers: float | None = None
    treated: int | None = None
    outcome_sd: float | None = None
    # The circumstances of the trial behind those figures
    horizon: float | None = None
    start: str | None = None
    enrollment: float | None = None
    dropout: float | None = None
    service_rate: float | None = None
    sites: int | None = None
    service: ServiceSection | None = None

    @property
    def was_run(self) -> bool:
        """Whether the figures are another trial's, and not the planned one's at full service."""
        return self.servers is not None


@dataclass(frozen=True)
class Draw:
    """One plausible fit of the model: a value of each quantity for each type."""

    share: Sweep
    lapse: Sweep
    recovery: Sweep
    success: Sweep
    starts_lapsed: Sweep | None = None
    disengagement: Sweep | None = None


@dataclass(frozen=True)
class Uncertainty:
    draws: tuple[Draw, ...]
    around: Draw | None = None
    backtest: Backtest | None = None


@dataclass(frozen=True)
class Guess:
    """An example value that stands in for a figure of the planner's own."""

    key: str
    value: str


@dataclass(frozen=True)
class Range:
    """The least and the most that the figure with this dotted key might be."""

    key: str
    low: float
    high: float


@dataclass(frozen=True)
class Study:
    """Everything in a parameter file, validated, with overrides applied."""

    name: str | None = None
    time_unit: str | None = None
    model: Model = Model()
    design: Design = Design()
    test: Analysis = Analysis()
    pilot: Pilot | None = None
    staffing: Staffing = Staffing()
    rollout: Rollout | None = None
    costs: Costs | None = None
    simulation: Simulation = Simulation()
    log: LogSource | None = None
    summary: Summary | None = None
    uncertainty: Uncertainty | None = None
    outcome: Endpoint = Endpoint()
    service: ServiceSection = field(default_factory=ServiceSection)
    fitted_to: FittedTo | None = None
    arms: tuple[Arm, ...] = ()
    """Empty for a trial with one treated arm."""
    sources: Sources | None = None
    monitor: Monitoring | None = None
    guesses: tuple[Guess, ...] = ()
    """Only those whose keys still have the guessed values."""
    ranges: tuple[Range, ...] = ()
    places: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """Where each dotted key was given, such as `study.yaml:6`; the key "" is the file itself."""

    @property
    def unit(self) -> str:
        """What to call one unit of time."""
        return self.time_unit or ("period" if self.model.clock == "discrete" else "time unit")

    @property
    def rates_from_summary(self) -> bool:
        """Whether plans solve the summary for rates, because the model leaves some out."""
        model = self.model
        pace = model.service_rate or model.clock == "discrete"
        complete = model.lapse and model.recovery and model.success and pace
        return self.summary is not None and not (complete or model.types)

    @property
    def chooses_sites(self) -> bool:
        """Whether a plan is to find the sites' size as well as their number."""
        return self.design.randomize == "sites" and not (self.design.sites or self.design.site_size)

    @property
    def services(self) -> tuple[ServiceSection, ...]:
        """The study's, and each arm's own part."""
        return self.service, *(arm.service for arm in self.arms)

    @property
    def services_as_run(self) -> list[ServiceSection]:
        """Each arm's whole service; or with no arms, the study's."""
        return [arm.service_within(self.service) for arm in self.arms] or [self.service]

    @property
    def has_places(self) -> bool:
        """Whether any arm has a caseload, a duration or sessions."""
        return any(service.has_places for service in self.services)

    @property
    def has_sessions(self) -> bool:
        return any(service.sessions for service in self.services)

    @property
    def workers_differ(self) -> bool:
        return any(self.design.worker_icc or ())

    @property
    def speaks_of_lapses(self) -> bool:
        model = self.model
        return bool(
            model != Model(clock=model.clock, service_rate=model.service_rate)
            or self.summary
            or self.uncertainty
            or self.simulation.behavior == "learned"
            or any(arm.success for arm in self.arms)
            or any(service.lapse_keys for service in self.services)
        )

    def is_guess(self, key: str) -> bool:
        return any(guess.key == key for guess in self.guesses)

    def arm_alone(self, number: int) -> "Study":
        """The study of one arm, counted from 1, and the controls; with nothing to plan sizes by."""
        arm, prefix = self.arms[number - 1], f"arms.{number}."
        own = {k.removeprefix(prefix): v for k, v in self.places.items() if k.startswith(prefix)}
        return replace(
            self,
            arms=(),
            design=replace(self.design, servers=arm.servers, treated=arm.treated),
            model=replace(self.model, success=arm.success or self.model.success),
            outcome=replace(self.outcome, figures={**self.outcome.figures, **arm.figures}),
            service=arm.service_within(self.service),
            places={**self.places, **own},
        )

    def place(self, key: str) -> str:
        """Where a key was given, or failing that its section, to open an error message with."""
        while key and key not in self.places:
            key = key.rpartition(".")[0]
        return self.places.get(key, "study")
