"""A log as a learner sees it."""

import numpy as np

from opdose_cli.logs.log import Log
from opdose_cli.simulation.features import Features
from opdose_cli.study.batch import Array


def day_by_day(log: Log, days: int) -> tuple[Array, Array]:
    """Each person's first days as a row: well or not, and served or not. NaN is not observed."""
    well, served = np.full((2, log.people, days), np.nan)
    age = log.age
    early = age < days
    well[log.person[early], age[early]] = ~log.lapsed[early]
    served[log.person[early], age[early]] = (log.served * log.lapsed)[early]
    return well, served


def log_features(log: Log) -> Array:
    """The features as they stood at each entry of the log."""
    past, age, lengths = Features(log.covariates), log.age, log.lengths
    features = np.empty((len(age), past.features.shape[1]))
    order = np.argsort(age, kind="stable")
    served_before = np.zeros(log.people)
    for today, entries in enumerate(np.split(order, np.bincount(age).cumsum()[:-1])):
        people, seen = np.flatnonzero(lengths > today), log.person[entries]
        well = np.full(log.people, np.nan)
        well[seen] = ~log.lapsed[entries]
        past.advance(people, well[people], served_before[people])
        features[entries] = past.features[seen]
        served_before[:] = np.nan
        served_before[seen] = log.served[entries] * log.lapsed[entries]
    return features
