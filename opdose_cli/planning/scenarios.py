"""The designs that a question is asked of, and what the study must give for it."""

from collections.abc import Collection

from opdose_cli.errors import InputError
from opdose_cli.study.grid import Grid, axes, expand, grid_size
from opdose_cli.study.records import Study
from opdose_cli.words import listing

MAX_ROWS = 2_000_000
MAX_SEARCHES = 100_000


def scenarios(
    study: Study,
    command: str,
    needs: Collection[str],
    without: Collection[str] = (),
    limit: int = MAX_ROWS,
) -> Grid:
    """The study's grid, less the keys in `without`, once the design keys it `needs` are there."""
    if study.simulation.behavior != "learned" or command != "simulate":
        _require_rates(study)
    for name in needs:
        if getattr(study.design, name) is None:
            raise InputError(
                f"{study.place('design')}: design.{name} is missing, and {command} needs it. "
                f"Add it under design, or pass --{name}."
            )
    if (size := grid_size(study, without)) > limit:
        swept = {key: values for key, values in axes(study, without).items() if len(values) > 1}
        shape = " by ".join(f"{len(values):,} {key}" for key, values in swept.items())
        raise InputError(
            f"{study.place('design')}: the grid has {size:,} combinations ({shape}), and {command} "
            f"takes at most {limit:,}. Take larger steps, or run it in parts."
        )
    return expand(study, without)


def _require_rates(study: Study) -> None:
    model = study.model
    missing = []
    for name in ("lapse", "recovery", "success"):
        lacking = [n for n, kind in enumerate(model.types, 1) if getattr(kind, name) is None]
        if getattr(model, name) is None and len(lacking) == len(model.types):
            missing.append(f"model.{name}")
        elif getattr(model, name) is None and lacking:
            missing.append(f"model.types.{lacking[0]}.{name}")
    if model.clock == "continuous" and model.service_rate is None:
        missing.append("model.service_rate")
    if missing:
        hint = (
            "Run 'opdose calibrate' with --save to fit the rates, and use the file it writes."
            if study.log or study.summary
            else "'opdose init' shows a complete study."
        )
        if missing == ["model.success"]:
            hint = (
                "Give the chance that a contact works. calibrate leaves it out when the evidence "
                "cannot identify it, or cannot tell it from zero."
            )
        verb = "is" if len(missing) == 1 else "are"
        raise InputError(f"{study.place(missing[0])}: {listing(missing)} {verb} missing. {hint}")


def unused_notes(study: Study, command: str, unused: Collection[str]) -> list[str]:
    """A note for each option that sets one of these keys or sections, which cannot matter."""
    notes = [
        f"{key} ({place}) has no bearing on {command}, and was not used."
        for key, place in study.places.items()
        if place.startswith("--") and "." in key and (key in unused or key.split(".")[0] in unused)
    ]
    if study.simulation.behavior == "learned" and command not in ("simulate", "analyze"):
        notes.append(f"{command} uses the model section. Only simulate uses learned behavior.")
    return notes
