"""Assembling columns: what describes a design, and ways to put blocks of rows together."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from opdose_cli.columns import ADDED_LATER
from opdose_cli.findings import Row
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.records import Staffing
from opdose_cli.table import Columns

OUTCOME_COLUMNS = ("control_mean", "outcome_sd", "delivered")
TEST_COLUMNS = (*OUTCOME_COLUMNS, "false_positive_rate", "bias", "events", "power_by_z")


def design_columns(designs: Designs) -> Columns:
    return {"servers": designs.servers, "treated": designs.treated, "control": designs.control}


def methods(designs: Designs, power: Columns | None = None) -> np.ndarray:
    """`power` is what an engine found, which says if it had to simulate some of the designs."""
    return (power or {}).get("method", repeated(designs.method, len(designs)))


def level_column(designs: Designs) -> Columns:
    return {"comparison_alpha": designs.level} if designs.arms > 1 else {}


def if_timed(designs: Designs, values: np.ndarray) -> np.ndarray:
    """Empty for a study that gives no horizon."""
    return values if designs.has_horizon else blank(values, len(designs))


def timing_columns(designs: Designs) -> Columns:
    return {
        "peak_caseload": designs.peak_caseload,
        "duration": if_timed(designs, designs.duration),
        "server_time": if_timed(designs, designs.servers * designs.duration),
    } | site_columns(designs)


def site_columns(designs: Designs) -> Columns:
    if not designs.sited.any():
        return {}
    columns = {"sites": designs.all_sites, "site_size": designs.sizes.sum(0) / designs.all_sites}
    if designs.clustered and not np.isnan(designs.sites).any():
        columns["treated_sites"] = designs.site_counts[TREATED]
    if any(rules.queue == "site" for rules in designs.rule_sets):
        columns["servers_per_site"] = designs.servers / designs.site_counts[TREATED]
    return columns


def repeated(text: str | None, size: int) -> np.ndarray:
    return np.broadcast_to(np.array(text, object), size)


def stacked(blocks: list[Columns]) -> Columns:
    """One block after another. One may lack some of the columns of the fullest. The blocks are
    emptied on the way, to spare memory."""
    fullest = max(blocks, key=len)
    for block in blocks:
        size = len(next(iter(block.values()), ()))
        block |= {name: blank(fullest[name], size) for name in fullest.keys() - block.keys()}
    return {name: np.concatenate([b.pop(name) for b in blocks]) for name in list(fullest)}


def where_found(designs: Designs, compute: Callable[[Designs], Columns]) -> Columns:
    """Columns for the designs that a search found, with empty cells for the others. An arm for
    which no number of staff was found stays in its trial, with none."""
    found, wanted = designs.found, designs.over_arms(np.any, designs.found)
    if wanted.any():
        some = designs.take(wanted)
        columns = compute(some.but(servers=np.where(some.found, some.servers, 0)))
    else:  # Only for the columns' names.
        trial = designs.trial_of(0)
        few = 2 * trial.size_step
        columns = compute(trial.but(servers=0, treated=few, control=few))
    filled = {name: blank(values, len(designs)) for name, values in columns.items()}
    for name, values in columns.items():
        filled[name][found] = values[np.flatnonzero(found[wanted])]
    if "method" in filled:  # It is the study's, whether or not a design was found.
        filled["method"][~found] = designs.method
    return filled


def interleaved(blocks: Sequence[Columns], run: int = 1) -> Columns:
    """The first `run` rows of every block, then the next, and so on. A block may lack a column."""
    samples = {name: values for block in blocks for name, values in block.items()}
    return {
        name: np.hstack(
            [block.get(name, blank(like, len(like))).reshape(-1, run) for block in blocks]
        ).ravel()
        for name, like in samples.items()
    }


def with_swept(swept: Columns, columns: Columns, rows_each: int | np.ndarray = 1) -> Columns:
    """The columns in their order, led by the swept keys that are not among them already."""
    extra = {
        key: np.repeat(values, rows_each) for key, values in swept.items() if key not in columns
    }
    return extra | {name: columns[name] for name in sorted(columns, key=_how_late)}


def _how_late(name: str) -> int:
    plain = name.removeprefix("predicted_").removesuffix("_mcse")
    return ADDED_LATER.get(name, ADDED_LATER.get(plain, 0))


def ending_with(columns: Columns, last: Collection[str]) -> Columns:
    return {name: columns[name] for name in sorted(columns, key=last.__contains__)}


def led_by(swept: Columns, *names: str) -> tuple[str, ...]:
    """The names of the columns to show, after those of any other swept keys."""
    return (*(key for key in swept if key not in names), *names)


def only(columns: Columns, *names: str) -> Columns:
    """Those of the named columns that are there, each with its Monte Carlo error if it has one."""
    return {key: columns[key] for name in names for key in (name, f"{name}_mcse") if key in columns}


def present(columns: Columns, *names: str) -> tuple[str, ...]:
    return tuple(name for name in names if name in columns)


def blank(like: np.ndarray, size: int) -> np.ndarray:
    return np.full(size, None if like.dtype == object else np.nan, like.dtype)


def row(columns: Columns, index: int | np.integer) -> Row:
    return {name: values[index] for name, values in columns.items()}


def meets_levels(service: Columns, levels: Staffing) -> np.ndarray:
    waits = [service[name] for name in present(service, "mean_wait", "wait_for_place")]
    return (
        (np.fmax.reduce([0 * service["dosage"], *waits]) <= (levels.max_wait or np.inf))
        & (service.get("delay_probability", 0) <= (levels.max_delay_probability or 1))
        & (service["dosage"] >= (levels.min_dosage or 0))
    )
