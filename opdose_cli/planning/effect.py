"""How large is the effect, and what service do people get?"""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.findings import Finding
from opdose_cli.findings.designs import EffectOfDesign, NoEffect, RangeOfEffects
from opdose_cli.model import fluid
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.planning import scale_up, wedge
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Rollout, Study
from opdose_cli.table import Columns, Result

UNUSED: tuple[str, ...] = ("pilot", "staffing", "costs", "simulation", "log")
_SHOWN: tuple[str, ...] = (
    "servers",
    "treated",
    "regime",
    "effect",
    "effect_mcse",
    "mean_effect",
    "effect_automated",
    "effect_staff",
    "dosage",
    "completers",
    "utilization",
    "wait_for_place",
    "mean_wait",
)
_DETAIL = (
    *("effect_fluid", "effect_unconstrained", "effect_full_sample", "effect_rollout", "ratio"),
    *("mean_lapsed", "queue_length", "contacts", "contacts_per_lapsed", "delay_probability"),
    *("abandonment", "completion", "contacts_per_person", "never_contacted"),
    *("sessions_attended", "lapse_dosage"),
    *rows.OUTCOME_COLUMNS,
)


def design_keys(study: Study) -> tuple[str, ...]:
    """The keys that fix an effect. In the formulas' steady state the horizon is not one of them."""
    steady = study.design.start == "steady" and not any(study.design.dropout or ())
    timeless = steady and study.test.method != "simulation"
    return ("servers", "treated") if timeless else ("servers", "treated", "horizon")


def effect(study: Study, engine: Engine) -> Result:
    """For each design: the four estimands, the fluid effect, the regime and the service."""
    grid = scenarios(engine, "effect", design_keys(study), without=("gamma",))
    columns = engine.in_chunks(grid.designs, lambda chunk: _columns(chunk, study, engine))
    shown, answer, unused = _SHOWN, [_conclusion(columns)], UNUSED
    if scale_up.wanted(study):
        columns |= scale_up.cost_columns(grid, engine)
        shown = ("servers", "treated", "effect", "dosage", *scale_up.COST_COLUMNS)
        answer += scale_up.best_value(columns, study)
        unused = tuple(key for key in UNUSED if key != "costs")
    notes = unused_notes(study, "effect", unused) + engine.notes(grid.designs, power=False)
    notes += wedge.estimate_notes(grid.designs, columns, engine)
    detail = [name for name in _DETAIL if grid.designs.lapses or name != "effect_fluid"]
    return Result(
        rows.with_swept(grid.swept, columns),
        rows.led_by(grid.swept, *rows.present(columns, *shown)),
        answer,
        notes,
        detail=rows.present(columns, *detail),
    )


def in_rollout(designs: Designs, rollout: Rollout) -> Designs:
    return designs.in_rollout(rollout.servers, rollout.participants)


def split_columns(designs: Designs, effect: Array, engine: Engine) -> Columns:
    """With an automated part, what it gives alone and what the staff add."""
    if not engine.study.service.automated:
        return {}
    alone = engine.effect_alone(designs.but(servers=0))
    return {"effect_automated": alone, "effect_staff": effect - alone}


def _columns(designs: Designs, study: Study, engine: Engine) -> Columns:
    everyone = designs.but(
        treated=designs.treated + designs.control,
        enrollment=designs.enrollment_span,
        enrollment_rate=0,
        steps=0,
    )
    service = engine.service(designs)
    columns = {
        **rows.design_columns(designs),
        "ratio": divide(designs.peak_caseload, designs.servers, np.inf),
        **engine.method_columns(designs),
        **rows.only(service, "mean_lapsed"),
        **engine.effect(designs),
        "effect_fluid": _fluid_effect(designs),
        "effect_unconstrained": engine.effect_alone(designs.but(servers=np.inf)),
        "effect_full_sample": engine.effect_alone(everyone),
    }
    if study.rollout:
        columns["effect_rollout"] = engine.effect_alone(in_rollout(designs, study.rollout))
    columns |= split_columns(designs, columns["effect"], engine)
    columns |= wedge.mean_columns(designs, engine)
    columns |= service | rows.timing_columns(designs)
    if study.design.horizon is None:
        timed = [*rows.present(columns, "contacts_per_person")]
        timed += [] if designs.stated else ["outcome_sd"]
        columns |= dict.fromkeys(timed, np.full(len(designs), np.nan))
    return columns


def _fluid_effect(designs: Designs) -> Array:
    if not np.isnan(designs.known_ratio).all():  # The fluid limit does not know these people.
        return np.full(len(designs), np.nan)
    on_share, outcome = fluid.fluid_effect(designs), outcome_of(designs)
    if isinstance(outcome, StatedOutcome):
        full = fluid.fluid_effect(designs.at_full_service())
        return outcome.moments_at(designs, divide(on_share, full)).effect
    return on_share if outcome_of(designs).is_share_of_time else np.full(len(designs), np.nan)


def _conclusion(columns: Columns) -> Finding:
    effects = columns["effect"]
    if not (columns["effect_unconstrained"].any() or effects.any()):
        return NoEffect()
    if len(effects) > 1:
        return RangeOfEffects(effects=effects, overloaded=(columns["regime"] == "ED").sum())
    return EffectOfDesign(row=rows.row(columns, 0))
