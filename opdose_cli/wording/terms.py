"""How sentences speak of the outcome, the target and a design."""

from opdose_cli import words
from opdose_cli.columns import column
from opdose_cli.findings import Row
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study

POLICY_MEANINGS = {
    "pilot": "is the trial that is being scaled up",
    "naive-fixed": "is what an ordinary calculator gives from the pilot's effect",
    "naive-proportional": "has as many people, with the pilot's caseload for each member of staff",
    "unlimited-staff": "is the sample size if nobody ever waited",
    "square-root": "is the smallest trial whose staff cover the need with a margin",
    "full-protocol": "is the smallest trial with the fewest staff who deliver 98% of what "
    "unlimited staff would, with next to no wait for a place",
    "enough-workers": "is the smallest trial with a worker for every 1/ICC people, and enough for "
    "a valid test",
    "proportional": "is the smallest trial with each arm's stated caseload",
    "rollout": "has the caseload that the service will have afterwards",
    "cheapest": "reaches the target for the least money",
    "budget": "spends all that there is",
    "assurance": "reaches the target on average over the plausible figures",
    "simulation-checked": "is the nearest design that reached the target in simulated trials",
}


def policy_meaning(name: str, study: Study) -> str:
    """To follow the policy's name."""
    meaning = POLICY_MEANINGS[name]
    if study.workers_differ and name == "unlimited-staff":
        return f"{meaning}, or shared a worker"
    if study.workers_differ and name in ("square-root", "full-protocol"):
        return (
            f"{meaning}; and with more workers if it takes that to have one for every 1/ICC "
            "people, or a valid test"
        )
    return meaning


def outcome_words(study: Study) -> str:
    return study.outcome.name or outcome_of(study).mean_name


def change_words(study: Study, effect: float) -> str:
    return outcome_of(study).scale.moves(outcome_words(study), effect)


def effect(study: Study, value: float) -> str:
    """As a table has it: a difference, or a ratio."""
    return outcome_of(study).scale.effect(value)


def effect_name(study: Study) -> str:
    return outcome_of(study).scale.ratio_name or "effect"


def goal(study: Study) -> str:
    return f"{words.level(study.test.target_power)} power"


def target(study: Study) -> str:
    return f"the {words.level(study.test.target_power)} target"


def people(row: Row) -> str:
    return f"{words.count(row['treated'])} treated and {words.several(row['control'], 'control')}"


def trial(row: Row) -> str:
    return f"{words.staff(row['servers'])}, {people(row)}"


def scenario(swept: Row, *named: str) -> str:
    """The swept values of a row that a sentence about it leaves unsaid, in brackets."""
    values = [
        f"{column(key).label} {column(key).format(value)}"
        for key, value in swept.items()
        if key not in (*named, "arm")
    ]
    parts = [f"in arm {swept['arm']}"] if "arm" in swept and "arm" not in named else []
    if values:
        parts.append(f"at {words.listing(values)}")
    return f" ({', '.join(parts)})" if parts else ""


def of_first(designs: int) -> str:
    return "In the first design, the" if designs > 1 else "The"


def doubts(study: Study) -> str:
    """What assurance is averaged over."""
    if study.ranges and study.uncertainty:
        return "the ranges given, and the uncertainty of any fit"
    return "the ranges given" if study.ranges else "the uncertainty of the fit"
