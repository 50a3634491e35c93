"""How likely is the trial to find its effect?"""

import numpy as np

from opdose_cli import words
from opdose_cli.planning import rows
from opdose_cli.planning.caveats import false_positive_notes, sameness_notes
from opdose_cli.planning.effect import split_columns
from opdose_cli.planning.engines import Engine
from opdose_cli.planning.scenarios import scenarios, unused_notes
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Table

_UNUSED = ("pilot", "staffing", "rollout", "costs", "simulation", "log")
_SHOWN = ("servers", "treated", "control", "regime", "effect", "std_error", "power")
_DETAIL = ("normalized_effect", "var_treated", "var_control", "welch_std_error")


def power(study: Study, engine: Engine) -> Table:
    """For each design: the effect, its standard error, and power, beside unlimited staff's."""
    grid = scenarios(engine, "power", ("servers", "treated", "horizon"), without=("gamma",))
    designs = grid.designs
    columns = engine.in_chunks(designs, lambda chunk: _columns(chunk, engine))
    target = study.test.target_power
    nearest = np.abs(columns["power"] - max(target, 0.9)).argmin()
    notes = unused_notes(study, "power", _UNUSED) + engine.notes(designs)
    notes += false_positive_notes(study, columns)
    notes += sameness_notes(study, designs.take(slice(nearest, nearest + 1)))
    return Table(
        "power",
        rows.with_swept(grid.swept, columns),
        rows.led_by(
            grid.swept, *rows.present(columns, *_SHOWN, "power_mcse", "power_unconstrained")
        ),
        _answer(columns, grid.swept, target),
        tuple(notes),
        detail=rows.present(
            columns, *_DETAIL, "effect_automated", "effect_staff", *rows.TEST_COLUMNS
        ),
    )


def _columns(designs: Designs, engine: Engine) -> Columns:
    found = engine.power(designs)
    return {
        **rows.design_columns(designs),
        "horizon": designs.horizon,
        **rows.method_columns(designs),
        **rows.only(found, "effect", "std_error", "normalized_effect", "power"),
        "power_unconstrained": engine.power_alone(designs.but(servers=np.inf)),
        **found,
        **split_columns(designs, found["effect"], engine),
        **rows.timing_columns(designs),
    }


def _answer(columns: Columns, swept: Columns, target: float) -> str:
    powers = columns["power"]
    reach = np.flatnonzero(powers >= target)
    if len(reach):
        people = columns["treated"] + columns["control"]
        best = reach[np.lexsort((people[reach], columns["servers"][reach]))[0]]
    else:
        best = powers.argmax()
    trial = words.trial(*(columns[name][best] for name in ("servers", "treated", "control")))
    trial += rows.scenario_words(swept, best, ("servers", "treated", "control"))
    got, goal = words.percent(powers[best]), f"the {words.level(target)} target"
    if len(powers) == 1:
        text = f"With {trial}, power is {got}, which {'meets' if len(reach) else 'misses'} {goal}."
    elif len(reach):
        text = (
            f"{len(reach):,} of the {len(powers):,} designs "
            f"{'meets' if len(reach) == 1 else 'meet'} {goal}. With the fewest servers: {trial}, "
            f"at {got} power."
        )
    else:
        text = f"None of the {len(powers):,} designs meets {goal}. The best is {got}, with {trial}."
    if not len(reach):
        unlimited = columns["power_unconstrained"][best]
        text += f" Unlimited staff would give {words.percent(unlimited)}"
        text += ", so more servers can fix it." if unlimited >= target else "."
    return text
