"""A trial's workers, as rows beside its result and as a table of their own."""

import numpy as np

from opdose_cli import words
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.results import SomeWorkersListed, Workers
from opdose_cli.logs.log import Log
from opdose_cli.observed.quantities import Quantities
from opdose_cli.observed.served import Served, served_in
from opdose_cli.observed.workers import add_worker_icc, worker_columns
from opdose_cli.results.adjustment import Adjustment
from opdose_cli.results.comparison import add_comparison, follow_up_of, one_value
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Result

_MOST_LISTED = 40


def add_workers(
    found: Quantities,
    study: Study,
    log: Log,
    outcomes: Array,
    adjustment: Adjustment,
    served: Served | None = None,
) -> tuple[list[Finding], list[Finding]]:
    """The least served first. Gives conclusions and notes, of which there are none if nobody has
    a worker."""
    if not log.worker_names:
        return [], []
    columns, summary = _described(found, study, log, outcomes, adjustment, served)
    order = [row for row in np.argsort(columns["dosage"], kind="stable") if columns["worker"][row]]
    listed = {columns["worker"][row]: row for row in order[:_MOST_LISTED]}
    for name, row in listed.items():
        remark = f"of {words.count(columns['treated'][row])} in all"
        found.add(f"caseload_worker_{name}", columns["caseload"][row], remark=remark)
    if not np.isnan(columns["dosage"]).all():
        for name, row in listed.items():
            found.add(f"dosage_worker_{name}", columns["dosage"][row])
    cut = len(order) > _MOST_LISTED
    return summary, [SomeWorkersListed(listed=_MOST_LISTED, workers=len(order))] if cut else []


def by_worker(study: Study, log: Log) -> Result:
    if log.worker is None:
        refuse(study, "log.worker", "is needed for --by-worker: name the column of workers.")
    served = served_in(study, log, log.in_service) if log.records else None
    followed, run_in, notes = (log, None, served.notes) if served else follow_up_of(study, log)
    found = Quantities()
    fates, adjustment, _ = add_comparison(found, study, followed, run_in)
    columns, summary = _described(found, study, followed, fates.outcomes, adjustment, served)
    figure = {"control_mean": found["control_mean"]}
    return Result(columns, tuple(columns), summary, [*log.notes, *notes], figure_data=figure)


def _described(
    found: Quantities,
    study: Study,
    log: Log,
    outcomes: Array,
    adjustment: Adjustment,
    served: Served | None,
) -> tuple[Columns, list[Finding]]:
    add_worker_icc(found, log, outcomes, adjustment.site, adjustment.columns)
    columns = worker_columns(log, outcomes, served, one_value(study, "horizon") or np.inf)
    named = columns["worker"].astype(bool)
    people, dosage = columns["treated"][named], columns["dosage"][named]
    if not named.any():
        return columns, []
    summary = Workers(
        workers=len(people),
        people=(people.min(), people.max()),
        dosage=(np.fmin.reduce(dosage), np.fmax.reduce(dosage)),
        icc=found.interval("worker_icc"),
    )
    return columns, [summary]
