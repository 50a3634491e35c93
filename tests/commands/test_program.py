import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import CONFIGS, CONGESTED, KEHEALA, PROGRAM, opdose, process

import opdose_cli
from opdose_cli.output.files import write_whole

SERVICE = (
    "dosage utilization queue_length contacts delay_probability mean_wait abandonment completion"
)
PROMISED = {
    "effect": "servers treated control ratio regime mean_lapsed effect effect_fluid "
    f"effect_unconstrained effect_full_sample {SERVICE}",
    "power": "servers treated control horizon method regime effect std_error normalized_effect "
    "power power_unconstrained var_treated var_control peak_caseload duration server_time",
    "threshold": (
        "servers critical_ratio critical_treated peak_treated peak_power min_treated max_treated"
    ),
    "staff": f"rule treated gamma servers effect power {SERVICE}",
    "pilot-plan": "policy servers treated control regime effect believed_power power",
}


@pytest.mark.parametrize("command", PROMISED)
def test_columns_and_sweeps(command):
    result = opdose(command, CONGESTED, "--format", "csv", "--set", "model.p=0.1,0.2")
    assert result.code == 0
    assert set(PROMISED[command].split()) <= set(result.rows[0])
    assert {row["success"] for row in result.rows} == {"0.1", "0.2"}


@pytest.mark.parametrize("command", PROMISED)
def test_a_wide_sweep_fits_80_columns_whole(command):
    sweeps = ("model.p=0.1,0.25", "model.mu=3,4.125", "model.lapse=0.4,0.55", "design.T=10,12")
    settings = [word for sweep in sweeps for word in ("--set", sweep)]
    out = opdose(command, CONGESTED, "--treated", "25,1000000", *settings).out
    assert max(map(len, out.splitlines())) <= 80
    assert "…" not in out
    assert "4.125" in out


def test_csv_and_json_keep_every_digit():
    arguments = ("power", CONGESTED, "--servers", "0,5,unlimited", "--format")
    table = opdose_cli.power(opdose_cli.load_study(CONGESTED, {"design.servers": [0, 5, "inf"]}))
    rows = opdose(*arguments, "csv").rows
    assert [float(row["power"]) for row in rows] == list(table["power"])
    assert [row["servers"] for row in rows] == ["0", "5", "inf"]
    saved = json.loads(opdose(*arguments, "json").out, parse_constant=pytest.fail)
    assert list(saved) == ["opdose", "command", "config", "rows", "notes", "numpy"]
    assert saved["rows"][:2] == table.rows()[:2]
    assert opdose_cli.power(opdose_cli.load_study(saved["config"])).rows() == table.rows()


def test_exit_codes_of_the_real_program():
    assert process("pilot-plan", "-", stdin=Path(CONGESTED).read_text("utf-8")).code == 0
    assert process("pilot-plan", CONGESTED, "--set", "model.success=0").code == 1
    missing = process("power", "absent.yaml")
    assert (missing.code, missing.out) == (2, "")
    assert missing.err.startswith("absent.yaml: no such file")


def test_an_internal_error_has_its_own_code_and_no_traceback():
    broken = (
        "from opdose_cli import questions; from opdose_cli.commands.main import run; "
        "questions.ask = lambda *_: [][0]; run()"
    )
    command = [sys.executable, "-c", broken, "power", CONGESTED]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (70, "", 1)
    assert "Internal error" in done.stderr
    assert "IndexError" in done.stderr


def test_plain_words_in_the_terminal_and_released_values_in_csv():
    starter = CONFIGS / "starter.yaml"
    shown = opdose("plan", starter)
    for phrase in ("by formula", "enough staff to keep up", "keeps up (QD)", "behind (ED)"):
        assert phrase in shown.out
    assert not re.search("server|naive|square-root|welch", shown.out + shown.err)
    rows = opdose("plan", starter, "--format", "csv").rows
    assert rows == opdose("pilot-plan", starter, "--format", "csv").rows
    assert [rows[1][name] for name in ("policy", "servers", "method", "regime")] == [
        "naive-fixed",
        "1",
        "welch",
        "ED",
    ]


def test_staff_is_another_word_for_servers():
    def plan(word):
        sections = {
            "design": {"horizon": 10, word: 4},
            "pilot": {word: 5, "treated": 25},
            "rollout": {word: 6, "participants": 40},
            "summary": {"control_share": 0.5, "mean_lapse": 3, word: 7},
            "costs": {"server": 1, "treated": 1, "control": 1, f"max_{word}": 30},
        }
        arms = {"arms": [{"name": name, word: 2} for name in "ab"]}
        return opdose_cli.load_study(sections), opdose_cli.load_study(arms)

    assert plan("staff") == plan("servers")
    by_flag = [opdose("power", CONGESTED, flag, "7,9").out for flag in ("--staff", "--servers")]
    assert by_flag[0] == by_flag[1] != opdose("power", CONGESTED).out
    assert opdose("power", CONGESTED, "--staff", 7, "--servers", 9).code == 2
    assert process("plan", CONGESTED).code == 0


def test_quiet_under_head():
    command = [*PROGRAM, "power", CONGESTED, "--treated", "1..50000", "--format", "csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        running.stdout.readline()
        running.stdout.close()
        assert running.stderr.read() == b""


def test_a_console_that_is_not_utf8():
    result = process("pilot-plan", CONGESTED, "--set", "name=λ 試験", PYTHONIOENCODING="ascii")
    assert result.code == 0
    assert result.out.isascii()
    assert result.out.startswith("lambda")


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        ([CONGESTED, "--horizon", "180"], {"scipy", "numba", "pandas", "matplotlib", "numpy.ma"}),
        ([KEHEALA], {"scipy.stats", "scipy.optimize", "numba", "pandas", "matplotlib"}),
        ([CONFIGS / "weltel.yaml"], {"scipy.stats", "scipy.optimize", "pandas", "matplotlib"}),
    ],
)
def test_planning_loads_no_heavy_library(arguments, heavy):
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "pilot-plan", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "numpy" in loaded
    assert not loaded & heavy


def test_users_text_stays_text():
    out = opdose("power", CONGESTED, "--set", "name=[red]x[/] :smile: \x1b[2J").out
    assert out.startswith("[red]x[/] :smile: \\x1b[2J")
    named = ("--set", "model.types.1.name==SUM(A1,2)", "--by-type", "--format", "csv")
    assert opdose("effect", KEHEALA, *named).rows[0]["type"] == "'=SUM(A1,2)"


def test_an_option_that_cannot_matter_is_reported():
    assert (
        "design.servers (--servers) has no bearing"
        in opdose("staff", CONGESTED, "--servers", 9).err
    )


def test_too_large_a_grid_is_refused():
    result = opdose("power", CONGESTED, "--servers", "1..10000", "--treated", "1..10000")
    assert result.code == 2
    assert "100,000,000 combinations" in result.err


def test_an_input_is_never_overwritten(workdir):
    original = Path(CONGESTED).read_bytes()
    Path("s.yaml").write_bytes(original)
    os.link("s.yaml", "hard.csv")
    os.symlink("s.yaml", "soft.csv")
    for target in ("s.yaml", "hard.csv", "soft.csv"):
        assert "is an input" in opdose("power", "s.yaml", "--format", "csv", "-o", target).err
    assert Path("s.yaml").read_bytes() == original


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "out.xlsx"], "does not name a format"),
        (["-o", "out.csv", "--format", "json"], "conflicts with --format"),
        (["-o", "absent/out.csv"], "does not exist"),
        (["--treated", "1,000"], "one number or two"),
        (["--set", "design.T=2", "--horizon", "3"], "also given by --set"),
        (["--set", "oops"], "section.key=value"),
        (["--control", "5", "--set", "design.control_ratio=2"], "conflicts"),
    ],
)
def test_bad_options(workdir, arguments, message):
    result = opdose("power", CONGESTED, *arguments)
    assert (result.code, list(workdir.iterdir())) == (2, [])
    assert message in result.err


def test_an_interrupted_write_leaves_the_old_file(workdir):
    def chunks():
        yield b"new"
        raise KeyboardInterrupt

    Path("out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_whole(Path("out.csv"), chunks())
    assert [(path.name, path.read_text()) for path in workdir.iterdir()] == [("out.csv", "old")]
