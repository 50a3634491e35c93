"""The answers of `effect`, `power`, `mde`, `simulate`, `threshold` and `staff`."""

import math

from opdose_cli import phrases, words
from opdose_cli.analysis.intervals import wilson_interval
from opdose_cli.findings import Row, designs
from opdose_cli.outcomes import outcome_alone, outcome_of, responds_to_lapses
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence, terms

_SIZES = ("servers", "treated", "control")
_DILUTED = 0.8
_BEHIND = "more people than the staff can keep up with"


@sentence.register
def _no_effect(found: designs.NoEffect, study: Study) -> str:
    if not responds_to_lapses(study):
        return "The service changes nothing with these figures, so the effect is 0 with any staff."
    return "Contacts change nothing at these rates, so the effect is 0 with any staff."


@sentence.register
def _effect(found: designs.EffectOfDesign, study: Study) -> str:
    row, is_ratio = found.row, outcome_of(study).scale.ratio_name
    effect, unlimited = row["effect"], row["effect_unconstrained"]
    text = (
        f"With {words.staff(row['servers'])} for {words.count(row['treated'])} treated, "
        f"{terms.change_words(study, effect)}."
    )
    if effect * unlimited >= 0 and unlimited and not outcome_alone(study):
        text += (
            f" Unlimited staff would give {terms.effect(study, unlimited)}."
            if is_ratio
            else f" That is {abs(effect / unlimited):.0%} of the {words.share(abs(unlimited))} "
            "that unlimited staff would give."
        )
    if "effect_automated" in row and is_ratio:
        text += f" The automated part gives {terms.effect(study, row['effect_automated'])} alone."
    elif "effect_automated" in row:
        text += (
            f" The automated part gives {words.share(row['effect_automated'])} alone, and the "
            f"staff add {words.share(row['effect_staff'])}."
        )
    if (wait := row.get("wait_for_place", 0)) >= 1:
        text += f" The mean wait for a place is {phrases.wait(wait, study.unit)}."
    return f"{text} There are {_BEHIND}." if row["regime"] == "ED" else text


@sentence.register
def _effects(found: designs.RangeOfEffects, study: Study) -> str:
    least, most = (terms.effect(study, end) for end in (found.effects.min(), found.effects.max()))
    return (
        f"The {terms.effect_name(study)} runs from {least} to {most}. In {found.overloaded:,} of "
        f"the {len(found.effects):,} designs there are {_BEHIND}."
    )


@sentence.register
def _rollout(found: designs.CheapestRollout, study: Study) -> str:
    return (
        f"In a rollout to {words.count(found.participants)} people, a {study.unit} gained in the "
        f"desirable state costs least, {words.amount(found.row['cost_per_period'])}, with "
        f"{words.staff(found.row['servers'])}."
    )


@sentence.register
def _number_lapsed(found: designs.NumberLapsed, study: Study) -> str:
    return (
        f"{terms.of_first(found.designs)} number lapsed is most often {words.count(found.usual)}, "
        f"and from {words.count(found.low)} to {words.count(found.high)} at least 95% of the time."
    )


@sentence.register
def _lowest_dosage(found: designs.LowestDosage, study: Study) -> str:
    row = found.row
    text = (
        f"{terms.of_first(found.designs)} dosage is lowest, {row['dosage']:.2f}, at time "
        f"{words.amount(row['time'])}, with {row['queue_length']:,.1f} of {row['caseload']:,.0f} "
        "people waiting."
    )
    if len(found.overloaded):
        start, end = map(words.amount, found.overloaded[[0, -1]])
        text += f" The staff are overloaded from about time {start} to {end}."
    return text


@sentence.register
def _busiest(found: designs.Busiest, study: Study) -> str:
    busiest, longest = found.busiest, found.longest_list
    text = (
        f"{terms.of_first(found.designs)} caseload is highest, {busiest['caseload']:,.0f}, at time "
        f"{words.amount(busiest['time'])}."
    )
    if longest["waiting_list"] >= 0.5:
        text += (
            f" The waiting list reaches {longest['waiting_list']:,.0f} at time "
            f"{words.amount(longest['time'])}."
        )
    return text


@sentence.register
def _by_type(found: designs.EffectByType, study: Study) -> str:
    ends = (f"{words.share(row['effect'])} ({row['type']})" for row in (found.least, found.most))
    return f"{terms.of_first(found.designs)} effect runs from {' to '.join(ends)}."


@sentence.register
def _power(found: designs.PowerOfDesigns, study: Study) -> str:
    trial = terms.trial(found.row) + terms.scenario(found.scenario, *_SIZES)
    got, goal = words.percent(found.row["power"]), terms.target(study)
    if found.designs == 1:
        verdict = "meets" if found.meeting else "misses"
        text = f"With {trial}, power is {got}, which {verdict} {goal}."
    elif found.meeting:
        text = (
            f"{found.meeting:,} of the {found.designs:,} designs "
            f"{'meets' if found.meeting == 1 else 'meet'} {goal}. With the fewest staff: {trial}, "
            f"at {got} power."
        )
    else:
        none = "Neither design" if found.designs == 2 else f"None of the {found.designs:,} designs"
        text = f"{none} meets {goal}. The best is {got}, with {trial}."
    if found.row.get("bias"):
        text += " That is for a biased analysis."
    elif not found.meeting and found.row["servers"] < math.inf:
        unlimited = found.row["power_unconstrained"]
        text += f" Unlimited staff would give {words.percent(unlimited)}"
        text += ", so more staff can fix it." if unlimited >= study.test.target_power else "."
    return text


@sentence.register
def _power_of_arms(found: designs.PowerOfArms, study: Study) -> str:
    goal, method = terms.target(study), study.test.multiplicity
    if found.trials > 1:
        return f"In {found.meeting:,} of the {found.trials:,} trials, every arm meets {goal}."
    text = f"Every arm meets {goal}."
    if found.short:
        text = f"Short of {goal}: {words.listing(found.short)}."
    return (
        f"{text} The chance that at least one arm is found to differ is "
        f"{words.percent(found.row['power_any'])}. With multiplicity {method}, each is "
        f"{'first tested' if method == 'holm' else 'tested'} at α = "
        f"{found.row['comparison_alpha']:.3g}."
    )


@sentence.register
def _looks_save(found: designs.LooksSave, study: Study) -> str:
    row = found.row
    cost = f", at a cost of {words.amount(row['expected_cost'])}" if "expected_cost" in row else ""
    return (
        f"With the looks it has {row['expected_participants']:,.0f} participants and lasts "
        f"{row['expected_duration']:,.0f} {study.unit}s on average{cost}."
    )


@sentence.register
def _stops_early(found: designs.StopsEarly, study: Study) -> str:
    who = "The trial" if found.trials == 1 else "The first design"
    if found.arm:
        who = f"Arm {found.arm}" if found.trials == 1 else f"In the first design, arm {found.arm}"
    return (
        f"{who} stops early {found.chance:.0%} of the time, and has {words.percent(found.power)} "
        "power over all its looks."
    )


@sentence.register
def _smallest_effect(found: designs.SmallestEffect, study: Study) -> str:
    goal, alone = terms.goal(study), found.designs == 1
    if not (row := found.row):
        limit = "a contact that always works"
        if isinstance(outcome := outcome_of(study), StatedOutcome):
            limit = "the largest full-service difference"
            if outcome.scale.ratio_name:
                furthest = outcome.effect_of(outcome.largest_difference(found.design))[0]
                limit = f"{outcome.scale.difference(furthest)} at full service"
        which = "This design cannot reach" if alone else "None of these designs reaches"
        return f"{which} {goal}, even with {limit}. Add staff or people."
    text = (
        f"{'With' if alone else 'In the most sensitive design, with'} {terms.trial(row)}"
        f"{terms.scenario(found.scenario, *_SIZES)}, the trial has {goal} if "
        f"{terms.change_words(study, row['effect'])}"
    )
    in_sds = abs(row["standardized_effect"])
    text += "." if math.isnan(in_sds) else f" ({in_sds:.2f} SD)."
    settings = (
        f"{key}: {_outward(value, found.no_effect)}" for key, value in found.settings.items()
    )
    text += f" That takes {words.listing(settings)}"
    causes = _dilution(row, found.design)
    text += f", since {words.listing(causes)}." if causes else "."
    return f"{text} Where a row is empty, no effect is large enough." if found.without else text


def _outward(value: float, none: float) -> str:
    """To three digits of its distance from no effect, and never nearer to that."""
    if value == none:
        return f"{value:g}"
    step = 10.0 ** (math.floor(math.log10(abs(value - none))) - 2)
    return f"{(math.ceil if value > none else math.floor)(value / step) * step:.12g}"


def _dilution(row: Row, design: Designs) -> list[str]:
    """Why the trial shows less than the service would do in full."""
    causes = []
    if (take_up := design.take_up[0]) < 1:
        causes.append(f"only {take_up:.0%} take the service up")
    if (part := row["delivered"] / take_up) < 0.98:
        causes.append(f"these staff deliver {part:.0%} of what unlimited staff would")
    if design.dropouts == "failed" and (leaving := design.leaving[0, 0]):
        causes.append(f"the {leaving:.0%} who leave count as failures")
    return causes


@sentence.register
def _no_direction(found: designs.NoStatedDirection, study: Study) -> str:
    taken, other = ("fall", "rise") if found.falls else ("rise", "fall")
    return (
        f"This is for a {taken}. For a {other}, give an outcome.{found.key} that means one; only "
        "its direction is used."
    )


@sentence.register
def _rejections(found: designs.Rejections, study: Study) -> str:
    test, row, powers, runs = found.test, found.row, found.powers, study.simulation.replications
    if found.trials > 1:
        reached = (powers >= study.test.target_power).sum()
        return (
            f"In {runs:,} trials of each design, {test} rejected from {powers.min():.1%} to "
            f"{powers.max():.1%} of the time. It reached {terms.target(study)} in {reached:,} of "
            f"the {len(powers):,} designs."
        )
    if "power_any" in row:
        return (
            f"In {runs:,} trials, {test} with multiplicity {study.test.multiplicity} found at "
            f"least one arm to differ {row['power_any']:.1%} of the time."
        )
    (low,), (high,) = wilson_interval(powers, runs)
    text = (
        f"{test[0].upper()}{test[1:]} rejected in {row['power']:.1%} of {runs:,} trials (95% Monte "
        f"Carlo interval {low:.1%} to {high:.1%})."
    )
    if not math.isnan(predicted := row["predicted_power"]):
        text += f" The formula predicts {words.percent(predicted)}."
    return text


@sentence.register
def _untestable(found: designs.Untestable, study: Study) -> str:
    return (
        f"In up to {found.share:.1%} of a design's trials the outcomes were too few or all alike, "
        "so the test could not be run. They count as not rejecting."
    )


@sentence.register
def _sizes(found: designs.SizesThatReach, study: Study) -> str:
    row, goal = found.row, terms.goal(study)
    staff = words.staff(row["servers"]) + terms.scenario(found.scenario, "servers")
    if math.isnan(row["peak_treated"]):
        return f"No sample size reaches {goal}: with {staff} the service has no effect."
    peak = f"{words.percent(row['peak_power'])} with {words.count(row['peak_treated'])} treated"
    if math.isinf(row["peak_treated"]):
        peak = f"{words.percent(row['peak_power'])}, however many are treated"
    if math.isnan(row["min_treated"]) and row["peak_power"] >= study.test.target_power:
        return f"With {staff}, no sample size reaches {goal} with a test that keeps to α."
    if math.isnan(row["min_treated"]):
        which = staff if found.rows == 1 else f"any of these, even {staff}"
        return (
            f"No sample size reaches {goal} with {which}. Power peaks at {peak}. "
            "'opdose pilot-plan' finds a design that does reach it."
        )
    least = words.count(row["min_treated"])
    text = f"With {staff}, {least} treated or more reach {goal}."
    if not math.isinf(row["max_treated"]):
        text = (
            f"With {staff}, from {least} to {words.count(row['max_treated'])} treated reach "
            f"{goal}. Power peaks at {peak}; more people than that lower it."
        )
    if not math.isnan(found.again_from):
        again = words.count(found.again_from)
        text += f" From {again} treated it is reached again, mostly by the automated part."
    if found.without:
        how = " with a test that keeps to α" if study.workers_differ else ""
        text += (
            f" In the {words.several(found.without, 'row')} with no span, no sample size can{how}."
        )
    return text


@sentence.register
def _staff(found: designs.StaffNeeded, study: Study) -> str:
    row, keeping_up, goal = (
        found.rules["power"],
        next(iter(found.rules.values())),
        terms.goal(study),
    )
    treated = f"{words.count(row['treated'])} treated{terms.scenario(found.scenario, 'treated')}"
    enough = not math.isnan(row["servers"])
    if row["servers"] == math.inf:
        text = f"With {treated} and unlimited staff, power is {words.percent(row['power'])}."
    elif enough:
        text = f"With {treated}, {goal} takes {words.staff(row['servers'])}."
        delivered = row["delivered"]
        if "mean_effect" in row and row["effect"]:  # In a wedge, over all the treated.
            delivered *= row["mean_effect"] / row["effect"]
        if study.has_places and row["servers"] < keeping_up["servers"]:
            text += (
                f" They deliver {delivered:.0%} of the full effect, but fall short of the "
                f"protocol, which takes {words.count(keeping_up['servers'])}."
            )
        elif not study.has_places and min(delivered, row["dosage"]) < _DILUTED:
            text += (
                f" That tests a diluted service: the dosage is {row['dosage']:.0%}, for "
                f"{delivered:.0%} of the full effect. To keep up, and test the service in "
                f"full, takes {words.count(keeping_up['servers'])}."
            )
    elif row["power_unconstrained"] >= study.test.target_power and keeping_up.get("bias"):
        text = f"With {treated}, no number of staff reaches {goal} but through bias."
    elif row["power_unconstrained"] >= study.test.target_power:
        text = (
            f"With {treated}, power levels off too near the target for fresh simulated trials to "
            f"confirm {goal} with any number of staff. The trial needs a few more people."
        )
    else:
        text = (
            f"No number of staff reaches {goal} with {treated}: unlimited staff would give "
            f"{words.percent(row['power_unconstrained'])}."
        )
        text += " The trial needs more people." if keeping_up["effect"] else ""
        if study.has_places and not math.isnan(keeping_up["servers"]):
            text += f" For these, the protocol takes {words.staff(keeping_up['servers'])}."
    if levels := found.rules.get("service-level"):
        text += f" The service levels take {words.count(levels['servers'])}."
    if enough and found.without:
        text += " Where a row has no staff shown, no number of staff is enough."
    return text
