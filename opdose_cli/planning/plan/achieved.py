"""What a plan's trials really get, as its columns."""

import numpy as np

from opdose_cli.engines import Engine, rows
from opdose_cli.planning import looks, wedge
from opdose_cli.planning.effect import in_rollout, split_columns
from opdose_cli.search.trials import trial_cost
from opdose_cli.study.batch import divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.draws import Draws
from opdose_cli.study.records import Study
from opdose_cli.table import Columns


def achieved_columns(trials: Designs, study: Study, engine: Engine, draws: Draws) -> Columns:
    result = engine.power(trials, quickly=True)
    columns = {
        **rows.design_columns(trials),
        **engine.method_columns(trials, result),
        **rows.only(result, "effect"),
        "believed_power": result["power"],
        **rows.only(result, "power", "power_any", "replications", *rows.TEST_COLUMNS),
        **rows.level_column(trials),
    }
    if draws:
        columns |= engine.assurance(trials, draws)
    if study.costs:
        columns["cost"] = trial_cost(trials, study.costs)
    columns |= looks.expected_columns(trials, result, study.costs)
    if study.rollout:
        rollout = in_rollout(trials, study.rollout)
        columns["effect_rollout"] = engine.effect_alone(
            rollout.but(
                servers=np.where((trials.servers > 0) | (trials.arms == 1), rollout.servers, 0)
            )
        )
        columns["rollout_keeps"] = divide(columns["effect_rollout"], result["effect"], np.nan)
    columns |= split_columns(trials, result["effect"], engine) | wedge.mean_columns(trials, engine)
    return columns | engine.service(trials) | timing_of_trials(trials)


def timing_of_trials(trials: Designs) -> Columns:
    """With the sites of the whole trial, and not those of one comparison."""
    columns = rows.timing_columns(trials)
    if trials.clustered:
        columns["sites"] = trials.sites_in_all
    elif trials.sited.any():
        columns["site_size"] = trials.participants / trials.all_sites
    return columns
