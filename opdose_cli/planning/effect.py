"""How large is the effect, and what service do people get?"""

import numpy as np

from opdose_cli import words
from opdose_cli.model import fluid
from opdose_cli.planning import rows
from opdose_cli.planning.caveats import approximation_notes
from opdose_cli.planning.formulas import arms_of, service_of
from opdose_cli.planning.scenarios import scenarios, unused_notes
from opdose_cli.study.designs import Array, Designs, divide
from opdose_cli.study.records import Rollout, Study
from opdose_cli.table import Columns, Progress, Table, no_progress

UNUSED = ("pilot", "staffing", "costs", "simulation", "log", "summary")
_SHOWN = ("servers", "treated", "regime", "effect", "dosage", "utilization", "mean_wait")
_DETAIL = (
    *("effect_fluid", "effect_unconstrained", "effect_full_sample", "effect_rollout", "ratio"),
    *("mean_lapsed", "queue_length", "contacts", "delay_probability", "abandonment", "completion"),
)


def design_keys(study: Study) -> tuple[str, ...]:
    """The keys that fix an effect. In a steady state the horizon is not one of them."""
    steady = study.design.start == "steady" and not any(study.design.dropout or ())
    return ("servers", "treated") if steady else ("servers", "treated", "horizon")


def effect(study: Study, *, progress: Progress = no_progress) -> Table:
    """For each design: the four estimands, the fluid effect, the regime and the service."""
    grid = scenarios(study, "effect", design_keys(study), without=("gamma",))
    columns = rows.in_chunks(
        grid.designs, lambda chunk: _columns(chunk, study), progress, rows.chunk_size(grid.designs)
    )
    notes = unused_notes(study, "effect", UNUSED) + approximation_notes(grid.designs, power=False)
    return Table(
        "effect",
        rows.with_swept(grid.swept, columns),
        rows.led_by(grid.swept, *_SHOWN),
        _answer(columns),
        tuple(notes),
        detail=tuple(name for name in _DETAIL if name in columns),
    )


def rollout_effect(designs: Designs, rollout: Rollout) -> Array:
    """The effect on the rollout's whole caseload, with the trial's start and horizon."""
    scaled = designs.but(servers=rollout.servers, treated=rollout.participants)
    return arms_of(scaled.but(enrollment=0, enrollment_rate=0, dropout=0)).effect


def _columns(designs: Designs, study: Study) -> Columns:
    everyone = designs.but(
        treated=designs.treated + designs.control,
        enrollment=designs.enrollment_span,
        enrollment_rate=0,
    )
    service = rows.columns_of(service_of(designs))
    columns = {
        **rows.design_columns(designs),
        "ratio": divide(designs.peak_caseload, designs.servers, np.inf),
        **rows.method_columns(designs),
        "mean_lapsed": service.pop("mean_lapsed"),
        "effect": arms_of(designs).effect,
        "effect_fluid": fluid.fluid_effect(designs),
        "effect_unconstrained": arms_of(designs.but(servers=np.inf)).effect,
        "effect_full_sample": arms_of(everyone).effect,
    }
    if study.rollout:
        columns["effect_rollout"] = rollout_effect(designs, study.rollout)
    timing = rows.timing_columns(designs)
    if study.design.horizon is None:
        timing["duration"] = timing["server_time"] = np.full(len(designs), np.nan)
    return columns | service | timing


def _answer(columns: Columns) -> str:
    effects, unconstrained = columns["effect"], columns["effect_unconstrained"]
    if not unconstrained.any():
        return "Contacts change nothing at these rates, so the effect is 0 with any staff."
    if len(effects) > 1:
        crowded = int((columns["regime"] == "ED").sum())
        return (
            f"The effect runs from {words.share(effects.min())} to {words.share(effects.max())}. "
            f"In {crowded:,} of the {len(effects):,} designs there are more people than the staff "
            "can keep up with (regime ED)."
        )
    text = (
        f"With {words.several(columns['servers'][0], 'server')} for "
        f"{words.count(columns['treated'][0])} treated, the share of time in the desirable state "
        f"rises by {words.share(effects[0])}. That is {effects[0] / unconstrained[0]:.0%} of the "
        f"{words.share(unconstrained[0])} that unlimited staff would give."
    )
    if columns["regime"][0] == "ED":
        text += " There are more people than the staff can keep up with (regime ED)."
    return text
