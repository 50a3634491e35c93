"""Behavior learned from a log by double machine learning, as in the paper.

g₀ is the chance of the desirable state next period without a contact, g₁ with one, and m the chance
of a contact. Each is cross-fitted in five folds of whole people. The lift is the mean, over lapsed
periods, of the doubly robust score g₁ − g₀ + D(Y − g₁)/m − (1 − D)(Y − g₀)/(1 − m).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from opdose_cli.analysis import student
from opdose_cli.calibration.learned.features import log_features
from opdose_cli.errors import InputError
from opdose_cli.logs.log import Log
from opdose_cli.simulation.features import CONTACT_FEATURES
from opdose_cli.study.batch import Array, Index, Mask
from opdose_cli.study.records import Study

FOLDS = 5
TRIM = 0.05
"""A period whose chance of a contact is this near 0 or 1 has no comparison, and is left out."""
LONGEST_FOLLOW_UP = 10_000
_TREES, _ROWS_A_TREE = 100, 30_000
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
    learner: str
    unaided: "Predictor"
    """g₀, fitted to the whole log."""
    lift: tuple[float, float, float]
    auc: dict[str, float]
    """Held out, for `unaided`, `served` and `propensity`."""
    trimmed: float
    """The share of lapsed periods whose chance of a contact was all but 0 or 1."""
    contacts_matter: bool
    """Whether past contacts are among the outcome models' features."""


def new_learner(kind: str, seed: int, rows: int) -> Any:
    if kind == "forest":
        return RandomForestClassifier(
            _TREES,
            min_samples_leaf=20,
            max_features=0.3,
            max_samples=min(rows, _ROWS_A_TREE),
            random_state=seed,
        )
    return HistGradientBoostingClassifier(
        max_iter=40,
        learning_rate=0.2,
        max_depth=3,
        min_samples_leaf=50,
        l2_regularization=10,
        early_stopping=False,
        random_state=seed,
    )


@dataclass(frozen=True)
class Predictor:
    model: Any
    """A fitted learner; or, if the target never varied, its one value."""
    columns: Index

    def __call__(self, features: Array) -> Array:
        if isinstance(self.model, float):
            return np.full(len(features), self.model)
        return self.model.predict_proba(features[:, self.columns])[:, 1]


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
        well_next=(~log.lapsed_next[rows]).astype(float),
        served=(log.lapsed & (log.served == 1))[rows],
        eligible=(log.lapsed & log.in_service[log.person])[rows],
        person=log.person[rows],
        fold=(np.random.default_rng([seed, 2]).permutation(log.people) % FOLDS)[log.person[rows]],
    )


def learn(log: Log, study: Study) -> Learned:
    seed = study.simulation.seed % 2**32
    data, given = examples(log, seed), study.model.success
    if not given:
        _require_overlap(data, data.eligible, log)

    def fit(target: Array, rows: Mask, columns: Index) -> Predictor:
        if not rows.any():
            raise InputError(
                f"{log.source}: too few people have contacts, or go without, to learn from."
            )
        if np.ptp(target[rows]) == 0:
            return Predictor(float(target[rows][0]), columns)
        with threadpool_limits(1):  # Sums in one order, whatever the machine.
            model = new_learner(study.simulation.learner, seed, int(rows.sum()))
            return Predictor(model.fit(data.features[np.ix_(rows, columns)], target[rows]), columns)

    def held_out(target: Array, rows: Mask, columns: Index) -> Array:
        found = np.empty(len(target))
        for fold in np.unique(data.fold):
            predict = fit(target, rows & (data.fold != fold), columns)
            found[data.fold == fold] = predict(data.features[data.fold == fold])
        return found

    # Past contacts mark who was doing badly at the log's own staffing, which misleads at any other.
    # So the outcome models see them only if they predict better for people who were held out.
    well, alone, every = data.well_next, ~data.served, np.arange(data.features.shape[1])
    columns = np.setdiff1d(every, CONTACT_FEATURES)
    g0, with_contacts = (held_out(well, alone, some) for some in (columns, every))
    gain = (well - g0) ** 2 - (well - with_contacts) ** 2
    if contacts_matter := bool(_clustered_mean(gain[alone], data.person[alone])[1] > 0):
        g0, columns = with_contacts, every
    unaided, auc = fit(well, alone, columns), {"unaided": _auc(well[alone], g0[alone])}
    if given:
        return Learned(
            study.simulation.learner, unaided, (given[0], np.nan, np.nan), auc, 0.0, contacts_matter
        )

    contact, eligible = data.served.astype(float), data.eligible
    g1, raw = held_out(well, data.served, columns), held_out(contact, eligible, every)
    auc["served"] = _auc(well[data.served], g1[data.served])
    auc["propensity"] = _auc(contact[eligible], raw[eligible])
    m = np.clip(raw, TRIM, 1 - TRIM)
    scores = g1 - g0 + np.where(data.served, (well - g1) / m, -(well - g0) / (1 - m))
    comparable = eligible & (m == raw)
    _require_overlap(data, comparable, log)
    lift = _clustered_mean(scores[comparable], data.person[comparable])
    return Learned(
        study.simulation.learner,
        unaided,
        lift,
        auc,
        1 - comparable.sum() / eligible.sum(),
        contacts_matter,
    )


def _auc(target: Array, predicted: Array) -> float:
    return roc_auc_score(target, predicted) if np.ptp(target) else np.nan


def _require_overlap(data: Examples, among: Mask, log: Log) -> None:
    for rows, what in ((data.served, "with"), (~data.served, "without")):
        if (count := (rows & among).sum()) < _FEWEST_MOVES:
            raise InputError(
                f"{log.source}: the log cannot identify the lift, with {count} comparable lapsed "
                f"periods {what} a contact in the served arm. To simulate an assumed lift, give "
                "model.success."
            )


def _clustered_mean(scores: Array, person: Index) -> tuple[float, float, float]:
    """The mean and its 95% interval, with each person's periods as one cluster."""
    mean, people = scores.mean(), len(np.unique(person))
    totals = np.bincount(person, scores - mean)
    error = np.sqrt(totals @ totals * people / (people - 1)) / len(scores)
    reach = student.critical_value(np.array([people - 1.0]), 0.025)[0] * error
    return mean, mean - reach, mean + reach
