"""The figures of a service that responds to lapses: a summary's, and the model's rates."""

from collections.abc import Callable, Iterator

from opdose_cli import phrases, words
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study, Summary
from opdose_cli.wording.guesses import Guesses
from opdose_cli.wording.services.base import DIGITS, Assumption


def of_summary(study: Study) -> Iterator[Assumption]:
    if not (study.rates_from_summary and (summary := study.summary)):
        return
    share = phrases.percent(summary.control_share, DIGITS)
    yield "summary.control_share", "Controls' time in the desirable state", share
    if summary.outcome_sd is not None:
        sd = f"{phrases.number(100 * summary.outcome_sd, DIGITS)} points"
        yield "summary.outcome_sd", "Its SD among people", sd
    length = phrases.of(summary.mean_lapse, study.unit)
    yield "summary.mean_lapse", "Length of a lapse without help", length
    if summary.effect is not None:
        staffing = "unlimited staff"
        if summary.servers is not None:
            staffing = f"{words.staff(summary.servers)} for {summary.treated:,} people"
        gain = f"{phrases.number(100 * summary.effect, DIGITS)} points"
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
        found.append(f"lost {phrases.percent(summary.dropout, DIGITS)}")
    if summary.service_rate:
        found.append(f"{phrases.number(summary.service_rate, DIGITS)} contacts a {unit} each")
    if summary.sites:
        found.append(f"{summary.sites:,} sites with their own staff")
    if summary.service and summary.service.take_up:
        found.append(f"take-up of {phrases.percent(summary.service.take_up[0], DIGITS)}")
    if summary.service and summary.service.rule_axes():
        found.append("rules of its own for the service")
    return found


def _pace(value: float, design: Designs, unit: str) -> str:
    if design.discrete:
        return f"{phrases.percent(value, DIGITS)} chance in a {unit}"
    return f"{phrases.number(value, DIGITS)} per {unit}"


def of_people(study: Study, design: Designs) -> Iterator[Assumption]:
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
        shares = by_type([phrases.percent(v) for v in design.starts_lapsed[:, 0] if v == v])
        yield "model.starts_lapsed", "Lapsed on entry", shares
    if design.disengagement.any():
        chances = by_type([phrases.percent(v) for v in design.disengagement[:, 0]])
        yield "model.disengagement", "Stopping for good", f"{chances} chance in a {unit}"


def by_type(values: list[str]) -> str:
    """By type, unless the types agree."""
    return values[0] if len(set(values)) == 1 else f"by type, {words.listing(values)}"


def summary_sentence(guesses: Guesses) -> str:
    """Nothing, unless the rates come from one."""
    figures = [
        f"{what[0].lower()}{what[1:]}, {guesses.mark(value, key)}"
        for key, what, value in of_summary(guesses.study)
        if key != "summary.horizon"
    ]
    return f"Those rates follow from these figures: {'; '.join(figures)}." if figures else ""


def rates_sentence(trial: Designs, guesses: Guesses) -> str:
    def span(values: Array, written: Callable[[float], str], key: str) -> str:
        ends = dict.fromkeys(map(written, (values.min(), values.max())))
        return guesses.mark(" to ".join(ends), f"model.{key}")

    kind, written = ("chance", phrases.percent) if trial.discrete else ("rate", phrases.number)
    text = (
        f"The model assumes a {kind} per {guesses.study.unit} of "
        f"{span(trial.lapse, written, 'lapse')} of lapsing and "
        f"{span(trial.recovery, written, 'recovery')} of recovering unaided"
    )
    if len(trial.share) > 1:
        text += f", across {len(trial.share)} types of participant"
    elif trial.between_sd[0]:
        sd = span(100 * trial.between_sd, phrases.number, "between_sd")
        text += f", with lasting differences between people (SD {sd} points)"
    if (success := trial.success[:, trial.servers > 0]).any():
        points = span(100 * success, phrases.number, "success")
        text += (
            f", and that a contact adds {points} points to the chance of recovery"
            if trial.discrete
            else f", and that {span(success, phrases.percent, 'success')} of contacts end a lapse"
        )
    return f"{text}."
