"""The program among other programs: redirections, environments and stale files."""

import importlib
import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import CONFIGS, CONGESTED, KEHEALA, PROGRAM, ROOT, opdose, process

pytestmark = pytest.mark.usefixtures("workdir")
BY_FEW_TRIALS = ("--set", "test.method=simulation", "--set", "simulation.replications=100")


def shell(line):
    command = line.replace("opdose", shlex.join(PROGRAM)).replace("STUDY", shlex.quote(CONGESTED))
    return subprocess.run(["bash", "-c", command], capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "line",
    [
        "opdose power STUDY --format csv -o /dev/stdout >> job.log",
        "opdose power STUDY -o /dev/stderr 2>> job.log",
        "opdose power STUDY --format csv -o /dev/fd/5 5>> job.log",
        "opdose power STUDY --format csv -o job.log >> job.log",
        "opdose power STUDY --format csv -o /dev/stdout | cat >> job.log",
    ],
)
def test_writing_to_an_open_descriptor_keeps_what_it_has(line):
    Path("job.log").write_text("earlier\n")
    assert shell(line).returncode == 0
    first, rest = Path("job.log").read_text("utf-8").split("\n", 1)
    assert (first, "treated" in rest) == ("earlier", True)


@pytest.mark.parametrize(
    ("line", "code", "says"),
    [
        ("opdose power STUDY >&-", 2, "Standard output"),
        ("opdose power STUDY --format csv >&-", 2, "Standard output"),
        ("opdose power STUDY -o out.csv >&- 2>&-", 0, ""),
        ("opdose power - <&-", 2, "missing"),
        ("opdose power STUDY --set name=$'\\xe9'", 2, "not UTF-8"),
        ("opdose power STUDY --set model.p=[$'\\xe9']", 2, "not UTF-8"),
        ("opdose power", 2, "Missing argument"),
    ],
)
def test_no_traceback(line, code, says):
    done = shell(line)
    assert (done.returncode, says in done.stderr, "Traceback" in done.stderr) == (code, True, False)


def test_a_picture_is_the_same_in_a_notebook_and_under_a_matplotlibrc():
    process("threshold", CONGESTED, "--plot", "plain.svg")
    Path("matplotlibrc").write_text("text.usetex: True\naxes.facecolor: black\n")
    backend = "module://matplotlib_inline.backend_inline"
    assert process("threshold", CONGESTED, "--plot", "here.svg", MPLBACKEND=backend).err == ""
    assert Path("here.svg").read_bytes() == Path("plain.svg").read_bytes()
    assert process("report", CONGESTED, "-o", "r.html", MPLBACKEND="nonsense").code == 0


@pytest.mark.filterwarnings("ignore:Glyph")  # pytest sets the program's own filter aside.
def test_letters_that_the_font_lacks_are_reported():
    assert "'試験'" in opdose("threshold", CONGESTED, "--plot", "p.png", "--set", "name=λ 試験").err


@pytest.mark.parametrize("path", [r"C:\Users\me\log.csv", r"D:\data\log.csv", r"out\new.csv"])
def test_a_windows_path_in_double_quotes(path):
    Path("s.yaml").write_text(f'log:\n  file: "{path}"\n')
    message = opdose("calibrate", "s.yaml").err
    assert message.startswith("s.yaml:2:")
    assert "single quotes" in message


def saved_elsewhere(*arguments):
    """A result whose random numbers were other than today's, as under another NumPy."""
    opdose(*arguments, "--set", "simulation.seed=77", "-o", "r.json")
    saved = json.loads(Path("r.json").read_text())
    saved["config"]["simulation"]["seed"] = 0
    Path("r.json").write_text(json.dumps(saved))
    return saved


@pytest.mark.parametrize(
    ("arguments", "program"),
    [
        (("simulate", KEHEALA, "--horizon", 20), "opdose"),
        (("pilot-plan", CONGESTED, "--simulate", "--set", "pilot="), "NumPy"),
        (("pilot-plan", CONGESTED, *BY_FEW_TRIALS), "opdose"),
        (("analyze", CONFIGS / "synthetic-pilot.yaml"), "NumPy"),
    ],
)
@pytest.mark.usefixtures("coarse")
def test_check_allows_for_chance_only_under_another_version(arguments, program):
    saved = saved_elsewhere(*arguments)
    assert opdose("check", "r.json").code == 1
    Path("r.json").write_text(json.dumps(saved | {program.lower(): "0.1.4"}))
    result = opdose("check", "r.json")
    assert result.code == 0, result.out
    assert f"{program} 0.1.4" in result.err
    assert "Monte Carlo error" in result.err


def test_check_allows_for_a_power_that_was_counted_where_it_now_is_not():
    stated = "--set", "outcome={kind: continuous, sd: 1, full_service_difference: 0.4}"
    saved = saved_elsewhere("power", KEHEALA, *stated, "--set", "test.method=simulation")
    row = saved["rows"][0]
    row |= {"replications": 1000, "power_mcse": 0.015}
    for off, code in ((0.03, 0), (0.12, 1)):
        rows = [row | {"power_unconstrained": row["power_unconstrained"] - off}]
        Path("r.json").write_text(json.dumps(saved | {"opdose": "0.2.0", "rows": rows}))
        assert opdose("check", "r.json").code == code


def test_a_real_change_still_shows_under_another_version():
    saved = saved_elsewhere("simulate", KEHEALA, "--horizon", 20)
    saved["rows"][0]["power"] += 0.12
    saved["rows"][0]["predicted_power"] += 0.001
    saved["rows"][0]["treated"] += 1
    Path("r.json").write_text(json.dumps(saved | {"opdose": "0.1.0"}))
    moved = opdose("check", "r.json", "--format", "csv").rows
    assert [row["column"] for row in moved] == ["treated", "power", "predicted_power"]


def test_the_kernels_cache_follows_every_source_and_survives_damage(workdir, monkeypatch):
    source = ROOT / "opdose_cli" / "simulation"
    shutil.copytree(source, "copied", ignore=shutil.ignore_patterns("__pycache__", "__init__.py"))
    Path("copied/kernels/one.py").write_text(
        "from copied.kernels.compiling import kernel\n\n@kernel\ndef one():\n    return 1\n"
    )
    monkeypatch.syspath_prepend(workdir)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def found_in_cache():
        importlib.reload(importlib.import_module("copied.kernels.compiling"))
        one = importlib.reload(importlib.import_module("copied.kernels.one")).one
        assert one() == 1
        return sum(one.stats.cache_hits.values())

    assert (found_in_cache(), found_in_cache()) == (0, 1)
    code = "from copied.kernels.one import one; one(); print(len(one.stats.cache_hits))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"1"
    with open("copied/counts.py", "a") as counts:
        counts.write("# changed\n")
    assert found_in_cache() == 0
    for suffix in ("nbc", "nbi"):
        for path in Path("copied").rglob(f"*.{suffix}"):
            path.write_bytes(b"")
        assert (found_in_cache(), found_in_cache()) == (0, 1)
    for path in Path("copied").rglob("*.nbi"):  # Nobody, not even root, can write to a folder.
        path.unlink()
        path.mkdir()
    assert found_in_cache() == 0


def test_compiling_is_announced_once_and_only_when_it_happens():
    import numba

    from opdose_cli.simulation.kernels.compiling import announced

    first, second, said = numba.njit(lambda: 1), numba.njit(lambda: 2), []
    for _ in range(2):
        with announced(lambda: said.append("compiling")):
            assert first() + second() == 3
    assert said == ["compiling"]
