"""What interim looks save, and what an early stop would show."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding, Row
from opdose_cli.findings.caveats import EarlyStopOverstates, Notice
from opdose_cli.study.designs import Designs
from opdose_cli.study.looks import Calendar, finished_by_look
from opdose_cli.study.records import Costs, Study
from opdose_cli.table import Columns

EXPECTED = ("expected_participants", "expected_duration", "expected_cost")
_NEARLY_ALL = 0.97
_OVERSTATED = 0.05
"""How much larger an early look's effect must be than the whole trial's to be worth a warning."""


def check_looks(study: Study, designs: Designs) -> None:
    if designs.has_looks and not (designs.enrollment + designs.enrollment_rate).all():
        refuse(
            study,
            "test.looks",
            "needs rolling enrollment. When everyone enters at once they finish at once, and a "
            "look saves nobody. Give design.enrollment or design.enrollment_rate.",
        )
    if designs.futility:
        from opdose_cli.simulation.looks import boundaries_of

        for look, (low, high) in enumerate(
            zip(designs.futility, boundaries_of(designs), strict=False), 1
        ):
            if low >= high:
                problem = (
                    f"is {low:g} at look {look}, at or above the z of {high:.2f} that rejects."
                )
                refuse(study, "test.futility", problem)


def expected_columns(designs: Designs, found: Columns, costs: Costs | None) -> Columns:
    """`found` is what simulated trials gave. A site costs the same whenever the trial stops."""
    if "expected_participants" not in found:
        return {}
    columns = {name: found[name] for name in EXPECTED[:2]}
    if costs:
        each = costs.server + costs.server_time * found["expected_duration"]
        treated = found["expected_treated"]
        columns["expected_cost"] = (
            np.where(each > 0, designs.servers, 0) * each
            + costs.treated * treated
            + costs.control * (found["expected_participants"] - treated)
            + costs.site * designs.all_sites
        )
    return columns


def by_look(design: Designs, found: Columns) -> Columns:
    """A row for each of one design's looks."""
    from opdose_cli.simulation.looks import boundaries_of

    calendar, count = Calendar.of(design), len(design.looks)

    def simulated(name: str) -> np.ndarray:
        return np.array([found[f"look{look}_{name}"][0] for look in range(count)])

    futility = {"futility": np.array([*design.futility, np.nan])} if design.futility else {}
    return {
        **rows.design_columns(design.repeated(count)),
        "look": np.arange(count) + 1.0,
        "time": calendar.time,
        "finished": 1.0 * sum(finished_by_look(n, design.looks) for n in design.sizes[:, 0]),
        "participants": calendar.entered.sum(0),
        "boundary": boundaries_of(design),
        **futility,
        **{
            name: simulated(name)
            for name in (
                *("effect", "effect_mcse", "stop_probability", "stop_probability_mcse"),
                *("rejection_probability", "estimate_if_rejected"),
            )
        },
    }


def look_notes(design: Designs, engine: Engine) -> list[Finding]:
    if not design.has_looks:
        return []
    looks, notes = by_look(design, engine.power(design)), list[Finding]()
    if looks["participants"][0] >= _NEARLY_ALL * design.sizes.sum():
        notes.append(Notice(about="all enter before the first look"))
    first, whole = looks["effect"][[0, -1]]
    gap = (first - whole) * np.sign(whole)
    if gap > max(_OVERSTATED * abs(whole), 2.5 * looks["effect_mcse"][0]):
        notes.append(EarlyStopOverstates(at_first_look=first, at_the_end=whole))
    return notes


def saving(trial: Designs, row: Row) -> list[Finding]:
    if not trial.has_looks:
        return []
    from opdose_cli.findings.designs import LooksSave

    return [LooksSave(row=row)]
