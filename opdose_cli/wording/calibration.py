"""The answer of calibrate, its notes, and the comments in the file that it saves."""

import math

from opdose_cli import words
from opdose_cli.findings import calibration
from opdose_cli.findings.calibration import Lift
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence

_NO_INTERVALS = (
    "Published figures carry no intervals, so neither does this fit. Try a smaller model.success "
    "to see how much a plan depends on it."
)
_POOR_FIT = (
    "is far from the observed one, so its powers are not to be trusted. Values fixed under model, "
    "or behavior that drifts, can cause this."
)
_NOTICES = {
    "fitted afresh": "The rates under model came from an earlier fit, and were fitted afresh.",
    "values held fixed": "Values under model were held fixed; no interval or assurance allows for "
    "them.",
    "SD is off": f"The model's outcome SD {_POOR_FIT}",
    "mean is off": f"The model's outcome mean {_POOR_FIT}",
    "steady start": "The log's people do not enter in their long-run state, but design.start: "
    "steady keeps that out of the saved study. Remove it to plan for people like them.",
    "discrete clock": "A log has periods, so the fit is on the discrete clock, and any rates under "
    "model were read as probabilities per period.",
    "arms' services unused": "The arms' own service keys are kept for plans, and are not taken to "
    "describe the log. If its service had an automated part or check-ins, give them under service.",
    "few people": "With fewer than 20 people, the intervals are rough.",
    "automated part": "service.automated is taken as given. So that it is not counted twice, the "
    "rates, the outcomes and the back-test are the controls', and the lift is measured in the "
    "treated.",
    "controls alone": "The log does not say when the treated were contacted, so the rates and the "
    "outcomes are the controls' alone. To use everyone, give log.served or log.contacts.",
    "run-in unknown": "The log cannot show what a run-in explains, so plans will take the model's "
    "word for it, which may be twice too high.",
    "worker ICC not saved": "A pilot's worker ICC is too rough to plan on, and is not saved. Set "
    "design.worker_icc yourself, and try the top of its interval too.",
    "sites not saved": "The saved study has no sites. To plan with them, set log.site: site",
    "whole sites not saved": "No site has both arms. To plan such a trial, set design.randomize.",
    "whole sites saved": "No site has both arms, so the saved study has design.randomize: sites.",
    "from a summary": f"Solved by opdose calibrate from published figures. {_NO_INTERVALS}",
    "learning replaces the model": "Learned behavior takes the place of the lapse and recovery "
    "under model.",
    "no learned lift": "The log does not show a lift above zero, so do not plan on these powers.",
}
_UNIDENTIFIED = {
    Lift.NO_SERVICE: "it has next to no contacts with lapsed people",
    Lift.ALL_SERVED: "everyone who lapsed was served, or nearly, so it never shows how people "
    "recover unaided",
    Lift.NO_OVERLAP: "the people who were served were always served, and no arm column says that "
    "they were chosen at random",
    Lift.NO_COMPARISON: "with an automated part it must come from the treated alone, and next to "
    "none of them went unserved while lapsed",
}


@sentence.register
def _model_fit(found: calibration.ModelFit, study: Study) -> str:
    text = (
        f"People's outcomes have an SD of {found.sd:.3f}, and the model gives {found.model_sd:.3f}"
    )
    text += "." if math.isnan(found.types) else f" with {words.several(found.types, 'type')}."
    if math.isnan(found.disengaged):
        return text
    return (
        f"{text} In it, {found.disengaged:.0%} disengage for good within {found.horizon:,.0f} "
        "periods."
    )


@sentence.register
def _lift(found: calibration.LiftFound, study: Study) -> str:
    lift, _, high = found.interval
    if found.lift is Lift.GIVEN:
        return f"The lift from a contact is taken as given, {lift:.3g}, and is not tested."
    if found.lift is Lift.SHOWN:
        return (
            f"A contact adds {_interval(*found.interval)} to the chance of recovery. The lift "
            "assumes that staff chose whom to contact by history or by type alone, and that a "
            "contact adds the same to everyone's chance of recovery, for one period."
        )
    if found.lift is Lift.UNCLEAR:
        text = "Contacts seem to do harm" if high < 0 else "The log cannot tell the lift from zero"
        text += f". The estimate is {_interval(*found.interval)}"
    else:
        text = f"The log cannot identify the lift: {_UNIDENTIFIED[found.lift]}"
    return f"{text}. No plan follows from it. To plan on an assumed lift, give model.success."


def _interval(estimate: float, low: float, high: float) -> str:
    return f"{estimate:.3f} (95% interval {low:.3f} to {high:.3f})"


@sentence.register
def _rules(found: calibration.RulesFound, study: Study) -> str:
    rules = "; ".join(f"{key}: {value}" for key, value in found.rules.items())
    return f"The log's service had {rules}. Plans keep these."


@sentence.register
def _notice(found: calibration.FitNotice, study: Study) -> str:
    return _NOTICES[found.about]


@sentence.register
def _figure(found: calibration.FitFigure, study: Study) -> str:
    match found.about:
        case "run-in":
            return (
                f"People's first {words.several(found.value, 'period')} are taken as the run-in: "
                "they count for the rates, but not for the capacity or the horizon."
            )
        case "too many sites":
            return f"The design does not fit the log's {found.value:,} sites: give design.sites."
        case "longest follow-up":
            return (
                f"The log follows nobody past {found.value} periods; later behavior is "
                "extrapolated."
            )
        case "poor overlap":
            return (
                f"In {found.value:.0%} of lapsed periods a contact was all but certain or "
                "impossible, so the lift is measured in the others."
            )


@sentence.register
def _drift(found: calibration.PeopleDrift, study: Study) -> str:
    return (
        "People in this log change as time goes on, so the model and the outcomes are those of "
        f"their first {words.several(found.periods, found.unit)}, as design.horizon has it."
    )


@sentence.register
def _icc_saved(found: calibration.IccSaved, study: Study) -> str:
    return (
        f"The size of a trial of whole sites turns on design.icc, saved as {found.icc:.3f}. "
        "Assurance does not allow for its interval, so plan at the upper end as well: "
        f"--set design.icc={found.high:.3f}"
    )


@sentence.register
def _icc_too_large(found: calibration.IccTooLarge, study: Study) -> str:
    text = f"An ICC of {found.icc:.3f} is more than the fitted differences between people can give"
    if found.saved:
        return f"{text}, so plans will refuse it until they differ more."
    return f"{text}, so it is not saved. Plans without it err on the safe side."


@sentence.register
def _fitted_log(found: calibration.FittedLog, study: Study) -> str:
    return (
        f"Fitted by opdose calibrate to {words.quoted(found.source, 80)}: {found.people:,} people "
        f"and {found.person_periods:,} person-periods. Rates are probabilities per period."
    )


@sentence.register
def _follow_up(found: calibration.LogsFollowUp, study: Study) -> str:
    left = "" if math.isnan(found.dropout) else f", and {found.dropout:.0%} dropped out"
    return (
        f"The log's people entered over {found.enrollment:,.0f} periods{left}. Set "
        "design.enrollment and design.dropout to what the trial will have."
    )


@sentence.register
def _solved(found: calibration.Solved, study: Study) -> str:
    text = f"These rates {'give the published figures back' if found.exactly else 'come closest'}."
    if not found.with_service:
        text += " The figures say nothing of the service: give summary.effect, or model.success."
    return f"{text} {_NO_INTERVALS}"


@sentence.register
def _summary_missed(found: calibration.SummaryMissed, study: Study) -> str:
    return (
        f"With the values fixed under model, {found.name} comes to {found.modelled:.3g}, not "
        f"{found.published:g}."
    )


@sentence.register
def _learned_fit(found: calibration.LearnedFit, study: Study) -> str:
    text = f"Learned behavior predicts the next state with a held-out AUC of {found.auc:.3f}."
    if found.contacts_matter:
        text += (
            " Past contacts help to predict it, so it uses them; far from the log's own staffing "
            "that is an extrapolation."
        )
    if math.isnan(found.lift[1]):
        return f"{text} The lift is model.success, {found.lift[0]:g}, as given."
    return (
        f"{text} The doubly robust lift is {_interval(*found.lift)}. The Monte Carlo errors leave "
        "that uncertainty out."
    )
