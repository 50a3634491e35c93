"""Behavior learned from a log by double machine learning, as in the paper.

g₀ is the chance of the desirable state next period without a contact, g₁ with one, and m the chance
of a contact. Each is cross-fitted in five folds of whole people. The lift is the mean, over lapsed
periods, of the doubly robust score g₁ − g₀ + D(Y − g₁)/m − (1 − D)(Y − g₀)/(1 − m).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from opdose_cli.errors import InputError
from opdose_cli.evidence.history import log_features
from opdose_cli.evidence.log import Log
from opdose_cli.model import student
from opdose_cli.model.designs import Array, Index, Mask
from opdose_cli.model.study import Study

FOLDS = 5
TRIM = 0.025
"""The chance of a contact is kept this far from 0 and 1."""
LONGEST_FOLLOW_UP = 10_000
_FEWEST_PEOPLE = 20
_FEWEST_MOVES = 50


@dataclass(frozen=True)
class Examples:
    """Each move that the log shows."""

    features: Array
    well_next: Array
    served: Mask
    eligible: Mask
    """Lapsed and in the served arm, so that a contact could have been made."""
    person: Index
    fold: Index


@dataclass(frozen=True)
class Learned:
    unaided: Any
    """g₀, fitted to the whole log."""
    lift: tuple[float, float, float]
    auc: dict[str, float]
    """Held out, for `unaided`, `served` and `propensity`."""
    trimmed: float
    """The share of lapsed periods whose chance of a contact was all but 0 or 1."""


def new_learner(kind: str, seed: int) -> Any:
    if kind == "forest":
        return RandomForestClassifier(100, min_samples_leaf=20, max_features=0.3, random_state=seed)
    return HistGradientBoostingClassifier(
        max_iter=40,
        learning_rate=0.2,
        max_depth=3,
        min_samples_leaf=50,
        l2_regularization=10,
        early_stopping=False,
        random_state=seed,
    )


def chance(model: Any, features: Array) -> Array:
    if isinstance(model, DummyRegressor):
        return model.predict(features)
    return model.predict_proba(features)[:, 1]


def examples(log: Log, seed: int) -> Examples:
    if log.people < _FEWEST_PEOPLE or log.age.max() >= LONGEST_FOLLOW_UP:
        raise InputError(
            f"{log.source}: learning needs at least {_FEWEST_PEOPLE} people, each followed for at "
            f"most {LONGEST_FOLLOW_UP:,} periods. 'opdose calibrate' can fit a smaller log."
        )
    rows = log.continues & ~(log.lapsed & np.isnan(log.served))
    features = log_features(log)[rows]
    return Examples(
        features=features,
        well_next=1.0 - log.lapsed_next[rows],
        served=(log.lapsed & (log.served == 1))[rows],
        eligible=(log.lapsed & log.in_service[log.person])[rows],
        person=log.person[rows],
        fold=(np.random.default_rng([seed, 2]).permutation(log.people) % FOLDS)[log.person[rows]],
    )


def learn(log: Log, study: Study) -> Learned:
    seed = study.simulation.seed % 2**32
    data = examples(log, seed)

    def fit(target: Array, rows: Mask) -> Any:
        if not rows.any():
            raise InputError(
                f"{log.source}: too few people have contacts, or go without, to learn from."
            )
        constant = np.ptp(target[rows]) == 0
        model = DummyRegressor() if constant else new_learner(study.simulation.learner, seed)
        with threadpool_limits(1):  # Sums in one order, whatever the machine.
            return model.fit(data.features[rows], target[rows])

    def held_out(target: Array, rows: Mask) -> tuple[Array, float]:
        found = np.empty(len(target))
        for fold in np.unique(data.fold):
            model = fit(target, rows & (data.fold != fold))
            found[data.fold == fold] = chance(model, data.features[data.fold == fold])
        return found, roc_auc_score(target[rows], found[rows]) if np.ptp(target[rows]) else np.nan

    auc = dict.fromkeys(("unaided", "served", "propensity"), np.nan)
    given = study.model.success
    if not given:
        _require_overlap(data, log)
    g0, auc["unaided"] = held_out(data.well_next, ~data.served)
    unaided = fit(data.well_next, ~data.served)
    if given:
        return Learned(unaided, (given[0], np.nan, np.nan), auc, 0.0)
    g1, auc["served"] = held_out(data.well_next, data.served)
    raw, auc["propensity"] = held_out(data.served.astype(float), data.eligible)
    m = np.clip(raw, TRIM, 1 - TRIM)
    error = np.where(data.served, (data.well_next - g1) / m, -(data.well_next - g0) / (1 - m))
    lift = _clustered_mean((g1 - g0 + error)[data.eligible], data.person[data.eligible])
    return Learned(unaided, lift, auc, float(np.mean((m != raw)[data.eligible])))


def _require_overlap(data: Examples, log: Log) -> None:
    for rows, what in ((data.served, "with"), (~data.served, "without")):
        if (count := (rows & data.eligible).sum()) < _FEWEST_MOVES:
            raise InputError(
                f"{log.source}: the log cannot identify the lift, with {count} lapsed periods {what} "
                "a contact in the served arm. To simulate an assumed lift, give model.success."
            )


def _clustered_mean(scores: Array, person: Index) -> tuple[float, float, float]:
    """The mean and its 95% interval, with each person's periods as one cluster."""
    mean, people = scores.mean(), len(np.unique(person))
    totals = np.bincount(person, scores - mean)
    error = np.sqrt(totals @ totals * people / (people - 1)) / len(scores)
    reach = student.critical_value(np.array([people - 1.0]), 0.025)[0] * error
    return mean, mean - reach, mean + reach
