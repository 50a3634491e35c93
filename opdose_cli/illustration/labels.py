"""What pictures call things, for a reader who knows trials and not queues."""

from textwrap import shorten

from opdose_cli import words
from opdose_cli.columns import column
from opdose_cli.outcomes import responds_to_lapses
from opdose_cli.pictures import Row
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study

LAPSE_DOSAGE = "share of lapsed time being served"
_LONGEST_NAME = 32


def name(text: str) -> str:
    """A user's name for an arm or a type. Names that begin alike often differ at the end."""
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"


def staff(servers: float) -> str:
    return f"{words.count(servers) if servers else 'no'} staff"


def arm(row: Row) -> str:
    return f"{words.count(row['treated'])} people, {staff(row['servers'])}"


def sample(row: Row) -> str:
    return f"{words.count(row['treated'])} treated, {words.several(row['control'], 'control')}"


def trial(row: Row) -> str:
    sites = f", {words.several(row['sites'], 'site')}" if row.get("sites") else ""
    return f"{staff(row['servers'])}, {sample(row)}{sites}"


def controls(design: Designs) -> str:
    """How the control arm goes with the treated arm as that is resized."""
    ratio = design.control_ratio[0]
    if design.arms > 1:
        return "the other arms in proportion"
    if not ratio:
        return words.several(design.control[0], "control")
    return "equal arms" if ratio == 1 else f"{words.amount(ratio)} controls per treated"


def rule(row: Row, study: Study) -> str:
    if row["rule"] == "power":
        return f"fewest for {words.level(study.test.target_power)} power"
    if row["rule"] == "service-level":
        return "fewest for the service levels"
    if row["rule"] != "square-root":
        return words.policy(row["rule"])
    if row["gamma"] < 0:
        return f"too few to keep up, safety factor {row['gamma']:g}"
    margin = f", safety factor {row['gamma']:g}" if len(study.staffing.gamma) > 1 else ""
    return words.policy("square-root") + margin


def dosage(study: Study) -> str:
    if study.has_sessions:
        return "share of the timetable attended"
    if responds_to_lapses(study):
        return LAPSE_DOSAGE
    return "share of the service received"


def has_caseload(study: Study) -> bool:
    return any(service.caseload for service in study.services)


def falling_behind(study: Study) -> str:
    """What happens once there are more people than the staff can keep up with."""
    if responds_to_lapses(study):
        return "staff fall behind"
    if not study.has_sessions:
        return "people wait for a place"
    return f"{'places or sessions' if has_caseload(study) else 'sessions'} run short"


def of_columns(study: Study) -> dict[str, str]:
    unit = shorten(study.unit, 20, placeholder="time unit")
    return {
        "dosage": dosage(study),
        "falling_behind": falling_behind(study),
        "time": f"{unit}s since the first person entered",
        "horizon": f"{unit}s of follow-up",
        "enrollment": f"{unit}s of enrollment",
        "periods_gained": f"{unit}s gained",
        "cost_per_period": f"cost of a {unit} gained",
        **of_arms(study),
    }


def of_arms(study: Study) -> dict[str, str]:
    found = {}
    for number, each in enumerate(study.arms, 1):
        found[f"arm {each.name}"] = name(each.name)
        for key in each.axes():
            found[f"arm{number}_{key}"] = f"{name(each.name)}: {column(key).label}"
    return found
