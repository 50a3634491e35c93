"""A trial of which only the outcomes are known: its test, and what its sites and workers show."""

from opdose_cli.logs.log import Log
from opdose_cli.observed.quantities import SHOWN, Quantities
from opdose_cli.outcomes import outcome_of
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.results.account import account_of, add_account
from opdose_cli.results.adjustment import require_sites
from opdose_cli.results.comparison import add_comparison, difference
from opdose_cli.results.events import survival_curves
from opdose_cli.results.wedge import add_trials_icc
from opdose_cli.results.workers import add_workers
from opdose_cli.study.records import Study
from opdose_cli.table import Result


def analyze_outcomes(study: Study, log: Log) -> Result:
    require_sites(study, log)
    unused = ("pilot", "costs", *(["design.horizon"] if log.endpoint_time is None else []))
    notes = [*log.notes, *unused_notes(study, "analyze", unused)]
    found = Quantities()
    fates, adjustment, more = add_comparison(found, study, log, None)
    account = account_of(log, fates, outcome_of(study).dropout_rule(study))
    add_account(found, account, log, fates.analyzed if adjustment.clustered else None)
    if len(log.site_names) > 1:
        add_trials_icc(found, log, fates.outcomes)
    workers, on_workers = add_workers(found, study, log, fates.outcomes, adjustment)
    conclusions = [account, difference(found, study, adjustment), *workers]
    figure = survival_curves(study, log, fates.outcomes)
    return Result(
        found.columns(), SHOWN, conclusions, notes + more + on_workers, figure_data=figure
    )
