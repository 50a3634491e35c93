"""The answer of analyze, and its notes."""

import math

from opdose_cli import words
from opdose_cli.findings import results
from opdose_cli.logs.sheets import some
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.records import Study
from opdose_cli.wording import say, sentence, terms

_NOTICES = {
    "covariates are the learner's": "With learned behavior, log.covariates are the learner's, and "
    "the test does not adjust for them. To adjust, pass --set simulation.behavior=model",
    "no covariate": "The study plans on a covariate, but the test has none: name it in "
    "log.covariates.",
    "no sites": "The log has no sites, so the test has none. Give log.site.",
    "site column unused": "The test does not allow for the column 'site'. If people were "
    "randomized within sites, set log.site: site",
    "whole sites": "No site has both arms, so the trial is analyzed as one of whole sites, as with "
    "design.randomize: sites.",
    "an arm at one site": "With an arm at a single site, the service cannot be told from the site.",
    "no types to serve by": "The log does not give people's types, so projections serve first "
    "come, not by-type.",
    "read for each arm": "The log is read once for each arm, leaving the other arms out.",
    "intervals hold together": "The intervals hold together with {confidence} confidence.",
    "worker column unused": "The test does not allow for the column 'worker'. If people had their "
    "own worker it rejects too often: set log.worker: worker",
    "one worker": "With outcomes for a single worker's people, the service cannot be told from "
    "that worker, so there is no test.",
    "people weighed alike": "Some of the treated have no worker, so the test is by least squares, "
    "which weighs people alike. A test of the workers' means would not be of all who were "
    "randomized.",
}
_NO_CONTACTS = "Without a record of contacts, the protocol and the staffing cannot be told apart."
_UNSEEN_SERVICE = {
    "no change of state": "Nobody in the served arm ever changes state. Check log.desirable.",
    "no contacts": _NO_CONTACTS,
    "no contacts, and maybe a queue": f"{_NO_CONTACTS} If the treated waited for the same staff, "
    "the interval is too narrow.",
}
_CAUSES = {
    "worse": "The treated did worse, which too few staff would not explain.",
    "in full": "So this is close to the effect of the protocol {fully}.",
    "diluted": "So the effect is diluted, and holds only at this staffing.",
    "holds at this staffing": "The effect holds at this staffing. The log does not show what more "
    "contacts would add.",
    "too few people": "With fewer than 20 people, the log cannot tell protocol from staffing.",
    "protocol": "{evidence} points at the protocol: more staff would add little.",
    "kept up": "So staff kept up.",
    "kept up, gain unseen": "Staff kept up and contacts raise recovery, but this trial does not "
    "show the gain.",
    "protocol or size": "Staff kept up, but the log cannot tell a weak protocol from too small a "
    "trial.",
    "staffing": "{evidence} points at too few staff: contacts work, but too few got them.",
    "gain may be small": "Contacts raise recovery and too few got them, but the log cannot tell "
    "whether enough staff would make the effect a useful one.",
    "protocol or staffing": "Staff did not keep up, and the log does not show whether contacts "
    "work, so it cannot tell a weak protocol from too few staff.",
    "short of plan": "At that staffing the plan expected {an_effect} of {planned}, which the "
    "interval excludes. So the service did less for this outcome than was planned, and the "
    "staffing does not explain that.",
    "outcome may not follow": "Contacts raise recovery and too few got them, but nothing shows "
    "that this outcome would follow. To set it against the plan, give outcome.{key}.",
}
_LEFT_OUT = {
    "lost": "lost to follow-up",
    "unseen": "never seen",
    "ongoing": "still in follow-up",
    "no_site": "with no site",
}
_KEPT = {"failed": "counted as failed", "observed": "taken as observed"}


@sentence.register
def _account(found: results.Account, study: Study) -> str:
    names = {"treated": "treated", "control": "controls"}
    text = " ".join(_of_group(names[name], arm, found.rule) for name, arm in found.arms.items())
    return f"{text} No arm is given for {_people(found.no_arm)}." if found.no_arm else text


def _of_group(name: str, arm: results.ArmAccount, rule: str) -> str:
    text = f"Of {arm.randomized:,} {name}, {arm.analyzed:,} are analyzed"
    if arm.lost_but_analyzed:
        text += f" ({arm.lost_but_analyzed:,} of them lost, and {_KEPT[rule]})"
    reasons = [f"{count:,} {_LEFT_OUT[why]}" for why, count in arm.left_out.items() if count]
    return f"{text}, leaving out {words.listing(reasons)}." if reasons else f"{text}."


@sentence.register
def _difference(found: results.Difference, study: Study) -> str:
    if math.isnan(found.p_value):
        return "The log allows no test of one arm against another."
    level, p = words.level(1 - study.test.alpha), _p(found.p_value, study)
    plain, queue = _span(found.effect, study), _span(found.with_queue, study)
    named = outcome_of(study).scale.named(found.effect[0])
    text = f"{_means(found, study)} ({named}, {level} interval"
    if found.in_wedge:
        means = f"{_means(found, study)}, but the treated entered later."
        text = f"{means} The model compares like periods ({named}, {level} interval"
    if math.isnan(found.effect[0]):
        text = (
            f"{_means(found, study)} ({p}). An arm has no events to compare, so the "
            f"{terms.effect_name(study)} has no estimate, and the p-value is the score test's."
        )
    elif math.isnan(found.with_queue[0]) or queue == plain:
        text += f" {plain}, {p})."
    else:
        text += (
            f" {queue} allowing for the shared queue). The test leaves the queue out, and gives "
            f"{p} and {plain}."
        )
    adjusted = f", adjusted for {words.listing(found.adjusted_for)}" if found.adjusted_for else ""
    return f"{text} The analysis is {found.test}{adjusted}."


def _p(value: float, study: Study) -> str:
    name = "one-sided p" if study.test.sides == 1 else "p"
    return f"{name} < 0.001" if value < 0.001 else f"{name} = {value:.3f}"


def _span(interval: results.Interval, study: Study) -> str:
    return " to ".join(terms.effect(study, end) for end in interval[1:])


def _means(found: results.Difference, study: Study) -> str:
    effect, name = found.effect[0], terms.outcome_words(study)
    if outcome_of(study).scale.ratio_name:  # Its name is that of a time, or of a count.
        name = outcome_of(study).mean_name
    if outcome_of(study).is_share_of_time:
        return (
            f"The treated spent {abs(effect):.3f} {'less' if effect < 0 else 'more'} of their time "
            "in the desirable state than the controls"
        )
    treated, control = map(outcome_of(study).scale.mean, found.means)
    return f"{name[0].upper()}{name[1:]} was {treated} with the service and {control} without"


@sentence.register
def _verdict(found: results.Verdict, study: Study) -> str:
    if found.cause in _UNSEEN_SERVICE:
        return _UNSEEN_SERVICE[found.cause]
    text = f"Staff reached {found.dosage:.0%} of the lapsed in a period."
    if not math.isnan(found.eligible_reached):
        text = (
            f"Staff on duty reached {found.eligible_reached:.0%} of those eligible in a period, "
            f"and {found.dosage:.0%} of the lapsed got a contact."
        )
    if found.take_up < 1:
        text += f" About {found.take_up:.0%} of the treated took the service up."
    text += " " + _CAUSES[found.cause].format(
        an_effect=f"a {name}" if (name := outcome_of(study).scale.ratio_name) else "an effect",
        fully="at that take-up" if found.take_up < 1 else "in full",
        evidence="The weak result" if found.tested else "The fitted model",
        planned=terms.effect(study, found.planned),
        key=" and outcome.".join(outcome_of(study).direction_keys),
    )
    if not found.unconstrained:
        return text
    scale = "" if outcome_of(study).is_share_of_time else " on the share of time"
    effect, low, high = found.unconstrained
    return (
        f"{text} With unlimited staff, the model-based effect{scale} is {effect:.3f} ({low:.3f} to "
        f"{high:.3f})."
    )


@sentence.register
def _adjusted(found: results.AdjustedDifference, study: Study) -> str:
    if math.isnan(found.effect[0]):
        return f"an arm has no events to compare; adjusted {_p(found.p_value, study)}."
    effect = outcome_of(study).scale.named(found.effect[0])
    return f"{effect} ({_span(found.effect, study)}), adjusted {_p(found.p_value, study)}."


@sentence.register
def _of_arm(found: results.OfArm, study: Study) -> str:
    return " ".join([f"{found.arm}:", *(say(finding, study) for finding in found.findings)])


@sentence.register
def _caseload(found: results.Caseload, study: Study) -> str:
    text = f"The caseload peaks at {found.peak:,.0f}, in period {found.period:,.0f}."
    if math.isnan(found.periods_with_queue):
        return f"{text} The log has no served column, so the dosage is unknown."
    return f"{text} Someone went unserved in {found.periods_with_queue:.0%} of the periods."


@sentence.register
def _notice(found: results.AnalysisNotice, study: Study) -> str:
    return _NOTICES[found.about].format(confidence=words.level(1 - study.test.alpha))


def _people(count: float) -> str:
    return words.several(count, "person", "people")


@sentence.register
def _left_out(found: results.LeftOut, study: Study) -> str:
    return (
        f"The test leaves out {_people(found.people)} who left early, have not finished, or have "
        "no outcome. outcome.dropouts says what becomes of those who leave."
    )


@sentence.register
def _workers(found: results.Workers, study: Study) -> str:
    people = " to ".join(dict.fromkeys(map(words.count, found.people)))
    text = f"The {found.workers:,} workers had {people} of the treated each"
    if found.workers == 1:
        text = f"The one worker had {people} of the treated"
    if not math.isnan(found.dosage[0]):
        text += f", and a dosage of {' to '.join(dict.fromkeys(f'{v:.0%}' for v in found.dosage))}"
    if math.isnan(found.icc[0]):
        return f"{text}."
    planned = study.design.worker_icc or ()
    plan = f"; the plan has {planned[0]:g}" if len(planned) == 1 else ""
    icc, low, high = found.icc
    return f"{text}. The worker ICC is {icc:.3f} (95% interval {low:.3f} to {high:.3f}{plan})."


@sentence.register
def _few_workers(found: results.FewWorkers, study: Study) -> str:
    return (
        f"With only {found.workers} workers the test can reject too often, and its interval be too "
        f"narrow. It takes {found.needed} to be sure of keeping near α, however many people "
        "there are."
    )


@sentence.register
def _uneven(found: results.UnevenCaseloads, study: Study) -> str:
    return (
        f"The test weighs workers alike, though they have from {found.fewest:,} to {found.most:,} "
        "people with an outcome. So the effect is the average worker's, and small caseloads add "
        "much noise. unadjusted_effect weighs people alike."
    )


@sentence.register
def _in_several_arms(found: results.WorkersInSeveralArms, study: Study) -> str:
    return (
        f"In more than one arm: {some(found.names, 8)}. Each comparison counts only their people "
        "in its own arm. If workers' names restart in each arm, nothing changes."
    )


@sentence.register
def _some_workers(found: results.SomeWorkersListed, study: Study) -> str:
    return (
        f"The {found.listed} least served of {found.workers:,} workers' caseloads are listed. "
        "--by-worker gives all."
    )


@sentence.register
def _sites_of_one_arm(found: results.SitesOfOneArm, study: Study) -> str:
    return (
        "A site with people of only one arm has no comparison, and adds nothing to the effect but "
        f"through any covariate's slope: {some(found.names, 8)} ({_people(found.people)})."
    )


@sentence.register
def _missing(found: results.MissingCovariates, study: Study) -> str:
    missing = words.listing(
        f"{name} is missing for {_people(count)}" for name, count in found.people.items()
    )
    return f"{missing}. They stay in the test, at the mean, with a column that marks them."


@sentence.register
def _dropped(found: results.DroppedCovariates, study: Study) -> str:
    return (
        f"Left out of the test: {words.listing(found.names)}, which the sites or earlier "
        "covariates explain in full, or which never varies."
    )


@sentence.register
def _no_adjusted_test(found: results.NoAdjustedTest, study: Study) -> str:
    return f"There is no adjusted test: {found.remark}."


@sentence.register
def _other_capacity(found: results.OtherCapacity, study: Study) -> str:
    return (
        f"design.servers and model.service_rate give {found.stated:g} contacts a period, but the "
        f"log shows {found.shown:.3g}. The log's figure is used."
    )
