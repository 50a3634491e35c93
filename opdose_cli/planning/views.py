"""Closer looks at an effect: the law of the number lapsed, its course over time, and each type."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import InputError
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import Notice
from opdose_cli.findings.designs import Busiest, EffectByType, LowestDosage, NumberLapsed
from opdose_cli.grid import Grid
from opdose_cli.methods import simulated_behavior
from opdose_cli.model import fluid
from opdose_cli.model.chain import Chain, stationary_law
from opdose_cli.outcomes import outcome_of, responds_to_lapses
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.effect import UNUSED, design_keys
from opdose_cli.planning.scenarios.grid import MAX_ROWS, scenarios
from opdose_cli.study.batch import divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result
from opdose_cli.words import WAYS_TO_STAFF

_MAX_DESIGNS = 1000
_FLUID_POINTS = 41


def _grid(study: Study, engine: Engine) -> Grid:
    return scenarios(engine, "effect", design_keys(study), ("gamma",), _MAX_DESIGNS)


def _table(
    study: Study, grid: Grid, blocks: list[Columns], answer: Finding, *notes: Finding
) -> Result:
    """A table with a block of rows for each design."""
    lengths = np.array([len(next(iter(block.values()))) for block in blocks])
    own = tuple(blocks[0])
    if not outcome_of(study).is_share_of_time and "effect" in own:
        notes += (Notice(about="effect is on the share"),)
    if study.test.method == "simulation" and not (simulated_behavior(study) or study.has_places):
        notes += (Notice(about="view is by formula"),)
    keys = grid.swept | {"servers": grid.designs.servers, "treated": grid.designs.treated}
    return Result(
        rows.with_swept(keys, rows.stacked(blocks), lengths),
        rows.led_by(grid.swept, *own),
        [answer],
        (*unused_notes(study, "effect", UNUSED), *notes),
    )


def distribution(study: Study, engine: Engine) -> Result:
    """The stationary law π of the number lapsed, over the states that carry any probability."""
    _require_lapses(study, "--distribution")
    grid = _grid(study, engine)
    if not grid.designs.in_paper_model.all():
        raise InputError(
            f"{study.place('model')}: the stationary law is known for identical people on the "
            "continuous clock, with a steady start and no dropout. Try --over-time or --by-type."
        )
    blocks, size = [], 0
    for _, design in grid.designs.chunks(1):
        states, law = stationary_law(Chain.of(design))
        blocks.append({"lapsed": states, "probability": law, "cumulative": law.cumsum().clip(0, 1)})
        if (size := size + len(states)) > MAX_ROWS:
            raise InputError(f"--distribution: more than {MAX_ROWS:,} rows. Ask for fewer designs.")
    states, law, cumulative = blocks[0].values()
    low, high = states[np.searchsorted(cumulative, [0.025, 0.975])]
    answer = NumberLapsed(usual=states[law.argmax()], low=low, high=high, designs=len(blocks))
    return _table(study, grid, blocks, answer)


def over_time(study: Study, engine: Engine) -> Result:
    """The caseload, the queue, the dosage and the effect as time goes by."""
    grid = _grid(study, engine)
    designs = grid.designs
    if designs.has_places:
        return _caseload_over_time(study, grid, engine)
    _require_lapses(study, "--over-time")
    if study.design.horizon is None:
        designs = designs.but(horizon=5 / (designs.lapse + designs.recovery).min(0))
    notes: list[Finding] = []
    if simulated_behavior(study):
        from opdose_cli.planning import simulated_views

        paths = [simulated_views.course(design, engine) for design in designs.each()]
    elif designs.in_paper_model.all():
        paths = _fluid_paths(designs)
        notes = [Notice(about="fluid path")]
    else:
        from opdose_cli.model.mean_field.predict import course

        paths, notes = course(designs), engine.notes(designs, power=False)
    first = paths[0]
    behind = first["caseload"] > fluid.critical_ratio(designs)[0] * designs.servers[0]
    answer = LowestDosage(
        row=rows.row(first, first["dosage"].argmin()),
        overloaded=first["time"][behind & ~behind.all()],
        designs=len(paths),
    )
    return _table(study, grid, paths, answer, *notes)


def _caseload_over_time(study: Study, grid: Grid, engine: Engine) -> Result:
    from opdose_cli.planning.caseload_course import course

    paths = [course(design, engine) for design in grid.designs.each()]
    busiest, longest = (
        rows.row(paths[0], paths[0][n].argmax()) for n in ("caseload", "waiting_list")
    )
    swept = {{"caseload": "service_caseload"}.get(key, key): v for key, v in grid.swept.items()}
    answer = Busiest(busiest=busiest, longest_list=longest, designs=len(paths))
    return _table(study, Grid(grid.designs, swept), paths, answer)


def _require_lapses(study: Study, option: str) -> None:
    if not responds_to_lapses(study):
        way = "Try --over-time." if study.has_places else WAYS_TO_STAFF
        raise InputError(f"{option} has nothing to show, since nobody in this study lapses. {way}")


def _fluid_paths(designs: Designs) -> list[Columns]:
    time = np.linspace(0, designs.horizon, _FLUID_POINTS)
    share = fluid.fluid_path(designs, time)
    lapsed = share * designs.treated
    served = np.minimum(lapsed, designs.servers)
    columns = {
        "time": time,
        "caseload": np.broadcast_to(designs.treated, time.shape),
        "lapsed_share": share,
        "queue_length": lapsed - served,
        "dosage": served / lapsed,
        "utilization": divide(served, designs.servers, np.nan),
        "effect": share[0] - share,
    }
    return [{name: v[:, index] for name, v in columns.items()} for index in range(len(designs))]


def by_type(study: Study, engine: Engine) -> Result:
    """Each type's own effect and dosage, since a long queue does not treat them alike."""
    _require_lapses(study, "--by-type")
    grid = _grid(study, engine)
    people = population(grid.designs)
    if len(people.share) == 1:
        raise InputError(
            f"{study.place('model')}: --by-type needs model.types or model.between_sd, "
            "and this study has one kind of person."
        )
    names = [kind.name for kind in study.model.types]
    if simulated_behavior(study):
        from opdose_cli.planning import simulated_views

        blocks = [simulated_views.each_type(design, engine) for design in grid.designs.each()]
        names = names or list(simulated_views.QUARTERS)
    else:
        from opdose_cli.model.mean_field.predict import each_type

        effects, dosages = each_type(grid.designs)
        columns = {"share": people.share, "control_share": 1 - people.untreated}
        columns |= {"effect": effects, "dosage": dosages}
        blocks = [
            {k: v[:, index] for k, v in columns.items()} for index in range(len(grid.designs))
        ]
    named = dict(enumerate(names))
    types = max(len(block["effect"]) for block in blocks)
    labels = np.array([named.get(k) or f"type {k + 1}" for k in range(types)], object)
    blocks = [{"type": labels[: len(block["effect"])]} | block for block in blocks]
    least, most = (
        rows.row(blocks[0], at(blocks[0]["effect"])) for at in (np.nanargmin, np.nanargmax)
    )
    answer = EffectByType(least=least, most=most, designs=len(blocks))
    notes = engine.notes(grid.designs, power=False)
    return _table(study, grid, blocks, answer, *notes)
