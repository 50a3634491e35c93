"""What the monitor watches of a service with places or sessions."""

import numpy as np

from opdose_cli.logs.records import Records
from opdose_cli.observed import course as c
from opdose_cli.observed.served import shows_waits
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.timetable import places_of, slots_by_period
from opdose_cli.table import Columns

OF_WAITS = ("waiting_list", "wait_for_place")
_FEWEST = 10
"""People, or sessions, from which a mean or a share is given."""


def work_and_due(design: Designs, course: Array) -> tuple[Array, Array]:
    """By trial and period: what staff did, and what the planned staff would have done for the same
    people. That is slots used; or with no sessions, places filled."""
    rules, servers = design.rules, design.servers[0]
    if not rules.has_sessions:
        filled = course[..., c.IN_PLACE]
        return filled, np.minimum(
            filled + course[..., c.WAITING], places_of(servers, rules.caseload)
        )
    slots = slots_by_period(servers * design.service_rate[0], rules.schedule, course.shape[-2])
    used = course[..., c.SLOTS]
    return used, np.clip(
        used + course[..., c.UNBOOKED] / rules.group_size, None, np.maximum(slots, used)
    )


def place_figures(design: Designs, course: Array, window: int) -> Columns:
    """For each trial. The dose is of all who have had their service, and the rest is of late."""
    total, recent = course.sum(1), course[:, -window:].sum(1)
    ever, lately = c.figures_in(total), c.figures_in(recent)
    done, due = (own[:, -window:].sum(1) for own in work_and_due(design, course))

    def from_enough(values: Array, count: Array, fewest: int = _FEWEST) -> Array:
        return np.where(count >= fewest, values, np.nan)

    found = {
        "caseload": course[:, -1, c.IN_PLACE],
        "waiting_list": course[:, -1, c.WAITING],
        "wait_for_place": from_enough(lately["wait_for_place"], recent[:, c.WAITS], 1),
        "staff_pace": divide(done, due, np.nan),
    }
    if design.rules.has_sessions:
        found["attendance"] = from_enough(lately["attendance"], recent[:, c.BOOKED])
        found["sessions_kept"] = from_enough(lately["sessions_kept"], recent[:, c.CLOSED])
    return found | {
        name: from_enough(ever[name], total[:, c.OVER]) for name in ("dosage", "completers")
    }


def not_recorded(plan: Designs, records: Records) -> dict[str, str]:
    lacking = {"dropout": "needs log.end"} if records.left is None else {}
    if not all(shows_waits(records, arm.rules) for arm in plan.each()):
        lacking |= dict.fromkeys(OF_WAITS, "needs log.placed")
    return lacking
