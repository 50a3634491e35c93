"""The questions of init --ask, answered without a terminal."""

from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import opdose_cli
from opdose_cli import load_study
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.commands.interview.question import Reply, conduct
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.commands.interview.study_file import study_file
from opdose_cli.commands.interview.topics import TOPICS
from opdose_cli.config.document import from_yaml
from opdose_cli.config.load import build
from opdose_cli.engines import engine_for, guarded
from opdose_cli.planning.plan.pilot_plan import plan_grid
from opdose_cli.simulation.running import Running

REPLIES = {
    "kind": ["1", "2", "3"],
    "control_rate": ["0.1%", "12.4%", "48", "0.999"],
    "full_service_rate": ["0.1%", "9.8%", "57", "99.9%"],
    "sd": ["0.00001", "15", "1e6"],
    "full_service_difference": ["-0.3", "30", "-0.00002", "20000"],
    "unit": ["weekly", "daily", "monthly"],
    "contacts_a_day": ["0.1", "2.5", "500"],
    "working_days": ["1", "5", "7"],
    "horizon": ["2 days", "2 weeks", "2 months", "1 year"],
    "dropout": ["0", "60%"],
    "enrollment": ["0", "1 week", "2 years"],
    "control_share": ["1%", "30%", "0.9", "99%"],
    "mean_lapse": ["2 days", "1.2 weeks", "4 months", "10 years"],
    "randomize": ["1", "2", "3"],
    "sites": ["2", "200"],
    "site_size": ["2", "145", "2000"],
    "icc": ["0", "0.02", "0.5"],
    "queue": ["1", "2"],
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

    return conduct(TOPICS, put)


def answered(**typed):
    def put(question, _):
        reply = typed.get(question.field, question.example)
        return Reply(question.read(reply), question.field in typed)

    return conduct(TOPICS, put)


def written(answers):
    return build(from_yaml(study_file(answers), "s.yaml"), "s.yaml", Path())


@settings(max_examples=15, phases=[Phase.generate])
@given(st.data())
def test_whatever_is_accepted_can_be_planned(data):
    def pick(allowed):
        assume(allowed)  # The question says that nothing will do, and to go back.
        return data.draw(st.sampled_from(allowed))

    study = written(any_answers(pick, BY_FORMULA))
    if study.test.method == "simulation":  # A search would take too long here.
        with engine_for(study, Running()) as engine:
            assert 0 < plan_grid(engine).designs.success[0, 0] <= 1
    else:
        with patch.object(guarded, "MOST_DESIGNS", 0):  # So would counting extreme designs.
            table = opdose_cli.pilot_plan(study)
        assert table["power"][table["recommended"] == "yes"][0] >= 0.8


def test_the_answers_mean_what_was_asked():
    answers = answered(
        control_rate="48", full_service_rate="0.57", contacts_a_day="3", working_days="4",
        horizon="1 year", control_share="70%", mean_lapse="21 days", served_share="76%",
        dropout="0", enrollment="0",
    )  # fmt: skip
    study = written(answers)
    assert (study.model.service_rate, study.design.horizon) == ((12,), (52,))
    assert (study.summary.mean_lapse, study.summary.effect) == (3, 0.06)
    assert opdose_cli.pilot_plan(study)["ordinary_per_arm"][0] == 483  # R's power.prop.test.
    assert "ILLUSTRATIVE" not in study_file(answers)
    assert answered(unit="monthly", contacts_a_day="2").service_rate == pytest.approx(43.4, abs=0.1)
    daily = written(answered(unit="daily", contacts_a_day="8", working_days="6"))
    assert (daily.model.service_rate, daily.service.schedule) == ((8,), (1, 1, 1, 1, 1, 1, 0))


def test_only_the_examples_taken_are_marked():
    lines = study_file(answered(control_rate="40%", contacts_a_day="9")).splitlines()
    marked = {line.split(":")[0].strip() for line in lines if "# ILLUSTRATIVE" in line}
    assert {"full_service_rate", "service_rate", "effect"} <= marked
    assert not {"control_rate", "kind"} & marked


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        ({"served_share": "99%"}, "more than this service could give"),
        ({"served_share": "10%"}, "not the gain"),
        ({"full_service_rate": "50%"}, "nothing to find"),
        ({"full_service_rate": "50.2%"}, "too small"),
        ({"control_rate": "1"}, "1% or 100%"),
        ({"control_rate": "148"}, "a share from"),
        ({"kind": "2", "sd": "15", "full_service_difference": "105"}, "7 SDs"),
        ({"kind": "2", "sd": "15%"}, "own units"),
        ({"kind": "3", "outcome_sd": "0.01"}, "Chance alone"),
        ({"kind": "3", "control_share": "97%", "outcome_sd": "0.25"}, "always on track"),
        ({"kind": "3", "outcome_sd": "0.26", "randomize": "3", "icc": "0.4"}, "room for an ICC"),
        # People who enter on a day off wait for a working day, however many staff there are.
        (
            {"unit": "daily", "working_days": "1", "horizon": "2 days", "served_share": "70%"},
            "more than this service could give",
        ),
        (
            {"kind": "3", "control_share": "1%", "horizon": "1 year", "outcome_sd": "0.089"}
            | {"served_share": "1.5%", "randomize": "3", "icc": "0.5"},
            "too alike",
        ),
        ({"horizon": "6"}, "its unit"),
        ({"horizon": "3 days"}, "at least 2 weeks"),
        ({"mean_lapse": "3 days"}, "at least 1.54 weeks"),
        ({"working_days": "8"}, "from 1 to 7"),
        ({"randomize": "people"}, "Type 1, 2 or 3"),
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
    study = written(Answers(name=name, outcome_name=name, horizon=9))
    # In any file, a no-break space is read as a space.
    assert study.name == study.outcome.name == name.replace("\xa0", " ")


def test_going_back_forgets_the_answers_that_no_longer_apply():
    script = ["x", "1", "cured", "48%", None, None, None, "2"]

    def put(question, _):
        reply = script.pop(0) if script else question.example
        return reply and Reply(question.read(reply), True)

    outcome = load_study(conduct(TOPICS, put).config()).outcome
    assert (outcome.kind, outcome.control_rate) == ("continuous", None)
