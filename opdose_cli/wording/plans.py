"""A plan in words: the recommendation, and the warnings that go with it."""

import math

from opdose_cli import phrases, words
from opdose_cli.findings import Row, plans
from opdose_cli.findings.plans import Trial
from opdose_cli.grid import smallest_arm
from opdose_cli.outcomes import outcome_alone, outcome_of, responds_to_lapses
from opdose_cli.study.batch import Array
from opdose_cli.study.records import Study
from opdose_cli.study.timetable import Limits, places_of
from opdose_cli.wording import sentence, terms

_FEW_FOR_CLT = 10
_NOTICES = {
    "pilot's ratio kept": "The plans keep the pilot's ratio of controls to treated, not the design "
    "section's.",
    "pilot has the fixed controls": "design.control is the pilot's too. Use design.control_ratio "
    "to give a ratio instead.",
    "fixed controls": "design.control stays fixed in the plan with enough staff to keep up. Use "
    "design.control_ratio to give a ratio instead.",
    "service levels missed": "The recommended design is sized for power, and misses the service "
    "levels under staffing. 'opdose staff' with its --treated gives the staff who meet them.",
    "optimum not proven": "There were too many near-ties to examine them all, so a design chosen "
    "by cost is the best found, and is not proven to be the optimum.",
    "pilot is for two arms": "The pilot section is for a trial with one treated arm, and was not "
    "used.",
    "fit was changed": "There is no assurance over the uncertainty section, since the model is no "
    "longer the fit that it describes.",
}
_HOLDS = {
    "staffing": "staff come in whole steps, and its rule would give a smaller trial too few",
    "min_arm": "costs.min_arm allows no smaller arm",
    "false positives": "a smaller trial's test could not be trusted to keep to α, as more equal "
    "arms might",
    "bias": "a smaller trial would owe some of its power to bias",
    "whole sites": "sites come whole, and one fewer would fall short",
    "whole steps": "a wedge grows evenly, and the next size down would fall short",
    "whole people": "with so few people or events, one fewer would fall short",
    "smallest": "no smaller trial could be analyzed",
}


def _sizes(trial: Trial) -> str:
    if len(trial) == 1:
        return terms.trial(trial[0])
    arms = [
        f"{words.count(row['treated'])} in {row['arm']} with {words.staff(row['servers'])}"
        for row in trial
    ]
    return words.listing([*arms, words.several(trial[0]["control"], "control")])


def _least(trial: Trial, name: str = "power") -> str:
    least = words.percent(min(row[name] for row in trial))
    return least if len(trial) == 1 or least.startswith("over") else f"at least {least}"


def _goal(study: Study) -> str:
    goal = terms.goal(study)
    if study.test.target_assurance:
        goal = f"{words.level(study.test.target_assurance)} assurance"
    return f"{goal} in every arm" if study.arms else goal


@sentence.register
def _notice(found: plans.PlanNotice, study: Study) -> str:
    return _NOTICES[found.about]


@sentence.register
def _pilot(found: plans.PilotPower, study: Study) -> str:
    load = "keep up" if found.row["regime"] == "QD" else "cannot keep up"
    if study.workers_differ and 0 < found.row["servers"] <= 1:
        return f"The pilot's staff {load}, but with one worker it has no valid test."
    return f"The pilot has {words.percent(found.row['power'])} power, and its staff {load}."


@sentence.register
def _recommended(found: plans.Recommended, study: Study) -> str:
    policy, others = found.policy, found.trials
    trial, row = others[policy], others[policy][0]
    cost = f" at a cost of {words.amount(row['cost'])}" if "cost" in row else ""
    name = words.policy(policy)
    if found.for_the_test and policy in ("square-root", "full-protocol"):
        name += ", and enough to compare"
    text = f"Recommended: {_sizes(trial)} ({name}), for {_least(trial)} power{cost}."
    if outcome_alone(study) and len(trial) == 1:
        sizes = terms.people(row)
        text = f"Recommended: {sizes}, for {_least(trial)} power{cost} with unlimited staff."
    if len(trial) > 1:
        people = words.count(sum(arm["treated"] for arm in trial) + row["control"])
        text = (
            f"Recommended: {people} people ({name}){cost}: {_sizes(trial)}. Power "
            f"is {_least(trial)} for each arm, and {words.percent(row['power_any'])} for any."
        )
    if policy == "proportional":
        text += " It keeps each arm's staff per person, since the trial measures the dose."
    if "effect_automated" in row and len(trial) == 1:
        text += (
            f" Of its {terms.effect_name(study)} of {terms.effect(study, row['effect'])}, the "
            f"automated part gives {terms.effect(study, row['effect_automated'])} with no staff."
        )
    if "assurance" in row:
        text += f" Averaged over {terms.doubts(study)}, power is {_least(trial, 'assurance')}."
        short = min(arm["assurance"] for arm in trial) < study.test.target_power - 0.02
        if short and not study.test.target_assurance:
            text += f" To size for that, set test.target_assurance: {study.test.target_power:g}."
    if policy == "cheapest" and row["cost"] < (usual := plans.usual(others)[0])["cost"]:
        other = (
            "The study's own allocation"
            if usual["servers"] == math.inf
            else "Enough staff to keep up"
        )
        if study.has_places or study.workers_differ:
            other = f"The design “{words.policy(usual['policy'])}”"
        text += f" {other} would cost {words.amount(usual['cost'])}."
    if (best := others.get("budget")) and not math.isnan(best[0]["power"]):
        text += f" The whole budget buys {_least(best)} power, with {_sizes(best)}."
    if study.design.enrollment_rate or any(study.design.enrollment or ()):
        caseload = sum(arm["peak_caseload"] for arm in trial if arm["servers"])
        text += f" The recommended trial lasts {words.amount(row['duration'])} {study.unit}s"
        in_care = f", with at most {caseload:,.0f} people in the staff's care at once."
        text += in_care if "square-root" in others else "."
    if row.get("replications", 0) > 0 and policy != "assurance" and policy != "simulation-checked":
        text += (
            f" That power is from {words.count(row['replications'])} fresh simulated trials, with "
            f"a Monte Carlo error of {max(arm['power_mcse'] for arm in trial):.1%}."
        )
    elif "simulated_power" in row:
        text += "\n" + _verification(found, study)
    elif smallest_arm(study) == 1 and min(row["treated"], row["control"]) < _FEW_FOR_CLT:
        text += " With so few people a t-test has less power than this; set test.method: welch."
    return text


def _verification(found: plans.Recommended, study: Study) -> str:
    def result(row: Row) -> str:
        power, low, high = (row[f"simulated_power{end}"] for end in ("", "_low", "_high"))
        return f"{power:.1%} ({low:.1%} to {high:.1%})"

    row, other = found.trials[found.policy][0], found.trials.get("simulation-checked")
    text = f"In {study.simulation.replications:,} simulated trials it achieved {result(row)}."
    if found.policy == "simulation-checked":
        return text + " It replaces the formulas' own choice, which fell short in simulation."
    if row["simulated_power"] < study.test.target_power:
        text += " That is under the target, but within Monte Carlo error of it."
    if other:
        text += f" The nearest design that reached it has {_sizes(other)}: {result(other[0])}."
    return text


@sentence.register
def _no_design(found: plans.NoDesign, study: Study) -> str:
    goal, trials = _goal(study), found.trials
    if found.cause == "simulation":
        return f"No design that was tried reaches {goal} in simulation and keeps to the limits."
    if found.cause == "bias":
        return (
            f"No design reaches {goal} with a test that keeps to α: unequal dropout biases this "
            "analysis, and a larger trial only makes the bias more significant."
        )
    if found.cause == "uncertain effect":
        return (
            f"No design reaches {goal}: too many plausible figures give little or no effect. "
            "A larger pilot would narrow them."
        )
    if found.cause == "no effect":
        keys = [f"outcome.{key}" for key in outcome_of(study).key_names[-1:]]
        if responds_to_lapses(study):
            keys.append("summary.effect" if study.rates_from_summary else "model.success")
        if study.has_sessions and study.service.schedule:
            keys.append("that staff are on duty while sessions are open")
        gamma = ", and staffing.gamma if it is negative" if "square-root" in trials else ""
        text = (
            f"No design reaches {goal}: the effect is zero or too small, even with a billion "
            f"people. Check {words.listing(keys)}{gamma}."
        )
        if study.arms:
            text += " The arms may also be too unequal for a valid test."
        elif study.design.control:
            text += " With design.control fixed, the arms may also be too unequal for a valid test."
        return text
    text = f"No design reaches {goal} within the limits under costs"
    text += ", if all its staff are there from the start." if study.design.steps else "."
    if study.has_places:
        text += f" {_protocol_limits(study)}"
    if (best := trials.get("budget")) and not math.isnan(best[0]["power"]):
        most = words.percent(min(row["power"] for row in best))
        whose = " for the weakest arm" if len(best) > 1 else ""
        text += f" The most that the budget buys is {most}{whose}, with {_sizes(best)}."
    needed = trials.get("assurance") or trials.get("proportional")
    if not needed and not math.isnan(least := trials["cheapest"][0].get("target_cost", math.nan)):
        return f"{text} The target takes a budget of {words.amount(least)}."
    sizes = _sizes(needed or plans.usual(trials))
    return f"{text} One design that reaches the target, outside them, has {sizes}."


def _protocol_limits(study: Study) -> str:
    limits = Limits.of(study.staffing)
    dose = f"deliver {limits.delivered:.0%} of the effect"
    if not limits.delivered:
        dose = f"give a dosage of {limits.dosage:.0%}"
    return (
        f"Staff must also {dose}, with a mean wait under {phrases.of(limits.wait, study.unit)}; "
        "staffing.min_dosage and staffing.max_wait change that."
    )


@sentence.register
def _across_scenarios(found: plans.AcrossScenarios, study: Study) -> str:
    if not (reached := len(found.servers)):
        return f"No design reaches {_goal(study)} in any of the {found.scenarios:,} scenarios."
    some = "" if reached == found.scenarios else f"{reached:,} of "
    return (
        f"In {some}the {found.scenarios:,} scenarios, the recommended design for {_goal(study)} "
        f"has {_span(found.servers)} staff, {_span(found.treated)} treated and "
        f"{_span(found.control)} controls."
    )


def _span(values: Array) -> str:
    return " to ".join(dict.fromkeys(words.count(end) for end in (values.min(), values.max())))


@sentence.register
def _dose(found: plans.DoseOfPlan, study: Study) -> str:
    row, rules = found.row, found.design.rules
    most = min(math.ceil(row["peak_caseload"] - 1e-9), places_of(row["servers"], rules.caseload))
    text = f"At its busiest the service has {phrases.people(most)}"
    if 1 < row["servers"] < math.inf:
        text += f", {words.amount(round(most / row['servers'], 1))} for each of the staff"
    if rules.has_sessions:
        attended = words.amount(round(row["sessions_attended"], 1))
        text += f". The treated attend {attended} sessions on average"
    if not math.isnan(completers := row.get("completers", math.nan)):
        text += ", and " if rules.has_sessions else ". Of the treated, "
        text += f"{completers:.0%} get at least 80% of the dose"
    if rules.caseload == math.inf:
        return f"{text}."
    if not (wait := row["wait_for_place"]):
        return f"{text}. Nobody waits for a place."
    under = "just under " if 0.95 <= wait < 1 else ""  # The protocol's limit is 1.
    return f"{text}. The mean wait for a place is {under}{phrases.wait(wait, study.unit)}."


@sentence.register
def _sites(found: plans.SitesOfPlan, study: Study) -> str:
    treated, size = words.count(found.treated), f"of {words.amount(found.size)} people on average"
    text = f"They are randomized within {treated} sites, {size}."
    if study.design.randomize == "sites":
        text = f"That is {treated} treated and {words.count(found.control)} control sites, {size}."
    if not (found.in_proportion or study.design.treated_sites):
        text += (
            " To keep that split when you put these sizes in the file, add "
            f"design.treated_sites: {found.treated:.0f}."
        )
    if len(each := found.staff_of_each.round(2)):
        text += f" Each site that gives the service needs {_span(each)} staff"
        text += ", in proportion to its treated." if each.min() < each.max() else "."
        if each.min() < study.staffing.step:
            text += " So staff must split their time between sites, with a set part for each."
    return text


@sentence.register
def _rollout(found: plans.RolloutEffect, study: Study) -> str:
    row = max(found.trial, key=lambda arm: arm["servers"])
    whose = f" in arm {row['arm']}" if "arm" in row else ""
    text = (
        f"The rollout's {terms.effect_name(study)}{whose} would be "
        f"{terms.effect(study, row['effect_rollout'])}, which is {row['rollout_keeps']:.0%} of "
        f"{'the effect of ' if outcome_of(study).scale.ratio_name else ''}this trial's "
        f"{terms.effect(study, row['effect'])}. "
    )
    if math.isnan(found.as_rollout[0]["treated"]):
        return text + "No trial staffed as the rollout will be reaches the target."
    sizes = _sizes(found.as_rollout)
    return text + f"A trial of effectiveness, staffed as the rollout will be, takes {sizes}."


@sentence.register
def _given_design(found: plans.GivenDesign, study: Study) -> str:
    verdict = "meets" if found.power >= study.test.target_power else "misses"
    return (
        f"{'The weakest arm' if study.arms else 'This design'} has {words.percent(found.power)} "
        f"power, which {verdict} {terms.target(study)}."
    )


@sentence.register
def _frontier(found: plans.Frontier, study: Study) -> str:
    goal = terms.goal(study) + (" in every arm" if study.arms else "")
    if not len(found.servers):
        return f"No design within the limits reaches {goal}."
    text = (
        f"{'In the first scenario that can, ' if found.scenarios > 1 else ''}{goal} takes "
        f"{words.count(found.people[0])} participants with {words.staff(found.servers[0])}"
    )
    if found.people[0] == found.people[-1]:
        return f"{text}."
    return f"{text}, or {words.count(found.people[-1])} with {words.count(found.servers[-1])}."


@sentence.register
def _weaker_than_pilot(found: plans.WeakerThanPilot, study: Study) -> str:
    row = found.row
    lead = f"The design “{words.policy(row['policy'])}” would be weaker than the pilot"
    if found.scenarios > 1:
        return (
            f"{lead} in {found.weaker:,} of the {found.scenarios:,} scenarios, though it enrolls "
            "more people."
        )
    return (
        f"{lead}. It expects {words.percent(row['believed_power'])} power from "
        f"{words.count(row['treated'])} treated, but they would share "
        f"{words.staff(row['servers'])} and get {words.percent(row['power'])}."
    )


@sentence.register
def _overshoot(found: plans.Overshoot, study: Study) -> str:
    row = found.row
    text = (
        f"The recommended design with {words.count(row['treated'])} treated has "
        f"{words.percent(row['power'])} power, over {terms.target(study)}, because "
        f"{_HOLDS[found.holds]}."
    )
    if not (smaller := found.smaller):
        return f"{text} The same staff could do with no fewer people."
    return (
        f"{text} The same staff could do with fewer people: {_sizes(smaller)} have "
        f"{_least(smaller)} power."
    )


@sentence.register
def _without_design(found: plans.ScenariosWithoutDesign, study: Study) -> str:
    return f"In {found.without:,} of the {found.scenarios:,} scenarios no design will do."
