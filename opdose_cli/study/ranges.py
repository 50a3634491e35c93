"""A study's figures by their dotted keys, as they were typed, and the study with others."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from opdose_cli.study.records import Study

Values = Mapping[str, float]
"""By dotted key."""


def name_of(key: str) -> str:
    return key.rpartition(".")[2]


def typed(study: Study, key: str) -> tuple[Any, ...]:
    """The values that the file gives for a key: none, one, or those of a sweep."""
    found: Any = study
    for step in key.split("."):
        if step.isdecimal():
            found = found[int(step) - 1] if 0 < int(step) <= len(found) else None
        else:
            found = getattr(found, step, None)
    return found if isinstance(found, tuple) else () if found is None else (found,)


def assumed(study: Study, key: str) -> tuple[float, ...]:
    """The same, or else the default that a plan goes by. Empty if the study does not use it."""
    lapses, sessions = study.speaks_of_lapses, study.has_sessions
    if key == "model.service_rate" and not (lapses or sessions):
        return ()
    defaults = {
        "model.service_rate": (1.0, study.model.clock == "discrete"),
        "model.disengagement": (0.0, lapses),
        "model.between_sd": (0.0, lapses and not typed(study, "summary.outcome_sd")),
        "outcome.half_dose": (0.5, sessions or (study.has_places and not lapses)),
        "service.take_up": (1.0, True),
        "service.sessions.attendance": (1.0, bool(study.service.sessions)),
        "design.worker_icc": (0.0, lapses or study.has_places),
        **dict.fromkeys(("design.dropout", "design.icc"), (0.0, True)),
        **dict.fromkeys(("design.site_size_cv", "test.covariate_r2", "test.site_r2"), (0.0, True)),
    }
    default, applies = defaults.get(key, (0.0, False))
    return typed(study, key) or ((default,) if applies else ())


def with_values(study: Study, values: Mapping[str, Any]) -> Study:
    """As `--set` would leave it, but unchecked. A tuple is a sweep."""
    for key, value in values.items():
        study = _with(study, key.split("."), value)
    return study


def _with(record: Any, steps: list[str], value: Any) -> Any:
    step, *rest = steps
    if step.isdecimal():
        index = int(step) - 1
        return (*record[:index], _with(record[index], rest, value), *record[index + 1 :])
    if rest:
        value = _with(getattr(record, step), rest, value)
    elif not isinstance(getattr(record, step), int | float):
        value = value if isinstance(value, tuple) else (value,)
    if step in (field.name for field in fields(record)):
        return replace(record, **{step: value})
    return replace(record, figures={**record.figures, step: value})


def spanning(study: Study) -> Study:
    """With each range as a sweep that takes in its ends, for all that a method must cover."""
    sweeps = {
        each.key: (*assumed(study, each.key), each.low, each.high)
        for each in study.ranges
        if assumed(study, each.key) and not each.key.startswith("summary.")
    }
    return with_values(replace(study, ranges=()), sweeps) if sweeps else study
