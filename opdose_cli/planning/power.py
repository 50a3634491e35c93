"""How likely is the trial to find its effect?"""

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine, rows
from opdose_cli.errors import refuse
from opdose_cli.planning import looks
from opdose_cli.planning.caveats.validity import false_positive_notes, sameness_notes
from opdose_cli.planning.effect import split_columns
from opdose_cli.planning.scenarios.grid import scenarios, unused_notes
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Table

_UNUSED = ("pilot", "staffing", "rollout", "costs", "simulation", "log")
_SHOWN = ("servers", "treated", "control", "regime", "effect", "std_error", "power")
_BY_LOOK = (
    *("look", "time", "finished", "participants", "boundary", "futility", "effect"),
    *("stop_probability", "rejection_probability"),
)
_DETAIL = ("normalized_effect", "var_treated", "var_control", "welch_std_error")


def power(study: Study, engine: Engine) -> Table:
    """For each design: the effect, its standard error, and power, beside unlimited staff's."""
    grid = scenarios(engine, "power", ("servers", "treated", "horizon"), without=("gamma",))
    designs = grid.designs
    if study.arms:  # A chunk must hold whole trials.
        chunks = designs.chunks(200 * designs.arms)
        columns = rows.stacked([_columns(chunk, engine) for _, chunk in chunks])
    else:
        columns = engine.in_chunks(designs, lambda chunk: _columns(chunk, engine))
    target = study.test.target_power
    nearest = np.abs(columns["power"] - max(target, 0.9)).argmin()
    notes = unused_notes(study, "power", _UNUSED) + engine.notes(designs)
    notes += false_positive_notes(study, columns)
    notes += sameness_notes(study, designs.take(slice(nearest, nearest + 1)))
    notes += looks.look_notes(designs.take(slice(nearest, nearest + 1)), engine)
    answer = _of_arms(columns, study) if study.arms else _answer(columns, grid.swept, target)
    if len(designs) == 1 and designs.has_looks:
        answer += " " + looks.saving_words(columns, study.unit)
    return Table(
        "power",
        rows.with_swept(grid.swept, columns),
        rows.led_by(
            grid.swept,
            *rows.present(
                columns,
                *_SHOWN,
                "power_mcse",
                "power_any" if study.arms else "power_unconstrained",
                looks.EXPECTED[0],
            ),
        ),
        answer,
        tuple(notes),
        detail=rows.present(
            columns,
            *looks.EXPECTED[1:],
            *_DETAIL,
            "effect_automated",
            "effect_staff",
            *rows.TEST_COLUMNS,
        ),
    )


def power_by_look(study: Study, engine: Engine) -> Table:
    """For each design and look: its boundary, the effect by then, and the chance of stopping."""
    if len(study.test.looks) == 1:
        refuse(study, "test.looks", "is missing, and --by-look needs it. Try test.looks: 3.")
    grid = scenarios(engine, "power", ("servers", "treated", "horizon"), without=("gamma",))
    first = grid.designs.take(slice(1))
    columns = engine.in_chunks(grid.designs, lambda one: looks.by_look(one, engine.power(one)))
    early = columns["stop_probability"][: len(first.looks) - 1].sum()
    overall = columns["rejection_probability"][: len(first.looks)].sum()
    answer = (
        f"The {'trial' if len(grid.designs) == 1 else 'first design'} stops early "
        f"{early:.0%} of the time, and has {words.percent(overall)} power over all its looks."
    )
    return Table(
        "power",
        rows.with_swept(grid.swept, columns, len(first.looks)),
        rows.led_by(grid.swept, *rows.present(columns, *_BY_LOOK)),
        answer,
        (*unused_notes(study, "power", _UNUSED), *looks.look_notes(first, engine)),
        options={"by_look": True},
    )


def _columns(designs: Designs, engine: Engine) -> Columns:
    if designs.arms > 1:
        found = engine.power_of_trials(designs) | {"comparison_alpha": designs.level}
    else:
        found = engine.power(designs)
    return {
        **rows.design_columns(designs),
        "horizon": designs.horizon,
        **rows.method_columns(designs),
        **rows.only(found, "effect", "std_error", "normalized_effect", "power"),
        "power_unconstrained": engine.power_alone(designs.but(servers=np.inf)),
        **{name: v for name, v in found.items() if not name.startswith(("look", "expected"))},
        **looks.expected_columns(designs, found, engine.study.costs),
        **split_columns(designs, found["effect"], engine),
        **rows.timing_columns(designs),
    }


def _of_arms(columns: Columns, study: Study) -> str:
    met = (columns["power"] >= study.test.target_power).reshape(-1, len(study.arms))
    goal = f"the {words.level(study.test.target_power)} target"
    if len(met) > 1:
        return f"In {met.all(1).sum():,} of the {len(met):,} trials, every arm meets {goal}."
    short = [arm.name for arm, ok in zip(study.arms, met[0], strict=True) if not ok]
    text = f"Short of {goal}: {words.listing(short)}." if short else f"Every arm meets {goal}."
    return (
        f"{text} The chance that at least one arm is found to differ is "
        f"{words.percent(columns['power_any'][0])}. With multiplicity {study.test.multiplicity}, "
        f"each is {'first ' * (study.test.multiplicity == 'holm')}tested at α = "
        f"{columns['comparison_alpha'][0]:.3g}."
    )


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
