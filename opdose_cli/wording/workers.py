"""Notes on the differences between workers."""

import math

from opdose_cli import words
from opdose_cli.findings import workers
from opdose_cli.outcomes import has_workload, responds_to_lapses
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence, terms


@sentence.register
def _one(found: workers.OneWorker, study: Study) -> str:
    where = "" if found.designs == 1 else " in those rows"
    return (
        "With one worker, no test can tell the effect of the service from that of the worker, so "
        f"power is 0{where}."
    )


@sentence.register
def _too_few(found: workers.TooFewWorkers, study: Study) -> str:
    why = f"a valid test's power cannot pass {words.percent(found.most_power)}"
    if has_workload(study):
        why += ", even if they kept up with everyone"
    if math.isnan(found.most_power):
        why = "no test can be trusted to keep to α"
    needed = f"at least {found.needed:,.0f}" if found.needed < math.inf else f"over {found.tried:,}"
    return (
        "No number of people can make up for too few workers: with "
        f"{words.several(found.workers, 'worker')} and a worker ICC of {found.icc:g}, {why}. "
        f"{terms.goal(study)} takes {needed}, and more for a trial of a practical size. They can "
        "be part-time."
    )


@sentence.register
def _more_than_work(found: workers.MoreWorkersThanWork, study: Study) -> str:
    given = {
        "model.service_rate": study.has_sessions or responds_to_lapses(study),
        "service.caseload": any(service.caseload for service in study.services),
        "the cost of staff": study.costs,
    }
    return (
        f"The workload takes only {words.staff(found.workload)}. Having "
        f"{words.count(found.workers)} gives the test more workers to average over, so consider "
        f"part-time workers: {words.count(found.workers)} who each work "
        f"{found.part:.0%} of the time would have about {found.power:.0%} power. To plan that, "
        f"scale {words.listing([key for key, used in given.items() if used])} to match."
    )


@sentence.register
def _alike(found: workers.WorkersAlike, study: Study) -> str:
    lead = "This takes workers to be alike. If each person keeps to one, and they differ"
    then = f"a test that allows for that would have {found.power:.0%} power"
    if math.isnan(found.power):
        then = (
            f"a test that allows for that takes {found.fewest} workers, not "
            f"{words.count(found.workers)}, to be valid at all, and may take more for the power"
        )
    return (
        f"{lead} with an ICC of only {found.icc:g}, the planned test would reject "
        f"{found.false_positive_rate:.1%} of the time with no effect, and {then}. To plan for it, "
        f"set design.worker_icc: {found.icc:g}; 0 silences this note."
    )


@sentence.register
def _by_design_effect(found: workers.ByDesignEffect, study: Study) -> str:
    return (
        f"The usual formula, a z-test with a design effect of {found.design_effect:.2f} for "
        f"{words.amount(round(found.caseload, 1))} people a worker, gives "
        f"{words.percent(found.power)}. It takes the ICC as known, and caseloads as equal."
    )
