"""Keeps the manual true: runs its examples, and writes its tables from the code's own definitions.

`make docs` runs this file to bring the pages up to date; test_manual.py fails if they are not.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

from opdose_cli.columns import _IN_WORDS, GROUPS
from opdose_cli.commands.main import app
from opdose_cli.config.log_keys import LOG
from opdose_cli.config.schema import STUDY, Number
from opdose_cli.keys.kinds import Choice, Section

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_TERMINAL = {"COLUMNS": "80", "NO_COLOR": "1", "TTY_COMPATIBLE": "0"}
_NO_STUDY = ("init", "inspect", "check")


def refreshed(page, seed=None):
    """The page with today's output under each `$` line, and today's generated tables."""
    tables = {
        "keys": _key_tables,
        "log_keys": lambda: [*_key_table(LOG), ""],
        "columns": _column_tables,
        "names": _name_table,
    }
    text = re.sub(
        r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)",
        lambda match: match[1] + "\n".join(tables[match[2]]()) + "\n" + match[3],
        page.read_text("utf-8"),
        flags=re.DOTALL,
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        patch.dict(os.environ, _TERMINAL),
    ):
        shutil.copytree(ROOT / "configs", "configs")
        run = partial(_run_block, seed=seed)
        return re.sub(r"```(console|python|yaml)\n(.*?)```", run, text, flags=re.DOTALL)


def _run_block(match, seed):
    kind, body = match.groups()
    if kind == "python":
        exec(body, {})
    elif kind == "yaml":  # One that opens with a file's name is saved for the commands after it.
        if name := re.match(r"# (\S+\.yaml)\n", body):
            Path(name[1]).write_text(body, "utf-8")
    else:
        commands = re.findall(r"^\$ ((?:.*\\\n)*.*)\n", body, re.MULTILINE)
        body = "".join(f"$ {command}\n{_output(command, seed)}" for command in commands)
    return f"```{kind}\n{body}```"


def _output(command, seed):
    """opdose runs in this process, since most of a new one's time goes on imports. The shell does
    the rest of the line, with a function in opdose's place that replays what it gave."""
    printed, errors = "", ""
    if command.startswith("opdose "):
        arguments = shlex.split(re.split(r" [|>]", command.replace("\\\n", " "))[0])[1:]
        # A simulated log is the data of the examples after it, so it stays the same.
        if seed is not None and arguments[0] not in _NO_STUDY and "--log" not in arguments:
            arguments += ["--set", f"simulation.seed={seed}"]
        code, printed, errors = _opdose(arguments)
        command = f"opdose() {{ cat; return {code}; }}\n{command}"
    done = subprocess.run(
        ["bash", "-c", command], input=printed, capture_output=True, encoding="utf-8", check=False
    )
    if done.returncode:
        raise RuntimeError(f"{command}\n{errors}{done.stderr}")
    return "".join(line.rstrip() + "\n" for line in done.stdout.splitlines())


def _opdose(arguments):
    out, err, code = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            app(arguments, prog_name="opdose")
        except SystemExit as stop:
            code = stop.code or 0
    out.flush()
    return code, out.buffer.getvalue().decode(), err.getvalue()


def _name_table():
    yield from ("", "| Column | The terminal shows | CSV and JSON have |", "| --- | --- | --- |")
    for name, values in _IN_WORDS.items():
        yield from (f"| `{name}` | {shown} | `{value}` |" for value, shown in values.items())
    yield ""


def _key_tables():
    for top in STUDY.keys:
        if isinstance(top.kind, Section):
            yield from ("", f"### `{top.name}`", "", f"{top.help}.")
            if top.kind is LOG:
                yield "Its keys are under [Logs](logs.md#keys)."
            elif top.name == "sources":
                yield f"It takes text under {', '.join(f'`{key.name}`' for key in top.kind.keys)}."
            else:
                yield from _key_table(top.kind)
        elif top.name == "ranges":
            yield from ("", "### `ranges`", "", f"{top.help}: see [its page](sensitivity.md).")
    yield ""


def _key_table(section):
    yield from ("", "| Key | Value | Default | Meaning |", "| --- | --- | --- | --- |")
    yield from _key_rows(section, "")


def _key_rows(section, prefix):
    for key in section.keys:
        kind = key.kind
        value = (
            "text"
            if not isinstance(kind, Section)
            else f"a list of up to {kind.most:,}"
            if kind.most
            else "like one draw"
            if key.name == "around"
            else "keys"
        )
        if isinstance(kind, Number):
            value = kind.what + " †" * key.sweep
        elif isinstance(kind, Choice):
            value = " or ".join(f"`{word}`" for word in kind.words) + " †" * key.sweep
            value += f", or a list, each {kind.numbers.what}" if kind.numbers else ""
        default = (
            "required" if key.name in section.required else getattr(section.record, key.name, None)
        )
        default = default[0] if isinstance(default, tuple) and default else default
        shown = (
            ""
            if default in (None, ())
            else f"{default:g}"
            if isinstance(default, float)
            else default
        )
        names = ", ".join(f"`{name}`" for name in (prefix + key.name, *key.aliases))
        yield f"| {names} | {value} | {shown} | {key.help} |"
        if isinstance(kind, Section) and key.name not in ("around", "service"):
            yield from _key_rows(kind, f"{prefix}{key.name}{'[]' if kind.most else ''}.")


def _column_tables():
    for title, columns in GROUPS.items():
        yield from ("", f"## {title}", "", "| Column | Meaning |", "| --- | --- |")
        yield from (f"| `{column.name}` | {column.meaning} |" for column in columns)
    yield ""


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:] or PAGES):
        each.write_text(refreshed(each), "utf-8")
