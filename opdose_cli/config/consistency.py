"""Defaults and checks that depend on more than one key."""

from dataclasses import replace
from itertools import product

from opdose_cli.config.overrides import RIVALS
from opdose_cli.config.summary_checks import with_summary_start
from opdose_cli.config.timetable_checks import place_keys
from opdose_cli.config.trial_checks import (
    check_arms,
    check_outcome,
    check_rule_sets,
    check_service,
    check_sites,
    with_looks,
)
from opdose_cli.config.wedge_checks import with_wedge
from opdose_cli.errors import InputError, refuse
from opdose_cli.grid import smallest_arm
from opdose_cli.methods import (
    beyond_the_formulas,
    beyond_the_paper,
    default_method,
    given,
    simulated_behavior,
    with_default_method,
)
from opdose_cli.outcomes import has_workload, responds_to_lapses
from opdose_cli.study.population import between_sd_problem
from opdose_cli.study.ranges import name_of, spanning
from opdose_cli.study.records import MAX_PEOPLE, TYPE_KEYS, Study
from opdose_cli.words import level, listing

_RATES_IN_CONFLICT = ("lapse", "recovery", "between_sd")


def resolved(study: Study) -> Study:
    """The study with its dependent defaults filled in, or an error for keys that conflict."""
    check_rule_sets(study)
    study = with_wedge(with_looks(_with_clock(study)))
    _check_rivals(study)
    _check_types(study)
    check_sites(study)  # Before the clock: an ICC with no sites is likely to be the workers'.
    _check_discrete_clock(study)
    _check_between_sd(study)
    _check_draws(study)
    check_outcome(study)
    study = _with_method(_with_start(with_summary_start(study)))
    check_service(study)
    check_arms(study)
    _check_sizes(study)
    for name in ("target_power", "target_assurance"):
        target = getattr(study.test, name)
        if target is not None and target <= study.test.alpha:
            refuse(
                study,
                f"test.{name}",
                f"is {level(target)}, which chance alone reaches at an alpha of "
                f"{level(study.test.alpha)}. Raise it.",
            )
    staffed = responds_to_lapses(study) or study.has_places
    if study.costs and staffed and not {"costs.server", "costs.server_time"} & study.places.keys():
        refuse(study, "costs.server", "is missing. Give it, or costs.server_time; 0 is allowed.")
    costs = study.costs
    if costs and costs.budget is not None and not (costs.control or costs.max_participants):
        refuse(
            study, "costs.control", "is 0, so a budget buys endless controls. Set max_participants."
        )
    if study.simulation.behavior == "learned" and not study.log:
        refuse(study, "simulation.behavior", "is learned, which needs a log section to learn from.")
    return study


def check_ranges(study: Study) -> None:
    """A range must not call for what the study lacks, such as sites. Rates that only conflict with
    one another are left to be moved, when they are tried."""
    for each in study.ranges:
        if each.key.startswith("model.") and name_of(each.key) in _RATES_IN_CONFLICT:
            continue
        try:
            resolved(spanning(replace(study, ranges=(each,))))
        except InputError as error:
            refuse(study, f"ranges.{each.key}", f"cannot be tried: {str(error).partition(': ')[2]}")


def _with_clock(study: Study) -> Study:
    """Places and sessions go by periods. So does a model that is yet to come from a log."""
    learned = study.simulation.behavior == "learned"
    if "model.clock" in study.places:
        for key in place_keys(study) if study.model.clock == "continuous" else ():
            refuse(study, key, "needs time in periods, but model.clock is continuous. Remove that.")
        if learned and study.model.clock == "continuous":
            refuse(study, "model.clock", "cannot be continuous with learned behavior. Remove it.")
        return study
    if not (learned or study.has_places) and (
        not study.log or (study.model.lapse and study.model.recovery) or study.model.types
    ):
        return study
    return replace(study, model=replace(study.model, clock="discrete"))


def _check_rivals(study: Study) -> None:
    for first, second in RIVALS:
        section = "model" if second == "types" else "design"
        if all(given(getattr(getattr(study, section), name)) for name in (first, second)):
            other = f"{section}.{first}"
            refuse(
                study,
                f"{section}.{second}",
                f"conflicts with {other} ({study.place(other)}). Keep one.",
            )


def _check_types(study: Study) -> None:
    types = study.model.types
    total = sum(kind.share for kind in types)
    # Shares rounded to two decimals, such as three of 0.33, are rescaled.
    if types and abs(total - 1) > 0.0101:
        refuse(study, "model.types", f"has shares that sum to {total:g}. They must sum to 1.")
    for name in TYPE_KEYS:
        key = f"model.{name}"
        shared = getattr(study.model, name) or ()
        unused = types and shared and all(getattr(kind, name) for kind in types)
        if unused and (len(shared) > 1 or study.place(key).startswith("--")):
            refuse(
                study,
                key,
                f"would change nothing, since every type has its own {name}. "
                f"Set a type's, as in --set model.types.1.{name}=0.2",
            )


def _check_discrete_clock(study: Study) -> None:
    if study.model.clock != "discrete":
        part_time = _part_time_keys(study) if has_workload(study) else []
        for key in [*simulated_behavior(study), *part_time]:
            refuse(
                study,
                key,
                "needs time in periods. Set model.clock: discrete and give lapse and recovery as "
                "chances per period (a rate r is a chance of 1 − e^−r, so 0.25 a week is 0.035 a "
                "day), "
                "service_rate as contacts a period, and design.horizon in periods.",
            )
        return
    owners = [("model", study.model)]
    owners += [(f"model.types.{n}", kind) for n, kind in enumerate(study.model.types, 1)]  # type: ignore[misc]
    for (path, owner), name in product(owners, ("lapse", "recovery")):
        if (highest := max(getattr(owner, name) or (0,))) > 1:
            hint = f" Did you mean {highest:g}%?" if highest <= 100 else ""
            refuse(
                study,
                f"{path}.{name}",
                f"is {highest:g}, but on the discrete clock it is a probability per period.{hint}",
            )
    for horizon in study.design.horizon or ():
        if horizon % 1:
            refuse(study, "design.horizon", f"is {horizon:g}, but periods come in whole numbers.")


def _part_time_keys(study: Study) -> list[str]:
    staff = {"design.servers": study.design.servers or (), "staffing.step": (study.staffing.step,)}
    staff |= {f"arms.{n}.servers": arm.servers or () for n, arm in enumerate(study.arms, 1)}
    for name in ("pilot", "rollout", "summary"):
        if section := getattr(study, name):
            staff[f"{name}.servers"] = (section.servers or 0,)
    return [key for key, values in staff.items() if any(0 < value % 1 < 1 for value in values)]


def _check_between_sd(study: Study) -> None:
    model = study.model
    if not (given(model.between_sd) and model.lapse and model.recovery):
        return
    widest = max(model.between_sd or ())
    ends = [(min(values), max(values)) for values in (model.lapse, model.recovery)]
    for lapse, recovery in product(*ends):
        if problem := between_sd_problem(widest, lapse, recovery, model.clock == "discrete"):
            refuse(study, "model.between_sd", problem)


def _check_draws(study: Study) -> None:
    draws = study.uncertainty.draws if study.uncertainty else ()
    if study.uncertainty and not draws:
        refuse(study, "uncertainty.draws", "is empty.")
    named = {f"uncertainty.draws.{number}": draw for number, draw in enumerate(draws, 1)}
    if study.uncertainty and study.uncertainty.around:
        named["uncertainty.around"] = study.uncertainty.around
    for key, draw in named.items():
        size = len(draws[0].share)
        lengths = {len(draw.share), len(draw.lapse), len(draw.recovery)}
        lengths |= {len(draw.starts_lapsed or draw.share)}
        shared = {len(draw.success), len(draw.disengagement or draw.share)}
        if lengths != {size} or not shared <= {1, size}:
            refuse(study, key, f"must have {size} values of each kind, as the first share has.")
        if abs(sum(draw.share) - 1) > 0.0101:
            refuse(study, key, f"has shares that sum to {sum(draw.share):g}, not 1.")
        if study.model.clock == "discrete" and max(*draw.lapse, *draw.recovery) > 1:
            refuse(study, key, "has a probability above 1.")


def _with_start(study: Study) -> Study:
    design = study.design
    if study.simulation.behavior == "learned":
        reason = "learned behavior, which starts from the log's first days"
    elif given(design.enrollment) or given(design.enrollment_rate):
        reason = "enrollment, since people enter untreated"
    elif given(design.run_in):
        reason = "a run-in, which is untreated"
    elif study.has_places:
        reason = "a caseload or sessions, which start as people enter"
    elif study.model.values_of("starts_lapsed"):
        reason = "starts_lapsed, which says how people enter"
    else:
        return study
    if "design.start" in study.places and design.start == "steady":
        refuse(study, "design.start", f"cannot be steady with {reason}. Remove it.")
    return replace(study, design=replace(design, start="untreated"))


def _with_method(study: Study) -> Study:
    if "test.method" not in study.places:
        return with_default_method(study)
    method, uncovered = study.test.method, beyond_the_formulas(study)
    if method == "clt":
        uncovered += beyond_the_paper(study)
    if uncovered and method != "simulation":
        refuse(
            study,
            "test.method",
            f"is {method}, which cannot allow for {listing(uncovered)}. "
            f"Use {default_method(study)}.",
        )
    return study


def _check_sizes(study: Study) -> None:
    design, pilot = study.design, study.pilot
    largest = max(design.control_ratio or (0,)) * max(design.treated or (0,))
    if largest > MAX_PEOPLE:
        refuse(study, "design.control_ratio", f"gives more than {MAX_PEOPLE:,} controls.")
    if smallest_arm(study) < 2:
        return
    arms = {"design.treated": design.treated, "design.control": design.control}
    if pilot:
        arms |= {"pilot.treated": (pilot.treated,), "pilot.control": (pilot.control or 2,)}
    for key, sizes in arms.items():
        if sizes and min(sizes) < 2:
            refuse(study, key, "includes 1, but the test needs at least 2 people in an arm.")
