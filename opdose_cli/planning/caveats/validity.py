"""Whether a design's test keeps to its α."""

import numpy as np

from opdose_cli.analysis.base import FALSE_POSITIVE_LIMIT
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import FalsePositives
from opdose_cli.grid import smallest_arm
from opdose_cli.study.batch import Mask
from opdose_cli.study.records import Study
from opdose_cli.table import Columns

_FEW_WORKERS = 15


def valid(study: Study, columns: Columns) -> Mask:
    """Rows whose test keeps to the limit on false positives. The paper's method is not held to
    it."""
    within = columns["false_positive_rate"] <= FALSE_POSITIVE_LIMIT * study.test.alpha
    return within | (smallest_arm(study) == 1)


def false_positive_notes(study: Study, columns: Columns) -> list[Finding]:
    """For a table of designs that the user chose."""
    failing = ~valid(study, columns) & ~np.isnan(columns["power"])
    failing &= columns.get("bias", 0) == 0  # A bias has a note of its own.
    if not failing.any():
        return []
    highest = columns["false_positive_rate"][failing].max()
    few = study.workers_differ and bool((columns["servers"][failing] < _FEW_WORKERS).all())
    few = few and not np.isnan(highest)
    return [
        FalsePositives(
            highest=highest, failing=failing.sum(), designs=len(failing), few_workers=few
        )
    ]
