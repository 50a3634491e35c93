"""The notes that go with the planning questions."""

import math

from opdose_cli import phrases, words
from opdose_cli.findings import caveats
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study
from opdose_cli.wording import say, sentence, terms

_NOTICES = {
    "summary unused": "The model section has rates of its own, so summary was not used.",
    "learned behavior unused": "This uses the model section. Only simulate uses learned behavior.",
    "looks ignored": "This p-value and interval take no account of test.looks. 'opdose monitor "
    "--look N' tests against the boundary.",
    "all enter before the first look": "All or nearly all have entered by the first look, so the "
    "looks can end the trial sooner but save almost nobody. That takes enrollment that is long "
    "beside design.horizon.",
    "effect is on the share": "Here `effect` is on the share of time in the desirable state, not "
    "on the outcome.",
    "view is by formula": "This view comes from the formulas, not from simulation.",
    "fluid path": "This is the fluid path from an untreated start. Other results assume that it "
    "has settled; set design.start: untreated to have them allow for it.",
    "arms in proportion": "Each arm's sizes are with the other arms and the controls in "
    "proportion.",
    "fixed control arm": "The control arm stays at design.control while the treated arm varies. "
    "Use design.control_ratio to have it grow too.",
    "clt is not the simulated test": "The paper's formula is for a z-test with known variance over "
    "a long horizon, and these trials are analyzed by Welch's test. Set test.method: welch to "
    "predict that test.",
    "pace unused": "model.service_rate was not used: with no sessions and no lapses, only the "
    "caseload limits the staff.",
    "sized for the target": "No size is given, so this is for the smallest trial that reaches the "
    "target. To try another, pass --treated.",
}
_DROPOUT_HELPS = {
    "frees staff": "those who leave free the staff for the rest",
    "unequal": "the arms drop out unequally, which adds to the difference between them",
    "shorter follow-up": "a shorter follow-up changes the outcome in the service's favor",
}


@sentence.register
def _in_arm(found: caveats.InArm, study: Study) -> str:
    return f"In arm {found.arm}: {say(found.finding, study)}"


@sentence.register
def _notice(found: caveats.Notice, study: Study) -> str:
    return _NOTICES[found.about]


@sentence.register
def _unused_key(found: caveats.UnusedKey, study: Study) -> str:
    return f"{found.key} ({found.place}) has no bearing on {found.command}, and was not used."


@sentence.register
def _outcome_alone(found: caveats.OutcomeAlone, study: Study) -> str:
    fit = " 'opdose calibrate' with --save fits those to the log." if study.log else ""
    return f"This study gives its outcome alone, so staff are unlimited. {words.WAYS_TO_STAFF}{fit}"


@sentence.register
def _guessed(found: caveats.Guessed, study: Study) -> str:
    listed = words.listing(f"{guess.key} ({guess.value})" for guess in study.guesses)
    what = "a guess" if len(study.guesses) == 1 else "guesses"
    return (
        f"This rests on {what}: {listed}. Put your own figures in the file before you quote it; if "
        "a guess proves right, take it off the list under guesses."
    )


@sentence.register
def _long_wait(found: caveats.LongWait, study: Study) -> str:
    return (
        f"With {words.staff(found.design['servers'])} for {words.count(found.design['treated'])} "
        f"treated, the mean wait for a place is {phrases.wait(found.wait, study.unit)}. This power "
        "assumes that people wait so long, and that a late start does as much good."
    )


@sentence.register
def _cut_off(found: caveats.ServiceCutOff, study: Study) -> str:
    return (
        f"The service runs for {words.several(found.lasts, study.unit)}, but design.horizon ends "
        f"it after {words.count(found.horizon)}, so these staff do not cover the rest. To staff "
        "all of it, make the horizon as long as the service."
    )


@sentence.register
def _arm_without_staff(found: caveats.ArmWithoutStaff, study: Study) -> str:
    return (
        f"Arm {found.arm} has no staff, and its full-service figure is for unlimited staff, so it "
        "gets only a part of that. If contacts are no part of its service, give it success: 0."
    )


@sentence.register
def _arm_scaled(found: caveats.ArmScaled, study: Study) -> str:
    key = outcome_of(study).effect_key
    return (
        f"Arm {found.arm} has a service of its own but no {key}, so it gets the study's difference "
        "in proportion to the time in the desirable state that it adds: against the study's "
        f"service or, if no arm runs that, any stronger one. If you know its {key}, give it."
    )


@sentence.register
def _biased(found: caveats.Biased, study: Study) -> str:
    row, design, outcome = found.row, found.design, outcome_of(study)
    way = "in its favor" if row["bias"] * outcome.direction(design)[0] > 0 else "against it"
    counted = "count as failures" if design.dropouts == "failed" else "are watched for less time"
    treated, control = (f"{share:.0%}" for share in design.leaving[:, 0])
    text = (
        f"The analysis is biased: {treated} of the treated and {control} of the controls leave "
        f"and {counted}, so a useless service would show "
        f"{outcome.scale.difference(row['bias'])} {way}."
    )
    if not math.isnan(rate := row["false_positive_rate"]):
        text += (
            f" With {words.count(row['treated'])} treated, the test would reject {rate:.1%} of the "
            "time with no effect on the endpoint."
        )
    return (
        f"{text} No search counts on that bias. To be rid of it, set outcome.dropouts: excluded, "
        "or plan to lose as many from each arm."
    )


@sentence.register
def _summary_borrows(found: caveats.SummaryBorrows, study: Study) -> str:
    return (
        f"The trial behind summary is taken to have had this {found.key} too, so changing it also "
        f"changes what that trial shows of the service. To hold it still, give {found.own}."
    )


@sentence.register
def _rough_formula(found: caveats.RoughFormula, study: Study) -> str:
    return (
        f"The formulas are rough {_where(found.designs)}: {words.listing(found.reasons)}. "
        "For figures that can be quoted, set test.method: simulation."
    )


def _where(designs: int) -> str:
    return "here" if designs == 1 else "in some rows"


@sentence.register
def _false_positives(found: caveats.FalsePositives, study: Study) -> str:
    alpha = words.level(study.test.alpha)
    often = f"may reject far more than {alpha} of the time"
    if not math.isnan(found.highest):
        rate = f"up to {found.highest:.1%}" if found.failing > 1 else f"{found.highest:.1%}"
        often = f"would reject {rate} of the time, not {alpha}"
    cause, remedy = "arms are too small or unequal", "Make the small arm larger, or the arms equal"
    if found.few_workers:
        cause, remedy = "workers are too few", "Add workers, who can be part-time"
    elif study.design.randomize == "sites":
        cause = "sites are too few or unequal"
        remedy = "Add sites, or make their sizes and the arms more equal"
    return (
        f"The {cause} {_where(found.designs)}: with no effect at all the test {often}, so some of "
        f"its power is that error. {remedy}."
    )


@sentence.register
def _people_alike(found: caveats.PeopleAlike, study: Study) -> str:
    lead = (
        "This treats everyone as alike, so the long horizon averages nearly all noise away. Real "
        "people differ"
    )
    modest = f"a modest between_sd of {found.sd:g}"
    advice = "Set model.between_sd to the SD of people's long-run shares; 0 silences this note."
    if study.rates_from_summary:
        modest = f"a modest outcome_sd of {found.sd:.2g}"
        advice = "Set summary.outcome_sd to the SD of people's shares of time."
    if math.isnan(found.then):
        return f"{lead}, which can change this power a great deal: try {modest}. {advice}"
    then = f"about {found.then:.0%}" if found.then < 0.995 else "over 99%"
    return (
        f"{lead}: with {modest}, {terms.trial(found.design)} would have {then} power, against "
        f"{words.percent(found.design['power'])}. {advice}"
    )


@sentence.register
def _extrapolated(found: caveats.Extrapolated, study: Study) -> str:
    horizon, periods, backtest, unit = found.horizon, found.periods, found.backtest, study.unit
    times = f", to {horizon / periods:.1f} times its length" if horizon >= 1.05 * periods else ""
    note = (
        f"The fitted log follows people for {words.several(periods, unit)}, so a horizon of "
        f"{words.count(horizon)} extrapolates {words.several(horizon - periods, unit)} past "
        f"it{times}."
    )
    if backtest is None:
        return f"{note} Power takes it that people go on as they began, which real people do not."
    errors = (
        f"by {abs(backtest.mean_error):.3f} in the mean, and by a factor of "
        f"{backtest.variance_ratio:.2f} in the variance"
    )
    evidence = (
        f"A fit to its first {backtest.fitted:,} foresaw all {backtest.foreseen:,} wrongly {errors}"
        if backtest.fitted
        else f"The log is too short to back-test, and real ones have been wrong {errors}"
    )
    return f"{note} {evidence}. The assurance of pilot-plan allows for such errors; power does not."


@sentence.register
def _larger_effect(found: caveats.LargerEffect, study: Study) -> str:
    times = f"{found.effect / found.published:.1f} times" if found.published > 0 else "more than"
    return (
        f"This plan rests on an effect of {words.share(found.effect)} on the share of time, "
        f"{times} the {words.share(found.published)} that the model was fitted to. Only the model "
        "says that the service would do that much more here; no trial has shown it."
    )


@sentence.register
def _many_contacts(found: caveats.ManyContacts, study: Study) -> str:
    cause = (
        "each period allows another contact. Count time in days or weeks"
        if study.model.clock == "discrete"
        else "on the continuous clock staff contact a lapsed person again and again without a "
        "pause. For at most one contact a period, set model.clock: discrete"
    )
    return (
        f"This plan rests on contacting each lapsed person {words.amount(found.each)} times a "
        f"{study.unit}, which is more than once a day, because {cause}. The plan may then be very "
        "different."
    )


@sentence.register
def _dropout_helps(found: caveats.DropoutHelps, study: Study) -> str:
    reason = _DROPOUT_HELPS[found.how]
    if found.how == "frees staff" and outcome_of(study).dropout_rule(study) == "observed":
        reason += ", and still count with what was seen of them"
    return (
        f"Dropout lowers what this trial needs, because {reason}. If nobody left, "
        f"{terms.trial(found.design)} would have {words.percent(found.power_if_all_stay)} power, "
        "so do not overstate dropout."
    )


@sentence.register
def _better_order(found: caveats.BetterOrder, study: Study) -> str:
    return (
        f"With the {found.policy} design's {words.staff(found.design['servers'])} for "
        f"{words.count(found.design['treated'])} treated, the order {found.order} would add about "
        f"{_to_five(found.gain)} to the effect on time in the desirable state. To plan with it, "
        f"set service.priority: {found.order}."
    )


def _to_five(share: float) -> str:
    return f"{round(20 * share) * 5}%"


@sentence.register
def _run_in(found: caveats.RunInWouldSave, study: Study) -> str:
    return (
        f"A run-in would save about {_to_five(found.saving)} of this trial's people and staff: "
        f"{words.several(found.length, study.unit)} of watching before randomization would explain "
        f"{found.explained:.0%} of the outcome's variance. To plan it, set design.run_in: "
        f"{found.length:g}."
    )


@sentence.register
def _early_stop(found: caveats.EarlyStopOverstates, study: Study) -> str:
    first, whole = terms.effect(study, found.at_first_look), terms.effect(study, found.at_the_end)
    return (
        "An early stop would overstate what the full caseload gets. The first to enroll have more "
        f"of the staff: the {terms.effect_name(study)} is {first} at look 1, and {whole} in the "
        "whole trial. Stopping on a high estimate overstates it further."
    )


@sentence.register
def _too_few_sites(found: caveats.TooFewSites, study: Study) -> str:
    return (
        f"No number of people can make up for too few sites: with {words.count(found.sites)} sites "
        f"and an ICC of {found.icc:.4g}, power cannot pass {words.percent(found.most_power)}, even "
        f"with unlimited staff. It takes {_fewest(found)} sites, and more for sites of a practical "
        "size."
    )


@sentence.register
def _sites_too_unequal(found: caveats.SitesTooUnequal, study: Study) -> str:
    if not any(study.design.site_size_cv or ()):
        return (
            f"With only {words.count(found.sites)} sites, shared out so unequally, the test cannot "
            "be trusted to keep to α when there is no effect. Give the arms equal numbers, or use "
            f"{_fewest(found)} sites."
        )
    return (
        f"With only {words.count(found.sites)} sites of such unequal sizes, the largest weigh so "
        "much that the test may reject too often when there is no effect, so larger trials are not "
        "recommended. Recruit more evenly (a lower design.site_size_cv), or use "
        f"{_fewest(found)} sites."
    )


def _fewest(found: caveats.TooFewSites | caveats.SitesTooUnequal) -> str:
    return f"at least {found.needed:,.0f}" if found.needed < math.inf else f"over {found.tried:,}"


@sentence.register
def _allocation(found: caveats.AllocationNotHeld, study: Study) -> str:
    search = "a search by cost" if found.search == "cost" else "the frontier"
    return (
        f"design.{found.key} does not bind {search}, which chooses the controls itself. To hold "
        "it, set costs.allocation: fixed."
    )
