"""Which of a file's guesses still stand."""

from opdose_cli.config.document import Node
from opdose_cli.config.overrides import Override, apply
from opdose_cli.config.records import read_section
from opdose_cli.config.schema import STUDY
from opdose_cli.study.records import Guess, Study


def standing_guesses(study: Study, root: Node) -> tuple[Guess, ...]:
    """A value that was edited, removed or set by an option is the planner's own. `root` is the tree
    that the study was read from."""
    values, standing = read_section(STUDY, root, "", {}), []
    for number, guess in enumerate(study.guesses, 1):
        if study.places.get(guess.key, "").startswith("--"):
            continue
        # This also refuses a key that does not exist.
        guessed = apply(root, Override(guess.key, guess.value, study.place(f"guesses.{number}")))
        if guess.key in study.places and read_section(STUDY, guessed, "", {}) == values:
            standing.append(guess)
    return tuple(standing)
