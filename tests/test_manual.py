import re

import pytest
import yaml
from manual import PAGES, ROOT, refreshed

from opdose_cli import __version__


def comparable(text):
    """Resampled and simulated figures may move with NumPy's generators; their words may not."""

    def without_figures(block):
        if not re.search("simulat|calibrate|analyze|fitted|--by-look", block[0]):
            return block[0]
        return " ".join(re.sub(r"[-─\d.,]+", " ", block[0]).split())

    return re.sub(r"```console\n.*?```", without_figures, text, flags=re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_page_is_current(page):
    assert comparable(refreshed(page)) == comparable(page.read_text("utf-8")), "Run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__
