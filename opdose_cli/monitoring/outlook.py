"""A projection and its remedies, as rows and as findings. `names` are those of the plan's arms."""

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.worker_power import fewest_workers
from opdose_cli.findings import Finding
from opdose_cli.findings.monitoring import (
    Addition,
    Advice,
    ArmPower,
    Outlook,
    ServiceAsRun,
    Shortfall,
    StaffAtWork,
    WorkersAtEnd,
)
from opdose_cli.findings.sessions import SessionsNotice
from opdose_cli.monitoring.projected_trial import ProjectedTrial
from opdose_cli.monitoring.projection import Projection
from opdose_cli.monitoring.remedies import Remedies, Remedy, cost_of, remedies_for
from opdose_cli.monitoring.rows import Row
from opdose_cli.monitoring.spread import Spread
from opdose_cli.study.batch import Mask


def outlook_of(projection: Projection, names: list[str]) -> tuple[list[Row], list[Finding]]:
    plan, design = projection.simulator.plan, projection.trial.design()
    outlook, target = _outlook(projection, names), projection.simulator.study.test.target_power
    rows = [
        Row("final_participants", design.participants[0], planned=plan.participants[0]),
        Row("final_duration", design.duration[0], planned=plan.duration[0]),
    ]
    rows += [
        Row("final_workers", own.workers, planned=own.planned, arm=own.arm)
        for own in outlook.workers
    ]
    for own in outlook.powers:
        status = "reaches target" if own.power >= target else "under target"
        low, high = own.ends
        rows.append(Row("power", own.power, low, high, own.planned, status=status, arm=own.arm))
        if outlook.closes is not None:
            rows.append(Row("power_if_closed", own.if_closed, arm=own.arm))
    if not (short := [own for own in outlook.powers if own.power < target]):
        rows += [Row("servers_to_add", 0, status="none needed", arm=name) for name in names]
        return [*rows, Row("people_to_add", 0, status="none needed")], [outlook]
    remedies = remedies_for(projection)
    untried = _staff_may_do_more(projection.trial)
    limit = [SessionsNotice(about="staff may do more")] if untried.any() else []
    advice = _advice(projection, remedies, names, all(own.ends[1] >= target for own in short))
    return rows + _remedy_rows(remedies, names, target, untried), [
        outlook,
        advice,
        *limit,
    ]


def _staff_may_do_more(trial: ProjectedTrial) -> Mask:
    """The arms whose dose is short for a cause unknown, which staff are not taken to mend."""
    return np.broadcast_to(~np.isnan(trial.dose), len(trial.plan))


def _outlook(projection: Projection, names: list[str]) -> Outlook:
    trial, simulator = projection.trial, projection.simulator
    plan, (low, high) = simulator.plan, projection.interval()
    power, planned = projection.power(), simulator.power(plan, Spread())
    closes = max(plan.enrollment_span[0] + 1, trial.now)
    late = trial.design().enrollment_span[0] > closes + simulator.window
    if_closed = projection.power(closes=closes) if late else np.full(len(plan), np.nan)
    present = projection.present_stretches
    return Outlook(
        powers=[
            ArmPower(
                arm=name,
                power=power[arm],
                ends=(low[arm], high[arm]),
                planned=planned[arm],
                if_closed=if_closed[arm],
            )
            for arm, name in enumerate(names)
        ],
        staff=[
            StaffAtWork(
                arm=names[arm],
                servers=trial.servers[arm, -1],
                planned=plan.servers[arm],
                since=stretch.periods.start + 1,
            )
            for arm, stretch in present
        ],
        workers=_workers(projection, names),
        earlier_staffing=len(projection.stretches) > len(present),
        service=[
            ServiceAsRun(arm=name, key=key, value=value)
            for key in ("attendance", "places", "dose")
            for name, value in zip(names, getattr(trial, key) + np.zeros(len(plan)), strict=True)
            if not np.isnan(value)
        ],
        speed=trial.speed,
        lapsing=trial.lapsing,
        recovering=trial.recovering,
        dropout=trial.dropout,
        other_rate=bool(projection.spread.shift),
        variance=projection.spread.scale,
        cautious=projection.cautious,
        closes=closes if late else None,
    )


def _workers(projection: Projection, names: list[str]) -> list[WorkersAtEnd]:
    trial = projection.trial
    if not trial.caseloads:
        return []
    needed = (
        0 if trial.plan.clustered else fewest_workers(float(trial.plan.level[0]), trial.plan.sides)
    )
    workers = np.where(np.isinf(trial.plan.servers), np.nan, trial.plan.workers)
    return [
        WorkersAtEnd(arm=name, workers=len(own), planned=planned, needed=needed)
        for name, own, planned in zip(names, trial.final_caseloads(), workers, strict=True)
        if len(own)
    ]


def _advice(projection: Projection, remedies: Remedies, names: list[str], chance: bool) -> Advice:
    trial, target = projection.trial, projection.simulator.study.test.target_power
    staff, people = remedies.staff, remedies.people

    def addition(remedy: Remedy) -> Addition:
        longer = trial.design(people=remedy.people).duration[0] - trial.design().duration[0]
        return Addition(
            servers={name: n for name, n in zip(names, remedy.servers, strict=True) if n},
            people=remedy.people,
            longer=max(round(longer), 0),
            cost=cost_of(projection, remedy),
        )

    with_people, weakest = None, people.power.argmin()
    if remedies.most_people and (power := people.power[weakest]) < target:
        with_people = Shortfall(arm=names[weakest], most=remedies.most_people, power=power)
    too_few = []
    if trial.caseloads and not trial.plan.clustered:
        each = zip(names, trial.final_caseloads(), projection.power_with_any_number(), strict=True)
        too_few = [
            Shortfall(arm=name, most=len(own), power=power)
            for name, own, power in each
            if len(own) and power < target
        ]
    tried = remedies.most_servers * ~_staff_may_do_more(trial)
    ways = (staff, people, remedies.both)
    return Advice(
        ways=[addition(way) for way in ways if way and way.power.min() >= target],
        starts=trial.now + trial.lead_time + 1,
        with_staff=[
            Shortfall(arm=name, most=most, power=power)
            for name, most, power in zip(names, tried, staff.power, strict=True)
            if most and power < target
        ],
        with_people=with_people,
        too_few_workers=too_few,
        late_for_workers=bool(
            trial.caseloads and np.any((tried > 0) & (staff.servers == 0) & (staff.power < target))
        ),
        may_be_chance=chance,
    )


def _remedy_rows(remedies: Remedies, names: list[str], target: float, untried: Mask) -> list[Row]:
    def row(quantity: str, added: float, power: float, arm: str = "") -> Row:
        if power < target:
            return Row(quantity, status=f"at best {words.percent(power)}", arm=arm)
        status = f"gives {words.percent(power)}" if added else "none needed"
        return Row(quantity, added, status=status, arm=arm)

    staff, people = remedies.staff, remedies.people
    by_arm = zip(staff.servers, staff.power, names, strict=True)
    rows = [row("servers_to_add", added, power, name) for added, power, name in by_arm]
    for arm in np.flatnonzero(untried & (staff.power < target)):
        rows[arm] = Row("servers_to_add", status="not projected", arm=names[arm])
    rows.append(row("people_to_add", people.people, people.power.min()))
    if both := remedies.both:
        for name, added, power in zip(names, both.servers, both.power, strict=True):
            status = f"both give {words.percent(power)}"
            rows.append(Row("servers_with_people", added, status=status, arm=name))
        status = f"both give {words.percent(both.power.min())}"
        rows.append(Row("people_with_servers", both.people, status=status))
    return rows
