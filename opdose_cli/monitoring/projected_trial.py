"""The whole trial as it now looks set to run, as a design that can be simulated."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.monitoring.recruitment import planned_time
from opdose_cli.monitoring.staffing import FEWEST_SERVERS
from opdose_cli.simulation.model_behavior import warm_up
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs


@dataclass(frozen=True)
class ProjectedTrial:
    plan: Designs
    entries: tuple[Array, Array]
    """Of each arm's people so far."""
    sites: Array | None
    """Each arm's so far, if the log has them."""
    servers: Array
    """At work in each period so far. The last goes on to the end."""
    lead_time: int
    speed: float = 1.0
    """Of the recruitment to come, over the plan's."""
    lapsing: float = 1.0
    """What the chances of lapsing are multiplied by."""
    recovering: float = 1.0
    """Likewise, those of recovering unaided."""
    dropout: float | None = None

    @property
    def now(self) -> int:
        return len(self.servers)

    @property
    def enrolled(self) -> Array:
        return np.array([len(arm) for arm in self.entries], float)

    @property
    def to_come(self) -> int:
        return int(max(self.plan.sizes.sum() - self.enrolled.sum(), 0)) if self.speed else 0

    @property
    def ample_servers(self) -> float:
        """So many that nobody waits, even with twice the people."""
        return float(np.ceil((4 * self.plan.treated[0] + 20) / self.plan.service_rate[0]))

    def design(self, servers: float = 0, people: int = 0, closes: float = np.inf) -> Designs:
        """With these added; and with nobody entering from the period `closes`."""
        plan, times = self.plan, self._future_entries(people)
        times = times[times < closes]
        planned = plan.sizes[:, 0] * (1 + people / plan.sizes.sum())
        lacking = np.maximum(planned - self.enrolled, 1e-9)
        treated = round(len(times) * lacking[TREATED] / lacking.sum())
        picked = ((np.arange(treated) + 0.5) * len(times) / max(treated, 1)).astype(int)
        entries = np.append(self.entries[TREATED], times[picked]).astype(int)
        # Half-periods, of which the second is empty, put each person in exactly their period.
        shape = np.bincount(2 * entries, minlength=2 * entries.max() + 2).astype(float)
        design = replace(plan, enrollment_shape=tuple(shape.tolist())).but(
            treated=max(len(entries), 2),
            control=max(self.enrolled[CONTROL] + len(times) - treated, 2),
            enrollment=len(shape) / 2 * entries.any(),
            enrollment_rate=0,
        )
        complete = len(times) == people or np.isfinite(closes)
        return self._staffed(self._behaving(self._sited(design, people, complete)), servers)

    def _future_entries(self, people: int) -> Array:
        """The rest of the plan's people and then those added, at the pace of late. Recruitment
        that has ended reopens after the lead time, at the plan's pace."""
        planned, enrolled = self.plan.sizes.sum(), self.enrolled.sum()
        places = enrolled + np.arange(self.to_come + people + 1)
        times = planned_time(self.plan, places / planned)
        start = self.now if self.to_come else self.now + self.lead_time
        return start + np.floor((times[1:] - times[0]) / (self.speed or 1))

    def _sited(self, design: Designs, people: int, complete: bool) -> Designs:
        """Added people come as further sites if the plan fixes a site's size."""
        plan = self.plan
        if not plan.sited[0]:
            return design
        sites = self.sites if complete and self.sites is not None else plan.site_counts[:, 0]
        total = sites.sum() if plan.clustered else sites.max()
        more = 0 if np.isnan(plan.site_size[0]) else round(people / plan.site_size[0])
        return design.but(
            sites=max(total + more, 4 if plan.clustered else 1),
            site_size=np.nan,
            treated_site_share=sites[TREATED] / sites.sum(),
        )

    def _behaving(self, design: Designs) -> Designs:
        if (self.lapsing, self.recovering) != (1, 1):
            lapse = np.minimum(design.lapse * self.lapsing, 1)
            recovery = np.minimum(design.recovery * self.recovering, 1 - design.success)
            widest = np.sqrt(lapse * recovery)[0] / (lapse + recovery)[0]
            design = replace(design, lapse=lapse, recovery=recovery)
            design = design.but(between_sd=np.minimum(design.between_sd, 0.98 * widest))
        if self.dropout is not None:  # The arms keep their planned ratio: the log's is not used.
            planned = self.plan.leaving[:, 0]
            mean = np.average(planned, weights=self.plan.sizes[:, 0])
            shares = np.minimum(self.dropout * (planned / mean if mean else np.ones(2)), 0.99)
            design = design.but(dropout=shares[TREATED], control_dropout=shares[CONTROL])
        return design

    def _staffed(self, design: Designs, added: float) -> Designs:
        """Staff who come and go become a schedule as long as the trial."""
        if not added and (self.servers == self.servers[0]).all():
            return design.but(servers=self.servers[0])
        # A warm-up runs through the schedule's end, which is therefore at the first level.
        periods = np.append(
            np.arange(int(design.duration[0]) + 1), np.arange(-3 * int(warm_up(design)[0]), 0)
        )
        servers = np.minimum(self.servers[periods.clip(0, self.now - 1)], self.ample_servers)
        servers = np.maximum(
            servers + added * (periods >= self.now + self.lead_time), FEWEST_SERVERS
        )
        shares = np.take(design.rules.schedule, periods, mode="wrap") * servers / servers.max()
        return design.with_rules(schedule=tuple(shares.tolist())).but(servers=servers.max())
