"""What must be said beside a picture."""

from collections.abc import Iterator
from textwrap import shorten

import numpy as np

from opdose_cli import words
from opdose_cli.illustration import labels
from opdose_cli.outcomes import outcome_of
from opdose_cli.pictures import Picture, Plan, PowerMap, SizeCurves, StaffCurves, View
from opdose_cli.study.records import Study
from opdose_cli.table import Table
from opdose_cli.wording.terms import outcome_words

ON_SHARE = "gain in the share of time in the desirable state"
"""The label of an effect that is not on the study's outcome."""


def unshown(table: Table, x: str) -> Iterator[str]:
    """What a picture of the table's own rows has on neither its axis nor its legend."""
    nouns = {"servers": "staff", "treated": "treated", "control": "controls"}
    fixed = [
        f"{words.count(table[name][0])} {noun}"
        for name, noun in nouns.items()
        if name in table.columns and name != x and (table[name] == table[name][0]).all()
    ]
    if fixed:
        where = " in each comparison" if "arm" in table.columns else ""
        yield f"With {words.listing(fixed)}{where}."
    if x.endswith("servers") and np.isinf(table[x]).any():
        yield "Unlimited staff are off the scale."


def framed(
    view: View, study: Study, undrawn: tuple[str, ...] = (), *remarks: str, **named: str
) -> Picture:
    """`named` gives columns other labels than their usual ones."""
    drawn = view.maps if isinstance(view, Plan) else [view]
    forecast = any(isinstance(each, SizeCurves | StaffCurves | PowerMap) for each in drawn)
    names = getattr(view, "names", (getattr(view, "name", ""),))
    if "effect" in names and named.get("effect") != ON_SHARE:
        remarks += (effect_words(study),)
    if any(isinstance(each, SizeCurves | PowerMap) for each in drawn):
        if sites := study.design.sites:
            remarks += (f"There are {words.count(sites[0])} sites at every size.",)
        elif size := study.design.site_size:
            remarks += (f"The trial grows by sites of {words.amount(size[0])}.",)
    if forecast and study.workers_differ and names != ("effect",):
        remarks += (_of_workers(study),)
    if forecast and study.test.method == "simulation":
        remarks += ("Interpolated between simulated designs, so approximate.",)
    named = labels.of_columns(study) | named
    return Picture(view, study.test.target_power, undrawn, remarks, named)


def _of_workers(study: Study) -> str:
    """A curve or a map gives power even where a plan would rule the design out."""
    from opdose_cli.analysis.worker_power import fewest_workers

    few = f"fewer than {fewest_workers(study.test.alpha, study.test.sides)}"
    if study.arms or study.design.randomize == "sites":
        few = "only a few"
    return f"Workers differ. With {few}, the test may reject too often, which flatters its power."


def effect_words(study: Study) -> str:
    outcome = shorten(outcome_words(study), 100)
    ratio = outcome_of(study).scale.ratio_name
    effect = f"the logarithm of the {ratio}" if ratio else "treated mean less control mean"
    return f"Outcome: {outcome}. Effect: {effect}."
