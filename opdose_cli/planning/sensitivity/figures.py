"""The figures that a study assumes, each with the ends at which it is tried."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opdose_cli.findings.sensitivity import Basis
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.planning.caveats.workers import may_have_own_workers
from opdose_cli.planning.scenarios.linked_figures import effect_keys
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import under_each_draw
from opdose_cli.study.ranges import assumed, name_of, typed
from opdose_cli.study.records import TYPE_KEYS, Study
from opdose_cli.study.workers import TYPICAL_ICC

_FACTORS = {
    **dict.fromkeys(("mean_lapse", "lapse", "recovery"), 2.0),
    **dict.fromkeys(("effect", "success", "service_rate", "caseload", "between_sd"), 1.5),
    "outcome_sd": 1.25,
}
"""A default range divides and multiplies the figure by this."""
_ODDS = {
    **dict.fromkeys(("control_share", "starts_lapsed", "disengagement", "protection"), 2.0),
    **dict.fromkeys(("take_up", "attendance", "share_of_effect", "dropout"), 2.0),
    **dict.fromkeys(("control_dropout", "icc", "worker_icc", "covariate_r2", "site_r2"), 2.0),
    "half_dose": 3.0,
}
"""Or for a share, its odds."""
_OF_DIFFERENCE, _OF_CONTROL_ODDS, _OF_SPREAD = 1.5, 1.5, 1.25
_OF_LASTING = 0.8
_LIMITS = {"success": (0, 1), "caseload": (1, np.inf), "half_dose": (0.05, 0.95)}
_OF_SERVICE = (
    *("take_up", "caseload", "sessions.attendance", "sessions.share_of_effect"),
    *("automated.lapse", "automated.recovery", "check_ins.protection"),
)
_FIT_QUANTILES = 0.025, 0.975


@dataclass(frozen=True)
class Figure:
    key: str
    stated: float
    ends: tuple[float, ...]
    basis: Basis


def figures(study: Study, trial: Designs) -> list[Figure]:
    """A range that was given comes before a fit's, and that before a default."""
    found = {}
    for key in _keys(study):
        if (stated := assumed(study, key)) and (ends := _default(study, trial, key, stated[0])):
            found[key] = Figure(key, stated[0], ends, "default")
    if may_have_own_workers(study) and not typed(study, key := "design.worker_icc"):
        found[key] = Figure(key, 0.0, (TYPICAL_ICC,), "unstated")
    found |= {figure.key: figure for figure in _fitted(study, trial)}
    for each in study.ranges:
        ends = each.low, each.high
        found[each.key] = Figure(each.key, assumed(study, each.key)[0], ends, "given")
    return list(found.values())


def _keys(study: Study) -> Iterator[str]:
    if study.rates_from_summary:
        yield from (f"summary.{n}" for n in ("control_share", "mean_lapse", "effect", "outcome_sd"))
    yield from (f"model.{name}" for name in (*TYPE_KEYS, "service_rate", "between_sd"))
    for number in range(1, len(study.model.types) + 1):
        yield from (f"model.types.{number}.{name}" for name in TYPE_KEYS)
    outcome = outcome_of(study)
    yield from (f"outcome.{name}" for name in outcome.key_names if outcome.stated)
    yield "outcome.half_dose"
    yield from (f"service.{name}" for name in _OF_SERVICE)
    for number in range(1, len(study.arms) + 1):
        own = ("success", outcome.effect_key, *(f"service.{name}" for name in _OF_SERVICE))
        yield from (f"arms.{number}.{name}" for name in own)
    yield from (f"design.{name}" for name in ("dropout", "control_dropout", "icc", "worker_icc"))
    yield from ("design.cluster_autocorrelation", "test.covariate_r2", "test.site_r2")


def _default(study: Study, trial: Designs, key: str, stated: float) -> tuple[float, ...]:
    """None for what is absent, such as a dropout of 0."""
    name, outcome, ways = name_of(key), outcome_of(study), np.array([-1.0, 1.0])
    own = {each.name: each.values for each in outcome.keys}
    if key in effect_keys(study):
        assert isinstance(outcome, StatedOutcome)
        pair = trial.repeated(2).with_figure(name, stated)
        change = outcome.difference(pair) * (_OF_DIFFERENCE**ways - 1)
        moved = outcome.with_difference(pair, outcome.difference(pair) + change).figure(name)
        ends = stated + _rounded(moved - stated, 2)
        ends = ends.clip(own[name].low, own[name].high)
    elif name == "cluster_autocorrelation":  # It is often stated as 1, and seldom is.
        ends = _rounded(np.array([_OF_LASTING * stated, min(stated / _OF_LASTING, 1)]), 2)
    elif ".automated." in key:  # A multiplier does nothing at 1.
        ends = _rounded(stated ** (_OF_DIFFERENCE**ways), 3).clip(0, 100)
    elif name in _ODDS or (name in own and own[name].high <= 1):
        odds = _ODDS.get(name, _OF_CONTROL_ODDS) ** ways
        share = stated * odds / (1 - stated + stated * odds)
        ends = np.where(share < 0.5, _rounded(share, 2), 1 - _rounded(1 - share, 2))
    else:
        ends = _rounded(stated * _FACTORS.get(name, _OF_SPREAD) ** ways, 3)
    ends = _rounded(np.sort(ends.clip(*_LIMITS.get(name, (-np.inf, np.inf)))), 12)
    return tuple(ends.tolist()) if ends[0] < ends[1] else ()


def _fitted(study: Study, trial: Designs) -> Iterator[Figure]:
    """The middle 95% of the draws, as assurance widens them past the log's length. A figure that
    the fit held fixed has none."""
    if not study.uncertainty:
        return
    draws = under_each_draw(trial.row(0).but(own_success=0), study.uncertainty)
    types = len(study.model.types)
    for name in ("share", *TYPE_KEYS):
        values = getattr(draws, name)
        by_key = {f"model.{name}": (draws.share * values).sum(0)}
        if types == len(values):  # Of two types' shares, one tells the other.
            numbers = range(1 if (name, types) == ("share", 2) else types)
            by_key |= {f"model.types.{n + 1}.{name}": values[n] for n in numbers}
        for key, drawn in by_key.items():
            low, high = _rounded(np.quantile(drawn, _FIT_QUANTILES), 3).tolist()
            if low < high and (stated := typed(study, key)):
                yield Figure(key, stated[0], (min(low, stated[0]), max(high, stated[0])), "fit")


def _rounded(values: np.ndarray, digits: int) -> np.ndarray:
    return np.array([float(f"{value:.{digits}g}") for value in values])
