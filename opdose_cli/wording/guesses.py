"""The figures that a planner accepted as examples, which a report must not pass off as known."""

from dataclasses import dataclass, field, replace

from opdose_cli.study.records import Guess, Study

A_GUESS = "A guess: replace it"
"""In place of a source."""


@dataclass(frozen=True)
class Guesses:
    """It notes the keys that it is asked about, so that no guess goes unmentioned."""

    study: Study
    arm: int = 0
    """Counted from 1, for an arm whose own keys stand in place of the study's."""
    asked: set[str] = field(default_factory=set)

    def of_arm(self, index: int) -> "Guesses":
        return replace(self, arm=index + 1)

    def has(self, key: str) -> bool:
        own = f"arms.{self.arm}.{key if key.startswith('service.') else key.partition('.')[2]}"
        self.asked.add(key := own if own in self.study.places else key)
        return self.study.is_guess(key)

    def mark(self, text: str, *keys: str) -> str:
        """A figure, in brackets if one of the keys that it states is a guess."""
        return bracketed(text) if sum(map(self.has, keys)) else text

    def others(self) -> list[Guess]:
        return [guess for guess in self.study.guesses if guess.key not in self.asked]


def bracketed(text: str) -> str:
    return f"[{text}, a guess]"
