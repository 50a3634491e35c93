"""Without Selenium or Chromium these tests fail. They are never skipped."""

import pytest
import yaml
from helpers import opdose

from validation.browser import Page, chromium


@pytest.fixture(scope="session")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def report(browser, tmp_path_factory):
    """Opens a study's report. Any error in the page, or breach of its policy, fails the test."""

    def opened(config, *flags, **how):
        study = tmp_path_factory.mktemp("report") / "study.yaml"
        study.write_text(yaml.safe_dump({"version": 1} | config), "utf-8")
        done = opdose("report", study, "-o", study.with_suffix(".html"), *flags)
        assert done.code == 0, done.err
        return Page(browser, study.with_suffix(".html"), **how)

    yield opened
    assert browser.get_log("browser") == []
