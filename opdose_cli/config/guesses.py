"""Which of a file's guesses still stand."""

from opdose_cli.config.document import Node, from_yaml
from opdose_cli.config.keys import key_at
from opdose_cli.config.overrides import Override, apply
from opdose_cli.config.records import read_section
from opdose_cli.config.schema import STUDY
from opdose_cli.study.records import Guess, Study


def standing_guesses(study: Study, root: Node) -> tuple[Guess, ...]:
    """A value that was edited, removed or set by an option is the planner's own. `root` is the tree
    that the study was read from."""
    values, standing = read_section(STUDY, root, "", {}), {}
    for number, guess in enumerate(study.guesses, 1):
        place = study.place(f"guesses.{number}")
        key = key_at(guess.key, place)[0]
        if key not in study.places or study.places[key].startswith("--"):
            continue
        # Compared as they are read, so that 50% is 0.5.
        guessed = apply(root, Override(key, from_yaml(guess.value, place, numbered=False), place))
        if read_section(STUDY, guessed, "", {}) == values:
            standing[key] = Guess(key, guess.value)
    return tuple(standing.values())
