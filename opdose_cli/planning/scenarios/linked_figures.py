"""The figures that must move when another does, so that it alone is what has changed."""

import numpy as np

from opdose_cli.errors import refuse
from opdose_cli.grid import expand
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import StatedOutcome
from opdose_cli.services.timetabled import Doses
from opdose_cli.study.ranges import Values, name_of, typed, with_values
from opdose_cli.study.records import Study


def moving_with(study: Study, values: Values) -> dict[str, float]:
    return _shares(study, values) | _effects(study, values)


def effect_keys(study: Study) -> list[str]:
    """Those that state what full service achieves: the study's, and any arm's own."""
    owners = ["outcome", *(f"arms.{number}" for number in range(1, len(study.arms) + 1))]
    keys = (f"{owner}.{outcome_of(study).effect_key}" for owner in owners)
    return [key for key in keys if outcome_of(study).stated and typed(study, key)]


def _shares(study: Study, values: Values) -> dict[str, float]:
    """The other types keep their proportions, and all still sum to 1."""
    shares = {f"model.types.{n}.share": kind.share for n, kind in enumerate(study.model.types, 1)}
    given = {key: values[key] for key in shares if key in values}
    if not given:
        return {}
    rest, left = sum(shares[key] for key in shares if key not in given), 1 - sum(given.values())
    if not rest:
        return {key: share / (1 - left) for key, share in given.items()}
    if left <= 0:
        refuse(study, "model.types", "would have no room for the other types.")
    return {key: share * left / rest for key, share in shares.items() if key not in given}


def _effects(study: Study, values: Values) -> dict[str, float]:
    """The target difference is held when the controls' figure moves, or a range for that would
    mostly be a second range for the difference. And it is stated for the assumed attendance, so
    another changes it as it does the dose."""
    outcome, moved = outcome_of(study), {}
    if not isinstance(outcome, StatedOutcome):
        return {}
    others = {f"outcome.{name}" for name in outcome.key_names if name != outcome.effect_key}
    others &= values.keys()
    attendance = {key: value for key, value in values.items() if name_of(key) == "attendance"}
    for key in effect_keys(study) if others or attendance else ():
        figure = values.get(key, typed(study, key)[0])
        design = expand(study).designs.with_figure(outcome.effect_key, figure)
        difference = outcome.difference(design)
        if attendance:
            difference = difference * _dose_factor(study, with_values(study, attendance), key)
        for other in others:
            design = design.with_figure(name_of(other), values[other])
        design = outcome.with_difference(design, difference)
        if not np.allclose(outcome.difference(design), difference):
            refuse(study, key, "would leave no room for the difference.")
        if not np.isclose(found := design.figure(outcome.effect_key)[0], figure, 1e-9, 0):
            moved[key] = float(f"{found:.6g}")
    return moved


def _dose_factor(study: Study, changed: Study, key: str) -> float:
    """For the service that an effect's key is about, at full service."""
    arm = int(key.split(".")[1]) if key.startswith("arms.") else 0
    before, after = (expand(s.arm_alone(arm) if arm else s).designs for s in (study, changed))
    if not before.rules.has_sessions:
        return 1.0
    assumed, now = (Doses(each.at_full_service()).as_run[0, 0] for each in (before, after))
    return float(1 + before.rules.share_of_effect * (now / assumed - 1))
