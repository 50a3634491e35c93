"""Notes on a log, for whichever command reads it."""

from opdose_cli import words
from opdose_cli.findings import logs
from opdose_cli.logs.sheets import some
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence

_NOTICES = {
    "check-ins": "Contacts with people who are not lapsed are taken as check-ins. Their protection "
    "is taken as given, and rates of lapsing come from the periods without it.",
    "one queue for all sites": "The capacity is that of one queue for all sites. If each has its "
    "own staff it is too low: set service.queue: site",
    "no sites, so one queue": "The log has no sites, so its own service is taken as one queue.",
    "caseloads unknown": "The log does not say whose caseload each person is in, so it cannot show "
    "the capacity with service.queue: server, and a busy member of staff may look like a rule or "
    "a refusal. log.worker gives that, if all the treated have one.",
    "staff never all busy": "Staff were never all busy on a full day, so the share on duty on the "
    "other days may be lower than the schedule shows.",
}


@sentence.register
def _log_note(found: logs.LogNote, study: Study) -> str:
    return found.text


@sentence.register
def _notice(found: logs.ServiceNotice, study: Study) -> str:
    return _NOTICES[found.about]


@sentence.register
def _figure(found: logs.ServiceFigure, study: Study) -> str:
    match found.about:
        case "contacts with the well":
            return (
                f"{found.value:.0%} of the contacts are with people who are not lapsed. If those "
                "prevent lapses, give service.check_ins, or the fitted lapse will be too low."
            )
        case "late start":
            return (
                "Next to nobody was contacted in their first "
                f"{words.several(found.value, 'period')}, so the capacity leaves those out. If "
                f"they are a run-in, set design.run_in: {found.value:g}."
            )
        case "maybe passed over":
            return (
                f"About {found.value:.0%} of the treated may have been passed over, but the log "
                "cannot tell refusals from staff's putting others first. If you know the take-up, "
                "give service.take_up."
            )


@sentence.register
def _not_followed(found: logs.NotFollowed, study: Study) -> str:
    keys = words.listing(f"service.{key}" for key in found.keys)
    return f"The log's service did not follow {keys}. The estimates allow for what it did."


@sentence.register
def _hidden_limits(found: logs.HiddenLimits, study: Study) -> str:
    limits = words.listing(f"{key}: {value:g}" for key, value in found.limits.items())
    return (
        f"The contacts kept to {limits}, but the queue alone could explain that, so plans assume "
        "no such rule. If the protocol has one, give it under service: without it, they promise "
        "too much from more staff."
    )


@sentence.register
def _cut_at_horizon(found: logs.CutAtHorizon, study: Study) -> str:
    after = " after the run-in" if found.after_run_in else ""
    return (
        f"Only each person's first {found.periods:g} periods{after} count, as design.horizon says."
    )


@sentence.register
def _run_in(found: logs.RunInTaken, study: Study) -> str:
    periods = words.several(found.periods, "period")
    return f"Each person's run-in is their first {periods} in the log."


@sentence.register
def _baseline(found: logs.BaselineLeftOut, study: Study) -> str:
    if outcome_of(study).stated:
        return "Follow-up begins after the baseline."
    return (
        "Follow-up begins after the baseline, which is no part of anyone's outcome. To adjust for "
        "it, set design.run_in: 1. To count it, give its name in log.start."
    )


@sentence.register
def _starved(found: logs.StarvedSites, study: Study) -> str:
    return (
        f"Starved of contacts: {'site' if len(found.names) == 1 else 'sites'} "
        f"{some(found.names, 8)}, with a dosage of {found.dosage:.2f} against "
        f"{found.elsewhere:.2f} elsewhere."
    )


@sentence.register
def _some_sites(found: logs.SomeSitesListed, study: Study) -> str:
    return f"Dosage is listed for the {found.listed} least served of {found.sites:,} sites."
