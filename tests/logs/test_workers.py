"""Each treated person's worker, however the files give them."""

from pathlib import Path

import pytest
import yaml
from helpers import opdose
from logs.reading import notes, read, rows

from opdose_cli import InputError, load_study
from opdose_cli.logs.reading import read_log

pytestmark = pytest.mark.usefixtures("workdir")

TREATED, CONTROLS = ["Ann", "Ann", "Bo", "Bo", "Cy", "Cy"], [""] * 6
EXPECTED = [*TREATED, *[None] * 6]


def long_log(treated=TREATED, controls=CONTROLS, contacts=0, heading="nurse"):
    """A person's workers on their three rows may differ, with + between them."""
    lines = [
        f"{person},{time},{time % 2},{contacts * (time == 0) * arm},{arm},{person % 2},{name}"
        for person, names in enumerate([*treated, *controls], 1)
        for arm in [int(person <= len(treated))]
        for time, name in reversed(list(enumerate((names.split("+") * 3)[:3])))
    ]
    return rows("/ ".join(lines), f"participant,time,state,served,arm,clinic,{heading}")


def named(log):
    return [log.worker_names[own] if own >= 0 else None for own in log.worker]


def workers(*people, **keys):
    return named(read(long_log(*people), **{"worker": "nurse"} | keys))


def test_every_layout_gives_the_same_workers():
    everyone = list(enumerate([*TREATED, *CONTROLS], 1))
    people = "/ ".join(f"{n},{int(n <= 6)},0,0,{name}" for n, name in everyone)
    Path("people.csv").write_text(rows(people, "participant,arm,start,placed,coach"))
    calls = "/ ".join(f"{n},0,{name}" for n, name in everyone[:6])
    Path("calls.csv").write_text(rows(calls, "participant,time,caller"))
    wide = "/ ".join(f"{n},{name},{int(n <= 6)},0,1,0" for n, name in everyone)
    wide = rows(wide, "participant,nurse,arm,Day 1,Day 2,Day 3")
    assert named(read(wide, worker="nurse")) == EXPECTED
    assert workers() == EXPECTED
    assert workers(worker="coach", people={"file": "people.csv"}) == EXPECTED
    assert workers(worker="caller", contacts={"file": "calls.csv"}) == EXPECTED

    visits = "/ ".join(f"{n},2,yes,Di/ {n},0,yes,{name}" for n, name in everyone[:6])
    Path("visits.csv").write_text(rows(visits, "participant,time,attended,seen by"))
    sessions = {"file": "visits.csv", "people": {"file": "people.csv"}}
    for service, log in (
        ({"caseload": 5}, {"file": "people.csv", "worker": "coach", "as_of": 3}),
        ({"sessions": {"every": 2}}, sessions | {"worker": "coach"}),
        ({"sessions": {"every": 2}}, sessions | {"worker": "seen by", "worker_changes": "first"}),
    ):
        study = {"outcome": {"kind": "binary"}, "design": {"horizon": 4}, "service": service}
        assert named(read_log(load_study(study | {"log": log}))) == EXPECTED


@pytest.mark.parametrize(
    "controls",
    [
        ["NA", "none", "-", "None", "n/a", "Unassigned"],
        ["0"] * 6,
        ["usual care"] * 5 + [""],
        [f"c{number}" for number in range(6)],
        ["Ann", *[""] * 5],
    ],
)
def test_controls_have_no_worker(controls):
    assert workers(TREATED, controls) == EXPECTED


def test_zero_is_a_worker_unless_the_controls_have_it():
    assert workers(list("001122"))[:3] == ["0", "0", "1"]
    assert workers(list("001122"), ["0"] * 6)[:3] == [None, None, "1"]


def test_controls_who_share_workers_are_named_or_refused():
    assert "with none: '7'" in notes(read(long_log(TREATED, ["Ann", *[""] * 5]), worker="nurse"))
    for controls in (TREATED, ["Ann"] * 6, ["Di", "Ed"] * 3):
        with pytest.raises(InputError, match=r"log.csv:20: participant '7' is a control.*log.site"):
            workers(TREATED, controls)


def test_the_treated_who_have_none_stay_unless_many_were_served():
    treated = ["Ann", "declined", "", "", "Nan", "Nan"]
    assert workers(treated)[:6] == ["Ann", None, None, None, "Nan", "Nan"]
    with pytest.raises(InputError, match=r"log.csv:5: participant '2' was served, but has no"):
        workers(treated, CONTROLS, 1)
    with pytest.raises(InputError, match="'nurse' names no worker for anyone"):
        workers([""] * 6)


def test_a_change_of_worker_needs_a_rule():
    treated = ["Ann+Bo+Bo", "+Cy+Ann", "Bo++", *TREATED[3:]]
    with pytest.raises(InputError, match=r"log.csv:\d: .*two workers.*2 people.*changes: most"):
        workers(treated)
    assert workers(treated, worker_changes="first")[:3] == ["Ann", "Cy", "Bo"]
    assert workers(treated, worker_changes="most")[:3] == ["Bo", "Cy", "Bo"]
    with pytest.raises(InputError, match=r"worker_changes has no use without log.worker"):
        read(long_log(), worker_changes="first")


def test_case_spaces_and_zeros_make_no_other_worker():
    log = read(
        long_log(["W 1", "w-01+W 1+W 1", "Jo Li", "JO’LI.+Jo Li", "2", "2.0+2"]), worker="nurse"
    )
    assert named(log)[:6] == ["W 1", "W 1", "Jo Li", "Jo Li", "2", "2"]
    assert "were taken as one worker" in notes(log)


def test_names_that_restart_at_each_site():
    assert "log.worker: [site, nurse]" in notes(read(long_log(), worker="nurse", site="clinic"))
    assert workers(worker=["clinic", "nurse"])[:3] == ["1 / Ann", "0 / Ann", "1 / Bo"]


@pytest.mark.parametrize(
    ("heading", "treated", "found"),
    [
        ("Assigned nurse", TREATED, "Assigned nurse"),
        ("therapist_id", list("112233"), "therapist_id"),
        ("Tutor", list("112233"), "CHOOSE"),
        ("Staff", ["Ann+Bo", *TREATED[1:]], "CHOOSE"),
        ("Nurse visits", list("112233"), None),
    ],
)
def test_inspect_finds_the_column(heading, treated, found):
    Path("log.csv").write_text(long_log(treated, heading=heading))
    out = opdose("inspect", "log.csv").out
    assert yaml.safe_load(out[out.index("\nlog:") :])["log"].get("worker") == found
