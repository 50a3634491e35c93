"""The refusal of a file that can be read in more than one way."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from opdose_cli.errors import InputError


@dataclass(frozen=True)
class Reading:
    settings: Mapping[str, Any]
    """Keys under log, with their values."""
    meaning: str
    """What follows from those settings, to complete "With log.key: value, ..."."""

    def __str__(self) -> str:
        keys = (f"log.{key}: {as_yaml(value)}" for key, value in self.settings.items())
        return f"With {' and '.join(keys)}, {self.meaning}."


class TwoReadings(InputError):
    """It shows each reading with its setting. `inspect` takes a `period` that is `likely`."""

    def __init__(self, problem: str, *readings: Reading, likely: bool = False) -> None:
        super().__init__(" ".join([problem, *map(str, readings)]))
        self.problem, self.readings, self.likely = problem, readings, likely


class SeveralArms(TwoReadings):
    """The controls are plain, and there are several other arms. `analyze` compares each."""

    def __init__(self, problem: str, *readings: Reading, control: str, arms: list[str]) -> None:
        super().__init__(problem, *readings)
        self.control, self.arms = control, arms


def as_yaml(value: Any) -> str:
    """A setting as it is typed in a parameter file."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {as_yaml(item)}" for key, item in value.items()) + "}"
    text = str(value)
    if re.fullmatch(r"-?[\w./][\w./ ()+-]*(?<! )", text) and text.casefold() != "null":
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())
