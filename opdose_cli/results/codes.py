"""A covariate whose numbers may be names, as those of blocks are, and then has no slope."""

import numpy as np

from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.log import Log
from opdose_cli.logs.vocabulary import WORDS, words_of
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

# fmt: off
_OF_CODES = {
    *WORDS["site"], "block", "stratum", "strata", "pair", "group", "class", "classroom", "cohort",
    "wave", "batch", "code", "id", "category", "type", "race", "ethnicity", "country", "state",
    "provider", "therapist", "teacher",
}
_OF_AMOUNTS = {
    "age", "years", "months", "weeks", "days", "score", "count", "size", "total", "mean", "dose",
    "weight", "baseline", "pretest", "visits", "children",
}
# fmt: on
_MOST_FROM_ZERO = 10
"""More whole numbers than this that run from 0 are a score or a count."""


def refuse_codes(study: Study, log: Log) -> None:
    source = study.log
    for name, values in zip(log.covariate_names, log.covariates.T, strict=True):
        known = values[~np.isnan(values)]
        if source and name not in source.numeric and _looks_like_codes(name, known):
            raise TwoReadings(
                f"{study.place('log.covariates')}: {quoted(name)} has {len(np.unique(known)):,} "
                f"whole numbers, from {known.min():g} to {known.max():g}. Are they codes, or "
                "amounts?",
                Reading({"categories": (*source.categories, name)}, "each has its own mean"),
                Reading({"numeric": (*source.numeric, name)}, "they are fitted as a slope"),
            )


def _looks_like_codes(heading: str, values: Array) -> bool:
    """Two values are fitted alike either way. The heading's last telling word decides, so that
    age_group is codes and group_size is not. With none, codes are numbered in order."""
    levels = np.unique(values)
    if len(levels) < 3 or (levels % 1).any() or len(values) < 2 * len(levels) - 1:
        return False
    if telling := [word for word in words_of(heading) if word in _OF_CODES | _OF_AMOUNTS]:
        return telling[-1] in _OF_CODES
    in_order = np.ptp(levels) + 1 == len(levels)
    return bool(
        in_order and (levels[0] == 1 or (levels[0] == 0 and len(levels) <= _MOST_FROM_ZERO))
    )
