"""`sensitivity`, and the range of staff with which a plan ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import InputError, TooLarge
from opdose_cli.findings import Finding, Row
from opdose_cli.findings import sensitivity as findings
from opdose_cli.outcomes import outcome_alone
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.plan.advice import Plan
from opdose_cli.planning.plan.pilot_plan import UNUSED, plan_grid, planned, usable
from opdose_cli.planning.scenarios.drawn import check_ranges, refuse_idle_range
from opdose_cli.planning.scenarios.grid import scenarios
from opdose_cli.planning.scenarios.variants import Variant
from opdose_cli.planning.sensitivity.figures import figures
from opdose_cli.planning.sensitivity.replanning import Replanning
from opdose_cli.planning.sensitivity.spread import End, moves, spread, widths
from opdose_cli.search.trials import trial_cost
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result
from opdose_cli.words import listing

_EFFORT, _FOR_STATED_RANGE, _FOR_RANGE = 0.1, 0.01, 0.02
"""Parts of a plan's simulations. For a stated outcome's range, they need only show the load."""


@dataclass(frozen=True)
class Subject:
    """The design whose power is in question."""

    trial: Designs
    power: Array
    """Each arm's; NaN if the plan found no design."""
    is_for_target: bool = False
    """Whether it is the one that is recommended for the target power."""

    @classmethod
    def of(cls, plan: Plan) -> "Subject":
        if not plan.picked.any():
            return cls(plan.designs, np.full(len(plan.designs), np.nan))
        return cls.of_rows(plan.first_trial(plan.picked), plan.first_rows(plan.picked))

    @classmethod
    def of_rows(cls, trial: Designs, own: Sequence[Row]) -> "Subject":
        for_target = own[0]["policy"] not in ("assurance", "simulation-checked", "as-given")
        return cls(trial, np.array([row["power"] for row in own]), for_target)


def sensitivity(study: Study, engine: Engine, fixed: bool = False) -> Result:
    """For each end of each range: the power of the recommended design, or with `fixed` of the
    study's own, and the design that would then be recommended."""
    check_ranges(study)
    own = ("servers", "treated", "horizon")
    grid = scenarios(engine, "sensitivity --fixed", own) if fixed else plan_grid(engine)
    if swept := [key for key in grid.swept if key != "arm"]:
        raise InputError(
            f"{study.place('')}: sensitivity is of one plan, but {listing(swept)} has several "
            "values. Pick one with --set. The ends of a range go under ranges."
        )
    if fixed:
        engine.confirm(grid.designs)
        subject = Subject(grid.designs, engine.power(grid.designs)["power"])
    else:  # Assurance is dear, and has no bearing here unless the trial is sized for it.
        lean = study if study.test.target_assurance else replace(study, ranges=(), uncertainty=None)
        subject = Subject.of(planned(grid, engine.trying(lean), False)[0])
    result = varied(subject, engine, fixed)
    unused = ("log", "simulation") if fixed else (*UNUSED, "simulation")
    return replace(result, caveats=[*unused_notes(study, "sensitivity", unused), *result.caveats])


def varied(subject: Subject, engine: Engine, fixed: bool) -> Result:
    again = Replanning(engine, subject.trial, subject.power, _EFFORT)
    ends = _ends(again, with_unstated=True)
    trials, stated = _recommended(subject, again, [end.variant for end in ends])
    columns = _columns(ends, trials, again)
    sizes = np.array([columns["servers"], columns["treated"] + columns["control"]])
    by_power = widths(ends, np.nan_to_num(columns["power"] - subject.power.min()))
    by_size = widths(ends, moves(sizes, stated))
    ranks = [(-round(by_power[key], 3), -by_size[key]) for key in columns["key"]]
    order = sorted(range(len(ends)), key=ranks.__getitem__)
    columns = {name: values[order] for name, values in columns.items()}
    summary = findings.Summary(
        fixed=fixed,
        design=_totals(subject.trial) | {"power": subject.power.min()},
        planned=_totals(stated),
        rows=[rows.row(columns, row) for row in range(len(ends))],
    )
    shown = ["key", "value", "power", "servers", "treated", "control"]
    if outcome_alone(engine.study):
        shown.remove("servers")
    notes: list[Finding] = [
        findings.RangesUsed(bases=set(columns["range"]), remarks=set(columns["remark"]))
    ]
    if moved := [row for row in summary.rows if row["value"] != row["range_end"]]:
        notes.append(findings.EndsMoved(rows=moved))
    if again.approximate:
        notes.append(findings.Sketched())
    return Result(
        columns,
        tuple(shown),
        [summary, *spread(ends, sizes, stated, again)],
        notes,
        success=again.has_design,
        figure_data={"summary": summary},
    )


def range_of_plan(plan: Plan, engine: Engine) -> list[Finding]:
    """At a small part of the plan's cost, so with no search. It is for the target power."""
    subject = Subject.of(plan)
    policies = ("proportional", "cheapest", engine.service_kind.policy)
    found = [own for own in map(plan.of_policy, policies) if own.any()]
    stated = plan.first_trial(found[0]) if found and not subject.is_for_target else subject.trial
    effort = _FOR_STATED_RANGE if stated.stated else _FOR_RANGE
    try:
        again = Replanning(engine, subject.trial, subject.power, effort, guarded=False)
        ends = _ends(again, with_unstated=False)
        sizes = again.scaled([end.variant for end in ends], stated)
        return spread(ends, sizes, stated, again, in_brief=True)
    except TooLarge:  # The plan itself must not be lost for it.
        return [findings.RangeTooLarge()]


def _ends(again: Replanning, with_unstated: bool) -> list[End]:
    """Without the default ranges of figures that others take the place of."""
    study, stated, found = again.engine.study, again.stated.trial, []
    for figure in figures(usable(study, stated)[0], stated):
        if figure.basis == "unstated" and not with_unstated:
            continue
        ends = [End(figure, value, again.variant({figure.key: value})) for value in figure.ends]
        if any(end.variant.trial.key() != stated.key() for end in ends):
            found += ends
        elif figure.basis == "given":
            refuse_idle_range(study, figure.key)
    return found


def _recommended(
    subject: Subject, again: Replanning, variants: list[Variant]
) -> tuple[list[Designs], Designs]:
    """The trial for each variant, and that for the figures as stated."""
    if subject.is_for_target and not again.approximate:
        return again.recommended(variants), subject.trial
    *trials, stated = again.recommended([*variants, again.stated])
    if not subject.is_for_target:
        return trials, stated
    # What a figure does not move is the plan's own, and not the quicker engine's version of it.
    return [subject.trial if _totals(t) == _totals(stated) else t for t in trials], subject.trial


def _columns(ends: list[End], trials: list[Designs], again: Replanning) -> Columns:
    study, totals = again.engine.study, list(map(_totals, trials))
    method = "simulation" if again.approximate else study.test.method
    columns: Columns = {
        "key": np.array([end.figure.key for end in ends], object),
        "value": np.array([end.value for end in ends]),
        "power": again.power([end.variant for end in ends]),
        **{name: np.array([own[name] for own in totals]) for name in totals[0]},
        "remark": np.array(list(map(_remark, ends)), object),
        "stated": np.array([end.figure.stated for end in ends]),
        "range": np.array([end.figure.basis for end in ends], object),
        "range_end": np.array([end.wanted for end in ends]),
        "settings": np.array(list(map(_settings, ends)), object),
        "method": rows.repeated(method, len(ends)),
    }
    if study.costs:
        columns["cost"] = np.array([trial_cost(trial, study.costs)[0] for trial in trials])
    return columns


def _totals(trial: Designs) -> dict[str, float]:
    sizes = {name: getattr(trial, name).sum() for name in ("servers", "treated")}
    sizes["control"] = trial.control[0]
    return sizes if trial.found.all() else dict.fromkeys(sizes, np.nan)


def _settings(end: End) -> str:
    return " ".join(f"{key}={value:.12g}" for key, value in end.variant.settings.items())


def _remark(end: End) -> str | None:
    if end.value != end.wanted:
        return f"{end.wanted:g} conflicts"
    if end.figure.basis == "unstated":
        return "not stated"
    if len(end.variant.settings) > 1 and not end.figure.key.endswith(".share"):
        return "effect moves" if end.figure.key.endswith(".attendance") else "effect held"
    return None
