"""The questions of init --ask, answered without a terminal."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import pytest
from helpers import policies
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import opdose_cli
from opdose_cli import load_study
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.commands.interview.question import Reply
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.commands.interview.route import conduct, welcome
from opdose_cli.commands.interview.study_file import study_file
from opdose_cli.config.document import from_yaml
from opdose_cli.config.load import build
from opdose_cli.engines import engine_for, guarded
from opdose_cli.outcomes import responds_to_lapses
from opdose_cli.planning.plan.pilot_plan import plan_grid
from opdose_cli.planning.scenarios import summary_limits
from opdose_cli.services import service_of
from opdose_cli.simulation.running import Running

REPLIES = {
    "kind": ["1", "2", "3", "4", "5"],
    "control_mean": ["0.01", "3", "1000"],
    "dispersion": ["0.1", "1.73", "4", "900"],
    "full_service_ratio": ["0.1", "0.9", "10"],
    "control_rate": ["0.1%", "12.4%", "48", "0.999"],
    "full_service_rate": ["0.1%", "9.8%", "57", "99.9%"],
    "sd": ["0.00001", "15", "1e6"],
    "full_service_difference": ["-0.3", "30", "-0.00002", "20000"],
    "target_power": ["50%", "99%"],
    "alpha": ["0.01%", "0.2"],
    "control_ratio": ["10:1", "2 to 3"],
    "service": ["2", "3", "4", "5"],
    "rhythm": ["weekly", "weekdays", "daily", "monthly", "3 days"],
    "duration": ["1 day", "1 month", "2 years"],
    "group_size": ["2", "1000"],
    "attendance": ["5%", "100%"],
    "caseload": ["1", "12.5", "10000"],
    "service_rate": ["0.1", "2.5", "500"],
    "horizon": ["2 days", "2 weeks", "2 months", "1 year"],
    "dropout": ["0", "60%"],
    "enrollment": ["0", "1 week", "2 years"],
    "control_share": ["1%", "30%", "0.9", "99%"],
    "mean_lapse": ["2 days", "1.2 weeks", "4 months", "10 years"],
    "randomize": ["1", "2", "3", "4"],
    "steps": ["2", "20"],
    "sites": ["2", "200"],
    "site_size": ["2", "145", "2000"],
    "icc": ["0", "0.02", "0.5"],
    "queue": ["1", "2"],
    "own_worker": ["1", "2"],
    "worker_icc": ["0", "0.001", "0.5"],
}
BY_FORMULA = REPLIES | {"queue": ["1"]}
THOUSANDTHS = [f"{n / 10}%" for n in range(1001)]


def usable(question, reply):
    try:
        question.read(reply)
    except Unusable:
        return False
    return True


def any_answers(pick, replies):
    """Picks among the example and the replies that are accepted, with the ends of each range."""

    def put(question, _):
        if question.field in ("outcome_sd", "served_share"):
            allowed = [reply for reply in THOUSANDTHS if usable(question, reply)]
            allowed = allowed[:1] + allowed[-1:]
        else:
            allowed = [r for r in replies.get(question.field, ()) if usable(question, r)]
        allowed += [question.example] * bool(question.example)
        return Reply(question.read(pick(allowed)), True)

    return conduct(put)


def answered(**typed):
    def put(question, _):
        reply = typed.get(question.field, question.example)
        return Reply(question.read(reply), question.field in typed)

    return conduct(put)


def said(field, **typed):
    """What follows the answer to one question."""
    echoes = []

    def put(question, _):
        value = question.read(typed.get(question.field, question.example))
        if question.field == field:
            echoes.append(question.understood(value))
        return Reply(value, True)

    conduct(put)
    return echoes[0]


def read(text):
    return build(from_yaml(text, "s.yaml"), "s.yaml", Path())


def written(answers, old="", new=""):
    return read(study_file(answers).replace(old, new))


@settings(max_examples=15, phases=[Phase.generate])
@given(st.data())
def test_whatever_is_accepted_can_be_planned(data):
    def pick(allowed):
        assume(allowed)  # The question says that nothing will do, and to go back.
        return data.draw(st.sampled_from(allowed))

    study = written(any_answers(pick, BY_FORMULA))
    if study.has_places:  # Here and next, a search would take too long.
        service_of(study).require(study, ())
    elif study.test.method == "simulation":
        with engine_for(study, Running()) as engine:
            assert 0 < plan_grid(engine).designs.success[0, 0] <= 1
    else:
        with patch.object(guarded, "MOST_DESIGNS", 0):  # So would counting extreme designs.
            table = opdose_cli.pilot_plan(study)
        assert table["power"][table["recommended"] == "yes"][0] >= study.test.target_power


def test_a_count_a_time_and_a_wedge_can_be_asked_for():
    assert "337 in each arm" in said("control_ratio", kind="count", dispersion="1.5336")
    assert "353 in each arm" in said("control_ratio", kind="time", full_service_ratio="0.7")
    wedge = written(answered(service="2", randomize="4", steps="6"))
    assert (wedge.design.steps, wedge.design.sites) == ((6,), (18,))
    with pytest.raises(Unusable, match="a multiple of 6"):
        answered(service="2", randomize="4", steps="6", sites="20")
    with pytest.raises(Unusable, match=r"an SD of 1\.1"):
        answered(kind="count", dispersion="0.9")


@pytest.mark.parametrize(("randomize", "own"), ["11", "22", "31", "32"])
@pytest.mark.parametrize(
    ("kind", "service"), [*product("1", "12345"), ("2", "4"), ("3", None), "44", "52"]
)
def test_as_many_questions_are_put_as_were_promised(kind, service, randomize, own, monkeypatch):
    monkeypatch.setattr(summary_limits, "largest_effect", lambda study: 0.2)
    typed, promised, fields = {"kind": kind, "service": service, "randomize": randomize}, [], []
    typed["own_worker"] = own
    fewest, most = map(int, re.findall(r"\d+", welcome()))

    def put(question, heading):
        fields.append(question.field)
        assert heading == f"Question {len(fields)} of {fewest + sum(promised)}"
        reply = typed.get(question.field) or question.example
        if question.options:
            promised.extend(map(int, re.findall(r"(\d+) more q", question.options[int(reply) - 1])))
        return Reply(question.read(reply), False)

    study = written(conduct(put))
    assert len(fields) == len(set(fields)) == fewest + sum(promised) <= most
    assert (len(fields) == most) == ((kind, service, randomize, own) == ("4", "4", "3", "1"))
    assert ("mean_lapse" in fields) == responds_to_lapses(study) == (service in ("3", "4", None))
    assert (study.has_sessions, study.has_places) == (
        service in ("1", "4"),
        service in ("1", "2", "4"),
    )


def test_the_answers_mean_what_was_asked():
    study = written(answered(
        control_rate="48", full_service_rate="0.57", target_power="90", alpha="0.01",
        control_ratio="3:2", service="lapses", rhythm="weekdays", service_rate="3",
        horizon="3 weeks", control_share="70%", mean_lapse="1 week", served_share="76%",
    ))  # fmt: skip
    assert (study.test.target_power, study.test.alpha) == (0.9, 0.01)
    assert (study.design.control_ratio, study.design.horizon) == ((2 / 3,), (21,))
    assert (study.model.service_rate, study.service.schedule) == ((3,), ("weekdays",))
    assert (study.summary.mean_lapse, study.summary.effect) == (7, 0.06)


@pytest.mark.parametrize(
    ("typed", "size"),
    [  # As a z test or a pooled t test has them. With unequal arms Welch's test needs one more.
        ({"control_rate": "48", "full_service_rate": "57"}, "483 in each arm"),
        ({"kind": "2", "sd": "10", "full_service_difference": "-5"}, "64 in each arm"),
        ({"kind": "2", "full_service_difference": "0.5", "target_power": "90%"}, "86 in each arm"),
        ({"kind": "2", "full_service_difference": "0.5", "alpha": "1%"}, "96 in each arm"),
        (
            {"kind": "2", "full_service_difference": "0.5", "control_ratio": "1:2"},
            "49 treated and 98",
        ),
        ({"kind": "3", "outcome_sd": "0.25", "served_share": "77.5%"}, "64 in each arm"),
    ],
)
def test_the_textbooks_size_follows_the_allocation(typed, size):
    assert size in said("control_ratio", **typed)


def test_the_workload_is_one_contact_a_period_for_each_person_off_track():
    typed = {"service": "lapses", "served_share": "80%", "service_rate": "10"}
    assert re.search("about 20 contacts a week.* 50 people", said("service_rate", **typed))
    daily = said("service_rate", rhythm="daily", **typed)
    assert re.search("about 140 contacts a week.* 50 people", daily)


@pytest.mark.usefixtures("unguarded")
def test_daily_tutoring_in_pairs_gets_the_tutors_that_its_timetable_takes():
    typed = {"kind": "2", "sd": "13", "full_service_difference": "3.5", "rhythm": "weekdays"}
    typed |= {"duration": "16 weeks", "group_size": "2", "attendance": "100%", "service_rate": "5"}
    typed |= {"horizon": "16 weeks", "dropout": "0", "enrollment": "0", "own_worker": "no"}
    assert "due 80 sessions" in said("horizon", **typed)
    study = written(answered(**typed), "# covariate_r2: 25%", "covariate_r2: 75%")
    plan = policies(opdose_cli.pilot_plan(study))["full-protocol"]
    assert (plan["servers"], plan["treated"]) == (6, approx(56, abs=2))


def test_people_with_their_own_worker_get_a_plan_that_allows_for_it():
    typed = {"service": "caseload", "full_service_rate": "70%", "dropout": "0"}
    own, shared = (written(answered(**typed, own_worker=reply)) for reply in ("yes", "no"))
    assert (own.design.worker_icc, shared.design.worker_icc) == ((0.02,), (0,))
    assert (own.is_guess("design.worker_icc"), shared.is_guess("design.worker_icc")) == (
        True,
        False,
    )
    own, shared = (policies(opdose_cli.pilot_plan(s))["full-protocol"] for s in (own, shared))
    assert own["power"] >= 0.8
    assert own["treated"] > 1.2 * shared["treated"]


def test_an_example_taken_is_a_guess_and_the_same_value_typed_is_not():
    everything = {"service": "both", "randomize": "3"}
    taken = written(answered(**everything))
    assert {guess.key.rpartition(".")[2] for guess in taken.guesses} == {
        *("control_rate", "full_service_rate", "control_share", "mean_lapse", "effect", "every"),
        *("group_size", "attendance", "share_of_effect", "service_rate", "horizon", "dropout"),
        *("enrollment", "site_size", "icc", "worker_icc"),
    }

    def put(question, _):
        return Reply(question.read(everything.get(question.field, question.example)), True)

    assert written(conduct(put)) == replace(taken, guesses=())
    mixed = written(answered(service="caseload", control_rate="50%", horizon="6 months"))
    assert [guess.key for guess in mixed.guesses] == [
        *("outcome.full_service_rate", "service.duration", "service.caseload"),
        *("design.dropout", "design.enrollment", "design.worker_icc"),
    ]


@pytest.mark.parametrize("service", ["timetable", "don't know"])
def test_each_key_that_is_offered_in_a_comment_can_be_set(service):
    answers = answered(service=service)
    offered = re.findall(r"(?m)^ *(# (\w+): )", study_file(answers))
    assert len(offered) > 1
    for start, key in offered:
        text = study_file(answers).replace(start, start[2:])
        text = re.sub(r"  every: .*", "", text) if key == "at" else text
        assert read(text) != written(answers)


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        ({"service": "3", "served_share": "99%"}, "more than this service could give"),
        ({"service": "3", "served_share": "10%"}, "not the gain"),
        ({"full_service_rate": "50%"}, "nothing to find"),
        ({"full_service_rate": "50.2%"}, "too small"),
        ({"control_rate": "1"}, "1% or 100%"),
        ({"control_rate": "148"}, "a share from"),
        ({"kind": "2", "sd": "15", "full_service_difference": "105"}, "7 SDs"),
        ({"kind": "2", "sd": "15%"}, "own units"),
        ({"kind": "3", "outcome_sd": "0.01"}, "Chance alone"),
        ({"kind": "3", "control_share": "97%", "outcome_sd": "0.25"}, "always on track"),
        ({"kind": "3", "outcome_sd": "0.26", "randomize": "3", "icc": "0.4"}, "room for an ICC"),
        (
            {"kind": "3", "control_share": "1%", "horizon": "1 year", "outcome_sd": "0.089"}
            | {"served_share": "1.5%", "randomize": "3", "icc": "0.5"},
            "too alike",
        ),
        ({"kind": "3", "worker_icc": "0.3"}, "room for an ICC of about 0.1"),
        ({"horizon": "6"}, "its unit"),
        ({"horizon": "3 days"}, "at least 2 weeks"),
        ({"horizon": "3 months"}, "at least the 17 weeks of the service"),
        ({"rhythm": "daily", "duration": "6 years"}, "at most 2,000 days"),
        ({"rhythm": "1.5 weeks"}, "whole number"),
        ({"service": "caseload", "caseload": "none"}, "from 1 to"),
        ({"service": "3", "mean_lapse": "3 days"}, "at least 1.54 weeks"),
        ({"control_ratio": "2"}, "the treated first"),
        ({"control_ratio": "1:11"}, "at most 10 times"),
        ({"alpha": "0.5"}, "That is 50%"),
        ({"randomize": "people"}, "Type 1, 2, 3 or 4"),
        ({"name": "caf\udce9"}, "UTF-8"),
    ],
)
def test_an_impossible_answer_is_refused_with_its_reason(typed, reason):
    with pytest.raises(Unusable, match=reason):
        answered(**typed)


@given(st.text(min_size=1).filter(lambda text: text == text.strip()) | st.sampled_from(
    ['a: "b" # c', "null", "yes", "1e3", "[x]", "a\x1b[2Jb", "a\\n\u2028b", "it's 5%"]
))  # fmt: skip
def test_a_name_survives(name):
    study = written(Answers(name=name, outcome_name=name))
    # In any file, a no-break space is read as a space.
    assert study.name == study.outcome.name == name.replace("\xa0", " ")


def test_going_back_forgets_the_answers_that_no_longer_apply():
    script = ["1", "cured", "48%", None, None, None, "2"]

    def put(question, _):
        reply = script.pop(0) if script else question.example
        return reply and Reply(question.read(reply), True)

    outcome = load_study(conduct(put).config()).outcome
    assert (outcome.kind, outcome.control_rate) == ("continuous", None)
