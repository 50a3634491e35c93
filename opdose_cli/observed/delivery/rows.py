"""A log's delivery as rows beside the protocol's, as notes, and as a `service` section."""

from dataclasses import replace
from typing import Any

import numpy as np

from opdose_cli.findings import Finding
from opdose_cli.findings.logs import HiddenLimits, NotFollowed, ServiceFigure, ServiceNotice
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.eligibility import NO_LIMITS
from opdose_cli.observed.delivery.limits import Limit
from opdose_cli.observed.delivery.rules import Delivery, Shown, stated_rules
from opdose_cli.observed.quantities import GIVEN, MODEL_BASED, Quantities
from opdose_cli.study.records import Study
from opdose_cli.study.service import SCHEDULES, ServiceSection

_LIMITS = {
    "delay": "periods before a lapse is acted on",
    "min_gap": "periods between contacts",
    "max_attempts": "contacts in a lapse",
}
_KEYS = ("schedule", *_LIMITS, "take_up")
_HIDDEN = "none shows, but the queue could hide one"
_MANY = 0.2


def add_delivery(found: Quantities, delivery: Delivery, log: Log, study: Study) -> None:
    """Each rule as the log alone shows it, and under it the protocol's, if that is stated."""
    shown, stated = delivery.shown, stated_rules(study)
    for key in _KEYS:
        given = getattr(study.service, key)
        if shown is None:
            reason = "too few contacts to tell" if log.has_contacts else "no served column"
            if given or (log.has_contacts and key != "max_attempts"):
                found.lack(reason, key)
        elif key == "schedule":
            shares = shown.schedule.shares
            found.add(key, float(np.mean(shares)), remark=f"share on duty: {_in_words(shares)}")
        elif key == "take_up":
            _add_take_up(found, shown)
        elif key != "max_attempts" or given or _seen(shown.limits[key]):
            _add_limit(found, key, shown.limits[key])
        if given:
            remarks = [_in_words(stated.schedule)] if key == "schedule" else []
            if key in delivery.belied:
                remarks.append("not followed")
            value = stated.on_duty if key == "schedule" else given[0]
            found.add(f"protocol_{key}", value, basis=GIVEN, remark="; ".join(remarks) or None)


def _seen(cap: Limit) -> bool:
    return cap.suspected or bool(np.isfinite(cap.value))


def _add_limit(found: Quantities, key: str, limit: Limit) -> None:
    ends = sorted((limit.loosest, limit.strictest))
    if limit.value != NO_LIMITS[key]:
        found.add(key, limit.value, *ends, remark=_LIMITS[key])
    elif np.isinf(limit.value) and limit.suspected:
        found.add(key, np.nan, limit.strictest, remark=_HIDDEN)
    elif np.isinf(limit.value):
        found.lack("no sign of a limit", key)
    elif limit.strictest == limit.value:
        found.add(key, limit.value, remark="none")
    else:
        found.add(key, limit.value, *ends, remark=_HIDDEN)


def _add_take_up(found: Quantities, shown: Shown) -> None:
    take_up = shown.take_up
    if shown.refusals:
        found.add("take_up", take_up.estimate, take_up.low, take_up.high, basis=MODEL_BASED)
    else:
        remark = "no clear sign of refusals"
        found.add("take_up", 1, take_up.low, 1, basis=MODEL_BASED, remark=remark)


def _in_words(shares: tuple[float, ...]) -> str:
    named = [name for name, pattern in SCHEDULES.items() if pattern == shares]
    return named[0] if named else ", ".join(f"{share:g}" for share in shares)


def delivery_notes(delivery: Delivery, log: Log, study: Study) -> list[Finding]:
    shown, service, queue = delivery.shown, study.service, stated_rules(study).queue
    notes: list[Finding] = [NotFollowed(keys=delivery.belied)] if delivery.belied else []
    if service.check_ins and np.isfinite(delivery.rules.check_in_every):
        notes.append(ServiceNotice(about="check-ins"))
    contacts = log.in_service[log.person] & (log.served == 1)
    with_the_well = (contacts & ~log.lapsed).sum() / max(contacts.sum(), 1)
    if with_the_well > _MANY and not service.check_ins:
        notes.append(ServiceFigure(about="contacts with the well", value=with_the_well))
    if len(log.site_names) > 1 and not service.queue and delivery.demand.shows_capacity:
        notes.append(ServiceNotice(about="one queue for all sites"))
    if queue == "site" and log.site is None and delivery.demand.shows_capacity:
        notes.append(ServiceNotice(about="no sites, so one queue"))
    if queue == "server" and not delivery.shows_caseloads:
        notes.append(ServiceNotice(about="caseloads unknown"))
    if shown is None:
        return notes
    if start := shown.limits["start"].value:
        notes.append(ServiceFigure(about="late start", value=start))
    if not shown.schedule.bounded:
        notes.append(ServiceNotice(about="staff never all busy"))
    if not shown.refusals and shown.take_up.high < 1 and not service.take_up:
        notes.append(ServiceFigure(about="maybe passed over", value=1 - shown.take_up.estimate))
    return notes


def hidden_limit_notes(delivery: Delivery, study: Study) -> list[Finding]:
    """For a plan, which may have staff enough for such a limit to matter."""
    limits = delivery.shown.limits if delivery.shown else {}
    hidden = {
        key: limit.strictest
        for key, limit in limits.items()
        if key in _LIMITS and limit.suspected and not getattr(study.service, key)
    }
    return [HiddenLimits(limits=hidden)] if hidden else []


def delivered_section(delivery: Delivery, study: Study) -> ServiceSection:
    """The service that the log's people got."""
    rules, changed = delivery.rules, delivery.rules.changed()
    values: dict[str, Any] = {key: (changed[key],) if key in changed else None for key in _LIMITS}
    names = tuple(name for name, shares in SCHEDULES.items() if shares == rules.schedule)
    return replace(
        study.service,
        schedule=(names or rules.schedule) if "schedule" in changed else None,
        take_up=(delivery.take_up,) if delivery.take_up < 1 else None,
        check_ins=study.service.check_ins if "check_in_every" in changed else None,
        **values,
    )


def planned_section(delivery: Delivery, study: Study) -> ServiceSection:
    """The study's own section, with what the log shows wherever that is silent."""
    delivered = delivered_section(delivery, study)
    silent = (key for key in _KEYS if not getattr(study.service, key))
    return replace(study.service, **{key: getattr(delivered, key) for key in silent})


def rules_found(delivery: Delivery, study: Study) -> dict[str, str]:
    """Those that a saved study takes from the log."""
    section, schedule = planned_section(delivery, study), _in_words(delivery.rules.schedule)
    return {
        key: schedule if key == "schedule" else f"{getattr(section, key)[0]:g}"
        for key in _KEYS
        if getattr(section, key) and not getattr(study.service, key)
    }
