"""The trade between staff and people: for each number of servers, the fewest participants."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine, rows
from opdose_cli.errors import refuse
from opdose_cli.model import fluid
from opdose_cli.planning.advice import allocation_notes
from opdose_cli.planning.caveats.validity import sameness_notes
from opdose_cli.planning.scenarios.grid import scenarios, unused_notes
from opdose_cli.search import sizing
from opdose_cli.search.boxes import cost_of
from opdose_cli.search.cheapest import least_cost
from opdose_cli.search.forecast import Forecast
from opdose_cli.study.batch import Array, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Costs, Study
from opdose_cli.table import Columns, Table

_POINTS_TRIED = 100
_LARGEST = 20  # Times the size of a well-staffed trial.
_MAX_SCENARIOS = 1000
_UNUSED = ("design.servers", "design.treated", "pilot")
_SHOWN = (
    "servers",
    "treated",
    "control",
    "participants",
    "regime",
    "effect",
    "power",
    "power_mcse",
    "cost",
)


def frontier(study: Study, engine: Engine) -> Table:
    """For each number of servers that can reach the target, the smallest trial that does."""
    fixed = study.costs is not None and study.costs.allocation == "fixed"
    without = ("servers", "treated", "gamma", *(() if fixed else ("control", "control_ratio")))
    if study.arms:
        refuse(
            study, "arms", "cannot be used with --frontier. 'opdose threshold' gives each arm's."
        )
    if study.chooses_sites:
        refuse(study, "design.sites", "is missing, and --frontier needs it, or design.site_size.")
    grid = scenarios(engine, "pilot-plan", ("horizon",), without, _MAX_SCENARIOS)
    found: list[Designs] = []

    def compute(designs: Designs) -> Columns:
        own = [_frontier(design, study, engine) for design in designs.each()]
        found.extend(own)
        return rows.where_found(stack(own), lambda some: _columns(some, study, engine))

    columns = engine.in_chunks(grid.designs, compute, searches=64)
    lengths = np.array([len(designs) for designs in found])

    notes = unused_notes(study, "--frontier", (*_UNUSED, "staffing", "rollout", "costs.budget"))
    notes += allocation_notes(study, "the frontier")
    reached = [designs for designs in found if not np.isnan(designs.treated[0])]
    if reached:
        notes += engine.notes(reached[0]) + sameness_notes(study, reached[0].take(slice(-1, None)))
    return Table(
        "pilot-plan",
        rows.with_swept(grid.swept, columns, lengths),
        rows.led_by(grid.swept, *(name for name in _SHOWN if name in columns)),
        _answer(reached, len(found), study),
        tuple(notes),
        success=bool(reached),
        options={"frontier": True},
    )


def _frontier(design: Designs, study: Study, engine: Engine) -> Designs:
    """From the fewest servers that can, to where more no longer help; one NaN row if none can."""
    limits, target = study.costs or Costs(), study.test.target_power
    heads = replace(
        limits, server=0, server_time=0, site=0, treated=1, control=1, budget=None, max_servers=None
    )
    ample = engine.solve(design.but(gamma=3), target, sizing.size_with_rule)
    if not ample.found[0]:
        return ample
    # Unequal arms may put more in the treated arm than this design has.
    top = min(
        fluid.square_root_servers(ample.sized(1.5 * ample.treated))[0], limits.max_servers or np.inf
    )

    def fewest_people(forecast: Forecast, staffed: Designs, aim: float) -> Designs:
        ceiling = np.full(len(staffed), _LARGEST * 2 * max(ample.treated[0], limits.min_arm))
        return least_cost(forecast, staffed, heads, aim, ceiling, staffed.servers).designs

    def staffed(steps: Array) -> Designs:
        return design.repeated(len(steps)).but(servers=sizing.in_steps(design, steps))

    def people_with(steps: Array) -> Array:
        return fewest_people(engine.forecast(ample), staffed(steps), target).sizes.sum(0)

    fewest, most_steps = (
        design.fewest_servers[0] / design.server_step,
        (top + 1e-9) // design.server_step,
    )
    servers = np.unique(np.linspace(fewest, most_steps, _POINTS_TRIED).round())
    people = people_with(servers)
    if np.isnan(people).all():
        return ample.but(servers=np.nan, treated=np.nan, control=np.nan)

    def first_with(most: float) -> float:
        """The fewest servers that need no more people than this, between the counts tried."""
        index = np.argmax(people <= most)
        low, high = servers[index - 1] if index else fewest - 1, servers[index]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (low, middle) if people_with(np.array([middle]))[0] <= most else (middle, high)
            )
        return high

    first, last = first_with(np.inf), first_with(np.nanmin(people))
    servers = np.unique(np.linspace(first, last, engine.most_points).round())
    found = engine.solve(staffed(servers), target, fewest_people)
    return found.take(found.found if found.found.any() else slice(1))


def _columns(designs: Designs, study: Study, engine: Engine) -> Columns:
    return {
        **rows.design_columns(designs),
        "participants": designs.treated + designs.control,
        **rows.method_columns(designs),
        **rows.only(engine.power(designs), "effect", "power", *rows.TEST_COLUMNS),
        **({"cost": cost_of(designs, study.costs)} if study.costs else {}),
        **rows.timing_columns(designs),
    }


def _answer(reached: list[Designs], scenarios: int, study: Study) -> str:
    goal = f"{words.level(study.test.target_power)} power"
    if not reached:
        return f"No design within the limits reaches {goal}."
    servers, people = reached[0].servers, reached[0].treated + reached[0].control
    return (
        f"{'In the first scenario that can, ' if scenarios > 1 else ''}{goal} takes "
        f"{words.count(people[0])} participants with {words.several(servers[0], 'server')}, or "
        f"{words.count(people[-1])} with {words.count(servers[-1])}."
    )
