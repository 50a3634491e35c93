"""What a study's model section holds fixed in a fit."""

import numpy as np

from opdose_cli.calibration.fit import mixture as m
from opdose_cli.calibration.fit.em import Rates
from opdose_cli.errors import InputError, refuse
from opdose_cli.grid import axes
from opdose_cli.study.records import Study


def fixed_rates(study: Study, types: int) -> Rates:
    model = study.model
    require_single_values(study)

    def held(name: str) -> list[float]:
        owners = model.types or [model] * types
        values = [
            (getattr(owner, name) or getattr(model, name) or (np.nan,))[0] for owner in owners
        ]
        if any(value > 1 for value in values):
            raise InputError(
                f"{study.place(f'model.{name}')}: with a log, {name} is a probability per period."
            )
        return values

    shares = np.array([kind.share for kind in model.types] or [np.nan] * types)
    keys = ("starts_lapsed", "lapse", "recovery", "success", "disengagement")
    rows = (shares / shares.sum(), *map(held, keys))
    return Rates(*np.array(rows)[:, None])


def require_single_values(study: Study) -> None:
    for key, values in axes(Study(model=study.model), ("gamma",)).items():
        if len(values) > 1:
            raise InputError(
                f"{study.place(f'model.{key}')}: {key} has {len(values):,} values, but a fit can "
                "hold only one fixed. Sweep it afterwards, in the saved file."
            )
    require_one_service(study, "a fit can hold only one. Sweep it afterwards, in the saved file.")


def require_one_service(study: Study, reason: str) -> None:
    for name, values in axes(Study(service=study.service), ("gamma",)).items():
        if len(values) > 1:
            key = name.replace("automated_", "automated.").replace("check_in_", "check_ins.")
            refuse(study, f"service.{key}", f"has {len(values):,} values, but {reason}")


def type_counts(study: Study, people: int) -> range:
    if study.model.types:
        return range(len(study.model.types), len(study.model.types) + 1)
    alike = study.model.between_sd == (0,) or (study.model.lapse and study.model.recovery)
    return range(1, 2 if alike else min(m.MOST_TYPES, max(people // 4, 1)) + 1)
