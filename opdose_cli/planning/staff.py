"""With so many people, how many servers?"""

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine, rows
from opdose_cli.model import fluid
from opdose_cli.planning.advice import meets_levels
from opdose_cli.planning.caveats.feasibility import dropout_notes, feasibility_notes
from opdose_cli.planning.caveats.validity import false_positive_notes, sameness_notes
from opdose_cli.planning.scenarios.grid import MAX_SEARCHES, scenarios, unused_notes
from opdose_cli.planning.sites import too_few_sites
from opdose_cli.search.sizing import fewest_servers, servers_for_power
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Staffing, Study
from opdose_cli.table import Columns, Table

_UNUSED = ("design.servers", "pilot", "rollout", "costs", "simulation", "log")
_DILUTED = 0.8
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
    "mean_wait",
)


def staff(study: Study, engine: Engine) -> Table:
    """For each sample size: the square-root rule, and the fewest servers for power or service."""
    limit = MAX_SEARCHES // len(study.staffing.gamma)
    grid = scenarios(engine, "staff", ("treated", "horizon"), ("servers", "gamma"), limit)
    if study.arms and 0 < (staffed := grid.designs.servers > 0).sum() < len(staffed):
        grid = grid.take(staffed)  # An arm that is stated to have no staff has none to find.
    designs = grid.designs
    columns = engine.in_chunks(designs, lambda chunk: _rules(chunk, study, engine), searches=0.5)
    each = len(columns["rule"]) // len(designs)

    by_power = columns["servers"][columns["rule"] == "power"]
    quoted = designs.but(servers=np.where(np.isnan(by_power), columns["servers"][::each], by_power))
    first = _leading_scenario(columns)
    notes = unused_notes(study, "staff", _UNUSED) + engine.notes(quoted)
    notes += sameness_notes(study, quoted.take(slice(first, first + 1)))
    notes += false_positive_notes(study, columns)
    if not np.isnan(by_power[first]):
        row = {name: values[columns["rule"] == "power"][first] for name, values in columns.items()}
        design = quoted.take(slice(first, first + 1))
        notes += feasibility_notes(design, row, engine) + dropout_notes(design, engine)
    notes += filter(None, [too_few_sites(designs.take(slice(1)), engine)])
    return Table(
        "staff",
        rows.with_swept(grid.swept, columns, each),
        rows.led_by(grid.swept, *rows.present(columns, *_SHOWN)),
        _answer(columns, grid.swept, each, study),
        tuple(notes),
    )


def has_service_levels(levels: Staffing) -> bool:
    return levels != Staffing(gamma=levels.gamma, step=levels.step)


def _rules(designs: Designs, study: Study, engine: Engine) -> Columns:
    levels, target = study.staffing, study.test.target_power
    choices = [
        ("square-root", gamma, fluid.square_root_servers(designs.but(gamma=gamma)))
        for gamma in levels.gamma
    ]
    choices.append(
        ("power", np.nan, engine.solve(designs, target, servers_for_power, "staffing").servers)
    )
    if has_service_levels(levels):
        servers = fewest_servers(designs, lambda d: meets_levels(engine.service(d), levels))
        choices.append(("service-level", np.nan, servers))
    unconstrained = engine.power_alone(designs.but(servers=np.inf))
    return rows.interleaved(
        [
            {
                "rule": rows.repeated(rule, len(designs)),
                "treated": designs.treated,
                "control": designs.control,
                "gamma": np.full(len(designs), gamma),
                "servers": servers,
                **rows.where_found(designs.but(servers=servers), lambda d: _achieved(d, engine)),
                "power_unconstrained": unconstrained,
            }
            for rule, gamma, servers in choices
        ]
    )


def _achieved(designs: Designs, engine: Engine) -> Columns:
    return {
        **rows.method_columns(designs),
        **rows.only(engine.power(designs), "effect", "power", *rows.TEST_COLUMNS),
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


def _dilution(row: dict[str, float], servers: dict[str, float]) -> str:
    if row["delivered"] >= _DILUTED and row["dosage"] >= _DILUTED:
        return ""
    return (
        f" That tests a diluted service: the dosage is {row['dosage']:.0%}, for "
        f"{row['delivered']:.0%} "
        f"of the full effect. To test the service in full, the square-root rule takes "
        f"{words.count(servers['square-root'])}."
    )


def _answer(columns: Columns, swept: Columns, each: int, study: Study) -> str:
    first = _leading_scenario(columns) * each
    servers = dict(zip(columns["rule"][first:][:each], columns["servers"][first:], strict=False))
    treated = f"{words.count(columns['treated'][first])} treated"
    treated += rows.scenario_words(swept, first // each, ("treated",))
    goal = f"{words.level(study.test.target_power)} power"
    unable = np.isnan(columns["servers"][columns["rule"] == "power"])
    if unable.all() and columns["power_unconstrained"][first] >= study.test.target_power:
        text = (
            f"With {treated}, power levels off too near the target for fresh simulated trials to "
            f"confirm {goal} with any number of servers. The trial needs a few more people."
        )
    elif unable.all():
        text = (
            f"No number of servers reaches {goal} with {treated}: unlimited staff would "
            f"give {words.percent(columns['power_unconstrained'][first])}."
        )
        text += " The trial needs more people." if columns["effect"][first] != 0 else ""
    else:
        text = f"With {treated}, {goal} takes {words.several(servers['power'], 'server')}."
        text += _dilution(
            {name: v[columns["rule"] == "power"][first // each] for name, v in columns.items()},
            servers,
        )
    if "service-level" in servers:
        text += f" The service levels take {words.count(servers['service-level'])}."
    if unable.any() and not unable.all():
        text += " Where the power rule is empty, no number of servers is enough."
    return text
