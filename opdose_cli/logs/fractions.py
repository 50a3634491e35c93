"""Times such as 0.25 years, which do not say how long a period is."""

import numpy as np

from opdose_cli.logs.doubts import Reading, TwoReadings
from opdose_cli.logs.sheets import Field
from opdose_cli.study.batch import Array, Index

_PARTS_OF_A_YEAR = (1, 2, 3, 4, 6, 12, 26, 52, 365.25)
_NEAR = 0.15


def what_is_a_period(column: Field, times: Array, person: Index) -> TwoReadings:
    """With only the settings that suit the file."""
    order = np.lexsort((times, person))
    gaps = np.diff(times[order])[np.diff(person[order]) == 0]
    usual = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0
    # Months written as 0.08 and 0.17 would drift by a period in two years, if taken at their word.
    part = min(_PARTS_OF_A_YEAR, key=lambda part: abs(usual * part - 1))
    step = 1 / part if abs(usual * part - 1) < _NEAR else max(usual, 0.001)
    readings = [Reading({"period": float(f"{step:.4g}")}, "each time goes to the nearest period")]
    if (distinct := len(np.unique(times))) <= np.bincount(person).max() + 1:
        each = Reading({"period": "observed"}, f"each of the {distinct:,} times is a period")
        readings.insert(0, each)
    return TwoReadings(
        f"{column.has(column.text((times % 1 != 0).argmax()))}, so its times are not whole numbers "
        f"of periods. A person's rows are usually {usual:.3g} apart. Say how long a period is.",
        *readings,
        likely=True,
    )
