"""Words from other tools lead to the key or command that does their job."""

import re
from collections import Counter

import pytest
from helpers import CONGESTED, opdose

from opdose_cli import InputError, load_study
from opdose_cli.config.keys import find_key, normal
from opdose_cli.config.schema import STUDY
from opdose_cli.config.synonyms import SYNONYMS
from opdose_cli.keys.kinds import Section

SECTIONS = [key.name for key in STUDY.keys if isinstance(key.kind, Section)]


def complaint(config, overrides=None):
    with pytest.raises(InputError) as error:
        load_study(config, overrides)
    return str(error.value)


@pytest.mark.parametrize(
    ("word", "leads_to"),
    [
        ("clusters", "sites"),
        ("k", r"sites.*k1 \+ k2"),
        ("rho", "icc"),
        ("mde", "'opdose mde FILE'"),
        ("attrition", "dropout"),
        ("Loss-To-Follow-Up", "dropout"),
        ("nratio", "control_ratio.*inverse"),
        ("n2", "design.treated and design.control"),
        ("delta", "outcome.full_service_difference"),
        ("effect_size", "outcome.sd: 1"),
        ("r2", "covariate_r2"),
        ("interim", "looks"),
        ("kMax", "looks"),
        ("power", "target_power"),
        ("beta", "target_power.*1 − beta"),
        ("workers", "servers"),
        ("therapist_icc", "worker_icc"),
        ("Provider ICC", "worker_icc"),
        ("staff_icc", "worker_icc"),
        ("worker_correlation", "worker_icc"),
        ("between_cluster_cv", "site_cv"),
        ("panel_size", "caseload"),
        ("atrition", "dropout"),
    ],
)
def test_a_word_leads_to_its_key_wherever_it_is_typed(word, leads_to):
    for path in ("", "model", "design", "test", "outcome", "service"):
        in_file = complaint({path: {word: 1}} if path else {word: 1})
        by_option = complaint({}, {f"{path}.{word}".lstrip("."): 1})
        for message in (in_file, by_option):
            assert re.search(leads_to, message.partition("'. ")[2]), message


@pytest.mark.parametrize(
    ("config", "hint"),
    [
        ({"design": {"attrition": 1}}, "Did you mean dropout?"),
        ({"test": {"attrition": 1}}, "Did you mean dropout, under design?"),
        ({"pilot": {"nurses": 1}}, "Did you mean servers?"),
        ({"costs": {"staff": 1}}, "Did you mean server?"),
        ({"arms": [{"nurses": 1}]}, "Did you mean servers?"),
        ({"log": {"cluster": "x"}}, "Did you mean site?"),
        ({"design": {"endpoint": "x"}}, "Did you mean outcome, at the top?"),
        ({"test": {"icc": 1}}, "It belongs under design."),
        ({"design": {"alphaa": 1}}, "Did you mean alpha, under test?"),
        ({"design": {"enrolment": 1}}, "Did you mean enrollment?"),
        ({"test": {"m": 1}}, "design.site_size"),
        ({"test": {"n1": 1}}, "in Stata it is the controls"),
        ({"test": {"zebra": 1}}, "The keys here are alpha"),
    ],
)
def test_the_hint_suits_the_section(config, hint):
    assert hint in complaint(config)


def test_an_option_is_given_the_whole_key():
    assert "--set design.icc=" in opdose("power", CONGESTED, "--set", "icc=0.1").err
    assert "mean design.dropout?" in opdose("power", CONGESTED, "--set", "design.attrition=0").err


def test_an_icc_without_sites_points_to_the_workers():
    assert re.search("needs sites.*design.worker_icc", complaint({"design": {"icc": 0.05}}))


def test_a_cluster_size_is_not_taken_for_staff():
    assert "site_size" in complaint({"design": {"m": 20, "sites": 10}})
    assert "site_size" in complaint({"design": {"sites": 10}}, {"design.m": 20})
    assert load_study({"design": {"M": 20, "sites": 10}}).design.servers == (20,)
    assert load_study({"design": {"m": 20}}).design.servers == (20,)


def test_every_key_that_a_hint_names_exists():
    named = {key for entry in SYNONYMS for key in entry.keys.split()}
    remarks = " ".join(entry.remark for entry in SYNONYMS)
    for key in named | set(re.findall(rf"\b(?:{'|'.join(SECTIONS)})\.\w+", remarks)):
        section = STUDY
        for step in key.split("."):
            section = find_key(section, step, "", key).kind


def test_no_word_has_two_entries():
    counts = Counter(normal(word) for entry in SYNONYMS for word in entry.words.split())
    assert [word for word, count in counts.items() if count > 1] == []
