"""The public functions.

Where a question may simulate, `jobs` and `scheduler` change its speed and never its numbers,
`no_limit` lifts the limit on its size, and `progress` is called with the work done and to do.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict, Unpack

from opdose_cli.errors import InputError, require_extra
from opdose_cli.methods import default_method
from opdose_cli.questions import Calibration, ask, calibration_of
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Study
from opdose_cli.table import Columns, Progress, Table


class How(TypedDict, total=False):
    jobs: int | None
    scheduler: str | None
    no_limit: bool
    progress: Progress


def effect(study: Study, **how: Unpack[How]) -> Table:
    """For each design: the four estimands, the fluid effect, the regime and the service."""
    return ask("effect", study, Running(**how))


def distribution(study: Study, **how: Unpack[How]) -> Table:
    """The stationary law of the number lapsed, over the states that carry any probability."""
    return ask("effect", study, Running(**how), "distribution")


def over_time(study: Study, **how: Unpack[How]) -> Table:
    """The caseload, the queue, the dosage and the effect as time goes by."""
    return ask("effect", study, Running(**how), "over_time")


def by_type(study: Study, **how: Unpack[How]) -> Table:
    """Each type's own effect and dosage, since a long queue does not treat them alike."""
    return ask("effect", study, Running(**how), "by_type")


def by_period(study: Study, planned: bool = False, **how: Unpack[How]) -> Table:
    """A stepped wedge's caseload, dosage and effect in each period. With `planned`, they are of the
    recommended design, and come with the staff that each period needs."""
    return ask("pilot-plan" if planned else "effect", study, Running(**how), "by_period")


def power(study: Study, **how: Unpack[How]) -> Table:
    """For each design: the effect, its standard error, and power, beside unlimited staff's."""
    return ask("power", study, Running(**how))


def by_look(study: Study, **how: Unpack[How]) -> Table:
    """For each design and look: its boundary, the effect by then, and the chance of stopping."""
    return ask("power", study, Running(**how), "by_look")


def mde(study: Study, **how: Unpack[How]) -> Table:
    """For each design: the smallest effect that it detects with the target power."""
    return ask("mde", study, Running(**how))


def threshold(study: Study, **how: Unpack[How]) -> Table:
    """For each number of staff: the critical size, the peak of power, and the sizes that do."""
    return ask("threshold", study, Running(**how))


def staff(study: Study, **how: Unpack[How]) -> Table:
    """For each sample size: the square-root rule, and the fewest staff for power or service."""
    return ask("staff", study, Running(**how))


def frontier(study: Study, **how: Unpack[How]) -> Table:
    """For each number of staff that can reach the target, the smallest trial that does."""
    return ask("pilot-plan", study, Running(**how), "frontier")


def pilot_plan(study: Study, *, simulate: bool = False, **how: Unpack[How]) -> Table:
    """Each policy's design, with the power it believes and gets, and the one to follow.

    With `simulate`, every design also goes through the simulator.
    """
    return ask("pilot-plan", study, Running(**how), "simulate" if simulate else None)


def sensitivity(study: Study, *, fixed: bool = False, **how: Unpack[How]) -> Table:
    """For each end of each figure's range: the recommended design's power, and the design that
    would then be recommended. With `fixed`, the power is that of the study's own design."""
    return ask("sensitivity", study, Running(**how), "fixed" if fixed else None)


def simulate(
    study: Study,
    *,
    on_trials: Callable[[Columns], None] | None = None,
    on_log: Callable[[Columns], None] | None = None,
    on_people: Callable[[Columns], None] | None = None,
    **how: Unpack[How],
) -> Table:
    """Simulate whole trials of each design, person by person.

    `on_trials` is given each block of single trials, in order; `on_log` the first trial's
    person-by-period log. With sessions that is their list, and `on_people` is given the people.
    With only a caseload or a duration, the log is the people.
    """
    sinks: dict[str, Any] = {"on_trials": on_trials, "on_log": on_log, "on_people": on_people}
    return ask("simulate", study, Running(**how), **sinks)


def report(
    study: Study,
    path: str | os.PathLike[str],
    *,
    fixed: bool = False,
    simulate: bool = False,
    **how: Unpack[How],
) -> Table:
    """Write the plan up as a web page (.html) or a Word file (.docx), whole or not at all. Gives
    the plan. With `fixed`, it is of the study's own design, with no search."""
    from opdose_cli.output.files import check_targets, write_whole
    from opdose_cli.publishing import published

    if (target := Path(path)).suffix.lower() not in (".html", ".htm", ".docx"):
        raise InputError(f"{target}: a report needs a file name such as plan.html or plan.docx.")
    check_targets([target], study.log.files if study.log else ())
    found = published(study, Running(**how), target, fixed, simulate)
    write_whole(target, [found.content])
    return found.plan


@dataclass(frozen=True)
class Inspection:
    table: Table
    """A row for each of the log's columns; `success` is false if it cannot be read."""
    study: Study
    """With the proposed log section, for `calibrate` and `analyze`."""
    doubts: tuple[str, ...]
    """What the file does not show. A choice that is left open must be settled by an override."""


def inspect(log: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Inspection:
    """What a data file holds, and a log section that reads it. `overrides` fixes keys, as in
    `{"log.state": "Doses"}`."""
    require_extra("data", "Reading a log", "pandas")
    from opdose_cli.config.load import from_mapping, study_of_log
    from opdose_cli.logs.inspection import inspect_log

    found = inspect_log(study_of_log(os.fspath(log), from_mapping(overrides)))
    return Inspection(found.table, found.study, found.doubts)


def calibrate(study: Study) -> Calibration:
    """Fit the model to the study's log or summary. Gives the table, and the fitted study."""
    return calibration_of(study)


def analyze(study: Study, *, over_time: bool = False, by_worker: bool = False) -> Table:
    """A trial's result and operational dosage from its log; or its course, period by period; or
    each worker's caseload and dosage."""
    if over_time and by_worker:
        raise InputError("--over-time and --by-worker each give a table. Pick one.")
    view = "over_time" if over_time else "by_worker" if by_worker else None
    return ask("analyze", study, Running(), view)


def monitor(study: Study, *, look: int | None = None, **how: Unpack[How]) -> Table:
    """A running trial's log against its plan, blind; `success` is false if it is off plan.

    With `look`, the arms are compared, against that look's boundary.
    """
    return ask("monitor", study, Running(**how), look=look)


def save_study(study: Study, path: str | os.PathLike[str], comments: Iterable[str] = ()) -> None:
    """Write a study as a commented parameter file, whole or not at all."""
    from opdose_cli.config.export import to_config, without_defaults
    from opdose_cli.output.files import write_whole
    from opdose_cli.output.parameter_file import parameter_file

    config = to_config(study, Path(path).parent)
    if study.test.method == default_method(study):  # Then it follows later changes to the file.
        del config["test"]["method"]
    write_whole(Path(path), [parameter_file(without_defaults(config), comments).encode()])
