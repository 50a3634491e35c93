"""A stepped wedge period by period, and the staff that each period needs."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding, Row
from opdose_cli.findings.wedges import EffectByPeriod, EstimateIsOff, Hiring, WedgeOfPlan
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.planning.caveats.workers import moved_power
from opdose_cli.search.trials import trial_cost
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.study.timetable import Limits
from opdose_cli.study.wedge import caseloads, weights_in_estimate
from opdose_cli.table import Columns

_OFF = 0.1
_LEADS = (1, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3, 5)
"""Times its share of the peak caseload, the shares of the staff that are tried for a period."""
_LOSS = 0.004
"""Of the full effect, the part that hiring late may cost. It is about as much of the power."""


def require_wedge(study: Study) -> None:
    if not study.design.steps:
        refuse(study, "design.steps", "is missing, and --by-period is for a stepped wedge.")


def layout_of(design: Designs, row: Row) -> WedgeOfPlan:
    steps, sites = design.steps[0], design.all_sites[0]
    return WedgeOfPlan(
        steps=steps,
        sites=sites,
        each=design.participants[0] / sites / (steps + 1),
        length=design.enrollment_span[0] / (steps + 1),
        power_by_z=row["power_by_z"],
    )


def period_columns(design: Designs, engine: Engine) -> Columns:
    """For one design. Those of people are of the treated who enter in each period."""
    steps, found = int(design.steps[0]), engine.by_period(design)
    share, timed = np.arange(steps + 1) / steps, 1.0 if design.enrollment_span[0] else np.nan
    return {
        "period": np.arange(steps + 1) + 1.0,
        "time": share * steps / (steps + 1) * design.enrollment_span[0] * timed,
        "treated_sites": np.round(share * design.all_sites[0]),
        "entering": np.round(share / share.sum() * design.treated[0]),
        "caseload": caseloads(design) * timed,
        "dosage": np.append(np.nan, found["dosage"]),
        "delivered": np.append(np.nan, found["delivered"]),
        "effect": np.append(np.nan, _effects(design.repeated(steps), found["delivered"])),
        "weight": np.append(0, weights_in_estimate(steps)),
    }


def as_hired(design: Designs, hiring: Hiring | None, engine: Engine) -> Columns:
    """The same with each period's staff, and with only so many at work in it."""
    columns = period_columns(hiring.design if hiring else design, engine)
    servers = hiring.servers if hiring else np.full(len(columns["period"]), design.servers[0])
    return columns | {"servers": servers}


def course_of(periods: Columns) -> EffectByPeriod:
    effects = np.nan_to_num(periods["effect"])
    mean = np.average(effects, weights=periods["entering"])
    return EffectByPeriod(periods=periods, estimated=periods["weight"] @ effects, mean=mean)


def mean_columns(designs: Designs, engine: Engine) -> Columns:
    """Beside the `effect` that the analysis would estimate. None for any other kind of trial."""
    if not designs.steps.any():
        return {}
    return {"mean_effect": _effects(designs, engine.mean_delivered(designs))}


def estimate_notes(designs: Designs, found: Columns, engine: Engine) -> list[Finding]:
    """`found` has a row for each design."""
    if "mean_effect" not in found or not len(designs):
        return []
    gaps = np.abs(divide(found["effect"], found["mean_effect"], 1.0) - 1)
    if not gaps[worst := int(np.nan_to_num(gaps).argmax())] > _OFF:
        return []
    row, last = rows.row(found, worst), period_columns(designs.row(worst), engine)["effect"][-1]
    return [
        EstimateIsOff(
            estimated=row["effect"], mean=row["mean_effect"], last=last, designs=len(gaps)
        )
    ]


def hiring(design: Designs, power: float, engine: Engine) -> Hiring | None:
    """The latest that one design's staff can start, and still give what they would if all were
    there from the first. None if their number does not matter."""
    if not (engine.simulates and 0 < design.servers[0] < np.inf):
        return None
    most, load, periods = design.servers[0], caseloads(design), int(design.steps[0]) + 1
    planned, wait = _given(design, engine)
    servers, phased = most * (load > 0), design
    tried = (np.minimum(design.whole_steps(most * lead * load / load[-1]), most) for lead in _LEADS)
    for staff in dict.fromkeys(map(tuple, tried)):
        parts, waits = _given(some := _staffed(design, np.array(staff)), engine)
        if (parts >= planned - _LOSS).all() and waits <= max(wait, Limits().wait):
            servers, phased = np.array(staff), some
            break
    test, length = planned_test(design), design.enrollment_span[0] / periods
    before, after = (test.power(design, engine.moments(each)) for each in (design, phased))
    whole = most * design.duration[0]
    saved, cost, price = length * (most - servers).sum(), np.nan, np.nan
    if costs := engine.study.costs:
        cost, price = (
            trial_cost(design, costs)[0],
            costs.server_time + costs.server / design.duration[0],
        )
    return Hiring(
        design=phased,
        servers=servers + 0.0,  # Never −0.
        starts=length * np.arange(periods),
        power=moved_power(power, before, np.minimum(after, before)),
        server_time=(whole - saved, whole),
        cost=(cost - price * saved, cost),
    )


def _given(design: Designs, engine: Engine) -> tuple[Array, float]:
    """The part delivered, as the analysis weighs it and on average; and the wait for a place."""
    parts = np.append(engine.effect(design)["delivered"], engine.mean_delivered(design))
    wait = engine.service(design)["wait_for_place"][0] if design.has_places else 0.0
    return parts, float(np.nan_to_num(wait))


def _staffed(design: Designs, servers: Array) -> Designs:
    """With so many of its staff in each period of the wedge, and all of them after that."""
    times = np.arange(np.ceil(design.duration[0]) + 1)
    # Staff are there from the start of the unit of time in which their period begins.
    period = np.ceil((times + 1) * len(servers) / design.enrollment_span[0] - 1e-9) - 1
    shares = servers[np.clip(period, 1, len(servers) - 1).astype(int)] / design.servers[0]
    on_duty = shares * np.resize(design.rules.schedule, len(times))
    return design.with_rules(schedule=tuple(on_duty.tolist()), places_open=tuple(shares.tolist()))


def _effects(designs: Designs, parts: Array) -> Array:
    outcome = outcome_of(designs)
    assert isinstance(outcome, StatedOutcome)
    return outcome.moments_at(designs, parts).effect
