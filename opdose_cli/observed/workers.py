"""What a log shows of its workers: how much their people's outcomes differ, and each one's load."""

from dataclasses import replace

import numpy as np

from opdose_cli.analysis.worker_icc import worker_icc
from opdose_cli.logs.log import NO_WORKER, Log
from opdose_cli.observed import course as c
from opdose_cli.observed.quantities import Quantities
from opdose_cli.observed.served import Served
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.table import Columns


def count_workers(log: Log, among: Mask) -> int:
    assert log.worker is not None
    return len(np.unique(log.worker[among & (log.worker != NO_WORKER)]))


def add_worker_icc(
    found: Quantities, log: Log, outcomes: Array, site: Index | None, covariates: list[Array]
) -> None:
    """Among those who have a worker, once these sites and covariates are allowed for."""
    assert log.worker is not None
    known = ~np.isnan(outcomes)
    found.add("workers", count_workers(log, log.in_service))
    if count_workers(log, known) < 2:
        return found.lack("needs 2 workers with outcomes", "worker_icc")
    own = counted = known & (log.worker != NO_WORKER)
    if site is not None:
        counted = own | (known & ~log.in_service & np.isin(site, site[own]))
    site = np.zeros(log.people, np.intp) if site is None else site
    people = (values[counted] for values in (outcomes, own, log.worker, site))
    if icc := worker_icc(*people, [values[counted] for values in covariates]):  # type: ignore[call-arg]
        return found.add("worker_icc", *icc, remark="among the treated")
    if count_workers(log, known) == len(np.unique(site[own])) and (own == counted).all():
        return found.lack("a site cannot be told from its only worker", "worker_icc")
    return found.lack("needs outcomes that vary among one worker's people", "worker_icc")


def worker_columns(log: Log, outcomes: Array, served: Served | None, horizon: float) -> Columns:
    """A row for each worker, and a last one, with no name, for any treated who have none."""
    assert log.worker is not None
    names = np.array([*log.worker_names, None], object)
    used, row = np.unique(log.worker[log.in_service] % len(names), return_inverse=True)
    outcomes = outcomes[log.in_service]
    analyzed = np.bincount(row, ~np.isnan(outcomes))
    return {
        "worker": names[used],
        "treated": np.bincount(row).astype(float),
        **(_of_places(served, row, horizon) if served else _of_lapses(log, row)),
        "analyzed": analyzed,
        "treated_mean": divide(np.bincount(row, np.nan_to_num(outcomes)), analyzed, np.nan),
    }


def _of_lapses(log: Log, row: Index) -> Columns:
    """The mean caseload is over the periods in which they had anyone."""
    treated, count = log.of_people(log.in_service), row.max() + 1
    cells, people = np.unique(treated.period * count + row[treated.person], return_counts=True)
    whose, peak = cells % count, np.zeros(count)
    np.maximum.at(peak, whose, people)
    known, contact = treated.lapsed & ~np.isnan(treated.served), treated.served == 1
    lapsed, reached, contacts = (
        np.bincount(row, treated.per_person(flags)) * (1 if log.has_contacts else np.nan)
        for flags in (known, known & contact, contact)
    )
    return {
        "caseload": divide(np.bincount(whose, people, count), np.bincount(whose, None, count)),
        "peak_caseload": peak,
        "dosage": np.where(lapsed > 0, divide(reached, lapsed), np.nan),
        "contacts_per_person": contacts / np.bincount(row),
    }


def _of_places(served: Served, row: Index, horizon: float) -> Columns:
    # Who declined may have to be inferred, and that takes the whole arm.
    declined = c.Places.of(served.records, served.rules, horizon).declined
    records = replace(served.records, declined=declined)
    figures = [
        c.figures_of(c.course_of(records.of_people(row == own), served.rules, horizon))
        for own in range(row.max() + 1)
    ]
    last = "sessions_attended" if served.rules.has_sessions else "completers"
    names = ("caseload", "peak_caseload", "dosage", last)
    return {name: np.array([own[name] for own in figures]) for name in names}
