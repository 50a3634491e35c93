"""Many designs at once, as parallel arrays. Every formula, simulation and search works on these."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opdose_cli.study.batch import Array as Array
from opdose_cli.study.batch import Batch, ceil_whole, divide, for_each
from opdose_cli.study.batch import Index as Index
from opdose_cli.study.batch import Mask as Mask
from opdose_cli.study.enrollment import EVEN, entry_times, peak_share
from opdose_cli.study.service import Rules

TREATED, CONTROL = 0, 1
"""The rows of an array that has one for each arm."""


@dataclass(frozen=True)
class Designs(Batch):
    """People, their service, the outcome and its analysis, and the sizes of the trial."""

    # People. Those from `share` to `disengagement` have a row for each type.
    discrete: bool
    steady: bool
    share: Array
    lapse: Array  # λ
    recovery: Array  # τ
    success: Array  # p
    starts_lapsed: Array  # NaN for the long-run share
    disengagement: Array
    between_sd: Array
    own_success: Array  # 1 for an arm that states its own, which no fit's uncertainty then moves
    # The service
    lapses: bool  # whether it responds to them; if not, the people's rates above are NaN
    has_places: bool  # whether the study has a caseload, a duration or sessions
    service_rate: Array  # μ
    servers: Array  # M; inf is unlimited
    take_up: Array
    rule_sets: tuple[Rules, ...]
    rule_set: Array  # which of those; read it through `rules`
    server_step: float
    gamma: Array
    known_ratio: Array  # the critical ratio, where the fluid limit does not give it; otherwise NaN
    # The trial
    treated: Array  # N₁
    control: Array  # N₀
    control_ratio: Array  # N₀/N₁ as the treated arm is resized; 0 holds `control` fixed
    horizon: Array  # T
    has_horizon: bool  # If the study gives none, it is 1, and bears on nothing.
    enrollment: Array  # read it through `enrollment_span`
    enrollment_rate: Array  # 0 when the span is given instead
    enrollment_shape: tuple[float, ...]
    dropout: Array
    control_dropout: Array  # NaN when it is `dropout`; read it through `as_controls`
    # Sites. With neither `sites` nor `site_size` there are none; read them through `site_counts`.
    sites: Array
    site_size: Array
    site_size_cv: Array
    clustered: bool  # whether whole sites are randomized
    site_cv: Array  # k, as stated; `icc` has what it implies
    treated_site_share: Array  # of a set number of randomized sites
    icc: Array
    steps: Array  # of a stepped wedge, or 0. With no sites, it says only when the treated enter.
    cluster_autocorrelation: Array
    worker_icc: Array  # 0 for a trial that is analyzed as if its workers were alike
    # The outcome
    outcome: str
    stated: bool  # whether the planner states it, so that its figures have no bearing on people
    dropouts: str
    figure_keys: tuple[str, ...]
    figures: Array  # a row for each of those; read it through `figure`
    half_dose: Array
    # The analysis
    method: str
    alpha: float
    sides: int
    looks: tuple[float, ...]
    spending: str
    futility: tuple[float, ...]
    arms: int  # A design is one treated arm and the controls. A run of so many is one trial.
    multiplicity: str
    level: Array  # the α of that one comparison
    smallest_arm: int
    run_in: Array
    run_in_ceiling: Array  # the most of the variance that a run-in may explain
    covariate_r2: Array
    site_r2: Array
    explained_within: Array  # by the covariate and the run-in together
    explained_between: Array

    def __len__(self) -> int:
        return len(self.servers)

    def but(self, **changes: Any) -> "Designs":
        """A copy with some of the one-dimensional fields set to arrays or to single numbers."""
        assert changes.keys() <= vars(self).keys()
        size = len(self)
        return self._with({name: for_each(value, size) for name, value in changes.items()})

    def not_found(self) -> "Designs":
        """As a search leaves them when no design will do."""
        return self.but(servers=np.nan, treated=np.nan, control=np.nan)

    def figure(self, key: str) -> Array:
        """One of the outcome's own keys; NaN where it is not given."""
        return self.figures[self.figure_keys.index(key)]

    def with_figure(self, key: str, values: Array | float) -> "Designs":
        figures = self.figures.copy()
        figures[self.figure_keys.index(key)] = values
        return self._with({"figures": figures})

    def without_stated_figures(self) -> "Designs":
        return self._with({"figures": np.zeros(self.figures.shape)}) if self.stated else self

    def on_share(self) -> "Designs":
        """With the share of time in the desirable state as the outcome."""
        share = {"outcome": "share", "stated": False, "dropouts": "observed"}
        return self._with(share | {"figure_keys": (), "figures": self.figures[:0]})

    def whole_steps(self, servers: Array) -> Array:
        """Servers, rounded up to a number that can be hired."""
        return np.round(ceil_whole(servers / self.server_step) * self.server_step, 9)

    def whole_sites(self, people: Array | float) -> Array:
        """An arm, rounded up to a size that it can have."""
        return np.ceil(people / self.size_step) * self.size_step

    def sized(self, treated: Array | float) -> "Designs":
        """The designs with this many treated, and the controls that go with them."""
        if self.clustered or self.is_wedge:
            treated = self.whole_sites(treated)
        matched = np.maximum(ceil_whole(self.control_ratio * treated), self.smallest_arm)
        matched = self.whole_sites(matched) if self.clustered else matched
        return self.but(
            treated=treated, control=np.where(self.control_ratio > 0, matched, self.control)
        )

    def repeated(self, times: int) -> "Designs":
        """The first design, so many times over."""
        return self.take(np.zeros(times, int))

    def chunks(self, size: int) -> Iterator[tuple[slice, "Designs"]]:
        for first in range(0, len(self), size):
            rows = slice(first, first + size)
            yield rows, self.take(rows)

    def each(self) -> Iterator["Designs"]:
        """The designs one at a time."""
        return (self.row(index) for index in range(len(self)))

    def row(self, index: int | np.integer) -> "Designs":
        """One design, as a trial of its own. It keeps its share of α."""
        return self.take(slice(index, index + 1))._with({"arms": 1})

    def trials(self) -> Iterator["Designs"]:
        return (trial for _, trial in self.chunks(self.arms))

    def trial_of(self, index: int | np.integer) -> "Designs":
        """The whole trial that a design is part of."""
        first = index - index % self.arms
        return self.take(slice(first, first + self.arms))

    def arm(self, number: int) -> "Designs":
        """That arm of each trial, counted from 0, as trials of their own."""
        return self.take(slice(number, None, self.arms))._with({"arms": 1})

    def apart(self) -> "Designs":
        """Each design as a trial of its own, unless an arm's power depends on the others."""
        return self if self.steps_down else self._with({"arms": 1})

    def over_arms(self, combine: Callable[..., Any], values: np.ndarray) -> np.ndarray:
        """For each design, the sum, the least or the like of its trial's values."""
        return np.repeat(combine(values.reshape(-1, self.arms), axis=1), self.arms)

    def distinct(self) -> tuple["Designs", Index]:
        """Each different design once, and which of those each design is."""
        if len(self) == 1:
            return self, np.zeros(1, np.intp)
        arrays = self.arrays().values()
        varying = [v for v in arrays if (v != v[..., :1]).any() and not np.isnan(v).all()]
        if not varying:
            return self.take(slice(1)), np.zeros(len(self), np.intp)
        keys = np.nan_to_num(np.vstack(varying), nan=-1)
        _, first, which = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        return self.take(first), which.ravel()

    def key(self) -> tuple[Any, ...]:
        """All that the designs are, in a form that a dictionary can look up."""
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in vars(self).values())

    def key_of_each(self) -> list[tuple[Any, ...]]:
        """The same for each design, whatever batch it is in."""
        arrays = self.arrays()
        shared = tuple(value for name, value in vars(self).items() if name not in arrays)
        return [(shared, own.tobytes()) for own in np.vstack([*arrays.values()]).T]

    def identity(self) -> tuple[Any, ...]:
        """The same, without the settings that only say how a design is resized."""
        return self.but(gamma=0, control_ratio=0, known_ratio=0).key()

    def with_unlimited_staff(self) -> "Designs":
        """It then makes no difference to people when they enter, but for the day of a schedule. So
        any enrollment is cut down to one turn of that."""
        turns = np.array(
            [len(rules.schedule) * (len(rules.schedule) > 1) for rules in self.rule_sets]
        )
        longest = np.where(self.enrollment_rate > 0, np.inf, self.enrollment)
        span = np.minimum(turns[self.rule_set.astype(int)], longest)
        unlimited = self.but(servers=np.inf, enrollment=span, enrollment_rate=0)
        return unlimited._with({"enrollment_shape": EVEN}) if span.any() else unlimited

    def at_full_service(self) -> "Designs":
        return self.with_unlimited_staff().but(take_up=1)

    def in_rollout(self, servers: Array | float, people: float) -> "Designs":
        """A whole caseload at once, with the trial's start and horizon, of whom nobody leaves."""
        at_once = self.but(enrollment=0, enrollment_rate=0, dropout=0, control_dropout=np.nan)
        return at_once.but(servers=servers, treated=people, steps=0)

    def unadjusted(self) -> "Designs":
        """People randomized one by one at one site, with nothing known of them beforehand, and
        with workers who are alike."""
        plain = self._without_sites().but(icc=0, worker_icc=0, run_in=0, covariate_r2=0, site_r2=0)
        return plain.but(site_cv=0, explained_within=0, explained_between=0)

    def _without_sites(self) -> "Designs":
        plain = self.but(sites=np.nan, site_size=np.nan, site_size_cv=0, treated_site_share=0.5)
        return plain._with({"clustered": False})

    def tested_once(self) -> "Designs":
        """With one look, and no other arm to allow for."""
        return self._with({"looks": (1.0,), "futility": (), "arms": 1}).but(level=self.alpha)

    def with_rules(self, **changes: Any) -> "Designs":
        """One design, with some of its rules changed."""
        return self._with({"rule_sets": (Rules(), replace(self.rules, **changes))}).but(rule_set=1)

    def without_sizes(self) -> "Designs":
        """With unlimited staff, and alike in all that has no bearing on how one person then
        fares."""
        full = self.tested_once().with_unlimited_staff().without_stated_figures()
        full = full.but(gamma=0, own_success=0, known_ratio=np.nan, worker_icc=0, steps=0)
        return full._without_sites().but(treated=2, control=2, control_ratio=1)

    def as_people_fare(self) -> "Designs":
        """Alike in the test and the number of controls, which change nobody's course."""
        timed = self.but(enrollment=self.enrollment_span, enrollment_rate=0)
        plain = timed.tested_once().without_stated_figures()
        return plain.but(control=2, control_ratio=0, gamma=0, known_ratio=np.nan)

    def as_controls(self) -> "Designs":
        """With the treated arm living as the controls do."""
        dropout = np.where(np.isnan(self.control_dropout), self.dropout, self.control_dropout)
        return self.but(servers=0, take_up=1, rule_set=0, dropout=dropout, control_dropout=np.nan)

    @property
    def found(self) -> Mask:
        """A search that finds no design leaves a size empty."""
        return ~np.isnan(self.servers + self.treated)

    @property
    def rules(self) -> Rules:
        """Those of the first design."""
        return self.rule_sets[int(self.rule_set[0])]

    def rule(self, name: str) -> Array:
        """A number that `Rules` gives, for each design."""
        values = np.array([getattr(rules, name) for rules in self.rule_sets], float)
        return values[self.rule_set.astype(int)]

    @property
    def fewest_servers(self) -> Array:
        """With which the service does anything: none, if a part of it is automated."""
        return np.where(self.rule("automated"), 0, self.server_step)

    @property
    def is_wedge(self) -> bool:
        return bool(self.steps.any() and self.sited.any())

    @property
    def size_step(self) -> Array:
        """A wedge grows by a person at every site in every period, or by a site in every step."""
        if self.is_wedge:
            return np.fmax(self.sites * (self.steps + 1), self.site_size * self.steps) / 2
        return np.nan_to_num(self.site_size, nan=1) if self.clustered else np.ones(len(self))

    @property
    def sited(self) -> Mask:
        return ~np.isnan(self.sites) | ~np.isnan(self.site_size)

    @property
    def site_counts(self) -> Array:
        """The sites at which each arm has people, with a row for each arm; 1 if there are none."""
        by_size = ~np.isnan(self.site_size)
        if not self.clustered:
            shared = np.where(by_size, np.ceil(self.sizes.sum(0) / self.site_size), self.sites)
            return np.nan_to_num(np.array([shared, shared]), nan=1)
        treated = np.clip(np.floor(self.sites * self.treated_site_share + 0.5), 2, self.sites - 2)
        return np.where(
            by_size, np.ceil(self.sizes / self.site_size), [treated, self.sites - treated]
        )

    @property
    def all_sites(self) -> Array:
        return self.site_counts.sum(0) if self.clustered else self.site_counts[TREATED]

    @property
    def sites_in_all(self) -> Array:
        """For each design, its whole trial's."""
        treated, control = self.site_counts
        return self.over_arms(np.sum, treated) + control if self.clustered else treated

    @property
    def participants(self) -> Array:
        """For each design, its whole trial's."""
        return self.over_arms(np.sum, self.treated) + self.control

    @property
    def workers(self) -> Array:
        """The staff who have anyone of their own."""
        return np.minimum(ceil_whole(np.minimum(self.servers, 1e18)), self.treated)

    @property
    def has_workers(self) -> Mask:
        """Whether the treated share workers who differ. With unlimited staff nobody shares one."""
        return (self.worker_icc > 0) & (self.servers > 0) & np.isfinite(self.servers)

    @property
    def queues(self) -> Array:
        """How many queues the treated are split into."""
        kinds = np.array([rules.queue for rules in self.rule_sets])
        if (kinds == "shared").all():
            return np.ones(len(self))
        kind = kinds[self.rule_set.astype(int)]
        count = np.select(
            [kind == "site", kind == "server"],
            [self.site_counts[TREATED], np.ceil(self.servers)],
            1,
        )
        return np.where(np.isinf(self.servers), 1, np.clip(count, 1, self.treated))

    @property
    def covariates(self) -> Array:
        """How many the analysis adjusts for."""
        return (self.covariate_r2 + self.site_r2 > 0) + (self.run_in > 0).astype(float)

    @property
    def adjusted(self) -> Mask:
        """Whether the analysis allows for sites or covariates."""
        return self.sited | (self.covariates > 0) | self.clustered

    @property
    def by_exact_chain(self) -> bool:
        """Whether power is the paper's own, which is many times quicker than any other."""
        return self.method == "clt"

    @property
    def steps_down(self) -> bool:
        """Whether an arm that is rejected passes its share of α on, as in Holm's later steps."""
        return self.arms > 1 and self.multiplicity == "holm"

    @property
    def has_looks(self) -> bool:
        return len(self.looks) > 1

    @property
    def sizes(self) -> Array:
        """People, with a row for each arm."""
        return np.array([self.treated, self.control])

    @property
    def enrollment_span(self) -> Array:
        return divide(self.treated + self.control, self.enrollment_rate, self.enrollment)

    @property
    def duration(self) -> Array:
        return self.enrollment_span + self.horizon

    @property
    def dropout_hazard(self) -> Array:
        """On the discrete clock everyone is seen once, so there is a period less to leave in."""
        exposure = self.horizon - 1 if self.discrete else self.horizon
        return divide(-np.log1p(-self.dropout), exposure)

    @property
    def leaving(self) -> Array:
        """The share who leave before the horizon, with a row for each arm."""
        arms = (self, self.as_controls())
        return np.array([np.where(arm.dropout_hazard > 0, arm.dropout, 0) for arm in arms])

    @property
    def peak_caseload(self) -> Array:
        """The expected number of treated people in follow-up at the busiest moment; or where the
        service has places, of those who would then have one if nobody waited."""
        span, people = self.enrollment_span, self.treated * (self.take_up if self.has_places else 1)
        if not span.any():
            return people
        if self.steps.any() and np.ptp(self.steps):
            return np.concatenate([design.peak_caseload for design in self.each()])
        return people * peak_share(span, self.stay, self.dropout_hazard, self.shape_of_entry)

    @property
    def stay(self) -> Array:
        """How long someone is part of the caseload, unless they leave."""
        return np.minimum(self.horizon, self.rule("lasts")) if self.has_places else self.horizon

    @property
    def shape_of_entry(self) -> tuple[float, ...]:
        """For the first design's treated. In a wedge, each step adds as many more."""
        if self.steps[0] and self.enrollment_shape == EVEN:
            return tuple(range(int(self.steps[0]) + 1))
        return self.enrollment_shape

    @property
    def by_dose(self) -> bool:
        """Whether its outcome is stated, and what is delivered goes by places and sessions, or by
        nothing but take-up."""
        return self.stated and (self.has_places or not self.lapses)

    @property
    def dose_power(self) -> Array:
        """κ: a dose d gives d^κ of the full effect."""
        return np.log(self.half_dose) / np.log(0.5)

    def entries(self, people: int) -> Array:
        """For the first design, when each of an arm of so many enters, in order."""
        span, shape = self.enrollment_span[0], self.shape_of_entry
        if self.has_places or (self.steps[0] and self.discrete):
            return np.floor(entry_times(people, span, shape, offset=0) + 1e-9)
        times = entry_times(people, span, shape)
        return np.floor(times + 0.5) if self.discrete else times

    @property
    def in_paper_model(self) -> Mask:
        """Designs whose number lapsed is the birth-death chain, so that all is known exactly."""
        if self.discrete or not (self.steady and self.lapses) or len(self.share) > 1:
            return np.zeros(len(self), bool)
        return (self.between_sd == 0) & (self.dropout == 0)
