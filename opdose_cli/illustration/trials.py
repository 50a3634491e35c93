"""What simulated trials show: how their estimates spread, and how they end at each look."""

import numpy as np

from opdose_cli import words
from opdose_cli.illustration import labels
from opdose_cli.pictures import Histogram, Looks, Row, Simulations, Spread
from opdose_cli.study.batch import Array
from opdose_cli.table import Columns, Table

_FEWEST_BINS, _MOST_BINS = 8, 45


def estimates_spread(table: Table) -> Spread:
    kept = table.figure_data["estimates"]
    return Spread(
        [
            _histogram(row, first.effects, first.rejected)
            for row, first in zip(table.rows(), kept, strict=True)
        ]
    )


def _histogram(row: Row, effects: Array, rejected: np.ndarray) -> Histogram:
    known = np.isfinite(effects)
    edges = bin_edges(effects[known] if known.any() else np.zeros(1))
    significant, others = (
        np.histogram(effects[known & among], edges)[0] / len(effects)
        for among in (rejected, ~rejected)
    )
    predicted = None
    if error := row.get("predicted_std_error"):
        z = np.linspace(-3.5, 3.5, 101)
        density = np.exp(-(z**2) / 2) / (error * np.sqrt(2 * np.pi))
        predicted = row["predicted_effect"] + error * z, density * (edges[1] - edges[0])
    return Histogram(labels.name(row.get("arm", "")), row, edges, significant, others, predicted)


def bin_edges(effects: Array) -> Array:
    """A difference of two proportions takes only evenly spaced values. Each bin then holds the
    same number of those, since otherwise some would stand twice as tall as their neighbors."""
    low, extent = effects.min(), np.ptp(effects)
    if not extent:
        return low + np.array([-0.005, 0.005]) * max(abs(low), 1)
    width = extent / np.clip(2 * len(effects) ** (1 / 3), _FEWEST_BINS, _MOST_BINS)
    gaps = np.diff(np.sort(effects))
    gaps = gaps[gaps > 1e-9 * extent]
    step = gaps.min()
    if np.allclose(gaps / step, (gaps / step).round(), rtol=0, atol=1e-4):
        width = step * max(round(width / step), 1)
    start = low - min(step, width) / 2
    return start + width * np.arange((effects.max() - start) // width + 2)


def simulations(table: Table, keys: list[str], x: str) -> Simulations:
    """The variance of n estimates that are about normal has a relative error of √(2/(n − 1))."""
    variance = table["std_error"] ** 2
    predicted = table.columns.get("predicted_std_error")
    return Simulations(
        keys=tuple(keys),
        x=x,
        variance=variance,
        variance_mcse=variance * np.sqrt(2 / (table["replications"] - 1)),
        predicted_variance=None if predicted is None else predicted**2,
    )


def looks(columns: Columns, unit: str) -> Looks:
    """`columns` has one design's rows."""
    rejects = columns["rejection_probability"]
    futile = np.append((columns["stop_probability"] - rejects)[:-1], 0)
    texts = [
        f"Look {look:.0f}\n{unit} {words.amount(time)}\n{words.count(finished)} finished"
        for look, time, finished in zip(
            columns["look"], columns["time"], columns["finished"], strict=True
        )
    ]
    return Looks(texts, columns | {"rejected": rejects.cumsum(), "given_up": futile.cumsum()})
