"""What the number of workers does to a trial, apart from the work that they get through."""

from bisect import bisect_left
from functools import cache

import numpy as np

from opdose_cli.analysis.base import analyzed_sizes
from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.findings import Finding, Row
from opdose_cli.findings.workers import (
    ByDesignEffect,
    MoreWorkersThanWork,
    TooFewWorkers,
    WorkersAlike,
)
from opdose_cli.model import fluid
from opdose_cli.model.normal import normal_power
from opdose_cli.outcomes import has_workload, planned_test
from opdose_cli.planning.plan.full_protocol import fewest_staff
from opdose_cli.study.batch import Array, ceil_whole, divide
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.records import MAX_PEOPLE, Study
from opdose_cli.study.timetable import Limits
from opdose_cli.study.workers import TYPICAL_ICC

_MOST_WORKERS = 2000
_TIME_STEPS = np.arange(1, 19) / 20
_LOSS = 0.004
"""Of power, that part-time work may cost."""


def may_have_own_workers(study: Study) -> bool:
    """Unless nothing is said of staff, or they are a pool: as stated, or as in the paper."""
    if not has_workload(study) or study.test.method == "clt" or study.design.steps:
        return False
    return study.has_places or any(own.queue != ("shared",) for own in study.services_as_run)


def alike_notes(design: Designs, row: Row, engine: Engine) -> list[Finding]:
    """For one design of a study that states no ICC."""
    study, differing = engine.study, design.but(worker_icc=TYPICAL_ICC)
    if study.design.worker_icc or not (may_have_own_workers(study) and differing.has_workers[0]):
        return []
    from scipy.special import ndtr, ndtri

    from opdose_cli.analysis.worker_power import fewest_workers

    moments, level = engine.moments(design), float(design.level[0])
    planned, valid = planned_test(design), planned_test(differing)
    null, fewest = moments.without_effect(), fewest_workers(level, design.sides)
    if not (error := planned.std_error(design, null)[0]):
        return []
    # Errors clustered by site already see what sets a site's own workers apart.
    seen = design.clustered and design.workers[0] >= design.site_counts[TREATED, 0]
    shrunk = 1 if seen else error / valid.std_error(differing, null)[0]
    power = moved_power(
        row["power"], planned.power(design, moments), valid.power(differing, moments)
    )
    sound = design.workers[0] >= fewest or valid.sound(differing, moments)[0]
    return [
        WorkersAlike(
            icc=TYPICAL_ICC,
            workers=design.workers[0],
            false_positive_rate=design.sides * ndtr(ndtri(level / design.sides) * shrunk),
            power=power if sound else np.nan,
            fewest=fewest,
        )
    ]


def part_time_notes(design: Designs, row: Row, engine: Engine) -> list[Finding]:
    """If one design has more workers than keep up with its people."""
    if not (design.has_workers[0] and has_workload(engine.study)):
        return []
    if design.has_places:
        workload = fewest_staff(design, Limits(), engine)[0]
    else:
        workload = fluid.square_root_servers(design)[0]
    if not 0 < workload <= _TIME_STEPS[-1] * design.servers[0]:
        return []
    test = planned_test(design)
    full = test.power(design, engine.moments(design))

    @cache
    def power_with(part: float) -> float:
        at_once = part * design.servers
        at_once = at_once if design.discrete else ceil_whole(at_once)
        moments = engine.moments(design.but(servers=at_once))
        return moved_power(row["power"], full, test.power(design, moments))

    least = min(row["power"], engine.study.test.target_power) - _LOSS
    parts = _TIME_STEPS[_TIME_STEPS * design.servers[0] >= workload - 1e-9].tolist()
    first = bisect_left(parts, True, key=lambda part: power_with(part) >= least)
    part = parts[first % len(parts)]  # If none keeps the power, the least shows what is lost.
    return [
        MoreWorkersThanWork(
            workers=design.workers[0],
            workload=workload,
            part=part,
            power=power_with(part),
        )
    ]


def too_few_workers(design: Designs, engine: Engine) -> list[Finding]:
    """If no number of people with one design's workers reaches the target with a sound test."""
    if not design.has_workers[0] or design.servers[0] > _MOST_WORKERS - 1:
        return []
    target, forecast = engine.study.test.target_power, MomentForecast(engine.moments, design)
    behavior = forecast.behavior(design.with_unlimited_staff().sized(200))

    def valid_power(servers: Array | float, people: Array | float) -> Array:
        """At full service; NaN where the test is unsound."""
        count = np.broadcast(servers, people).size
        each, same = (
            design.repeated(count).but(servers=servers),
            behavior.take(np.zeros(count, int)),
        )
        each = each.but(treated=each.whole_sites(people), control=each.whole_sites(people))
        return np.where(forecast.sound_if(same, each), forecast.power_if(same, each), np.nan)

    def most_power(servers: Array | float) -> float:
        """With few workers, the test may be sound, or strongest, only with few people."""
        return np.fmax.reduce(valid_power(servers, np.geomspace(20, MAX_PEOPLE, 60)))

    if (most := most_power(design.servers)) >= target or not most_power(np.inf) >= target:
        return []
    counts = np.arange(np.ceil(design.servers[0]), _MOST_WORKERS + 1)
    first = bisect_left(counts, True, key=lambda servers: most_power(servers) >= target)
    needed = counts[first] if first < len(counts) else np.inf
    return [
        TooFewWorkers(
            workers=counts[0],
            icc=design.worker_icc[0],
            most_power=most,
            needed=needed,
            tried=_MOST_WORKERS,
        )
    ]


def by_design_effect(design: Designs, engine: Engine) -> list[Finding]:
    """For one design that is plain enough for the textbook's formula."""
    if not design.has_workers[0] or design.adjusted[0] or design.has_looks or design.workers[0] < 2:
        return []
    moments = engine.moments(design)
    people = analyzed_sizes(design, moments)[:, 0]
    caseload = max(people[TREATED] / design.workers[0], 1)
    inflation = 1 + (caseload - 1) * design.worker_icc[0]
    error = np.sqrt(moments.variance[:, 0] @ ([inflation, 1] / people))
    power = normal_power(divide(np.abs(moments.effect), error), design.alpha, design.sides)
    return [ByDesignEffect(caseload=caseload, design_effect=inflation, power=power[0])]


def moved_power(power: float, before: Array, after: Array) -> float:
    """A power that may have been counted, moved by as much as the formula's normal score."""
    from scipy.special import ndtr, ndtri

    own, first, last = ndtri(np.clip([power, before[0], after[0]], 1e-6, 1 - 1e-6))
    return float(ndtr(last + np.clip(own - first, -0.3, 0.3)))
