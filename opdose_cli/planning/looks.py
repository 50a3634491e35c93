"""What interim looks save, and what an early stop would show."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding, Row
from opdose_cli.findings.caveats import EarlyStopOverstates, Notice, in_arm
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Costs, Study
from opdose_cli.table import Columns

EXPECTED = ("expected_participants", "expected_duration", "expected_cost")
_SIMULATED = (
    *("effect", "effect_mcse", "stop_probability", "stop_probability_mcse"),
    *("rejection_probability", "estimate_if_rejected"),
)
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


def expected_columns(trials: Designs, found: Columns, costs: Costs | None) -> Columns:
    """Each is the whole trial's. `found` is what simulated trials gave. An arm's staff are paid
    until it stops, and a site costs the same whenever that is."""
    if "expected_participants" not in found:
        return {}
    columns = {name: found[name] for name in EXPECTED[:2]}
    if costs:
        each, treated = (
            costs.server + costs.server_time * found["expected_staffed"],
            found["expected_treated"],
        )
        of_arm = (
            np.where(each > 0, trials.servers, 0) * each + (costs.treated - costs.control) * treated
        )
        columns["expected_cost"] = (
            trials.over_arms(np.sum, of_arm)
            + costs.control * found["expected_participants"]
            + costs.site * trials.sites_in_all
        )
    return columns


def by_look(trial: Designs, found: Columns) -> Columns:
    """A row for each look of each of one trial's arms."""
    return rows.stacked([_of_arm(arm, rows.row(found, n)) for n, arm in enumerate(trial.each())])


def _of_arm(design: Designs, found: Row) -> Columns:
    from opdose_cli.simulation.looks import boundaries_of

    calendar, count = outcome_of(design).calendar(design), len(design.looks)
    events = {"events": np.array(design.looks) * found["events"]} if "events" in found else {}
    futility = {"futility": np.array([*design.futility, np.nan])} if design.futility else {}
    return {
        **rows.design_columns(design.repeated(count)),
        "look": np.arange(count) + 1.0,
        "time": calendar.time,
        "finished": calendar.finished,
        **events,
        "participants": calendar.entered.sum(0),
        "boundary": boundaries_of(design),
        **futility,
        **{name: np.array([found[f"look{n}_{name}"] for n in range(count)]) for name in _SIMULATED},
    }


def look_notes(trial: Designs, engine: Engine) -> list[Finding]:
    if not trial.has_looks:
        return []
    found, notes = engine.power(trial), list[Finding]()
    arms = [_of_arm(arm, rows.row(found, n)) for n, arm in enumerate(trial.each())]
    if arms[0]["participants"][0] >= _NEARLY_ALL * trial.sizes[:, 0].sum():
        notes.append(Notice(about="all enter before the first look"))
    for number, looks in enumerate(arms):
        first, whole = looks["effect"][[0, -1]]
        gap = (first - whole) * np.sign(whole)
        if gap > max(_OVERSTATED * abs(whole), 2.5 * looks["effect_mcse"][0]):
            note = EarlyStopOverstates(at_first_look=first, at_the_end=whole)
            notes += in_arm(engine.study, number, [note])
    return notes


def saving(trial: Designs, row: Row) -> list[Finding]:
    if not trial.has_looks:
        return []
    from opdose_cli.findings.designs import LooksSave

    return [LooksSave(row=row)]
