"""How far the recommended trial moves over the ranges, and which figures move it most."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from opdose_cli.findings import Finding
from opdose_cli.findings.sensitivity import Spread
from opdose_cli.outcomes import outcome_alone
from opdose_cli.planning.scenarios.variants import Variant
from opdose_cli.planning.sensitivity.figures import Figure
from opdose_cli.planning.sensitivity.replanning import Replanning
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

_SECOND_DRIVER = 0.4
"""A second figure is named if it moves the trial at least this part as far as the first."""
_NO_DESIGN = 10.0
"""As the logarithm of a factor, more than any design that is found moves."""


@dataclass(frozen=True)
class End:
    """One end of a figure's range."""

    figure: Figure
    wanted: float
    variant: Variant

    @property
    def value(self) -> float:
        return self.variant.values[self.figure.key]


def moves(sizes: Array, stated: Designs) -> Array:
    """The logarithm of each trial over the stated one. `sizes` has a row of staff and one of
    people. The people settle ties, and decide where staff are unlimited, or none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        staff, people = np.log(sizes / [[stated.servers.sum()], [stated.participants[0]]])
    found = np.nan_to_num(staff, posinf=0, neginf=0) + np.nan_to_num(people) / 1000
    return np.where(np.isnan(sizes[1]), _NO_DESIGN, found)


def widths(ends: list[End], changes: Array) -> dict[str, float]:
    """For each key, how far apart its ends and the stated value put a result."""
    keys = np.array([end.figure.key for end in ends])
    return {key: float(np.ptp([0, *changes[keys == key]])) for key in keys.tolist()}


def spread(
    ends: list[End], sizes: Array, stated: Designs, again: Replanning, in_brief: bool = False
) -> list[Finding]:
    """Over the study's own figures: what it leaves unstated is a matter apart."""
    own = np.array([end.figure.basis != "unstated" for end in ends])
    if not (stated.found.all() and own.any()):
        return []
    ends, sizes = list(compress(ends, own)), sizes[:, own]
    of_people = outcome_alone(again.engine.study) or not stated.servers.any()
    changes = moves(sizes, stated)
    by_key = widths(ends, changes)
    ranked = sorted(by_key, key=lambda key: -by_key[key])
    enough = _SECOND_DRIVER * min(by_key[ranked[0]], np.log(4))
    corners = [again.variant(_corner(ends, way * changes)) for way in (-1, 1)]
    least, most = again.scaled(corners, stated)[int(of_people)]
    each = sizes[int(of_people)]
    planned = stated.participants[0] if of_people else stated.servers.sum()
    low, high = np.nanmin([planned, *each]), np.nanmax([planned, *each])
    return [
        Spread(
            of_people=of_people,
            figures=len(by_key),
            bases={end.figure.basis for end in ends},
            one_at_a_time=(low, high),
            without_design=list({e.figure.key: 0 for e in compress(ends, np.isnan(each))}),
            together=(np.fmin(least, low), np.maximum(most, high)),
            drivers=[key for key in ranked[:2] if by_key[key] >= enough > 0],
            approximate=again.approximate or in_brief,
            in_brief=in_brief,
        )
    ]


def _corner(ends: list[End], changes: Array) -> dict[str, float]:
    """Each figure at the end at which, by itself, it makes the greatest change. Those that make
    most come first, so that in a conflict the others give way."""
    found: dict[str, float] = {}
    for row in np.argsort(-changes, kind="stable")[: (changes > 0).sum()]:
        found.setdefault(ends[row].figure.key, ends[row].value)
    return found
