"""What the report says when the treated share workers who differ."""

import re

import pandas as pd
import pytest
from helpers import opdose
from output.reports import blocks_of, prose, protocol, table
from output.test_report_of_services import SESSIONS, assert_says
from pytest import approx

from opdose_cli.wording.guesses import A_GUESS

SCORE = {
    "outcome": {"kind": "continuous", "sd": 1, "full_service_difference": 0.4},
    "design": {"servers": 10, "treated": 200, "worker_icc": 0.05},
}
IRGT = "individually randomized group-treatment trial"


def fixed(changes=None, config=SCORE):
    return blocks_of(config, changes, fixed=True)


def test_the_protocol_has_what_a_reviewer_of_such_a_trial_asks_for():
    blocks = fixed({"design.dropout": 0.25, "sources.worker_icc": "Our pilot."})
    assert_says(
        protocol(blocks),
        *(IRGT, "10 workers, with 20 participants each", "of 0.05 (Our pilot)."),
        *("1 + (15 − 1) × 0.05 = 1.70", "between the workers' means and the controls"),
    )
    assert ["Worker ICC", "0.05", "Our pilot."] in table(blocks, "Source")
    # Nothing says how much work a person makes.
    assert not re.search("queue|busiest|Staff who differ|most efficient", prose(blocks))


@pytest.mark.parametrize(
    ("changes", "whose"),
    [({}, "Satterthwaite's"), ({"design.sites": 4, "test.covariate_r2": 0.4}, "Kolesár's")],
)
def test_the_degrees_of_freedom_are_those_of_simulated_trials(changes, whose, tmp_path):
    stated = re.search(f"{whose}.*?about (\\d+)", protocol(fixed(changes)))[1]
    (study := tmp_path / "s.yaml").write_text(str(SCORE))
    settings = [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]
    opdose("simulate", study, *settings, "--trials", tmp_path / "t.csv")
    assert float(stated) == approx(pd.read_csv(tmp_path / "t.csv")["df"].median(), rel=0.15)


def test_part_time_workers_and_a_guessed_icc():
    guess = [{"key": "design.worker_icc", "value": "0.05"}]
    design = SESSIONS["design"] | {"servers": 6.5, "worker_icc": 0.05}
    blocks = fixed(config=SESSIONS | {"design": design, "guesses": guess})
    assert_says(
        protocol(blocks),
        *("7 workers (6.5 full-time equivalent), with 17 or 18", "of [0.05, a guess]."),
    )
    assert ["Worker ICC", "0.05", A_GUESS] in table(blocks, "Source")
    assert "Waiting for one's own worker" in prose(blocks)


def test_each_arm_has_its_own_workers_and_sidaks_level():
    arms = [{"name": n, "treated": 200, "servers": s} for n, s in (("a", 10), ("b", 20))]
    text = protocol(fixed({"arms": arms}, SCORE | {"design": {"worker_icc": 0.05}}))
    assert_says(text, f"Šidák's level, {1 - 0.95**0.5:.4f}", "“a” is 1 + (20 −", "“b” is 1 + (10 −")
    assert "Dunnett" not in text


def test_where_it_is_no_such_trial_it_does_not_say_so():
    sites = {"design.randomize": "sites", "design.sites": 20, "design.icc": 0.02}
    text = protocol(fixed(sites))
    assert_says(text, "Workers will keep to their own sites", "between sites of 0.02")
    assert IRGT not in text
    assert "worker" not in protocol(fixed({"design.worker_icc": 0, "design.servers": None}))
    assert "workers' means" not in protocol(fixed({"design.servers": "unlimited"}))
    assert "gives no test" in protocol(fixed({"design.servers": 1}))


def test_a_plan_with_more_workers_than_work_does_not_claim_the_fewest_staff():
    text = prose(blocks_of(SESSIONS, {"design.worker_icc": 0.05}))
    assert_says(text, "for a place; and with more workers if", "waited, or shared a worker")
