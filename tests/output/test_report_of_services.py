"""The report speaks of each kind of service in its own terms, and marks what was guessed."""

import re

import pytest
from output.reports import blocks_of, prose, protocol, table

from opdose_cli.wording.guesses import A_GUESS

pytestmark = pytest.mark.usefixtures("one_figure")

OUTCOME = {"kind": "binary", "control_rate": 0.45, "full_service_rate": 0.62}
DESIGN = {"horizon": 26, "enrollment": 52, "servers": 1, "treated": 120}
SESSIONS = {
    "time_unit": "week",
    "outcome": OUTCOME,
    "service": {"sessions": {"every": 2, "count": 8}},
    "model": {"service_rate": 8},
    "design": DESIGN,
}
CASELOAD = SESSIONS | {"service": {"caseload": 15, "duration": 16}, "model": {}}
RATES = {"model.lapse": 0.1, "model.recovery": 0.2, "model.success": 0.2, "model.service_rate": 8}
OF_LAPSES = re.compile("lapse|lapsing|desirable|contact", re.I)


def assert_says(text, *expected):
    assert [phrase for phrase in expected if phrase not in text] == []


def varied(blocks):
    """The power at each end of each range, in percent."""
    return {row[0]: list(map(int, re.findall(r"\d+", row[4]))) for row in table(blocks, "Tried at")}


def test_a_timetable():
    ranges = {"model.service_rate": [5, 12], "outcome.half_dose": [0.25, 0.75]}
    blocks = blocks_of(SESSIONS, {"ranges": ranges}, fixed=True)
    assert not OF_LAPSES.search(prose(blocks))
    assert_says(
        protocol(blocks),
        "The target difference is a rise of 17 percentage points, to 62%",
        "we expect to deliver 52% of that, so the power is for a difference of 8.8 percentage",
        "who has 8 session slots in a week",
        "8 sessions, one every 2 weeks",
        "a mean dose of 52% (4.1 sessions)",
        "half the dose gives 50%",
    )
    assert "a guess" not in prose(blocks).lower()
    assert varied(blocks).keys() == {"The pace of work", "What half the dose gives"}


def test_a_caseload():
    blocks = blocks_of(CASELOAD, {"ranges.service.caseload": [10, 20]}, fixed=True)
    assert not re.search(f"{OF_LAPSES.pattern}|session|slot", prose(blocks), re.I)
    assert_says(protocol(blocks), "last 16 weeks", "makes 15 places", "mean dose of 56%")
    lower, higher = varied(blocks)["A worker's caseload"]
    assert lower < higher


@pytest.mark.usefixtures("coarse")
def test_lower_attendance_costs_power_even_with_staff_to_spare():
    changes = {"service.sessions": {"every": 1, "count": 8, "attendance": 0.8}, "design.servers": 9}
    changes["ranges"] = {
        "service.sessions.attendance": [0.6, 0.9],
        "outcome.full_service_rate": [0.45 + 0.75 * 0.17, 0.7],
    }
    powers = varied(blocks_of(SESSIONS, changes, fixed=True))
    # With no second chance, a quarter less attendance is a quarter less dose.
    assert powers["Attendance"][0] == powers["The rate at full service"][0]


def test_the_outcome_alone():
    text = prose(blocks_of({"outcome": OUTCOME}))
    assert_says(text, "Staff were not planned", "add service.caseload", "gives 134 per arm")
    assert not re.search("follow each|queue|What to watch|unlimited staff", text)


def test_arms_have_their_own_timetables():
    at = [0, 1, 2, 3, 5, 7, 9, 11, 13, 15, 17]
    own = {"service": {"sessions": {"at": at, "group_size": 3}}, "full_service_rate": 0.7}
    config = SESSIONS | {"design": {"horizon": 26}, "arms": [{"name": "a"}, {"name": "b"} | own]}
    config["guesses"] = [{"key": "outcome.full_service_rate", "value": 0.62}]
    first, second = protocol(blocks_of(config)).split("Arm “b”")
    assert_says(first, "to 62%, a guess]", "“b” is a rise of 25 percentage points, to 70% (")
    assert "8 sessions, one every 2 weeks. A session takes 1 person" in first
    assert (
        "3 more at a gap of 1 week, then 7 more at a gap of 2 weeks. A session takes up" in second
    )


@pytest.mark.usefixtures("coarse")
def test_sessions_and_lapses_are_both_described():
    blocks = blocks_of(SESSIONS, RATES | {"service.sessions.share_of_effect": 0.6}, fixed=True)
    assert_says(protocol(blocks), "60% of the full effect", "in the slots that sessions leave")
    watched = dict(table(blocks, "Indicator"))
    assert watched["Mean dose"] != watched["Lapsed time that staff cover (the dosage)"]


@pytest.mark.parametrize(
    ("config", "guessed"),
    [
        (
            SESSIONS,
            {
                "outcome.control_rate": (0.45, "a rate of 45% (SD 0.5)"),
                "outcome.full_service_rate": (0.62, "a rise of 17 percentage points, to 62%"),
                "model.service_rate": (8, "8"),
                "service.caseload": (40, "40"),
                "service.sessions.every": (2, "one every 2 weeks"),
                "service.sessions.attendance": (1, "100%"),
                "design.horizon": (26, "26 weeks"),
                "design.enrollment": (0, "all at once"),
                "design.sites": (4, "4"),
                "design.icc": (0.05, "0.05"),
                "test.covariate_r2": (0.3, "30%"),
                "staffing.step": (0.5, "0.5"),
            },
        ),
        (
            {
                "summary": {"control_share": 0.65, "mean_lapse": 6, "effect": 0.12},
                "model": {"clock": "discrete", "service_rate": 15},
                "design": DESIGN,
            },
            {"summary.mean_lapse": (6, "6 periods"), "design.dropout": (0.1, "10%")},
        ),
    ],
)
def test_guesses_and_nothing_else_are_in_brackets(config, guessed):
    changes = {key: value for key, (value, _) in guessed.items()}
    guesses = [{"key": key, "value": value} for key, value in changes.items()]
    for key, value in changes.items():
        config = with_key(config, key.split("."), value)
    blocks = blocks_of(config | {"guesses": guesses}, fixed=True)
    marked = re.findall(r"\[([^\]]*), a guess\]", protocol(blocks))
    assert sorted(marked) == sorted(text for _, text in guessed.values())
    assert [row[2] for row in table(blocks, "Source")].count(A_GUESS) == len(guessed)


def with_key(section, path, value):
    """An override would make the figure the planner's own."""
    key, *rest = path
    return section | {key: with_key(section.get(key, {}), rest, value) if rest else value}


def test_k_is_shown_with_the_icc_that_it_implies():
    design = {"randomize": "sites", "site_size": 20, "treated": 400, "site_cv": 0.2}
    blocks = blocks_of({"outcome": OUTCOME, "design": design, "sources": {"site_cv": "A survey"}})
    assert_says(protocol(blocks), "k = 0.2 in the sites'", "(ICC) of 0.0327 in both arms")
    assert ["0.2, which implies an ICC of 0.0327", "A survey"] in [
        row[1:] for row in table(blocks, "Source")
    ]
