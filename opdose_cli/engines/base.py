"""What every question asks of an engine, whether it uses formulas or simulation."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from opdose_cli.engines import rows
from opdose_cli.engines.confirming import Confirming, Varies
from opdose_cli.engines.forecasts import MomentForecast, false_positive_column
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import Biased
from opdose_cli.findings.workers import OneWorker
from opdose_cli.model import fluid
from opdose_cli.model.results import ArmMoments
from opdose_cli.search.trials import Search
from opdose_cli.services import service_of
from opdose_cli.simulation.running import Running
from opdose_cli.study.batch import Array, Mask, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws
from opdose_cli.study.records import Study
from opdose_cli.study.timetable import Limits
from opdose_cli.table import Columns

if TYPE_CHECKING:
    from opdose_cli.engines.baselines import Baselines
    from opdose_cli.simulation.runner import Runner


class Engine(Confirming):
    most_points: int
    """How many designs it is fair to ask for along one curve."""
    precision: float
    """How finely, as a share of its value, it is worth searching for a real number."""
    added_columns: tuple[str, ...] = ()
    """Those that its method does not usually give. They stand last, so that the rest keep their
    places."""
    effort = 1.0
    """Below 1 it trades precision for time: it simulates this part of the usual people."""
    is_trying = False
    """Whether its study is one of many variants of the user's."""
    counts = False
    """Whether, if it simulates, it counts rejections even where something quicker is known. It is
    for a user who has asked for that check."""

    def __init__(self, study: Study, running: Running) -> None:
        self.running = replace(running, on_compiling=cache(running.on_compiling))  # Said once.
        self.study, self._closing = study, ExitStack()
        self.service_kind = service_of(study)
        self.solved: dict[tuple[Any, ...], dict[float, Designs]] = {}
        """The rates of each summary that has been solved, by the effort; 0 is the plan's own."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._closing.__exit__(*error)

    def trying(self, study: Study) -> Self:
        """For the same study with other figures, which may conflict. It shares this one's work."""
        other = copy(self)
        other.study, other.is_trying = study, True
        return other

    @cached_property
    def runner(self) -> "Runner":
        from opdose_cli.simulation.runner import Runner

        return self._closing.enter_context(Runner(self.running))

    @cached_property
    def baselines(self) -> "Baselines":
        from opdose_cli.engines.baselines import Baselines

        return Baselines(self.runner, self.service_kind.behavior(), self.study)

    def with_adjustment(self, designs: Designs) -> Designs:
        """The designs, with what their covariate and run-in explain."""
        return designs

    def with_load(self, designs: Designs) -> Designs:
        """The designs, ready for `fluid.critical_ratio` and all that goes by it."""
        if not designs.has_places:
            return self.service_kind.with_load(designs)
        from opdose_cli.simulation.kernels.compiling import announced

        with announced(self.running.on_compiling):  # This is the first use of their formulas.
            return self.service_kind.with_load(designs)

    # What a design gives

    @abstractmethod
    def moments(self, designs: Designs) -> ArmMoments: ...

    @abstractmethod
    def effect(self, designs: Designs) -> Columns:
        """`effect`, `control_mean`, `outcome_sd` and `delivered`."""

    @abstractmethod
    def power(self, designs: Designs, quickly: bool = False) -> Columns:
        """Those, with `power` and the standard errors, for whole trials; and with several arms,
        `power_any`. `quickly` trades precision for time."""

    @abstractmethod
    def service(self, designs: Designs) -> Columns:
        """The service indicators."""

    @abstractmethod
    def doses(self, designs: Designs) -> Columns:
        """For a service with places: `delivered`, `dosage` and `wait_for_place`."""

    def mean_delivered(self, designs: Designs) -> Array:
        """Over all the treated. It is `delivered`, but for a stepped wedge whose periods differ."""
        return self.effect(designs)["delivered"]

    def by_period(self, design: Designs) -> Columns:
        """For a stepped wedge, `dosage` and `delivered` from its first period with any treated."""
        found = self.service(design) | self.effect(design)
        return {name: found[name].repeat(int(design.steps[0])) for name in ("dosage", "delivered")}

    def keep_to(self, designs: Designs, limits: Limits) -> Mask:
        """For such a service, whether each design's staff do."""
        return self.room_within(designs, limits).min(0) > 0

    def room_within(self, designs: Designs, limits: Limits) -> Array:
        """A row for each limit: by how much each design is within it."""
        found = self.doses(designs)
        return np.array(
            [
                found["delivered"] - limits.delivered * designs.take_up + 1e-12,
                found["dosage"] - limits.dosage + 1e-12,
                limits.wait - np.nan_to_num(found["wait_for_place"]),
            ]
        )

    def regime(self, designs: Designs) -> np.ndarray:
        if not designs.has_places:
            return fluid.regime(designs)
        return np.where(self.keep_to(designs, Limits()), "QD", "ED").astype(object)

    def method_columns(self, designs: Designs, power: Columns | None = None) -> Columns:
        return {"method": rows.methods(designs, power), "regime": self.regime(designs)}

    @abstractmethod
    def assurance(self, designs: Designs, draws: Draws) -> Columns:
        """Power averaged over the draws, with its error if that is simulated."""

    def shares(self, design: Designs, people: int, within: float = np.inf) -> ArmMoments:
        """Of one design's shares of time, whatever its outcome. If simulated, they are from so many
        people, or from more if the effect's error would be over that part of it."""
        return self.moments(design.on_share())

    def effect_alone(self, designs: Designs) -> Array:
        return self.moments(designs).effect

    def share_effect(self, designs: Designs) -> Array:
        """On the share of time, whatever the trial's own outcome."""
        return self.effect_alone(designs.on_share())

    def has_counted(self, designs: Designs) -> Mask:
        """The designs whose power it found by simulation in place of a rough formula."""
        return np.zeros(len(designs), bool)

    def power_alone(self, designs: Designs) -> Array:
        return self.power(designs.apart())["power"]

    # Searching

    @abstractmethod
    def forecast(self, near: Designs) -> MomentForecast:
        """Quick power for designs like this one, with other sizes."""

    @abstractmethod
    def foreseen(self, near: Designs, designs: Designs) -> tuple[ArmMoments, Array]:
        """The moments that such a forecast has for these designs, and their `delivered`."""

    def solve(
        self,
        designs: Designs,
        target: float | Array,
        search: Search,
        varies: Varies = "people",
        draws: Draws | None = None,
    ) -> Designs:
        """The search's trials, in which each arm reaches its target: of assurance, with
        `draws`."""
        targets = target * np.ones(designs.arms)
        each = designs.trials()
        return stack([self.confirmed_search(t, targets, search, varies, draws) for t in each])

    @abstractmethod
    def best(self, designs: Designs, target: float | Array, search: Search) -> Designs:
        """The trials of a search that need not reach its target."""

    @abstractmethod
    def confirm(self, designs: Designs) -> None:
        """Make `power` as precise for these designs as for those that `solve` gives."""

    @abstractmethod
    def in_chunks(
        self, designs: Designs, compute: Callable[[Designs], Columns], searches: float = 0
    ) -> Columns:
        """Compute columns for all the designs, in whole trials and with progress. `searches` is
        about how many ordinary searches each one takes."""

    def notes(self, designs: Designs, power: bool = True) -> list[Finding]:
        """How far the effect of these designs can be trusted, and with `power`, their power."""
        alone = power and (designs.has_workers & (designs.workers == 1)).any()
        return self.bias_notes(designs) + ([OneWorker(designs=len(designs))] if alone else [])

    def bias_notes(self, designs: Designs) -> list[Finding]:
        """For the largest of the designs whose arms drop out most unequally."""
        if not (len(designs) and (gaps := np.ptp(designs.leaving, axis=0)).any()):
            return []
        design = designs.row(np.lexsort((designs.treated, gaps))[-1])
        # With no staff the bias is the same, and no queue has to be worked out.
        found = false_positive_column(design, self.moments(design.but(servers=0)))
        found |= rows.design_columns(design)
        return [Biased(row=rows.row(found, 0), design=design)] if found["bias"][0] else []
