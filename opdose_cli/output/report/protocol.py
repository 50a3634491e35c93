"""The paragraph on sample size and capacity, for a protocol or a trial registration."""

from typing import Any

from opdose_cli import __version__, words
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import population
from opdose_cli.study.records import Study

CITATION = (
    "Boutilier, Jónasson, Li and Yoeli, “Operational Dosage: Implications of Capacity Constraints "
    "for the Design and Interpretation of Experiments”"
)


def protocol_paragraph(study: Study, design: Designs, row: dict[str, Any]) -> str:
    unit = study.unit
    people = population(design)
    test = "Welch's t-test" if design.method == "welch" else "z-test of the difference in means"
    sentences = [
        f"We will randomize {words.count(row['treated'] + row['control'])} participants, "
        f"{words.count(row['treated'])} to the service and {words.count(row['control'])} to "
        f"control, and follow each for {design.horizon[0]:g} {unit}s{_timing(design, unit)}.",
        "The primary outcome is each participant's share of follow-up in the desirable state.",
        f"The service will have {words.several(row['servers'], 'server')} (staff), each able to "
        f"make {design.service_rate[0]:g} contact{'s' * int(design.service_rate[0] != 1)} per "
        f"{unit}, for a caseload of at most {row['peak_caseload']:,.0f}.",
        "Because participants share these staff, the effect depends on capacity, so we sized the "
        f"sample and the staff together with a queueing model ({CITATION}; opdose {__version__}).",
        _assumptions(study, design, unit),
        f"We then expect the outcome to average {1 - people.average(people.untreated)[0]:.3f} "
        f"among controls and to be {words.share(row['effect'])} higher with the service, which "
        f"gives {words.percent(row['power'])} power in a {('one', 'two')[design.sides - 1]}-sided "
        f"{test} at α = {design.alpha:g}.",
    ]
    if "assurance" in row:
        sentences.append(
            "Averaged over the uncertainty of these estimates, power is "
            f"{words.percent(row['assurance'])}."
        )
    if row.get("simulated_power") is not None:
        sentences.append(
            f"In {study.simulation.replications:,} simulated trials, Welch's test rejected in "
            f"{row['simulated_power']:.1%}."
        )
    sentences.append(
        f"We expect a dosage (the share of lapsed time spent being served) of {row['dosage']:.0%} "
        f"and a mean wait of {row['mean_wait']:.2g} {unit}s, and will report both with the result."
    )
    return " ".join(sentences)


def _timing(design: Designs, unit: str) -> str:
    text = ""
    if span := design.enrollment_span[0]:
        text += f", enrolling evenly over {words.amount(span)} {unit}s"
    if dropout := design.dropout[0]:
        text += f", allowing for {words.level(dropout)} dropout unrelated to the outcome"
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
    start = (
        "each arm starts in its own long-run state"
        if design.steady
        else "nobody has had the service before entering"
    )
    return (
        f"We assume {who} a lapse {kind} of {spans[0]} and an unaided recovery {kind} of "
        f"{spans[1]} per {unit}; that a contact {contact.format(success)}; and that {start}."
    )
