"""What trying other figures shows, and each figure's name."""

import math
from collections.abc import Sequence

from opdose_cli import phrases, words
from opdose_cli.findings import Row
from opdose_cli.findings import sensitivity as findings
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.ranges import name_of
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence, terms

_RATES = {
    "control_share": "the controls' share of time on track",
    "effect": "the gain in time on track",
    "success": "the chance that a contact works",
    "starts_lapsed": "the chance of entering lapsed",
    "disengagement": "the chance of disengaging",
    "share": "the share of people",
    "half_dose": "what half the dose gives",
    "take_up": "take-up",
    "attendance": "attendance",
    "share_of_effect": "the sessions' part of the effect",
    "protection": "the protection of a contact",
    "dropout": "dropout",
    "control_dropout": "the controls' dropout",
    "control_rate": "the controls' rate",
    "full_service_rate": "the rate at full service",
}
"""They are written as percentages."""
_NAMES = _RATES | {
    "control_mean": "the controls' mean count",
    "cluster_autocorrelation": "the cluster autocorrelation",
    "dispersion": "the dispersion of the counts",
    "full_service_ratio": "the ratio at full service",
    "mean_lapse": "the length of a lapse",
    "outcome_sd": "the SD of time on track",
    "lapse": "the rate of lapsing",
    "recovery": "the rate of unaided recovery",
    "automated.lapse": "the automated factor on lapses",
    "automated.recovery": "the automated factor on recovery",
    "service_rate": "the pace of work",
    "between_sd": "the SD between people",
    "caseload": "a worker's caseload",
    "sd": "the outcome's SD",
    "full_service_difference": "the difference at full service",
    "enrollment": "the time that recruitment takes",
    "enrollment_rate": "the rate of recruitment",
    "icc": "the sites' ICC",
    "worker_icc": "the workers' ICC",
    "site_cv": "the variation between sites",
    "site_size_cv": "the variation in sites' sizes",
    "covariate_r2": "the covariate's R²",
    "site_r2": "the covariate's R² between sites",
}
BASES = {"given": "given", "fit": "the fit's", "default": "default", "unstated": "not stated"}


def figure_name(study: Study, key: str) -> str:
    steps = key.split(".")
    name = _NAMES.get(".".join(steps[-2:])) or _NAMES.get(steps[-1], key)
    if steps[0] == "arms":
        return f"{name} in “{study.arms[int(steps[1]) - 1].name}”"
    if steps[1] == "types":
        label = study.model.types[int(steps[2]) - 1].name
        return f"{name} ({f'“{label}”' if label else f'type {steps[2]}'})"
    return name


def figure_value(key: str, value: float) -> str:
    return phrases.percent(value, 3) if name_of(key) in _RATES else phrases.number(value, 3)


def by_figure(summary: findings.Summary) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in summary.rows:
        found.setdefault(row["key"], []).append(row)
    return found


def assurance_words(study: Study, rows: Sequence[Row]) -> str:
    """For a report."""
    if "assurance" not in rows[0]:
        return (
            "To have power averaged over all the unsure figures at once, which is called "
            "assurance, give them ranges in the study's file."
        )
    powers = words.listing(words.percent(row["assurance"]) for row in rows)
    laws = (
        " Figures with a given range vary together, each by its own triangular law that peaks at "
        "the stated value. Default ranges have no part in it."
    )
    text = f"Assurance, the power averaged over {terms.doubts(study)}, is {powers}."
    return text + laws if study.ranges else text


def _sizes(row: Row) -> str:
    staff = [words.staff(row["servers"])] if row["servers"] < math.inf else []
    people = f"{words.count(row['treated'])} treated", words.several(row["control"], "control")
    return words.listing([*staff, *people])


@sentence.register
def _summary(found: findings.Summary, study: Study) -> str:
    design, own = found.design, [row for row in found.rows if row["range"] != "unstated"]
    if math.isnan(design["power"]):
        return (
            "With the figures as stated no design will do, so there is no power to show; "
            "pilot-plan says why. The rows say what would be recommended with other figures."
        )
    weakest = " in its weakest arm" if study.arms else ""
    text = (
        f"The {'design' if found.fixed else 'recommended design'}, with {_sizes(design)}, has "
        f"{words.percent(design['power'])} power{weakest}."
    )
    if (worst := min(own, key=lambda row: row["power"]))["power"] < design["power"] - 0.0005:
        text += (
            f" That falls furthest, to {phrases.expected_percent(worst['power'])}, if "
            f"{figure_name(study, worst['key'])} is {figure_value(worst['key'], worst['value'])}."
        )
    for row in (row for row in found.rows if row["range"] == "unstated"):
        needs = "no design would do" if math.isnan(row["treated"]) else f"it takes {_sizes(row)}"
        has = f"power is {phrases.expected_percent(row['power'])}"
        text += (
            f" Workers are taken to be alike: with an ICC of {row['value']:g} between them, "
            f"{'so few have no valid test' if design['servers'] <= 1 else has}, and {needs}."
        )
    return text


@sentence.register
def _spread(found: findings.Spread, study: Study) -> str:
    def between(low: float, high: float) -> str:
        return words.count(low) + (f" to {words.count(high)}" if high > low else "")

    ends = tuple(map(_roughly, found.one_at_a_time)) if found.approximate else found.one_at_a_time
    best, worst = map(_roughly, found.together)
    noun = "people" if found.of_people else "member of staff" if ends[1] == 1 else "staff"
    about = "about " if found.approximate else ""
    sources = {"given": "given", "fit": "fitted", "default": "default"}
    bases = words.listing(word for basis, word in sources.items() if basis in found.bases)
    text = (
        f"Over the {bases} ranges of {words.several(found.figures, 'figure')}, "
        f"{terms.goal(study)} takes {about}{between(*ends)} {noun}"
    )
    if found.figures > 1:
        text += f" if one is off at a time, and about {between(best, worst)} if all are at their "
        text += "best; at their worst, none will do" if math.isnan(worst) else "best or worst"
    text += "."
    if found.without_design:
        names = words.listing((figure_name(study, key) for key in found.without_design), "or")
        text += f" At one end of {names}, no design will do."
    return " ".join([text, *_advice(found, study)])


def _roughly(value: float) -> float:
    return float(f"{value:.2g}") if value > 10 else value


def _advice(found: findings.Spread, study: Study) -> list[str]:
    outcome = outcome_of(study)
    named = {key: f"{figure_name(study, key)} ({key})" for key in found.drivers}
    if not named:
        return []
    advice = [f"It turns most on {words.listing(named.values())}."]
    # A pilot is too small to estimate the difference that the trial is to find.
    chosen = [key for key in named if outcome.stated and name_of(key) == outcome.effect_key]
    iccs = [key for key in named if name_of(key).endswith("icc")]
    others = [figure_name(study, key) for key in named if key not in chosen + iccs]
    if len(others) == len(named):
        advice.append(f"Measure {'those' if len(named) > 1 else 'that'} in a pilot.")
    elif others:
        advice.append(f"Measure {others[0]} in a pilot.")
    if iccs:
        advice.append("Take an ICC from earlier trials or records: a pilot is too small for one.")
    if chosen:
        advice.append("Settle on the least difference worth finding, which no pilot can tell.")
    return [*advice, "'opdose sensitivity' has each figure."] if found.in_brief else advice


@sentence.register
def _ranges_used(found: findings.RangesUsed, study: Study) -> str:
    text = "Each row changes one figure as it was typed, and works out again all that follows."
    if "default" in found.bases:
        text += " A figure that is not under ranges gets a default one, wide enough for a guess."
    if "fit" in found.bases:
        text += " A fitted figure's is the middle 95% of its plausible values."
    if "effect held" in found.remarks:
        text += " The difference at full service is held when the controls' rate moves."
    if "effect moves" in found.remarks:
        text += " Attendance moves the difference at full service as it does the dose."
    if study.arms:
        text += " Staff and the treated are those of all the arms, and power is the weakest arm's."
    if study.test.target_assurance:
        text += f" The sizes are for {terms.goal(study)} with that figure known, not for assurance."
    return text


@sentence.register
def _ends_moved(found: findings.EndsMoved, study: Study) -> str:
    ends = words.listing(
        f"{figure_value(row['key'], row['value'])} in place of "
        f"{figure_value(row['key'], row['range_end'])} for {figure_name(study, row['key'])}"
        for row in found.rows
    )
    return f"An end that conflicts with the other figures gets the nearest that does not: {ends}."


@sentence.register
def _sketched(found: findings.Sketched, study: Study) -> str:
    return (
        "The other figures were tried in smaller simulations than the plan's. Power is good to "
        "about 4 points, and sizes or any cost to about 15%."
    )


@sentence.register
def _too_large(found: findings.RangeTooLarge, study: Study) -> str:
    return "To see how this moves with its figures, run 'opdose sensitivity' with --no-limit."


@sentence.register
def _draws_moved(found: findings.DrawsMoved, study: Study) -> str:
    return (
        f"In {found.share:.0%} of the draws behind assurance, figures from the ranges conflicted, "
        "and were moved to the nearest values that do not."
    )


@sentence.register
def _dropped(found: findings.RangesDropped, study: Study) -> str:
    return (
        f"The fitted study has no range for {words.listing(found.keys)}, since calibrate replaces "
        f"{'those figures' if len(found.keys) > 1 else 'that figure'}."
    )
