"""How the planning questions speak of the outcome, and of simulated figures."""

from opdose_cli import words
from opdose_cli.study.records import Study

_UNNAMED = {
    "share": "the share of time in the desirable state",
    "threshold": "the share of people who reach the threshold",
    "final": "the share of people in the desirable state at the end",
    "no-gap": "the share of people with no long lapse",
    "binary": "the share of people with the event",
    "continuous": "the mean outcome",
}


def outcome_words(study: Study) -> str:
    return study.outcome.name or _UNNAMED[study.outcome.kind]


def change_words(study: Study, effect: float) -> str:
    return (
        f"{outcome_words(study)} {'falls' if effect < 0 else 'rises'} by {words.share(abs(effect))}"
    )


def goal(study: Study) -> str:
    return f"{words.level(study.test.target_power)} power"
