"""Simulated places and sessions, counted as if they had been recorded like a trial's own."""

import numpy as np

from opdose_cli.logs.records import Records
from opdose_cli.observed.course import course_of
from opdose_cli.simulation.groups import ATTENDED, Diary, FollowUp, Group
from opdose_cli.study.batch import Array


def simulated_courses(group: Group, times: FollowUp, diary: Diary, like: Records) -> Array:
    """By trial, period and column, until `times.close`. What the real files do not say of places
    is hidden here too, so that the same stands in for it."""
    enters, courses = np.broadcast_to(times.enters, diary.starts.shape), []
    for trial, entered in enumerate(enters):
        bookings = diary.bookings[:, trial]
        period, person = np.nonzero(bookings)
        records = Records(
            entered=entered,
            left=entered + times.observed[trial],
            placed=None if like.placed is None else diary.starts[trial],
            discharged=None,
            declined=None if like.declined is None else np.isnan(diary.waits[trial]),
            site=group.site,
            person=person,
            time=period.astype(float),
            attended=bookings[period, person] == ATTENDED,
            until=times.close,
            surely_until=times.close,
        )
        courses.append(course_of(records, group.design.rules, times.horizon))
    return np.array(courses)
