"""With so many people, how many servers?"""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.findings.caveats import InArm
from opdose_cli.findings.designs import StaffNeeded
from opdose_cli.model import fluid
from opdose_cli.planning import wedge
from opdose_cli.planning.caveats.feasibility import dropout_notes, feasibility_notes, wait_notes
from opdose_cli.planning.caveats.sameness import sameness_notes
from opdose_cli.planning.caveats.unused import unused_notes
from opdose_cli.planning.caveats.validity import false_positive_notes
from opdose_cli.planning.caveats.workers import part_time_notes
from opdose_cli.planning.plan.full_protocol import fewest_staff
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios
from opdose_cli.planning.sites import too_few_sites
from opdose_cli.search.sizing import fewest_servers, servers_for_power, workers_rule
from opdose_cli.search.trials import each_arm
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Staffing, Study
from opdose_cli.study.timetable import Limits
from opdose_cli.table import Columns, Result

_UNUSED = ("design.servers", "pilot", "rollout", "costs", "simulation", "log")
_SHOWN = (
    "treated",
    "rule",
    "gamma",
    "servers",
    "servers_per_site",
    "effect",
    "power",
    "power_mcse",
    "dosage",
    "wait_for_place",
    "mean_wait",
)


def staff(study: Study, engine: Engine) -> Result:
    """For each sample size: the square-root rule, and the fewest servers for power or service."""
    limit = MAX_SEARCHES // len(study.staffing.gamma)
    grid = scenarios(engine, "staff", ("treated", "horizon"), ("servers", "gamma"), limit)
    first_trial = grid.designs.trial_of(0)
    staffed = grid.designs.servers > 0  # An arm that is stated to have no staff has none to find.
    staffed |= not staffed.any()
    designs = grid.designs.but(servers=staffed).apart()
    designs = designs.take(designs.over_arms(np.any, staffed))
    columns = engine.in_chunks(designs, lambda chunk: _rules(chunk, study, engine), searches=0.5)
    each, kept = len(columns["rule"]) // len(designs), designs.servers > 0
    columns = {name: values[np.repeat(kept, each)] for name, values in columns.items()}
    grid, designs = grid.take(staffed), designs.take(kept)

    by_power = columns["servers"][columns["rule"] == "power"]
    quoted = designs.but(servers=np.where(np.isnan(by_power), columns["servers"][::each], by_power))
    first = _leading_scenario(columns)
    notes = unused_notes(study, "staff", _UNUSED) + engine.notes(quoted)
    notes += sameness_notes(quoted.row(first), engine)
    notes += false_positive_notes(study, columns)
    rules = {columns["rule"][n]: rows.row(columns, n) for n in first * each + np.arange(each)}
    if not np.isnan(by_power[first]):
        design = quoted.row(first)
        notes += feasibility_notes(design, rules["power"], engine) + dropout_notes(design, engine)
        notes += wait_notes(design, engine)
        row = {name: np.array([value]) for name, value in rules["power"].items()}
        notes += wedge.estimate_notes(design, row, engine)
        for note in part_time_notes(design, rules["power"], engine):
            notes.append(InArm(arm=grid.swept["arm"][first], finding=note) if study.arms else note)
    notes += too_few_sites(first_trial, engine)
    scenario, without = rows.row(grid.swept, first), np.isnan(by_power).sum()
    answer = StaffNeeded(rules=rules, scenario=scenario, without=without)
    shown = [name for name in _SHOWN if name != "gamma" or "square-root" in rules]
    return Result(
        rows.with_swept(grid.swept, columns, each),
        rows.led_by(grid.swept, *rows.present(columns, *shown)),
        [answer],
        notes,
    )


def has_service_levels(levels: Staffing) -> bool:
    return levels != Staffing(gamma=levels.gamma, step=levels.step)


def _rules(designs: Designs, study: Study, engine: Engine) -> Columns:
    """An arm with no staff is there only for its part in Holm's later steps."""
    levels, target = study.staffing, study.test.target_power
    staffed = designs.servers > 0
    targets = np.where(staffed[: designs.arms], target, np.nan)
    policy, unlimited = engine.service_kind.policy, np.full(len(designs), np.inf)
    unconstrained = engine.power_alone(designs.but(servers=np.where(staffed, np.inf, 0)))
    if policy == "unlimited-staff":
        choices = [(policy, np.nan, unlimited)]
        fewest = np.where(unconstrained >= target, unlimited, np.nan)
    else:
        choices = _keeping_up(designs, engine)
        fewest = engine.solve(designs, targets, each_arm(servers_for_power), "staffing").servers
    choices.append(("power", np.nan, fewest))
    if has_service_levels(levels):
        servers = fewest_servers(designs, lambda d: rows.meets_levels(engine.service(d), levels))
        choices.append(("service-level", np.nan, servers))
    return rows.interleaved(
        [
            {
                "rule": rows.repeated(rule, len(designs)),
                "treated": designs.treated,
                "control": designs.control,
                "gamma": np.full(len(designs), gamma),
                "servers": servers,
                **rows.where_found(
                    designs.but(servers=servers * staffed), lambda d: _achieved(d, engine)
                ),
                "power_unconstrained": unconstrained,
            }
            for rule, gamma, servers in choices
        ]
    )


def _keeping_up(designs: Designs, engine: Engine) -> list[tuple[str, float, Array]]:
    """The service's own rule, with each safety factor that it is to have."""
    if engine.service_kind.policy == "enough-workers":
        return [("enough-workers", np.nan, workers_rule(designs)[0])]
    if designs.has_places:
        return [("full-protocol", np.nan, fewest_staff(designs, Limits(), engine))]
    return [
        ("square-root", gamma, fluid.square_root_servers(designs.but(gamma=gamma)))
        for gamma in engine.study.staffing.gamma
    ]


def _achieved(designs: Designs, engine: Engine) -> Columns:
    found = engine.power(designs)
    return {
        **engine.method_columns(designs, found),
        **rows.only(found, "effect", "power", *rows.TEST_COLUMNS),
        **wedge.mean_columns(designs, engine),
        **engine.service(designs),
        **rows.timing_columns(designs),
    }


def _leading_scenario(columns: Columns) -> int:
    """The scenario that reaches the target with the fewest servers, or else comes nearest."""
    by_power = columns["rule"] == "power"
    servers = columns["servers"][by_power]
    if np.isnan(servers).all():
        return int(columns["power_unconstrained"][by_power].argmax())
    return int(np.nanargmin(servers))
