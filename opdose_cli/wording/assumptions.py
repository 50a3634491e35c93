"""What a plan assumes, with each figure's source; and what it leaves out."""

from collections.abc import Iterator

from opdose_cli import phrases, words
from opdose_cli.outcomes import outcome_alone, outcome_of
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.study.sources import Sources
from opdose_cli.wording.delivery import work_of
from opdose_cli.wording.guesses import A_GUESS, Guesses
from opdose_cli.wording.services import kinds_of
from opdose_cli.wording.services.base import DIGITS, Assumption
from opdose_cli.wording.worker_design import workers_left_out

NO_SOURCE = "No source given"
UNSOURCED = (NO_SOURCE, A_GUESS)


def assumptions(study: Study, trial: Designs) -> list[list[str]]:
    """What each is, its value and its source."""
    guesses, rows = Guesses(study), []

    def add(listed: Iterator[Assumption], guessed: Guesses, whose: str = "") -> None:
        for key, what, value in listed:
            rows.append([what + whose, value, A_GUESS if guessed.has(key) else _source(study, key)])

    add(_of_all_arms(study, trial), guesses)
    for index, arm in enumerate(trial.each()):
        whose = f" (“{study.arms[index].name}”)" if study.arms else ""
        add(_of_arm(arm, study.unit), guesses.of_arm(index), whose)
    add(_of_trial(study, trial.row(0)), guesses)
    return rows + [[guess.key, guess.value, A_GUESS] for guess in guesses.others()]


def _source(study: Study, path: str) -> str:
    """Its own, or else that of the nearest section that it is in."""
    section, *within, key = path.replace("enrollment_rate", "enrollment").split(".")
    sources = study.sources or Sources()
    for name in (key, *within):
        if own := getattr(sources, name, None):
            return str(own)
    if section == "model" and study.rates_from_summary and not getattr(study.model, key):
        solved = key in ("lapse", "recovery", "success", "between_sd")
        return "Solved from the figures above" if solved else NO_SOURCE
    fitted = section == "model" and study.uncertainty is not None
    return getattr(sources, section, None) or ("Fitted to a log" if fitted else NO_SOURCE)


def _of_all_arms(study: Study, trial: Designs) -> Iterator[Assumption]:
    design, outcome = trial.row(0), outcome_of(trial)
    for kind in kinds_of(trial):
        yield from kind.assumptions(study)
    if work := work_of(trial):
        pace = f"{phrases.number(design.service_rate[0], DIGITS)} per {study.unit}"
        yield "model.service_rate", f"{work.capitalize()}s per member of staff", pace
    for key, (what, value) in outcome.assumptions(design).items():
        if key != outcome.effect_key:  # That is each arm's own.
            yield f"outcome.{key}", what, value


def _of_arm(design: Designs, unit: str) -> Iterator[Assumption]:
    for kind in kinds_of(design):
        yield from kind.arm_assumptions(unit)
    if design.take_up[0] < 1:
        yield "service.take_up", "Take-up of the service", phrases.percent(design.take_up[0])
    outcome = outcome_of(design)
    if stated := outcome.assumptions(design).get(outcome.effect_key):
        yield f"outcome.{outcome.effect_key}", *stated


def _of_trial(study: Study, design: Designs) -> Iterator[Assumption]:
    for key, what in (
        ("horizon", f"Follow-up, in {study.unit}s"),
        ("sites", "Sites"),
        ("site_size", "People at a site"),
    ):
        if study.is_guess(f"design.{key}"):  # Otherwise it is a choice, and needs no source.
            yield f"design.{key}", what, words.count(getattr(study.design, key)[0])
    if rate := study.design.enrollment_rate:
        yield (
            "design.enrollment_rate",
            "Recruitment",
            f"{phrases.number(rate[0], DIGITS)} per {study.unit}",
        )
    elif span := design.enrollment[0]:
        yield "design.enrollment", "Recruitment", f"Over {phrases.of(span, study.unit)}"
    elif study.is_guess("design.enrollment"):
        yield "design.enrollment", "Recruitment", "All at once"
    if design.leaving.any():
        treated, control = map(phrases.percent, design.leaving[:, 0])
        shares = treated if treated == control else f"{treated} treated, {control} controls"
        yield "design.dropout", "Dropout", shares
    icc = phrases.number(design.icc[0], DIGITS)
    if study.design.site_cv:
        k = f"{phrases.number(design.site_cv[0], DIGITS)}, which implies an ICC of {icc}"
        yield "design.site_cv", "Coefficient of variation between sites (k)", k
    elif design.icc[0] or design.clustered or design.is_wedge:
        yield "design.icc", "Intracluster correlation (ICC)", icc
    if design.is_wedge:
        lasting = phrases.number(design.cluster_autocorrelation[0], DIGITS)
        yield "design.cluster_autocorrelation", "Cluster autocorrelation", lasting
    if study.design.worker_icc:
        yield "design.worker_icc", "Worker ICC", phrases.number(design.worker_icc[0], DIGITS)
    for path, what, value in (
        ("design.site_size_cv", "Coefficient of variation of site size", design.site_size_cv[0]),
        ("test.covariate_r2", "R² of the baseline covariate", design.covariate_r2[0]),
        ("test.site_r2", "Its R² between sites", design.site_r2[0]),
    ):
        if value:
            yield path, what, phrases.number(value, DIGITS)
    if costs := study.costs:
        prices = {
            "a member of staff": costs.server,
            f"a member of staff per {study.unit}": costs.server_time,
            "a treated person": costs.treated,
            "a control": costs.control,
            "a site": costs.site,
        }
        listed = [
            f"{phrases.number(price, 4)} for {what}" for what, price in prices.items() if price
        ]
        yield "costs.costs", "Costs", words.listing(listed or ["None"])


def left_out(study: Study, trial: Designs) -> Iterator[str]:
    design = trial.row(0)
    if design.leaving.any():
        yield "Dropout that depends on how people are doing, which would bias the result."
    else:
        yield "Dropout: everyone is assumed to be followed to the end."
    if (trial.take_up == 1).all():
        yield "Refusal: everyone who is offered the service is assumed to accept it."
    for kind in kinds_of(trial):
        yield from kind.left_out(study)
    if not design.sited[0]:
        yield "Differences between sites, and staff who are tied to one."
    if design.is_wedge:
        yield (
            "Time for a site to get the service going, an effect that differs between sites, and "
            "people who are seen in more than one period."
        )
    if not outcome_alone(study):
        yield from workers_left_out(trial)
    yield "Controls who get the service, or something like it, elsewhere."
    if not study.uncertainty:
        yield "Error in the figures above, beyond the changes that are tried below."
    yield "Secondary outcomes and subgroups."
