"""What a learner is told of a person's past. Training and simulation build it in the same way."""

import numpy as np

from opdose_cli.study.batch import Array, Index

WEEK = 7
_STATES, _CONTACTS = slice(0, WEEK), slice(WEEK, 2 * WEEK)
_AGE, _WEEK_SHARE, _WELL_SHARE, _CONTACT_SHARE, _COVARIATES = range(2 * WEEK, 2 * WEEK + 5)
_UNSEEN = 0.5
CONTACT_FEATURES = [*range(WEEK, 2 * WEEK), _CONTACT_SHARE]


class Features:
    """A row of features for each person: the last seven states, today's first; the seven contacts
    before today; periods enrolled; the running totals of both; and the baseline covariates.

    The totals are shares of the periods seen, which still mean something past the log's length.
    The week's mean state is a feature too. Trees are poor at sums, and would otherwise read it off
    the contacts, which stand for it only at the log's own staffing.
    """

    def __init__(self, covariates: Array) -> None:
        self.features = np.full((len(covariates), _COVARIATES + covariates.shape[1]), _UNSEEN)
        self.features[:, _AGE] = -1
        # To a tree, a missing covariate is one more value, below all the others.
        self.features[:, _COVARIATES:] = np.nan_to_num(covariates, nan=-1e30).clip(-1e30, 1e30)
        self._seen, self._well, self._contacts = np.zeros((3, len(covariates)))

    def advance(self, people: Index, well: Array, served_before: Array) -> Array:
        """Move people on to a new period, and give their features. NaN is not observed."""
        rows = self.features[people]
        for lags, newest in ((_STATES, well), (_CONTACTS, served_before)):
            rows[:, lags] = np.column_stack(
                [np.nan_to_num(newest, nan=_UNSEEN), rows[:, lags][:, :-1]]
            )
        self._seen[people] += ~np.isnan(well)
        self._well[people] += well == 1
        self._contacts[people] += served_before == 1
        seen = np.maximum(self._seen[people], 1)
        rows[:, _AGE] += 1
        rows[:, _WEEK_SHARE] = rows[:, _STATES].mean(1)
        rows[:, _WELL_SHARE], rows[:, _CONTACT_SHARE] = (
            self._well[people] / seen,
            self._contacts[people] / seen,
        )
        self.features[people] = rows
        return rows
