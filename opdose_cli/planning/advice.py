"""A plan in words: the recommendation, and the warnings that go with it."""

import numpy as np

from opdose_cli import words
from opdose_cli.grid import smallest_arm
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Staffing, Study
from opdose_cli.table import Columns

Row = dict[str, float]
_FEW_FOR_CLT = 10


def advice(study: Study, columns: Columns, scenarios: int, ordinary: str) -> str:
    """`ordinary` is what follows the recommendation, such as an ordinary calculator's figure."""
    picked = columns["recommended"] == "yes"
    if scenarios > 1:
        return _across_scenarios(study, columns, picked, scenarios)
    plans = {
        policy: {name: values[index] for name, values in columns.items()}
        for index, policy in enumerate(columns["policy"])
    }
    paragraphs = [_pilot(plans)] if "pilot" in plans else []
    if picked.any():
        paragraphs.append(_recommendation(study, plans, columns["policy"][picked][0]))
    elif not ordinary:  # Otherwise it says why there is none.
        paragraphs.append(_refusal(study, plans))
    if ordinary:
        paragraphs.append(ordinary)
    elif not np.isnan(per_arm := columns["ordinary_per_arm"][0]):
        paragraphs.append(
            f"With unlimited staff, an ordinary calculator gives {words.count(per_arm)} an arm."
        )
    if "rollout" in plans and picked.any():
        paragraphs.append(_rollout(study, plans, columns["policy"][picked][0]))
    return "\n".join(paragraphs)


def _trial(row: Row) -> str:
    return words.trial(row["servers"], row["treated"], row["control"])


def _goal(study: Study) -> str:
    if study.test.target_assurance:
        return f"{words.level(study.test.target_assurance)} assurance"
    return f"{words.level(study.test.target_power)} power"


def _pilot(plans: dict[str, Row]) -> str:
    pilot = plans["pilot"]
    load = (
        "its staff keep up (QD)"
        if str(pilot["regime"]) == "QD"
        else "its staff cannot keep up (ED)"
    )
    return f"The pilot has {words.percent(pilot['power'])} power, and {load}."


def _recommendation(study: Study, plans: dict[str, Row], policy: str) -> str:
    row = plans[policy]
    text = f"Recommended: {_trial(row)} ({policy}), for {words.percent(row['power'])} power"
    text += f" at a cost of {words.amount(row['cost'])}." if "cost" in row else "."
    if "effect_automated" in row:
        text += (
            f" Of its effect of {words.share(row['effect'])}, the automated part gives "
            f"{words.share(row['effect_automated'])} with no staff."
        )
    if "assurance" in row:
        text += (
            " Averaged over the uncertainty of the fit, power is "
            f"{words.percent(row['assurance'])}."
        )
        if not study.test.target_assurance and row["assurance"] < study.test.target_power - 0.02:
            text += f" To size for that, set test.target_assurance: {study.test.target_power:g}."
    if policy == "cheapest" and row["cost"] < plans["square-root"]["cost"]:
        text += f" Square-root staffing would cost {words.amount(plans['square-root']['cost'])}."
    if "budget" in plans:
        best = plans["budget"]
        text += f" The whole budget buys {words.percent(best['power'])} power, with {_trial(best)}."
    if study.design.enrollment_rate or any(study.design.enrollment or ()):
        text += (
            f" The recommended trial lasts {words.amount(row['duration'])} {study.unit}s, with at "
            f"most {row['peak_caseload']:,.0f} people in the staff's care at once."
        )
    if "power_mcse" in row and policy != "assurance":
        text += (
            f" That power is from {words.count(row['replications'])} fresh simulated trials, with "
            "a "
            f"Monte Carlo error of {row['power_mcse']:.1%}."
        )
    elif "simulated_power" in row:
        text += "\n" + _verification(study, plans, policy)
    elif smallest_arm(study) == 1 and min(row["treated"], row["control"]) < _FEW_FOR_CLT:
        text += " With so few people a t-test has less power than this; set test.method: welch."
    return text


def _verification(study: Study, plans: dict[str, Row], policy: str) -> str:
    def result(row: Row) -> str:
        return (
            f"{row['simulated_power']:.1%} ({row['simulated_power_low']:.1%} to "
            f"{row['simulated_power_high']:.1%})"
        )

    row, other = plans[policy], plans.get("simulation-checked")
    text = f"In {study.simulation.replications:,} simulated trials it achieved {result(row)}."
    if policy == "simulation-checked":
        return text + " It replaces the formulas' own choice, which fell short in simulation."
    if row["simulated_power"] < study.test.target_power:
        text += " That is under the target, but within Monte Carlo error of it."
    if other:
        text += f" The nearest design that reached it has {_trial(other)}: {result(other)}."
    return text


def _refusal(study: Study, plans: dict[str, Row]) -> str:
    goal, square_root = _goal(study), plans["square-root"]
    chosen = plans.get("cheapest", square_root)
    if "simulated_power" in chosen and chosen["power"] >= study.test.target_power:
        return f"No design that was tried reaches {goal} in simulation and keeps to the limits."
    if np.isnan(square_root["treated"]):
        return (
            f"No design reaches {goal}: the effect is zero or too small, even with a billion "
            f"people. Check {_effect_keys(study)}, and staffing.gamma if it is negative."
            + (
                " With design.control fixed, the arms may also be too unequal for a valid test."
                if study.design.control
                else ""
            )
        )
    if "assurance" in plans and np.isnan(plans["assurance"]["treated"]):
        return (
            f"No design reaches {goal}: too many plausible fits have little or no effect. "
            "A larger pilot would narrow them."
        )
    text = f"No design reaches {goal} within the limits under costs."
    if "budget" in plans and not np.isnan((best := plans["budget"])["power"]):
        text += (
            f" The most that the budget buys is {words.percent(best['power'])}, with "
            f"{_trial(best)}."
        )
    if "assurance" not in plans and not np.isnan(
        least := plans["cheapest"].get("target_cost", np.nan)
    ):
        return f"{text} The target takes a budget of {words.amount(least)}."
    needed = plans.get("assurance", square_root)
    return f"{text} One design that reaches the target, outside them, has {_trial(needed)}."


def _effect_keys(study: Study) -> str:
    keys = [f"outcome.{key}" for key in outcome_of(study).key_names[-1:]]
    return words.listing([*keys, "summary.effect" if study.rates_from_summary else "model.success"])


def _rollout(study: Study, plans: dict[str, Row], policy: str) -> str:
    row, lean = plans[policy], plans["rollout"]
    text = (
        f"The rollout's effect would be {words.share(row['effect_rollout'])}, which is "
        f"{row['rollout_keeps']:.0%} of this trial's {words.share(row['effect'])}. "
    )
    if np.isnan(lean["treated"]):
        return text + "No trial staffed as the rollout will be reaches the target."
    return text + f"A trial of effectiveness, staffed as the rollout will be, takes {_trial(lean)}."


def _across_scenarios(study: Study, columns: Columns, picked: np.ndarray, scenarios: int) -> str:
    if not picked.any():
        return f"No design reaches {_goal(study)} in any of the {scenarios:,} scenarios."

    def span(name: str) -> str:
        low, high = columns[name][picked].min(), columns[name][picked].max()
        return words.count(low) if low == high else f"{words.count(low)} to {words.count(high)}"

    some = "" if picked.sum() == scenarios else f"{picked.sum():,} of "
    return (
        f"In {some}the {scenarios:,} scenarios, the recommended design for {_goal(study)} has "
        f"{span('servers')} servers, {span('treated')} treated and {span('control')} controls."
    )


def plan_notes(study: Study, columns: Columns, scenario: np.ndarray, proven: bool) -> list[str]:
    notes = _naive_warnings(columns)
    picked, scenarios = columns["recommended"] == "yes", scenario[-1] + 1
    if 0 < picked.sum() < scenarios:
        notes.append(
            f"In {scenarios - picked.sum():,} of the {scenarios:,} scenarios no design will do."
        )
    if study.pilot and study.pilot.control and (study.design.control or study.design.control_ratio):
        notes.append(
            "The plans keep the pilot's ratio of controls to treated, not the design section's."
        )
    elif study.design.control:
        how = "is the pilot's too" if study.pilot else "stays fixed in the square-root plan"
        notes.append(f"design.control {how}. Use design.control_ratio to give a ratio instead.")
    if study.costs:
        notes += allocation_notes(study, "a search by cost")
    if not meets_levels(columns, study.staffing)[picked].all():
        notes.append(
            "The recommended design is sized for power, and misses the service levels under "
            "staffing. 'opdose staff' with its --treated gives the servers that meet them."
        )
    if not proven:
        notes.append(
            "There were too many near-ties to examine them all, so a design chosen by cost is the "
            "best found, and is not proven to be the optimum."
        )
    return notes


def allocation_notes(study: Study, search: str) -> list[str]:
    given = [key for key in ("control_ratio", "control") if getattr(study.design, key)]
    if not given or (study.costs and study.costs.allocation == "fixed"):
        return []
    return [
        f"design.{given[0]} does not bind {search}, which chooses the controls itself. To hold it, "
        "set costs.allocation: fixed."
    ]


def meets_levels(service: Columns, levels: Staffing) -> np.ndarray:
    return (
        (service["mean_wait"] <= (levels.max_wait or np.inf))
        & (service.get("delay_probability", 0) <= (levels.max_delay_probability or 1))
        & (service["dosage"] >= (levels.min_dosage or 0))
    )


def _naive_warnings(columns: Columns) -> list[str]:
    warnings = []
    pilot = columns["policy"] == "pilot"
    for policy in ("naive-fixed", "naive-proportional"):
        naive = columns["policy"] == policy
        power, treated = columns["power"], columns["treated"]
        weaker = (power[naive] < power[pilot]) & (treated[naive] > treated[pilot])
        if len(weaker) > 1 and weaker.any():
            warnings.append(
                f"{policy} would be weaker than the pilot in {weaker.sum():,} of the "
                f"{len(weaker):,} scenarios, though it enrolls more people."
            )
        elif weaker.any():
            warnings.append(
                f"{policy} would be weaker than the pilot. It expects "
                f"{words.percent(columns['believed_power'][naive][0])} power from "
                f"{words.count(treated[naive][0])} treated, but they would share "
                f"{words.several(columns['servers'][naive][0], 'server')} and get "
                f"{words.percent(power[naive][0])}."
            )
    return warnings
