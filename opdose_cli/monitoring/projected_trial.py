"""The whole trial as it now looks set to run, as a design that can be simulated."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.allocation import whole_of
from opdose_cli.monitoring.arms import group_sites, group_sizes, with_rules, with_schedules
from opdose_cli.monitoring.recruitment import planned_time
from opdose_cli.monitoring.staffing import FEWEST_SERVERS
from opdose_cli.monitoring.workers import Caseloads, with_even_caseloads
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.simulation.model_behavior import warm_up
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.service import Rules


@dataclass(frozen=True)
class ProjectedTrial:
    plan: Designs
    entries: list[Array]
    """Of each group's people so far."""
    sites: Array | None
    """Each group's so far, if the log has them."""
    servers: Array
    """At work, by arm and period so far. The last goes on to the end."""
    lead_time: int
    speed: float = 1.0
    """Of the recruitment to come, over the plan's."""
    lapsing: float = 1.0
    """What the chances of lapsing are multiplied by."""
    recovering: float = 1.0
    """Likewise, those of recovering unaided."""
    dropout: float | None = None
    attendance: Array | float = np.nan
    """For each arm, as are the next two; NaN where it is as planned."""
    places: Array | float = np.nan
    dose: Array | float = np.nan
    """Over what the staff, places and attendance would give."""
    caseloads: list[Caseloads] | None = None
    """Each arm's, if the log has workers."""

    @property
    def now(self) -> int:
        return self.servers.shape[1]

    @property
    def enrolled(self) -> Array:
        return np.array([len(arm) for arm in self.entries], float)

    @property
    def to_come(self) -> int:
        return int(max(self.plan.participants[0] - self.enrolled.sum(), 0)) if self.speed else 0

    @property
    def ample_servers(self) -> Array:
        """So many that nobody waits, even with twice the people."""
        return np.ceil((4 * self.plan.treated + 20) / self.plan.service_rate)

    def design(
        self, servers: Array | float = 0, people: int = 0, closes: float = np.inf
    ) -> Designs:
        """With these added; and with nobody entering from the period `closes`.

        Several arms share one course of entry, that of all their people together.
        """
        plan, times = self.plan, self._future_entries(people)
        times = times[times < closes]
        planned = group_sizes(plan) * (1 + people / plan.participants[0])
        lacking = np.maximum(planned - self.enrolled, 1e-9)
        coming = np.diff(np.round(len(times) * lacking.cumsum() / lacking.sum()), prepend=0)
        treated, sizes = int(coming[:-1].sum()), np.maximum(self.enrolled + coming, 2)
        picked = ((np.arange(treated) + 0.5) * len(times) / max(treated, 1)).astype(int)
        entries = np.concatenate([*self.entries[:-1], times[picked]]).astype(int)
        # Half-periods, of which the second is empty, put each person in exactly their period.
        shape = np.bincount(2 * entries, minlength=2 * entries.max() + 2).astype(float)
        design = replace(plan, enrollment_shape=tuple(shape.tolist())).but(
            treated=sizes[:-1],
            control=sizes[-1],
            enrollment=len(shape) / 2 * entries.any(),
            enrollment_rate=0,
        )
        complete = len(times) == people or np.isfinite(closes)
        design = self._behaving(self._sited(design, people, complete))
        added = servers + np.zeros(len(plan))
        design = self._staffed(design, added)
        return self._with_places(design, added) if plan.has_places else design

    def as_tested(
        self, servers: Array | float = 0, people: int = 0, closes: float = np.inf
    ) -> Designs:
        """For the test's formula, which counts workers and not the work that they do."""
        design = self.design(servers, people, closes)
        if not self.caseloads:
            return design
        alone = [own.share_alone > 0 for own in self.caseloads]
        return with_even_caseloads(design, self.final_caseloads(servers, people, closes), alone)

    def final_caseloads(
        self, servers: Array | float = 0, people: int = 0, closes: float = np.inf
    ) -> list[Array]:
        """By arm and worker. Added staff get only people who enter once they have started."""
        assert self.caseloads
        design, times = self.design(0, people, closes), self._future_entries(people)
        times, coming = times[times < closes], design.treated - self.enrolled[:-1]
        late = np.mean(times >= self.now + self.lead_time) if len(times) else 0.0
        each = zip(self.caseloads, coming, servers + np.zeros(len(design)), strict=True)
        return [own.at_the_end(n * (1 - late), n * late, added) for own, n, added in each]

    def _future_entries(self, people: int) -> Array:
        """The rest of the plan's people and then those added, at the pace of late. Recruitment
        that has ended reopens after the lead time, at the plan's pace."""
        planned, enrolled = self.plan.participants[0], self.enrolled.sum()
        places = enrolled + np.arange(self.to_come + people + 1)
        times = planned_time(self.plan, places / planned)
        start = self.now if self.to_come else self.now + self.lead_time
        return start + np.floor((times[1:] - times[0]) / (self.speed or 1))

    def _sited(self, design: Designs, people: int, complete: bool) -> Designs:
        """Added people come as further sites if the plan fixes a site's size."""
        plan = self.plan
        if not plan.sited[0]:
            return design
        sites = self.sites if complete and self.sites is not None else group_sites(plan)
        site_size, pairs = whole_of(plan).site_size[0], sites[:-1] + sites[-1]
        more = 0 if np.isnan(site_size) else round(people / site_size)
        total = sites.max() + more
        if plan.clustered:  # Each comparison has its own arm's sites and the controls'.
            total = np.maximum(np.round(pairs * (1 + more / sites.sum())), 4)
        return design.but(sites=total, site_size=np.nan, treated_site_share=sites[:-1] / pairs)

    def _behaving(self, design: Designs) -> Designs:
        if (self.lapsing, self.recovering) != (1, 1):
            lapse = np.minimum(design.lapse * self.lapsing, 1)
            recovery = np.minimum(design.recovery * self.recovering, 1 - design.success)
            widest = np.sqrt(lapse * recovery)[0] / (lapse + recovery)[0]
            design = replace(design, lapse=lapse, recovery=recovery)
            design = design.but(between_sd=np.minimum(design.between_sd, 0.98 * widest))
        if self.dropout is not None:  # The arms keep their planned ratio: the log's is not used.
            planned = self.plan.leaving[:, 0]
            mean = np.average(planned, weights=[self.plan.treated.sum(), self.plan.control[0]])
            shares = np.minimum(self.dropout * (planned / mean if mean else np.ones(2)), 0.99)
            design = design.but(dropout=shares[TREATED], control_dropout=shares[CONTROL])
        return design

    def _staffed(self, design: Designs, added: Array) -> Designs:
        """Staff who come and go become a schedule as long as the trial."""
        changing = (added > 0) | (self.servers != self.servers[:, :1]).any(1)
        most, schedules = self.servers[:, 0].copy(), [arm.rules.schedule for arm in design.each()]
        for arm in np.flatnonzero(changing):
            # A warm-up runs through the schedule's end, which is therefore at the first level.
            before = np.arange(-3 * int(warm_up(design.row(arm))[0]), 0)
            periods = np.append(np.arange(int(design.duration[0]) + 1), before)
            servers = self.servers[arm, periods.clip(0, self.now - 1)]
            servers = np.minimum(servers, self.ample_servers[arm])
            servers += added[arm] * (periods >= self.now + self.lead_time)
            servers = np.maximum(servers, FEWEST_SERVERS)
            shares = np.take(schedules[arm], periods, mode="wrap") * servers / servers.max()
            most[arm], schedules[arm] = servers.max(), tuple(shares.tolist())
        return (with_schedules(design, schedules) if changing.any() else design).but(servers=most)

    def _with_places(self, design: Designs, added: Array) -> Designs:
        plan = self.plan
        planned = plan.rule("caseload") * np.maximum(plan.servers, FEWEST_SERVERS)
        places = np.where(np.isnan(self.places), planned, self.places)
        attendance = np.where(np.isnan(self.attendance), plan.rule("attendance"), self.attendance)
        rules = [
            replace(self._opening(arm, *own), attendance=float(share))
            for arm, share, *own in zip(design.each(), attendance, places, added, strict=True)
        ]
        outcome = outcome_of(design)
        assert isinstance(outcome, StatedOutcome)
        # The loss is taken to fall on a few people or on all alike, whichever costs more.
        kept = np.nan_to_num(self.dose, nan=1) ** np.maximum(plan.dose_power, 1)
        return outcome.with_difference(with_rules(design, rules), outcome.difference(design) * kept)

    def _opening(self, arm: Designs, places: float, added: float) -> Rules:
        """Rules with these places, and a caseload more for each added worker once they start."""
        rules, servers = arm.rules, max(arm.servers[0], FEWEST_SERVERS)
        if np.isinf(places):
            return rules
        most = float(places + added * rules.caseload)
        before = (float(places / most),) * (self.now + self.lead_time) if added else ()
        return replace(rules, caseload=float(most / servers), places_open=(*before, 1.0))
