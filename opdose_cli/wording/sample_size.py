"""A protocol's paragraph on the power, the analysis behind it, and the steps to the size."""

from opdose_cli import phrases, words
from opdose_cli.outcomes import outcome_of
from opdose_cli.pictures import Row
from opdose_cli.study.designs import Designs
from opdose_cli.wording.guesses import Guesses
from opdose_cli.wording.ordinary import steps_sentences
from opdose_cli.wording.services.base import DIGITS
from opdose_cli.wording.wedges import by_z
from opdose_cli.wording.worker_design import worker_effects
from opdose_cli.write_up import WriteUp

_DROPOUTS = {
    "observed": "will be analyzed on what was observed of them",
    "excluded": "will be left out of the analysis",
    "failed": "will count as failures from then on",
}
_MULTIPLICITY = {"dunnett": "Dunnett's", "holm": "Holm's", "bonferroni": "Bonferroni's"}
_SPENDING = {"obrien-fleming": "O'Brien–Fleming", "pocock": "Pocock"}


def sample_size(found: WriteUp, guesses: Guesses) -> list[str]:
    study = guesses.study
    design, rows, first = found.design, found.rows, found.rows[0]
    power = f"{words.percent(first['power'])} power"
    if study.arms:
        each = (f"{words.percent(row['power'])} for “{row['arm']}”" for row in rows)
        power = f"a power of {words.listing(each)}"
    if min(row["power"] for row in rows) < study.test.target_power:
        power += f" (our target is {words.level(study.test.target_power)})"
    sentences = [
        f"This design has {power}, using {found.test}, {('one', 'two')[design.sides - 1]}-sided at "
        f"α = {phrases.number(design.alpha, 4)}.",
        _events(rows),
        _of_wedge(design, first) if found.wedge else "",
        _multiplicity(design, first) if study.arms else "",
        *worker_effects(found, guesses),
        *_sites_and_adjustment(design, guesses),
        _dropout(design, guesses),
        _bias(design, first),
        *_looks(found, study.unit),
    ]
    if "assurance" in first:
        sentences.append(
            "Averaged over the uncertainty of our estimates, power is "
            f"{words.listing(words.percent(row['assurance']) for row in rows)}."
        )
    return sentences + (steps_sentences(found.size_steps, study) if found.size_steps else [])


def _of_wedge(design: Designs, row: Row) -> str:
    df = f"Its t-test has {words.count(design.all_sites[0] - 2)} degrees of freedom."
    return f"{df} {by_z(row['power_by_z'])}"


def _events(rows: list[Row]) -> str:
    if "events" not in rows[0]:
        return ""
    events = words.listing(f"{row['events']:,.0f}" for row in rows)
    return f"We expect {events} events{' in those comparisons' if len(rows) > 1 else ''}."


def _multiplicity(design: Designs, row: Row) -> str:
    method = _MULTIPLICITY.get(design.multiplicity)
    control = (
        f"{method} method holds the family-wise error rate to that α"
        if method
        else "We will not adjust for multiplicity"
    )
    if design.multiplicity == "dunnett" and design.worker_icc[0]:
        control = (
            "Each arm will be tested at Šidák's level, "
            f"{phrases.number(design.level[0], DIGITS)}, which holds the family-wise error rate to "
            "that α without relying on a correlation between the comparisons"
        )
    return (
        f"{control}; the power to find that any arm differs is {words.percent(row['power_any'])}."
    )


def _sites_and_adjustment(design: Designs, guesses: Guesses) -> list[str]:
    sentences = []
    if design.sited[0]:
        role = "strata" if outcome_of(design).goes_by_events else "fixed effects"
        are_random = design.clustered or design.is_wedge
        text = "We assume" if are_random else f"Sites are {role}, and we assume"
        icc = guesses.mark(phrases.number(design.icc[0], DIGITS), "design.icc")
        if k := design.site_cv[0]:
            stated = guesses.mark(f"k = {phrases.number(k, DIGITS)}", "design.site_cv")
            text += (
                f" a coefficient of variation of {stated} in the sites' true control means "
                "(Hayes and Moulton), which implies"
            )
            icc += " in both arms" if design.stated else ""
        between = " between sites" if design.worker_icc[0] else ""
        text += f" an intracluster correlation (ICC){between} of {icc}"
        if design.is_wedge:
            lasting = phrases.number(design.cluster_autocorrelation[0], DIGITS)
            text += f" within a period, a cluster autocorrelation of {lasting}"
        cv = design.site_size_cv[0]
        spread = guesses.mark(phrases.number(cv), "design.site_size_cv")
        sizes = f"a coefficient of variation of {spread} in site size"
        sentences.append(f"{text}, and {sizes if cv else 'sites of equal size'}.")
    if not design.covariates[0]:
        return [*sentences, "We do not count on any adjustment for baseline measures."]
    measures = ["the run-in"] if design.run_in[0] else []
    if design.covariate_r2[0] or design.site_r2[0]:
        measures.append("a baseline covariate")
    within = guesses.mark(f"{design.explained_within[0]:.0%}", "test.covariate_r2")
    explained = f"{within} of the variance"
    if design.sited[0]:
        explained += " within sites"
    if design.clustered:
        between = guesses.mark(f"{design.explained_between[0]:.0%}", "test.site_r2")
        explained += f" and {between} between them"
    adjusts = f"The analysis will adjust for {words.listing(measures)}"
    return [*sentences, f"{adjusts}, which we expect to explain {explained}."]


def _dropout(design: Designs, guesses: Guesses) -> str:
    treated, control = design.leaving[:, 0]
    if not treated + control:
        return "We make no allowance for dropout."
    amount = f"{guesses.mark(phrases.percent(treated, DIGITS), 'design.dropout')} dropout"
    if treated != control:
        theirs = guesses.mark(phrases.percent(control, DIGITS), "design.control_dropout")
        amount += f" with the service and {theirs} among controls"
    fate = (
        "will be censored then" if outcome_of(design).goes_by_events else _DROPOUTS[design.dropouts]
    )
    return f"We allow for {amount}, unrelated to outcome; those who leave {fate}."


def _bias(design: Designs, row: Row) -> str:
    if not row.get("bias"):
        return ""
    size = outcome_of(design).scale.difference(row["bias"])
    return (
        f"That unequal dropout alone would make the arms differ by {size}, a bias that the "
        "difference as run and the power include [justify this analysis, or change it]."
    )


def _looks(found: WriteUp, unit: str) -> list[str]:
    design, row = found.design, found.rows[0]
    if not found.looks:
        return ["No interim analysis is planned."]
    outcome = outcome_of(design)
    when = outcome.looks_are_when(design, row.get("events", 0))
    bounds = words.listing(f"{z:.2f}" for z in found.looks["boundary"][: len(design.looks)])
    sentences = [
        f"We will analyze the trial when {when}, and at "
        f"the end, with Lan and DeMets's {_SPENDING[design.spending]} spending function "
        f"(boundaries of z = {bounds})."
    ]
    if design.clustered or found.trial.has_workers.any():
        counted = "events" if outcome.goes_by_events else "participants"
        sentences.append(f"The share of {counted} is the information, which is conservative.")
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
        f"If the effect is as we expect, the trial will on average enroll "
        f"{row['expected_participants']:,.0f} participants and last "
        f"{phrases.of(row['expected_duration'], unit, 2)}.",
    ]
