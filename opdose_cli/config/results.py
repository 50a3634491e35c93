"""Reading a saved JSON result."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from opdose_cli.config.document import from_python
from opdose_cli.config.load import build
from opdose_cli.encoding import decode
from opdose_cli.errors import InputError
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

MAX_BYTES = 200_000_000


@dataclass(frozen=True)
class SavedResult:
    path: Path
    command: str
    option: str | None
    study: Study
    rows: list[dict[str, Any]]
    versions: Mapping[str, str]
    """Of opdose and NumPy, which drew its random numbers, as far as they were recorded."""
    settings: Mapping[str, Any]
    """Options that have a value."""


def read_result(path: Path, questions: Mapping[str, Iterable[str | None]]) -> SavedResult:
    """`questions` has the commands whose results can be saved, each with its options."""
    try:
        if os.path.getsize(path) > MAX_BYTES:
            raise InputError(f"{path}: a saved result may hold at most {MAX_BYTES:,} bytes.")
        with open(path, "rb") as file:
            saved = json.loads(decode(file.read(MAX_BYTES)))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}:{error.lineno}: this is not JSON ({error.msg}). Save a result with -o "
            "result.json."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: nested too deeply, or has too long a number, to be a result."
        ) from None

    for key, kind in (("command", str), ("config", dict), ("rows", list)):
        if not isinstance(saved, dict) or not isinstance(saved.get(key), kind):
            raise InputError(f'{path}: has no "{key}", so it is not a result that opdose saved.')
    if not all(isinstance(row, dict) and row for row in saved["rows"]):
        raise InputError(f'{path}: each of its "rows" must be an object keyed by column.')
    command, given = saved["command"], saved.get("options", {})
    if command not in questions:
        raise InputError(f"{path}: {quoted(command)} is not a command whose result can be checked.")
    settings = {}
    if command == "monitor" and isinstance(given, dict) and list(given) == ["look"]:
        given, settings = {}, given
    if given != {} and given not in [{name: True} for name in questions[command]]:
        raise InputError(f"{path}: {command} has no such options as {quoted(given)}.")
    study = build(from_python(saved["config"], str(path)), str(path), path.parent)
    versions = {name: str(saved[name])[:40] for name in ("opdose", "numpy") if name in saved}
    option = next(iter(given), None)
    return SavedResult(path, command, option, study, saved["rows"], versions, settings)
