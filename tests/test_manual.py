import re
from statistics import mean, stdev

import pytest
import yaml
from manual import PAGES, ROOT, refreshed

from opdose_cli import __version__

EXAMPLE = re.compile(r"^\$ .*?(?=^\$ |^```)", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?")
OTHER_SEEDS, DEVIATIONS = 12, 4


def words(example):
    """The widths of columns, and the breaks of lines, follow from the figures."""
    return re.sub("─+", "─", FIGURE.sub("#", example)).split()


def by_chance(shown, runs):
    """Whether an example could be one more of these runs, each of which had its own seed. So each
    figure has its own Monte Carlo error as its tolerance, and one from a formula has none."""
    alike = [run for run in runs if words(run) == words(shown)]
    if words(shown) != words(runs[0]) or len(set(alike)) < 2:
        return shown == runs[0]
    for figures in zip(*map(FIGURE.findall, (shown, *alike)), strict=True):
        value, *others = (float(figure.replace(",", "")) for figure in figures)
        decimals = len(figures[0].partition(".")[2])
        rounding = 10.0**-decimals if decimals else 0
        if abs(value - mean(others)) > max(DEVIATIONS * stdev(others), rounding) + 1e-12:
            return False
    return True


def expected(page):
    """The page as it is today, but for figures that differ by chance, as they may under another
    NumPy. Other seeds are run only if something differs."""
    text, today = page.read_text("utf-8"), refreshed(page)
    if words(text) != words(today) or text == today:
        return today
    runs = [today, *(refreshed(page, seed) for seed in range(1, OTHER_SEEDS + 1))]
    examples = zip(*map(EXAMPLE.findall, (text, *runs)), strict=True)
    kept = (shown if by_chance(shown, own) else own[0] for shown, *own in examples)
    return EXAMPLE.sub(lambda _: next(kept), today)


def is_current(page):
    return expected(page) == page.read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_page_is_current(page):
    assert expected(page) == page.read_text("utf-8"), "Run: make docs"


STUDY = """# study.yaml
model: {clock: discrete, lapse: 0.1, recovery: 0.2, success: 0.2}
design: {staff: [5, 6], treated: 10, horizon: 10, start: untreated}
"""


def page_with_power(folder, method, error=0.0, seed=None):
    """A page of one example, whose table has the power wrong by so much."""
    page = folder / "page.md"
    command = f"opdose power study.yaml --set test.method={method}"
    page.write_text(f"```yaml\n{STUDY}```\n```console\n$ {command}\n```\n", "utf-8")
    text = refreshed(page, seed)
    _effect, _error, power, *_ = re.findall(r"0\.\d{3}", text)
    page.write_text(text.replace(power, f"{float(power) + error:.3f}", 1), "utf-8")
    return page


def test_a_simulated_example_may_differ_by_chance(tmp_path):
    page = page_with_power(tmp_path, "simulation", seed=99)
    assert refreshed(page) != page.read_text("utf-8")
    assert is_current(page)


@pytest.mark.parametrize(("method", "error"), [("simulation", 0.08), ("welch", 0.001)])
def test_a_wrong_figure_is_caught(tmp_path, method, error):
    assert not is_current(page_with_power(tmp_path, method, error))


@pytest.mark.parametrize("wrong", ["41 treated get 0.51", "40 controls get 0.51"])
def test_a_simulated_example_has_its_words_and_sizes_exact(wrong):
    runs = [f"40 treated get {power}" for power in (0.48, 0.52, 0.53)]
    assert by_chance("40 treated get 0.51", runs)
    assert not by_chance(wrong, runs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == __version__
