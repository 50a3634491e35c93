"""How the planning questions speak of the outcome, and of simulated figures."""

from opdose_cli import words
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study


def outcome_words(study: Study) -> str:
    return study.outcome.name or outcome_of(study).mean_name


def change_words(study: Study, effect: float) -> str:
    return (
        f"{outcome_words(study)} {'falls' if effect < 0 else 'rises'} by {words.share(abs(effect))}"
    )


def goal(study: Study) -> str:
    return f"{words.level(study.test.target_power)} power"
