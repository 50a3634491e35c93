"""The cross product of a study's lists and ranges."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from opdose_cli.outcomes import outcome_of, responds_to_lapses
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import Designs
from opdose_cli.study.enrollment import EVEN
from opdose_cli.study.records import TYPE_KEYS, Study

_DESIGN_KEYS = (
    "horizon",
    "enrollment",
    "enrollment_rate",
    "dropout",
    "servers",
    "treated",
    "control",
    "control_ratio",
    "control_dropout",
    "sites",
    "site_size",
    "site_size_cv",
    "icc",
    "site_cv",
    "run_in",
    "worker_icc",
    "treated_sites",
    "steps",
    "cluster_autocorrelation",
)


@dataclass(frozen=True)
class Grid:
    designs: Designs
    swept: dict[str, Array]
    """A column for each key that has more than one value."""

    def take(self, rows: Mask) -> "Grid":
        return Grid(self.designs.take(rows), {key: v[rows] for key, v in self.swept.items()})


def axes(study: Study, without: Collection[str] = ()) -> dict[str, tuple[Any, ...]]:
    """The values given for each key that can be swept, slowest-changing first."""
    found = {key: getattr(study.model, key) for key in (*TYPE_KEYS, "service_rate", "between_sd")}
    for number, kind in enumerate(study.model.types, 1):
        found |= {f"type{number}_{key}": getattr(kind, key) for key in TYPE_KEYS}
    found |= study.service.rule_axes() | {"take_up": study.service.take_up}
    found |= {key: study.outcome.figures.get(key) for key in outcome_of(study).key_names}
    found["half_dose"] = study.outcome.half_dose
    found |= {key: getattr(study.design, key) for key in _DESIGN_KEYS}
    found |= {"covariate_r2": study.test.covariate_r2, "site_r2": study.test.site_r2}
    found["gamma"] = study.staffing.gamma
    return {key: values for key, values in found.items() if values and key not in without}


def smallest_arm(study: Study) -> int:
    """A test needs two people in an arm, except the paper's, whose variance is known."""
    return 1 if outcome_of(study).has_known_variance(study.test.method) else 2


def grid_size(study: Study, without: Collection[str] = ()) -> int:
    return math.prod(map(len, axes(study, without).values()))


def _treated_site_share(given: dict[str, Array], size: int) -> Array:
    """As stated, or else the treated arm's share of the people, as far as the study says."""
    if "treated_sites" in given and "sites" in given:
        return given["treated_sites"] / given["sites"]
    if "control" in given and "treated" in given:
        return 1 / (1 + given["control"] / given["treated"])
    return 1 / (1 + given.get("control_ratio", np.broadcast_to(1.0, size)))


def expand(study: Study, without: Collection[str] = ()) -> Grid:
    """Every combination of the study's values. The keys in `without` are left to the caller."""
    size = run = grid_size(study, without)
    given: dict[str, Array] = {}
    swept: dict[str, Array] = {}
    rule_axes, rule_set = study.service.rule_axes(), np.zeros(1)
    for key, values in axes(study, without).items():
        run //= len(values)
        if key in rule_axes:
            if len(values) > 1:
                index = np.arange(size) // run % len(values)
                swept[key] = np.array(values, object if isinstance(values[0], str) else float)[
                    index
                ]
                rule_set = rule_set * len(values) + index
        elif len(values) == 1:
            given[key] = np.broadcast_to(float(values[0]), size)
        else:
            repeated = np.repeat(np.array(values, float), run)
            given[key] = swept[key] = np.tile(repeated, size // len(repeated))

    def get(key: str, default: float) -> Array:
        return given[key] if key in given else np.broadcast_to(default, size)

    def by_type(key: str, default: float = np.nan) -> Array:
        shared = get(key, default)
        if not study.model.types:
            return shared[None]
        numbers = range(1, len(study.model.types) + 1)
        return np.stack([given.get(f"type{number}_{key}", shared) for number in numbers])

    shares = np.array([kind.share for kind in study.model.types] or [1.0])
    outcome = outcome_of(study)
    designs = Designs(
        discrete=study.model.clock == "discrete",
        steady=study.design.start == "steady",
        method=study.test.method,
        alpha=study.test.alpha,
        sides=study.test.sides,
        looks=study.test.looks,
        spending=study.test.spending,
        futility=study.test.futility,
        arms=1,
        multiplicity=study.test.multiplicity,
        level=np.broadcast_to(study.test.alpha, size),
        share=np.broadcast_to((shares / shares.sum())[:, None], (len(shares), size)),
        lapse=by_type("lapse"),
        recovery=by_type("recovery"),
        success=by_type("success"),
        starts_lapsed=by_type("starts_lapsed"),
        disengagement=by_type("disengagement", 0.0),
        known_ratio=np.broadcast_to(np.nan, size),
        between_sd=get("between_sd", 0.0),
        own_success=np.broadcast_to(0.0, size),
        lapses=responds_to_lapses(study),
        has_places=study.has_places,
        service_rate=get("service_rate", 1.0),
        servers=get("servers", 1.0),
        treated=get("treated", 2.0),
        control=get("control", 2.0),
        control_ratio=get("control_ratio", 0.0 if "control" in given else 1.0),
        horizon=get("horizon", 1.0),
        has_horizon=study.design.horizon is not None,
        enrollment=get("enrollment", 0.0),
        enrollment_rate=get("enrollment_rate", 0.0),
        dropout=get("dropout", 0.0),
        control_dropout=get("control_dropout", np.nan),
        enrollment_shape=study.design.enrollment_shape or EVEN,
        sites=get("sites", np.nan),
        site_size=get("site_size", np.nan),
        site_size_cv=get("site_size_cv", 0.0),
        clustered=study.design.randomize == "sites",
        treated_site_share=_treated_site_share(given, size),
        site_cv=get("site_cv", 0.0),
        icc=get("icc", 0.0),
        steps=get("steps", 0.0),
        cluster_autocorrelation=get("cluster_autocorrelation", 1.0),
        worker_icc=get("worker_icc", 0.0),
        run_in=get("run_in", 0.0),
        run_in_ceiling=np.broadcast_to(1.0, size),
        covariate_r2=get("covariate_r2", 0.0),
        site_r2=get("site_r2", 0.0),
        explained_within=get("covariate_r2", 0.0),
        explained_between=get("site_r2", 0.0),
        take_up=get("take_up", 1.0),
        rule_sets=study.service.rule_sets(),
        rule_set=np.broadcast_to(rule_set + 1, size),
        server_step=study.staffing.step,
        gamma=get("gamma", 0.5),
        outcome=study.outcome.kind,
        stated=outcome.stated,
        dropouts=outcome.dropout_rule(study),
        figure_keys=outcome.key_names,
        figures=np.array([get(key.name, key.default) for key in outcome.keys]).reshape(-1, size),
        half_dose=get("half_dose", 0.5),
        smallest_arm=smallest_arm(study),
    )
    return Grid(designs.sized(designs.treated), swept)
