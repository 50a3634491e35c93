"""Which way of finding power covers a study: `clt`, `welch`, or only `simulation`."""

from dataclasses import replace

from opdose_cli.outcomes import has_workload, outcome_of, responds_to_lapses
from opdose_cli.study.ranges import spanning
from opdose_cli.study.records import Study, Sweep
from opdose_cli.study.service import SCHEDULES, Rules, key_of_rule


def given(values: Sweep | None) -> bool:
    """Whether a key has a value other than zero."""
    return any(values or ())


def beyond_the_paper(study: Study) -> list[str]:
    """What the study has that the paper's model, and so method `clt`, does not."""
    study = spanning(study)
    model, design = study.model, study.design
    features = {
        "the discrete clock": model.clock == "discrete",
        "types": len(model.types) > 1,
        "between_sd": given(model.between_sd),
        "an untreated start": design.start != "steady",
        "enrollment": given(design.enrollment) or given(design.enrollment_rate),
        "dropout": given(design.dropout) or given(design.control_dropout),
        "sites": bool(design.sites or design.site_size) or design.randomize == "sites",
        "workers who differ": study.workers_differ,
        "a covariate": given(study.test.covariate_r2),
        "an uncertainty section": study.uncertainty is not None,
    }
    return [name for name, present in features.items() if present]


def simulated_behavior(study: Study) -> dict[str, str]:
    """The keys that make people or the service behave as no formula has it, each with its name in
    a sentence. They need the discrete clock. A new one needs only a line here."""
    model = study.model
    present = {
        ("model.starts_lapsed", "a stated chance of entering lapsed"): model.values_of(
            "starts_lapsed"
        ),
        ("model.disengagement", "disengagement"): given(model.values_of("disengagement")),
    }
    present[("design.enrollment_shape", "uneven enrollment")] = (
        len(set(study.design.enrollment_shape or ())) > 1
    )
    present[("design.steps", "a stepped wedge")] = bool(study.design.steps)
    # A stated outcome is drawn apart from the states, so its sites and covariate leave them alone.
    from_states, test = not outcome_of(study).stated, study.test
    present[("design.run_in", "a run-in")] = given(study.design.run_in)
    for key in ("icc", "site_cv"):
        differ = given(getattr(study.design, key))
        present[(f"design.{key}", "sites that differ")] = from_states and differ
    present[("test.covariate_r2", "a covariate")] = from_states and given(test.covariate_r2)
    found = dict(feature for feature, there in present.items() if there)
    if not has_workload(study):  # Nobody waits, so all is known.
        return {}
    if not responds_to_lapses(study) and given(study.design.dropout):
        found["design.dropout"] = "dropout from a service that sees everyone"
    for number, service in enumerate(study.services):
        section = f"arms.{number}.service" if number else "service"
        if min(service.take_up or (1,)) < 1:
            found[f"{section}.take_up"] = "partial take-up"
        for name, values in service.rule_axes().items():
            if not (responds_to_lapses(study) or name in ("attendance", "queue")):
                continue  # The rest of a timetable leaves nothing to chance.
            if any(SCHEDULES.get(value, value) != getattr(Rules(), name) for value in values):
                part = key_of_rule(name)
                key = f"{section}.{part if name == 'attendance' else part.partition('.')[0]}"
                found[key] = key
    return found


def beyond_the_formulas(study: Study) -> list[str]:
    """What the study has that only simulation allows for."""
    study = spanning(study)
    looks = ["interim looks"] if len(study.test.looks) > 1 else []
    outcome = outcome_of(study)
    found = [*simulated_behavior(study).values(), *outcome.beyond_formulas(study), *looks]
    if study.workers_differ and not outcome.stated:
        found.append("workers who differ, with an outcome that comes from the states")
    return found


def default_method(study: Study) -> str:
    if beyond_the_formulas(study):
        return "simulation"
    people_differ = study.rates_from_summary and study.summary and study.summary.outcome_sd
    in_paper = responds_to_lapses(study) and not (beyond_the_paper(study) or people_differ)
    return "clt" if in_paper else "welch"


def with_default_method(study: Study) -> Study:
    return replace(study, test=replace(study.test, method=default_method(study)))
