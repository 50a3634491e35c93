"""How sentences speak of the outcome, the target and a design."""

from opdose_cli import words
from opdose_cli.columns import column
from opdose_cli.findings import Row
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


def target(study: Study) -> str:
    return f"the {words.level(study.test.target_power)} target"


def trial(row: Row) -> str:
    sizes = f"{words.count(row['treated'])} treated and {words.several(row['control'], 'control')}"
    return f"{words.staff(row['servers'])}, {sizes}"


def scenario(swept: Row, *named: str) -> str:
    """The swept values of a row that a sentence about it leaves unsaid, in brackets."""
    values = [
        f"{column(key).label} {column(key).format(value)}"
        for key, value in swept.items()
        if key not in named
    ]
    return f" (at {words.listing(values)})" if values else ""


def of_first(designs: int) -> str:
    return "In the first design, the" if designs > 1 else "The"
