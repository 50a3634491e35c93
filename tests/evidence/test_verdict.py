"""A cause is named only when the intervals bear it out."""

import math

import pytest

from opdose_cli.observed.quantities import Quantities
from opdose_cli.results.verdict import verdict
from opdose_cli.study.records import Study
from opdose_cli.wording import say

NONE = (math.nan,) * 3
WEAK = {
    "participants": (200,),
    "effect": (0.02, -0.05, 0.09),
    "effect_with_queue": (0.02, -0.05, 0.11),
    "p_value": (0.5,),
    "treated_mean": (0.52,),
    "control_mean": (0.5,),
    "mean_lapsed": (40,),
    "caseload": (100,),
    "dosage": (0.3,),
    "success": (0.1, 0.05, 0.15),
    "effect_unconstrained": (0.12, 0.07, 0.17),
}
NO_LIFT = {"success": (0.02, -0.1, 0.2), "effect_unconstrained": (0.02, 0, 0.21)}
NO_FIT = {"success": NONE, "effect_unconstrained": NONE}
SERVED = {"dosage": (0.9,)}
CLEAR = {"effect": (0.1, 0.01, 0.19), "effect_with_queue": (0.1, 0.01, 0.2), "p_value": (0.03,)}


def planned(effect):
    return {"effect_planned": (effect,), "effect_planned_full": (2 * effect,), "delivered": (0.5,)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "points at too few staff"),
        ({"effect_unconstrained": (0.06, 0.01, 0.12)}, "cannot tell whether enough staff"),
        ({"effect_unconstrained": (0.02, 0.01, 0.04)}, "points at the protocol"),
        (NO_LIFT, "cannot tell a weak protocol from too few staff"),
        (NO_LIFT | SERVED, "cannot tell a weak protocol from too small a trial"),
        (NO_FIT | SERVED, "cannot tell a weak protocol from too small a trial"),
        (NO_FIT | SERVED | {"effect_with_queue": (0, -0.03, 0.03)}, "points at the protocol"),
        (NO_FIT | {"effect_with_queue": (0, -0.01, 0.01)}, "cannot tell"),
        (SERVED, "this trial does not show the gain"),
        ({"participants": (10,), "effect_unconstrained": (0, 0, 0.01)}, "fewer than 20 people"),
        (CLEAR, "diluted"),
        (CLEAR | NO_LIFT, "does not show what more contacts would add"),
        (CLEAR | SERVED, "close to the effect of the protocol in full"),
        (CLEAR | {"effect_with_queue": (0.1, -0.02, 0.2)}, "weak result"),
        (CLEAR | dict.fromkeys(("effect", "effect_with_queue"), (-0.1, -0.2, -0.01)), "worse"),
        (planned(0.1), "points at too few staff"),
        (planned(0.12), "expected an effect of 0.120, which the interval excludes"),
        (planned(-0.06), "which the interval excludes"),
        (planned(0.12) | {"delivered": (0.3,)}, "points at too few staff"),
        (CLEAR | planned(0.3), "the staffing does not explain that"),
        (CLEAR | planned(0.005), "diluted"),
        ({"dosage": NONE, "effect_with_queue": NONE}, "the interval is too narrow"),
    ],
)
def test_a_verdict(changes, expected):
    found = Quantities()
    for name, values in (WEAK | changes).items():
        found.add(name, *values)
    answer = say(verdict(found, Study()), Study())
    assert expected in answer
    assert ("points at" in answer) == ("points at" in expected or expected == "weak result")
