"""What a plan assumes, with each figure's source; and what it leaves out."""

from collections.abc import Iterator

from opdose_cli import phrases, words
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study, Summary
from opdose_cli.study.sources import Sources
from opdose_cli.wording.delivery import automated_changes
from opdose_cli.write_up import WriteUp

Assumption = tuple[str, str, str]
"""Its key with its section, what it is, and its value."""

NO_SOURCE = "No source given"
_DIGITS = 3


def assumptions(study: Study, found: WriteUp) -> list[list[str]]:
    """What each is, its value and its source."""
    listed = [*_of_summary(study), *_of_people(study, found.design)]
    for index, arm in enumerate(found.trial.each()):
        name = f" (“{study.arms[index].name}”)" if study.arms else ""
        listed += [(key, what + name, value) for key, what, value in _of_arm(arm, study.unit)]
    listed += _of_trial(study, found.design)
    return [[what, value, _source(study, key)] for key, what, value in listed]


def _source(study: Study, path: str) -> str:
    section, key = path.split(".")
    sources = study.sources or Sources()
    if own := getattr(sources, key, None):
        return str(own)
    if section == "model" and study.rates_from_summary and not getattr(study.model, key):
        solved = key in ("lapse", "recovery", "success", "between_sd")
        return "Solved from the figures above" if solved else NO_SOURCE
    fitted = section == "model" and study.uncertainty is not None
    return getattr(sources, section, None) or ("Fitted to a log" if fitted else NO_SOURCE)


def _of_summary(study: Study) -> Iterator[Assumption]:
    if not (study.rates_from_summary and (summary := study.summary)):
        return
    share = phrases.percent(summary.control_share, _DIGITS)
    yield "summary.control_share", "Controls' time in the desirable state", share
    if summary.outcome_sd is not None:
        sd = f"{phrases.number(100 * summary.outcome_sd, _DIGITS)} points"
        yield "summary.outcome_sd", "Its SD among people", sd
    length = phrases.of(summary.mean_lapse, study.unit)
    yield "summary.mean_lapse", "Length of a lapse without help", length
    if summary.effect is not None:
        staffing = "unlimited staff"
        if summary.servers is not None:
            staffing = f"{words.staff(summary.servers)} for {summary.treated:,} people"
        gain = f"{phrases.number(100 * summary.effect, _DIGITS)} points"
        yield "summary.effect", f"Gain in time in the desirable state, with {staffing}", gain
    if circumstances := _circumstances(summary, study.unit):
        yield "summary.horizon", "The trial behind those figures", "; ".join(circumstances)


def _circumstances(summary: Summary, unit: str) -> list[str]:
    """Those that it states."""
    found = []
    if summary.horizon:
        found.append(f"followed people for {phrases.of(summary.horizon, unit)}")
    if summary.enrollment:
        found.append(f"enrolled over {phrases.of(summary.enrollment, unit)}")
    if summary.dropout:
        found.append(f"lost {phrases.percent(summary.dropout, _DIGITS)}")
    if summary.service_rate:
        found.append(f"{phrases.number(summary.service_rate, _DIGITS)} contacts a {unit} each")
    if summary.sites:
        found.append(f"{summary.sites:,} sites with their own staff")
    if summary.service and summary.service.take_up:
        found.append(f"take-up of {phrases.percent(summary.service.take_up[0], _DIGITS)}")
    if summary.service and summary.service.rule_axes():
        found.append("rules of its own for the service")
    return found


def _pace(value: float, design: Designs, unit: str) -> str:
    if design.discrete:
        return f"{phrases.percent(value, _DIGITS)} chance in a {unit}"
    return f"{phrases.number(value, _DIGITS)} per {unit}"


def _of_people(study: Study, design: Designs) -> Iterator[Assumption]:
    unit = study.unit
    for index, kind in enumerate(study.model.types):
        lapse, recovery = (
            _pace(v[index, 0], design, unit) for v in (design.lapse, design.recovery)
        )
        who = f"{kind.name or f'type {index + 1}'} ({phrases.percent(design.share[index, 0])})"
        yield "model.types", f"People: {who}", f"Lapse: {lapse}. Recover unaided: {recovery}"
    if not study.model.types:
        yield "model.lapse", "Lapsing", _pace(design.lapse[0, 0], design, unit)
        yield (
            "model.recovery",
            "Recovering without help",
            _pace(design.recovery[0, 0], design, unit),
        )
    if sd := design.between_sd[0]:
        spread = f"SD of {phrases.number(100 * sd)} points in time in the desirable state"
        yield "model.between_sd", "Lasting differences between people", spread
    if study.model.values_of("starts_lapsed"):
        shares = _each([phrases.percent(v) for v in design.starts_lapsed[:, 0] if v == v])
        yield "model.starts_lapsed", "Lapsed on entry", shares
    if design.disengagement.any():
        chances = _each([phrases.percent(v) for v in design.disengagement[:, 0]])
        yield "model.disengagement", "Stopping for good", f"{chances} chance in a {unit}"
    contacts = f"{phrases.number(design.service_rate[0], _DIGITS)} per {unit}"
    yield "model.service_rate", "Contacts by one member of staff", contacts
    for key, (what, value) in outcome_of(design).assumptions(design).items():
        if key != outcome_of(design).effect_key:  # That is each arm's own.
            yield f"outcome.{key}", what, value


def _each(values: list[str]) -> str:
    """By type, unless the types agree."""
    return values[0] if len(set(values)) == 1 else f"by type, {words.listing(values)}"


def _of_arm(design: Designs, unit: str) -> Iterator[Assumption]:
    if design.servers[0]:
        chance = _each([phrases.percent(v, _DIGITS) for v in design.success[:, 0]])
        what = "What a contact adds to the chance of recovery"
        yield "model.success", what if design.discrete else "Contacts that end a lapse", chance
    if design.rules.automated:
        yield "service.automated", "The automated part", automated_changes(design).capitalize()
    if protection := design.rules.check_in_protection:
        cut = phrases.percent(protection)
        yield "service.check_ins", "How far a contact cuts the chance of lapsing", cut
    if design.take_up[0] < 1:
        yield "service.take_up", "Take-up of the service", phrases.percent(design.take_up[0])
    outcome = outcome_of(design)
    if stated := outcome.assumptions(design).get(outcome.effect_key):
        yield f"outcome.{outcome.effect_key}", *stated


def _of_trial(study: Study, design: Designs) -> Iterator[Assumption]:
    if rate := study.design.enrollment_rate:
        yield (
            "design.enrollment",
            "Recruitment",
            f"{phrases.number(rate[0], _DIGITS)} per {study.unit}",
        )
    elif span := design.enrollment[0]:
        yield "design.enrollment", "Recruitment", f"Over {phrases.of(span, study.unit)}"
    if design.leaving.any():
        treated, control = map(phrases.percent, design.leaving[:, 0])
        shares = treated if treated == control else f"{treated} treated, {control} controls"
        yield "design.dropout", "Dropout", shares
    if design.icc[0] or design.clustered:
        yield "design.icc", "Intracluster correlation (ICC)", phrases.number(design.icc[0], _DIGITS)
    for path, what, value in (
        ("design.site_size_cv", "Coefficient of variation of site size", design.site_size_cv[0]),
        ("test.covariate_r2", "R² of the baseline covariate", design.covariate_r2[0]),
        ("test.site_r2", "Its R² between sites", design.site_r2[0]),
    ):
        if value:
            yield path, what, phrases.number(value, _DIGITS)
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
    design, rules = trial.row(0), [arm.rules for arm in trial.each() if arm.servers[0]]
    if design.leaving.any():
        yield "Dropout that depends on how people are doing, which would bias the result."
    else:
        yield "Dropout: everyone is assumed to be followed to the end."
    if len(design.share) == 1 and not design.between_sd[0] and not outcome_of(study).stated:
        yield "Lasting differences between people, which can lower power a great deal."
    if outcome_of(study).stated:
        yield "Evidence that the outcome follows time in the desirable state: that link is assumed."
    if design.steady:
        yield "Start-up: the service is assumed to be in its long-run state from the first day."
    if (trial.take_up == 1).all():
        yield "Refusal: everyone who is offered the service is assumed to accept it."
    if any(each.on_duty == 1 and not each.delay for each in rules):
        yield f"Days off and late news: staff work every {study.unit}, and know of a lapse at once."
    if not design.discrete:
        yield "Any limit on how often one person is contacted."
    if not design.sited[0]:
        yield "Differences between sites, and staff who are tied to one."
    yield "Staff who differ, learn, fall ill or leave."
    if design.disengagement.any():
        yield "Seasons or other changes in the rates."
    else:
        yield "People who fade over time, and seasons or other changes in the rates."
    yield "Controls who get the service, or something like it, elsewhere."
    if not study.uncertainty:
        yield "Error in the figures above, beyond the changes that are tried below."
    yield "Secondary outcomes and subgroups."
