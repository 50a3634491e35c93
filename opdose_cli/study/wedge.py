"""A cross-sectional stepped wedge, for one design.

Enrollment has steps + 1 equal periods, counted from 0. The sites of step k give the service from
period k on, so in period j a share j/steps of those who enter are treated, and half of all.
"""

import numpy as np

from opdose_cli.study.batch import Array, Index
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.enrollment import share_present


def treated_cells(steps: int, sites: int) -> np.ndarray:
    """By period and site, whether it gives the service."""
    return np.arange(steps + 1)[:, None] > np.arange(sites) * steps // sites


def cells_of(design: Designs, arm: int) -> tuple[Index, Index]:
    """Each of an arm's people's site and period, in their order of entry."""
    cells = treated_cells(int(design.steps[0]), int(design.all_sites[0])) == (arm == TREATED)
    each = int(design.sizes[arm, 0]) // cells.sum()
    sites = [np.tile(np.flatnonzero(row), each) for row in cells]
    return np.concatenate(sites), np.repeat(np.arange(len(cells)), list(map(len, sites)))


def weights_in_estimate(steps: int) -> Array:
    """Of each period's effect, from period 1, in an analysis that takes them all to be the same.
    They go by the treated sites times the others, whatever the ICC. So the last has none."""
    period = np.arange(1, steps + 1)
    return period * (steps - period) / (period * (steps - period)).sum()


def caseloads(design: Designs) -> Array:
    """At the end of each period, which is its busiest. The last is the `peak_caseload`."""
    span, stay = design.enrollment_span, design.stay
    ends = np.linspace(0, span, len(design.shape_of_entry) + 1)[1:]
    present = share_present(ends, span, stay, design.dropout_hazard, design.shape_of_entry)
    return (present * design.treated * (design.take_up if design.has_places else 1))[:, 0]
