"""The paragraph on sample size and capacity, for a protocol or a trial registration."""

from typing import Any

from opdose_cli import words
from opdose_cli.output.report.service import service_sentences, site_sentences
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.records import Study
from opdose_cli.version import __version__
from opdose_cli.write_up import WriteUp

CITATION = (
    "Boutilier, Jónasson, Li and Yoeli, “Operational Dosage: Implications of Capacity Constraints "
    "for the Design and Interpretation of Experiments”"
)


_DROPOUTS = {
    "observed": "Those who leave will be analyzed on what was observed of them.",
    "excluded": "Those who leave will be left out of the analysis.",
    "failed": "Those who leave will count as failures from then on.",
}


def protocol_paragraph(study: Study, write_up: WriteUp) -> str:
    unit, design, row = study.unit, write_up.design, write_up.row
    named = study.outcome.name
    outcome = (
        write_up.outcome
        if not named
        else named
        if study.outcome.stated
        else f"{named}: {write_up.outcome}"
    )
    sentences = [
        f"We will randomize {words.count(row['treated'] + row['control'])} participants, "
        f"{words.count(row['treated'])} to the service and {words.count(row['control'])} to "
        f"control, and follow each for {design.horizon[0]:g} {unit}s{_timing(design, unit)}.",
        f"The primary outcome is {outcome}.",
        f"The service will have {words.several(row['servers'], 'server')} (staff), each able to "
        f"make {design.service_rate[0]:g} contact{'s' * int(design.service_rate[0] != 1)} per "
        f"{unit}, for a caseload of at most {row['peak_caseload']:,.0f}.",
        *service_sentences(design, unit),
        "Because participants share these staff, the effect depends on capacity, so we sized the "
        f"sample and the staff together with a queueing model ({CITATION}; opdose {__version__}).",
        _assumptions(study, design, unit),
        *site_sentences(design, unit),
        *_stated_difference(design, row),
        f"We then expect {_expected(design, row)}, which gives {words.percent(row['power'])} power "
        f"in {write_up.test} ({('one', 'two')[design.sides - 1]}-sided, α = {design.alpha:g}).",
    ]
    if design.leaving.any():
        sentences.insert(2, _DROPOUTS[design.dropouts])
    if row.get("power_mcse"):
        sentences.append(
            f"That is the rejection rate in {row['replications']:,} simulated trials (Monte Carlo "
            f"error {row['power_mcse']:.1%})."
        )
    if row["ordinary_per_arm"]:
        sentences.append(
            "With unlimited staff and no dropout, a conventional calculation gives "
            f"{row['ordinary_per_arm']:,} per arm."
        )
    if "assurance" in row:
        sentences.append(
            "Averaged over the uncertainty of these estimates, power is "
            f"{words.percent(row['assurance'])}."
        )
    if row.get("simulated_power") is not None and "power_mcse" not in row:
        sentences.append(
            f"In {study.simulation.replications:,} simulated trials, the test rejected in "
            f"{row['simulated_power']:.1%}."
        )
    sentences.append(
        f"We expect a dosage (the share of lapsed time spent being served) of {row['dosage']:.0%} "
        f"and a mean wait of {row['mean_wait']:.2g} {unit}s, and will report both with the result."
    )
    return " ".join(sentences)


def _stated_difference(design: Designs, row: dict[str, Any]) -> list[str]:
    if design.outcome == "binary":
        rates = words.level(design.control_rate[0]), words.level(design.full_service_rate[0])
        full = "change the event rate from {} to {}".format(*rates)
    elif design.outcome == "continuous":
        full = f"change the mean by {design.full_service_difference[0]:g} (SD {design.sd[0]:g})"
    else:
        return []
    return [
        f"With unlimited staff we assume that the service would {full}. We assume that this effect "
        "is in proportion to the service's effect on time in the desirable state, of which these "
        f"staff deliver {row['delivered']:.0%}."
    ]


def _expected(design: Designs, row: dict[str, Any]) -> str:
    control, effect = row["control_mean"], row["effect"]
    if design.outcome == "continuous":
        return f"a difference in means of {words.amount(effect)}"
    if design.outcome != "share":
        return f"rates of {control:.1%} among controls and {control + effect:.1%} with the service"
    return (
        f"the outcome to average {control:.3f} among controls and to be {words.share(abs(effect))} "
        f"{'lower' if effect < 0 else 'higher'} with the service"
    )


def _timing(design: Designs, unit: str) -> str:
    text = ""
    if span := design.enrollment_span[0]:
        text += (
            f", enrolling{' evenly' * (len(design.enrollment_shape) == 1)} over "
            f"{words.amount(span)} {unit}s"
        )
    if dropout := design.dropout[0]:
        text += f", allowing for {words.level(dropout)} dropout unrelated to the outcome"
    if (leaving := design.leaving[CONTROL, 0]) != design.leaving[TREATED, 0]:
        text += (
            f"{' ' if dropout else ', allowing for dropout '}({words.level(leaving)} among "
            "controls)"
        )
    return text


def _assumptions(study: Study, design: Designs, unit: str) -> str:
    kind = "probability" if design.discrete else "rate"
    lowest, highest = design.success.min(), design.success.max()
    success = f"{lowest:.3g}" if lowest == highest else f"{lowest:.3g} to {highest:.3g}"
    contact = (
        "adds {} to the chance of recovery" if design.discrete else "succeeds with probability {}"
    )
    if len(design.share) > 1:
        spans = [
            f"{rates.min():.3g} to {rates.max():.3g}" for rates in (design.lapse, design.recovery)
        ]
        who = f"{len(design.share)} types of participant, with"
    else:
        spans = [f"{rates[0, 0]:.3g}" for rates in (design.lapse, design.recovery)]
        sd = design.between_sd[0]
        who = (
            f"that participants' long-run shares differ with an SD of {sd:g}, around"
            if sd
            else "identical participants, with"
        )
    stopping = ""
    if design.disengagement.any():
        mean = (design.share * design.disengagement).sum()
        stopping = f", and a chance of {mean:.2g} per {unit} of disengaging for good"
    start = (
        "each arm starts in its own long-run state"
        if design.steady
        else "nobody has had the service before entering"
    )
    return (
        f"We assume {who} a lapse {kind} of {spans[0]} and an unaided recovery {kind} of "
        f"{spans[1]} per {unit}{stopping}; that a contact {contact.format(success)}; and that "
        f"{start}."
    )
