"""Findings become sentences in one place."""

import pkgutil
from importlib import import_module

import pytest

from opdose_cli import findings
from opdose_cli.wording import sentence

TOPICS = [module.name for module in pkgutil.iter_modules(findings.__path__)]


@pytest.mark.parametrize("topic", TOPICS)
def test_every_finding_has_a_sentence_in_the_file_of_its_name(topic):
    module, _ = (import_module(f"opdose_cli.{part}.{topic}") for part in ("findings", "wording"))
    kinds = [k for k in findings.Finding.__subclasses__() if k.__module__ == module.__name__]
    assert {sentence.dispatch(kind).__module__ for kind in kinds} == {f"opdose_cli.wording.{topic}"}
