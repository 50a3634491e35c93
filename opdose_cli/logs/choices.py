"""What a file does not show, and inspect leaves to the user."""

from dataclasses import dataclass

from opdose_cli.logs.doubts import Reading, as_yaml
from opdose_cli.words import listing

UNCHOSEN = "CHOOSE"
"""Stands in a key that would otherwise fall back on its default, so that the log is refused."""


@dataclass(frozen=True)
class Choice:
    key: str
    problem: str
    readings: tuple[Reading, ...]
    """The likeliest comes first. A setting of None leaves its key out."""
    has_default: bool = False
    """Whether the log might be read, and wrongly, with the key left out."""
    taken: bool = False
    """Whether the first reading is so likely that the section has it."""

    def in_words(self) -> list[str]:
        """A line that states the doubt, and lines that explain it."""
        doubt = f"Choose log.{self.key}."
        if self.taken:
            doubt = f"Is log.{as_lines(self.readings[0])[0]} right?"
        explained = (
            f"With {listing(f'log.{line}' for line in lines)}, {own.meaning}."
            if (lines := as_lines(own))
            else f"It may be that {own.meaning}."
            for own in self.readings
        )
        return [doubt, self.problem, *explained]


def as_lines(reading: Reading) -> list[str]:
    """Its settings, as they are typed under log."""
    return [f"{key}: {as_yaml(value)}" for key, value in reading.settings.items() if value]
