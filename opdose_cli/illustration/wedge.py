"""The picture of a stepped wedge."""

import numpy as np

from opdose_cli import phrases
from opdose_cli.illustration.framing import effect_words, framed
from opdose_cli.pictures import Picture, Wedge
from opdose_cli.study.records import Study
from opdose_cli.table import Columns


def wedge_picture(periods: Columns, study: Study, undrawn: tuple[str, ...] = ()) -> Picture:
    """`periods` are those of one design. Staff are drawn only if their number changes."""
    varies = len(set(periods["servers"])) > 1
    names = ["period", "treated_sites", "caseload", "effect", *(["servers"] if varies else [])]
    names += ["dosage"] if np.isfinite(periods["servers"]).all() else []
    values = {name: periods[name] for name in names if np.isfinite(periods[name]).any()}
    length = periods["time"][1]
    axis = "Period" if np.isnan(length) else f"Period, of {phrases.of(length, study.unit)}"
    view = Wedge(values, float(periods["weight"] @ np.nan_to_num(periods["effect"])), axis)
    return framed(view, study, undrawn, effect_words(study))
