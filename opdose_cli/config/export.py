"""A study as plain data that reads back as the same study."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from opdose_cli.config.schema import FORMAT_VERSION, STUDY
from opdose_cli.keys.kinds import Key, Ranges, Section
from opdose_cli.study.records import Study


def to_config(study: Study, folder: Path | None = None) -> dict[str, Any]:
    """The resolved settings. The log's paths are relative to `folder`, or else absolute."""
    if study.log:
        study = replace(study, log=study.log.with_paths(lambda _, path: saved_path(path, folder)))
    return {"version": FORMAT_VERSION, **_section(STUDY, study)}


def saved_path(file: str, folder: Path | None) -> str:
    """A file's path, as a parameter file in `folder` should give it."""
    path, base = Path(file).resolve(), (folder or Path("/")).resolve()
    # A relative path survives moving a project, but helps nobody if it climbs to the root.
    if folder is not None and path.parts[:2] == base.parts[:2]:
        path = Path(os.path.relpath(path, base))
    return path.as_posix()


def without_defaults(config: dict[str, Any]) -> dict[str, Any]:
    """The settings that a person would write, so that defaults still follow later changes."""
    brief = dict(config)
    for name, defaults in _section(STUDY, Study()).items():
        brief[name] = {
            key: value for key, value in config[name].items() if defaults.get(key) != value
        }
    return {name: value for name, value in brief.items() if value != {}}


def _section(section: Section, record: object) -> dict[str, Any]:
    values = ((key, getattr(record, key.name, None)) for key in section.keys)
    return {key.name: _value(key, value) for key, value in values if value not in (None, ())}


def _value(key: Key, value: Any) -> Any:
    if isinstance(key.kind, Section):
        if key.kind.most:
            return [_section(key.kind, item) for item in value]
        return _section(key.kind, value)
    if isinstance(key.kind, Ranges):
        return {each.key: [each.low, each.high] for each in value}
    if key.sweep and len(value) == 1:
        value = value[0]
    return [_plain(item) for item in value] if isinstance(value, tuple) else _plain(value)


def _plain(value: Any) -> Any:
    return "unlimited" if value == math.inf else value
