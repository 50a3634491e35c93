"""The text on sample size for a protocol or a grant, with what DELTA2 and SPIRIT ask of it."""

import math
from collections.abc import Iterator

from opdose_cli import phrases, words
from opdose_cli.outcomes import has_workload, outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.pictures import Row
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.records import Study
from opdose_cli.version import __version__
from opdose_cli.wording import say, wedges
from opdose_cli.wording.delivery import staff_sentences
from opdose_cli.wording.guesses import Guesses, bracketed
from opdose_cli.wording.sample_size import sample_size
from opdose_cli.wording.services import kinds_of
from opdose_cli.wording.worker_design import who_has_whom
from opdose_cli.write_up import WriteUp

CITATION = (
    "Boutilier, Jónasson, Li and Yoeli, “Operational Dosage: Implications of Capacity Constraints "
    "for the Design and Interpretation of Experiments”"
)


def protocol_paragraphs(study: Study, found: WriteUp) -> list[str]:
    guesses, parts = Guesses(study), (_design, _target_difference, sample_size, _service, _method)
    paragraphs = [" ".join(filter(None, part(found, guesses))) for part in parts]
    if others := [f"{guess.key} is {bracketed(guess.value)}" for guess in guesses.others()]:
        paragraphs.append(f"The plan also assumes that {words.listing(others)}.")
    return [paragraph for paragraph in paragraphs if paragraph]


def _design(found: WriteUp, guesses: Guesses) -> list[str]:
    study, design, rows = guesses.study, found.design, found.rows
    sizes = [*(row["treated"] for row in rows), rows[0]["control"]]
    shares, people = [f"{size:,}" for size in sizes], f"{sum(sizes):,} participants"
    all_sites = guesses.mark(words.count(found.trial.sites_in_all[0]), "design.sites") + " sites"
    if size := study.design.site_size:
        all_sites += f" of about {guesses.mark(words.count(size[0]), 'design.site_size')}"
    if found.wedge:
        return [
            f"We will run a stepped wedge of {wedges.layout(found.wedge, study)}: {people}, of "
            "whom half get the service. The order in which sites start it will be random, and "
            "each participant gets the arm that their site has as they enter.",
            _timing(design, guesses),
            f"The primary outcome is {found.outcome}.",
        ]
    if design.clustered:
        sites = [*found.trial.site_counts[TREATED], design.site_counts[CONTROL, 0]]
        shares[0] += " participants"
        shares = [f"{words.count(n)} sites with {s}" for n, s in zip(sites, shares, strict=True)]
        people = f"{all_sites}, with {people} in all"
    elif design.sited[0]:
        people += f" within {all_sites}"
    names = [*map(_name, rows), "control"]
    arms = [f"{share} to {name}" for share, name in zip(shares, names, strict=True)]
    return [
        f"We will randomize {people}: {words.listing(arms)}.",
        _allocation(study, found),
        _timing(design, guesses),
        *who_has_whom(found, study),
        f"The primary outcome is {found.outcome}.",
    ]


def _timing(design: Designs, guesses: Guesses) -> str:
    """A study of the outcome alone may have none."""
    study, plans = guesses.study, []

    def length(value: float, *keys: str) -> str:
        return guesses.mark(phrases.of(value, study.unit), *(f"design.{key}" for key in keys))

    if design.has_horizon:
        plans.append(f"follow each for {length(design.horizon[0], 'horizon')}")
    if span := design.enrollment_span[0]:
        plans.append(f"enroll over {length(span, 'enrollment', 'enrollment_rate')}")
    elif study.design.enrollment or design.has_places:
        plans.append(f"enroll {guesses.mark('all at once', 'design.enrollment')}")
    text = ", and ".join(plans)
    if run_in := design.run_in[0]:
        text += f", after a run-in of {length(run_in, 'run_in')} with no service"
    return text and f"We will {text}."


def _name(row: Row) -> str:
    return f"“{row['arm']}”" if "arm" in row else "the service"


def _allocation(study: Study, found: WriteUp) -> str:
    sizes = [*(row["treated"] for row in found.rows), found.rows[0]["control"]]
    lead = f"The allocation is {phrases.ratio(sizes)}"
    if study.sources and study.sources.allocation:
        return f"{lead}: {study.sources.allocation.rstrip('.')}."
    if found.rows[0]["policy"] == "cheapest" and study.costs and study.costs.allocation == "free":
        cheaper = ", since controls need no staff" if sizes[-1] > max(sizes[:-1]) else ""
        return f"{lead}, which reaches the target at the least cost{cheaper}."
    if max(sizes) > 1.05 * min(sizes):
        return f"{lead} [give the reason]."
    if found.trial.has_workers.any():  # The arm with workers is the noisier, so more suits it.
        return f"{lead}."
    if study.arms:
        return f"{lead}, so that every arm is measured as precisely as the others."
    return f"{lead}, which is about the most efficient for a given number of participants."


def _target_difference(found: WriteUp, guesses: Guesses) -> Iterator[str]:
    study, outcome, (mean, sd) = guesses.study, outcome_of(found.design), found.controls
    controls = outcome.scale.of_controls(mean, sd)
    of_controls = ["control_share", "summary", "model"]
    of_effect = ["effect", "success", "summary", "model"]
    if outcome.stated:
        own = [key for key in outcome.key_names if key != outcome.effect_key]
        controls = guesses.mark(controls, *(f"outcome.{key}" for key in own))
        of_controls, of_effect = [*own, "outcome"], [outcome.effect_key, "outcome"]
    source = _source(study, of_controls)
    yield f"Among controls we expect {controls}{f' ({source})' if source else ''}."
    effect_key = f"outcome.{outcome.effect_key}" if outcome.stated else "summary.effect"
    for index, (row, full) in enumerate(zip(found.rows, found.full_effects, strict=True)):
        change = guesses.of_arm(index).mark(outcome.scale.change(mean, full), effect_key)
        text = f"The target difference{f' for {_name(row)}' if 'arm' in row else ''} is {change}"
        if not math.isnan(in_sds := abs(float(outcome.scale.standardized(full, sd)))):
            text += f" (a standardized difference of {phrases.standardized(in_sds)})"
        yield f"{text}, with the full service."
        yield _as_run(arm := found.trial.row(index), row, full)
        if isinstance(outcome, StatedOutcome) and arm.take_up[0] < 1:
            yield outcome.of_refusers(arm, row["delivered"])
    if source := _source(study, of_effect):
        yield f"Our source for the service's effect is {source}."
    if outcome.stated:
        yield from (kind.link(guesses) for kind in kinds_of(found.trial))


def _source(study: Study, keys: list[str]) -> str:
    """That of the first of these keys that has one."""
    sources = (getattr(study.sources, key, None) for key in keys)
    return next((source.rstrip(".") for source in sources if source), "")


def _as_run(design: Designs, row: Row, full: float) -> str:
    """What the trial gets of the target difference, if that is not all of it."""
    scale, effect = outcome_of(design).scale, row["effect"]
    part = row["delivered"] if design.stated or not full else effect / full
    limits = ["these staff"] if design.servers[0] < math.inf else []
    limits += ["this take-up"] if design.take_up[0] < 1 else []
    change = scale.between_arms(effect)
    if design.dropouts == "failed" and design.leaving.any():
        change += ", with dropouts counted as failures"
    elif part > 0.9995 or not limits:
        return ""
    if part > 0.9995 or not limits:
        return f"The power is for {change}."
    return (
        f"With {words.listing(limits)} we expect to deliver {phrases.delivered(part)} of that, so "
        f"the power is for {change}."
    )


def _service(found: WriteUp, guesses: Guesses) -> Iterator[str]:
    for index, (arm, row) in enumerate(zip(found.trial.each(), found.rows, strict=True)):
        yield from staff_sentences(arm, row, guesses.of_arm(index))
    if found.hiring:
        yield say(found.hiring, guesses.study)


def _method(found: WriteUp, guesses: Guesses) -> Iterator[str]:
    first, how = found.rows[0], f"opdose {__version__}"
    error = max(*(row.get("power_mcse") or 0 for row in found.rows), 0.001)
    noise = f"(Monte Carlo error {error:.3f} in power)"
    if first.get("replications"):
        how += f", from {first['replications']:,} simulated trials {noise}"
    elif first.get("power_mcse"):
        how += f", by the test's formula at the effect that the simulated service delivers {noise}"
    elif first.get("simulated_power") is not None:
        how += (
            f"; in {guesses.study.simulation.replications:,} simulated trials, the test rejected "
            f"in {first['simulated_power']:.1%}"
        )
    if has_workload(guesses.study):
        yield (
            "Participants share the staff, so the effect depends on how many there are of each. We "
            f"therefore found power with a model of the service's queue ({CITATION}), using {how}."
        )
    else:
        yield f"We found power using {how}."
    for kind in kinds_of(found.trial):
        yield from kind.model(guesses)
    yield "We will report the service that was delivered with the result."
