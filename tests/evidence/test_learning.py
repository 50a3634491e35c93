"""The statistics of double machine learning, with learners simple enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evidence.synthetic import as_log
from pytest import approx
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from opdose_cli.calibration.learned import learning
from opdose_cli.study.records import Model, Study

PEOPLE, DAYS = 60, 80


class Constant:
    """Predicts the mean of what it was fitted to."""

    def fit(self, features, target):
        self.mean = target.mean()
        return self

    def predict_proba(self, features):
        return np.tile([1 - self.mean, self.mean], (len(features), 1))


@pytest.fixture
def log():
    """Contacts add 0.6 to the recovery of half the people, and nothing to the rest. The one
    covariate says who someone is."""
    rng = np.random.default_rng(0)
    well, served = np.zeros((2, PEOPLE, DAYS), bool)
    lift, now = 0.6 * (np.arange(PEOPLE) % 2), np.zeros(PEOPLE, bool)
    for day in range(DAYS):
        well[:, day], served[:, day] = now, ~now & (rng.random(PEOPLE) < 0.3)
        now = rng.random(PEOPLE) < np.where(now, 0.2, 0.2 + lift * served[:, day])
    return replace(as_log(well, served), covariates=1000.0 + np.arange(PEOPLE)[:, None])


def test_nobody_is_predicted_by_a_model_that_has_seen_them(log, monkeypatch):
    predicted = []

    class Spy(Constant):
        def fit(self, features, target):
            self.seen = set(features[features >= 1000])
            return super().fit(features, target)

        def predict_proba(self, features):
            predicted.append(people := set(features[features >= 1000]))
            assert not people & self.seen
            return super().predict_proba(features)

    monkeypatch.setattr(learning, "new_learner", lambda *_: Spy())
    learning.learn(log, Study())
    assert sum(map(len, predicted)) == 4 * PEOPLE  # g₀ twice, g₁, and the chance of a contact


def test_the_lift_is_the_mean_score_with_people_as_clusters(log, monkeypatch):
    monkeypatch.setattr(learning, "new_learner", lambda *_: Constant())
    data = learning.examples(log, 0)
    rows = pd.DataFrame(
        {"y": data.well_next, "d": data.served, "lapsed": data.eligible, "person": data.person}
    )
    for fold in range(learning.FOLDS):
        own, rest = rows[data.fold == fold], rows[data.fold != fold]
        g0, g1, m = rest.y[~rest.d].mean(), rest.y[rest.d].mean(), rest.d[rest.lapsed].mean()
        score = g1 - g0 + own.d * (own.y - g1) / m - ~own.d * (own.y - g0) / (1 - m)
        rows.loc[own.index, "score"] = score
    scores = rows.score[rows.lapsed]
    totals = (scores - scores.mean()).groupby(rows.person).sum()
    error = totals.std() * np.sqrt(PEOPLE) / len(scores)
    assert error > 1.5 * scores.sem()
    expected = (scores.mean(), *stats.t.interval(0.95, PEOPLE - 1, scores.mean(), error))
    assert learning.learn(log, Study()).lift == approx(expected)


def test_people_who_are_always_called_are_left_out_of_the_lift(log, monkeypatch):
    class ByHalf:
        """Predicts the mean for the first 20 people, or for the rest."""

        def fit(self, features, target):
            first = features.max(1) < 1020
            self.means = np.array([target[~first].mean(), target[first].mean()])
            return self

        def predict_proba(self, features):
            return np.outer(self.means[1 * (features.max(1) < 1020)], [-1, 1]) + np.array([1, 0])

    monkeypatch.setattr(learning, "new_learner", lambda *_: ByHalf())
    always = log.lapsed & (log.person < 20)
    found = learning.learn(replace(log, served=np.maximum(log.served, always)), Study())
    moves = log.lapsed & log.continues
    assert found.trimmed == approx(always[moves].mean())
    rest = moves & ~always
    with_contact, alone = (1 - log.lapsed_next[rest & (log.served == d)].mean() for d in (1, 0))
    assert found.lift[0] == approx(with_contact - alone, abs=0.02)


def test_past_contacts_are_features_only_if_they_predict(log, monkeypatch):
    monkeypatch.setattr(learning, "new_learner", lambda *_: LinearDiscriminantAnalysis())
    study = Study(model=Model(success=(0.1,)))
    assert not learning.learn(log, study).contacts_matter
    # A contact now keeps a person on track two periods later.
    protected = np.roll(log.served == 1, 2)
    assert learning.learn(replace(log, lapsed=log.lapsed & ~protected), study).contacts_matter
