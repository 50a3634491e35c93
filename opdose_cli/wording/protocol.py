"""The text on sample size for a protocol or a grant, with what DELTA2 and SPIRIT ask of it."""

from collections.abc import Callable

from opdose_cli import phrases, words
from opdose_cli.outcomes import outcome_of
from opdose_cli.pictures import Row
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.records import Study
from opdose_cli.version import __version__
from opdose_cli.wording.delivery import staff_sentences
from opdose_cli.write_up import WriteUp

CITATION = (
    "Boutilier, Jónasson, Li and Yoeli, “Operational Dosage: Implications of Capacity Constraints "
    "for the Design and Interpretation of Experiments”"
)
_DROPOUTS = {
    "observed": "will be analyzed on what was observed of them",
    "excluded": "will be left out of the analysis",
    "failed": "will count as failures from then on",
}
_MULTIPLICITY = {"dunnett": "Dunnett's", "holm": "Holm's", "bonferroni": "Bonferroni's"}
_SPENDING = {"obrien-fleming": "O'Brien–Fleming", "pocock": "Pocock"}


def protocol_paragraphs(study: Study, found: WriteUp) -> list[str]:
    parts = (_design, _target_difference, _sample_size, _capacity)
    return [" ".join(filter(None, part(study, found))) for part in parts]


def _design(study: Study, found: WriteUp) -> list[str]:
    design, rows, unit = found.design, found.rows, study.unit
    sizes = [*(row["treated"] for row in rows), rows[0]["control"]]
    shares, people = [f"{size:,}" for size in sizes], f"{sum(sizes):,} participants"
    if design.clustered:
        sites = [*found.trial.site_counts[TREATED], design.site_counts[CONTROL, 0]]
        shares[0] += " participants"
        shares = [f"{words.count(n)} sites with {s}" for n, s in zip(sites, shares, strict=True)]
        people = f"{words.count(sum(sites))} sites, with {people} in all"
    elif design.sited[0]:
        people += f" within {words.count(design.all_sites[0])} sites"
    names = [*map(_name, rows), "control"]
    arms = [f"{share} to {name}" for share, name in zip(shares, names, strict=True)]
    timing = f"We will follow each for {phrases.of(design.horizon[0], unit)}"
    if span := design.enrollment_span[0]:
        timing += f", and enroll over {phrases.of(span, unit)}"
    if run_in := design.run_in[0]:
        timing += f", after a run-in of {phrases.of(run_in, unit)} with no service"
    return [
        f"We will randomize {people}: {words.listing(arms)}.",
        _allocation(study, found),
        f"{timing}.",
        f"The primary outcome is {found.outcome}.",
    ]


def _name(row: Row) -> str:
    return f"“{row['arm']}”" if "arm" in row else "the service"


def _allocation(study: Study, found: WriteUp) -> str:
    sizes = [*(row["treated"] for row in found.rows), found.rows[0]["control"]]
    ratio = ":".join(phrases.number(size / min(sizes), 2) for size in sizes)
    lead = f"The allocation is {ratio}"
    if study.sources and study.sources.allocation:
        return f"{lead}: {study.sources.allocation.rstrip('.')}."
    if found.rows[0]["policy"] == "cheapest" and study.costs and study.costs.allocation == "free":
        cheaper = ", since controls need no staff" if sizes[-1] > max(sizes[:-1]) else ""
        return f"{lead}, which reaches the target at the least cost{cheaper}."
    if max(sizes) > 1.05 * min(sizes):
        return f"{lead} [give the reason]."
    if study.arms:
        return f"{lead}, so that every arm is measured as precisely as the others."
    return f"{lead}, which is about the most efficient for a given number of participants."


def _target_difference(study: Study, found: WriteUp) -> list[str]:
    design, first = found.design, found.rows[0]
    outcome = outcome_of(design)
    controls = outcome.scale.of_controls(first["control_mean"], first["outcome_sd"])
    of_controls = ["control_share", "summary", "model"]
    of_effect = ["effect", "success", "summary", "model"]
    if outcome.stated:
        of_controls = [*(key for key in outcome.key_names if key != outcome.effect_key), "outcome"]
        of_effect = [outcome.effect_key, "outcome"]
    source = _source(study, of_controls)
    sentences = [f"Among controls we expect {controls}{f' ({source})' if source else ''}."]
    for arm, row, full in zip(found.trial.each(), found.rows, found.full_effects, strict=True):
        sentences += _difference_for(arm, row, full)
    if source := _source(study, of_effect):
        sentences.append(f"Our source for the service's effect is {source}.")
    if outcome.stated:
        sentences.append(
            "We assume that the effect on the outcome is in proportion to the service's effect on "
            "time in the desirable state."
        )
    return sentences


def _source(study: Study, keys: list[str]) -> str:
    """That of the first of these keys that has one."""
    sources = (getattr(study.sources, key, None) for key in keys)
    return next((source.rstrip(".") for source in sources if source), "")


def _difference_for(design: Designs, row: Row, full: float) -> list[str]:
    effect, sd, outcome = row["effect"], row["outcome_sd"], outcome_of(design)
    whose = f" for {_name(row)}" if "arm" in row else ""
    text = f"The target difference{whose} is {outcome.scale.change(row['control_mean'], effect)}"
    text += (
        f" (a standardized difference of {phrases.standardized(abs(effect) / sd)})." if sd else "."
    )
    if not full or (part := effect / full) > 0.985 or not design.servers[0]:
        return [text]
    unlimited = outcome.full_change(design, full)
    take_up = " and full take-up" if design.take_up[0] < 1 else ""
    return [
        text,
        f"With unlimited staff{take_up} we would expect "
        f"the service to {unlimited}; as it is run, it delivers "
        f"{phrases.expected_percent(part)} of its full effect.",
    ]


def _sample_size(study: Study, found: WriteUp) -> list[str]:
    design, rows, first = found.design, found.rows, found.rows[0]
    power = f"{words.percent(first['power'])} power"
    if study.arms:
        each = (f"{words.percent(row['power'])} for {_name(row)}" for row in rows)
        power = f"a power of {words.listing(each)}"
    if min(row["power"] for row in rows) < study.test.target_power:
        power += f" (our target is {words.level(study.test.target_power)})"
    sentences = [
        f"This design has {power}, using {found.test}, {('one', 'two')[design.sides - 1]}-sided at "
        f"α = {phrases.number(design.alpha, 4)}.",
        _multiplicity(design, first) if study.arms else "",
        *_sites_and_adjustment(design),
        _dropout(design),
        _bias(design, first),
        *_looks(found, study.unit),
    ]
    if "assurance" in first:
        sentences.append(
            "Averaged over the uncertainty of our estimates, power is "
            f"{words.listing(words.percent(row['assurance']) for row in rows)}."
        )
    if ordinary := max(row["ordinary_per_arm"] or 0 for row in rows):
        features = {
            "dropout": design.leaving.any(),
            "sites": design.sited[0],
            "adjustment": design.covariates[0],
            "interim analyses": found.looks,
            "multiplicity": study.arms,
        }
        ignored = ["limits on staff", *(name for name, has in features.items() if has)]
        sentences.append(
            f"A conventional calculation for {words.level(study.test.target_power)} power, which "
            f"ignores {words.listing(ignored)}, gives {'up to ' if study.arms else ''}{ordinary:,} "
            "per arm."
        )
    return sentences


def _multiplicity(design: Designs, row: Row) -> str:
    method = _MULTIPLICITY.get(design.multiplicity)
    control = (
        f"{method} method holds the family-wise error rate to that α"
        if method
        else "We will not adjust for multiplicity"
    )
    return (
        f"{control}; the power to find that any arm differs is {words.percent(row['power_any'])}."
    )


def _sites_and_adjustment(design: Designs) -> list[str]:
    sentences = []
    if design.sited[0]:
        text = "We assume" if design.clustered else "Sites are fixed effects, and we assume"
        text += f" an intracluster correlation (ICC) of {phrases.number(design.icc[0])}"
        cv = design.site_size_cv[0]
        sizes = f"a coefficient of variation of {phrases.number(cv)} in site size"
        sentences.append(f"{text}, and {sizes if cv else 'sites of equal size'}.")
    if not design.covariates[0]:
        return [*sentences, "We do not count on any adjustment for baseline measures."]
    measures = ["the run-in"] if design.run_in[0] else []
    if design.covariate_r2[0] or design.site_r2[0]:
        measures.append("a baseline covariate")
    explained = f"{design.explained_within[0]:.0%} of the variance"
    if design.sited[0]:
        explained += " within sites"
    if design.clustered:
        explained += f" and {design.explained_between[0]:.0%} between them"
    adjusts = f"The analysis will adjust for {words.listing(measures)}"
    return [*sentences, f"{adjusts}, which we expect to explain {explained}."]


def _dropout(design: Designs) -> str:
    treated, control = design.leaving[:, 0]
    if not treated + control:
        return "We make no allowance for dropout."
    amount = f"{phrases.percent(treated)} dropout"
    if treated != control:
        amount += f" with the service and {phrases.percent(control)} among controls"
    return (
        f"We allow for {amount}, unrelated to outcome; those who leave "
        f"{_DROPOUTS[design.dropouts]}."
    )


def _bias(design: Designs, row: Row) -> str:
    if not row.get("bias"):
        return ""
    size = outcome_of(design).scale.difference(row["bias"])
    return (
        f"That unequal dropout alone would make the arms differ by {size}, a bias that the target "
        "difference and the power include [justify this analysis, or change it]."
    )


def _looks(found: WriteUp, unit: str) -> list[str]:
    design, row = found.design, found.rows[0]
    if not found.looks:
        return ["No interim analysis is planned."]
    shares = words.listing(phrases.percent(share) for share in design.looks[:-1])
    bounds = words.listing(f"{z:.2f}" for z in found.looks["boundary"][: len(design.looks)])
    sentences = [
        f"We will analyze the trial when {shares} of participants have finished follow-up, and at "
        f"the end, with Lan and DeMets's {_SPENDING[design.spending]} spending function "
        f"(boundaries of z = {bounds})."
    ]
    if design.clustered:
        sentences.append("The share of participants is the information, which is conservative.")
    if len(found.rows) > 1:
        sentences.append(
            f"Those spend each arm's share of α, {phrases.number(design.level[0], 3)}. An arm that "
            "crosses one stops enrolling, and the others go on."
        )
    if found.trial.steps_down:
        sentences.append("A rejected arm's share passes to the arms that are still going.")
    if design.futility:
        who = "An arm" if len(found.rows) > 1 else "It"
        floors = words.listing(phrases.number(z, 3) for z in design.futility)
        sentences.append(f"{who} may stop for futility below z = {floors}, which is not binding.")
    return [
        *sentences,
        f"If the target difference holds, the trial will on average enroll "
        f"{row['expected_participants']:,.0f} participants and last "
        f"{phrases.of(row['expected_duration'], unit, 2)}.",
    ]


def _rates(trial: Designs, unit: str) -> str:
    def span(values: Array, written: Callable[[float], str]) -> str:
        return " to ".join(dict.fromkeys(map(written, (values.min(), values.max()))))

    kind, written = ("chance", phrases.percent) if trial.discrete else ("rate", phrases.number)
    text = (
        f"The model assumes a {kind} per {unit} of {span(trial.lapse, written)} of lapsing and "
        f"{span(trial.recovery, written)} of recovering unaided"
    )
    if len(trial.share) > 1:
        text += f", across {len(trial.share)} types of participant"
    elif sd := trial.between_sd[0]:
        text += f", with lasting differences between people (SD {phrases.number(100 * sd)} points)"
    if (success := trial.success[:, trial.servers > 0]).any():
        points = span(100 * success, phrases.number)
        text += (
            f", and that a contact adds {points} percentage points to the chance of recovery"
            if trial.discrete
            else f", and that {span(success, phrases.percent)} of contacts end a lapse"
        )
    return f"{text}."


def _capacity(study: Study, found: WriteUp) -> list[str]:
    first, sentences = found.rows[0], []
    for arm, row in zip(found.trial.each(), found.rows, strict=True):
        sentences += staff_sentences(arm, row, study.unit)
    how = ""
    if first.get("replications"):
        error = max(row["power_mcse"] for row in found.rows)
        how = (
            f", from {first['replications']:,} simulated trials (Monte Carlo error "
            f"{max(100 * error, 0.1):.1f} percentage points)"
        )
    elif first.get("simulated_power") is not None:
        how = (
            f"; in {study.simulation.replications:,} simulated trials, the test rejected in "
            f"{first['simulated_power']:.1%}"
        )
    return [
        *sentences,
        "Participants share the staff, so the effect depends on how many there are of each. We "
        f"therefore found power with a model of the service's queue ({CITATION}), using opdose "
        f"{__version__}{how}.",
        _rates(found.trial, study.unit),
        "We will report the service that was delivered with the result.",
    ]
