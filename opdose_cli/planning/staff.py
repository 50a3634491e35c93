"""With so many people, how many servers?"""

import numpy as np

from opdose_cli import words
from opdose_cli.model import fluid
from opdose_cli.planning import rows
from opdose_cli.planning.advice import meets_levels
from opdose_cli.planning.caveats import approximation_notes, sameness_notes
from opdose_cli.planning.formulas import power_of, service_of
from opdose_cli.planning.scenarios import MAX_SEARCHES, scenarios, unused_notes
from opdose_cli.search.sizing import fewest_servers
from opdose_cli.study.designs import Designs, Mask
from opdose_cli.study.records import Staffing, Study
from opdose_cli.table import Columns, Progress, Table, no_progress

_UNUSED = ("design.servers", "pilot", "rollout", "costs", "simulation", "log", "summary")
_SHOWN = ("treated", "rule", "gamma", "servers", "effect", "power", "dosage", "mean_wait")


def staff(study: Study, *, progress: Progress = no_progress) -> Table:
    """For each sample size: the square-root rule, and the fewest servers for power or service."""
    limit = MAX_SEARCHES // len(study.staffing.gamma)
    grid = scenarios(study, "staff", ("treated", "horizon"), ("servers", "gamma"), limit)
    designs = grid.designs
    columns = rows.in_chunks(designs, lambda chunk: _rules(chunk, study), progress, 128)
    each = len(columns["rule"]) // len(designs)

    by_power = columns["servers"][columns["rule"] == "power"]
    quoted = designs.but(servers=np.where(np.isnan(by_power), columns["servers"][::each], by_power))
    first = _leading_scenario(columns)
    notes = unused_notes(study, "staff", _UNUSED) + approximation_notes(quoted)
    notes += sameness_notes(study, quoted.take(slice(first, first + 1)))
    return Table(
        "staff",
        rows.with_swept(grid.swept, columns, each),
        rows.led_by(grid.swept, *_SHOWN),
        _answer(columns, grid.swept, each, study),
        tuple(notes),
    )


def has_service_levels(levels: Staffing) -> bool:
    return levels != Staffing(gamma=levels.gamma)


def meets_service_levels(designs: Designs, levels: Staffing) -> Mask:
    return meets_levels(rows.columns_of(service_of(designs)), levels)


def _rules(designs: Designs, study: Study) -> Columns:
    levels, target = study.staffing, study.test.target_power
    choices = [
        ("square-root", gamma, fluid.square_root_servers(designs.but(gamma=gamma)))
        for gamma in levels.gamma
    ]
    choices.append(
        ("power", np.nan, fewest_servers(designs, lambda d: power_of(d).power >= target))
    )
    if has_service_levels(levels):
        servers = fewest_servers(designs, lambda d: meets_service_levels(d, levels))
        choices.append(("service-level", np.nan, servers))
    unconstrained = power_of(designs.but(servers=np.inf)).power
    return rows.interleaved(
        [
            {
                "rule": rows.repeated(rule, len(designs)),
                "treated": designs.treated,
                "control": designs.control,
                "gamma": np.full(len(designs), gamma),
                "servers": servers,
                **rows.where_found(designs.but(servers=servers), _achieved),
                "power_unconstrained": unconstrained,
            }
            for rule, gamma, servers in choices
        ]
    )


def _achieved(designs: Designs) -> Columns:
    result = power_of(designs)
    return {
        **rows.method_columns(designs),
        "effect": result.effect,
        "power": result.power,
        **rows.columns_of(service_of(designs)),
        **rows.timing_columns(designs),
    }


def _leading_scenario(columns: Columns) -> int:
    """The scenario that reaches the target with the fewest servers, or else comes nearest."""
    by_power = columns["rule"] == "power"
    servers = columns["servers"][by_power]
    if np.isnan(servers).all():
        return int(columns["power_unconstrained"][by_power].argmax())
    return int(np.nanargmin(servers))


def _answer(columns: Columns, swept: Columns, each: int, study: Study) -> str:
    first = _leading_scenario(columns) * each
    servers = dict(zip(columns["rule"][first:][:each], columns["servers"][first:], strict=False))
    treated = f"{words.count(columns['treated'][first])} treated"
    treated += rows.scenario_words(swept, first // each, ("treated",))
    goal = f"{words.level(study.test.target_power)} power"
    unable = np.isnan(columns["servers"][columns["rule"] == "power"])
    if unable.all():
        text = (
            f"No number of servers reaches {goal} with {treated}: unlimited staff would "
            f"give {words.percent(columns['power_unconstrained'][first])}."
        )
        text += " The trial needs more people." if columns["effect"][first] > 0 else ""
    else:
        text = f"With {treated}, {goal} takes {words.several(servers['power'], 'server')}."
    if "service-level" in servers:
        text += f" The service levels take {words.count(servers['service-level'])}."
    if unable.any() and not unable.all():
        text += " Where the power rule is empty, no number of servers is enough."
    return text
