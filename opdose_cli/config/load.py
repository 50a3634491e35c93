"""Reading a study."""

import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from opdose_cli.config import document
from opdose_cli.config.consistency import check_ranges, resolved
from opdose_cli.config.document import MAX_BYTES, Node
from opdose_cli.config.overrides import Override, apply
from opdose_cli.config.records import read_section
from opdose_cli.config.schema import FORMAT_VERSION, STUDY
from opdose_cli.encoding import OTHER_ENCODING, decode, in_other_encoding
from opdose_cli.errors import InputError
from opdose_cli.study.records import Study

_DATA_SUFFIXES = (
    *(".csv", ".tsv", ".gz", ".zip", ".xlsx", ".xlsm", ".xls"),
    *(".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".rds", ".rda", ".rdata"),
)


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
) -> Study:
    """Read and check a study, from a YAML file's path or from a mapping of the same shape.

    `overrides` maps dotted keys to values, as in `{"design.servers": [5, 10]}`; None removes a
    key. Raises `InputError`, with the place and the cause, for anything that is wrong.
    """
    changes = from_mapping(overrides)
    if isinstance(source, Mapping):
        return build(document.from_python(source, "study"), "study", Path(), changes)
    return read_file(os.fspath(source), changes)


def from_mapping(overrides: Mapping[str, Any] | None) -> list[Override]:
    return [
        Override(path, document.from_python(value, "--set"), "--set")
        for path, value in (overrides or {}).items()
    ]


def study_of_log(path: str, overrides: Iterable[Override]) -> Study:
    """One that says nothing but where its log is, and what the overrides do."""
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{path}: this is a parameter file. Give inspect the data file itself.")
    named = Override("log.file", path, "inspect")
    return build(document.from_python({}, path), path, Path(), [named, *overrides])


def read_file(path: str, overrides: Iterable[Override] = ()) -> Study:
    """Read a parameter file, or standard input if the path is "-"."""
    name = "<stdin>" if path == "-" else path
    if Path(path).suffix.lower() in _DATA_SUFFIXES:
        raise InputError(
            f"{name}: this is data, not a parameter file. Write a YAML file that names it, with "
            f"the line log: {{file: {Path(path).name}}}. 'opdose inspect' proposes the rest."
        )
    try:
        with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"{name}: no such file. 'opdose init -o study.yaml' writes a study to start from."
        ) from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: a parameter file may hold at most {MAX_BYTES:,} bytes.")
    return build(document.from_yaml(_text(data, name), name), name, Path(path).parent, overrides)


def _text(data: bytes, name: str) -> str:
    """Comments may be in any encoding, since they are not read."""
    if not in_other_encoding(data):
        return decode(data)
    lines = [re.sub(rb"(^|\s)#.*", b"", line) for line in data.splitlines()]
    for number, line in enumerate(lines, 1):
        if re.search("[\x1b\udc80-\udcff]", line.decode(errors="surrogateescape")):
            raise InputError(f"{name}:{number}: the file {OTHER_ENCODING}")
    return decode(b"\n".join(lines))


def build(root: Node, name: str, folder: Path, overrides: Iterable[Override] = ()) -> Study:
    """The study in a tree. A log that the tree names is sought from `folder`."""
    _check_version(root)
    for override in overrides:
        root = apply(root, override)
    places = {"": name}
    values = read_section(STUDY, root, "", places)
    values.pop("version", None)
    study = Study(**values, places=places)
    if study.guesses:
        from opdose_cli.config.guesses import standing_guesses

        study = replace(study, guesses=standing_guesses(study, root))

    def located(key: str, path: str) -> str:
        if places[key].startswith("--"):
            return path
        # A path typed on Windows may have backslashes.
        return str(folder / os.path.expanduser(path.replace("\\", "/")))

    if study.log:
        study = replace(study, log=study.log.with_paths(located))
    whole = resolved(study)
    check_ranges(study)
    return whole


def _check_version(root: Node) -> None:
    """Before any key is read, since a later format may have keys unknown here."""
    for word, node in root.pairs or ():
        text = (node.text or "").strip().removesuffix(".0")
        if word.lower() == "version" and text.isdecimal() and float(text) > FORMAT_VERSION:
            raise InputError(
                f"{node.place}: version is {text[:20]}, but this opdose reads format version "
                f"{FORMAT_VERSION}. Upgrade opdose."
            )
