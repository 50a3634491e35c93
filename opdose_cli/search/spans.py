"""Branch and bound over whole numbers, for many problems at once.

Power rises and falls with the sample size, and saw-tooths wherever servers or controls are rounded
up, so bisection would be wrong. These searches drop a span only when a ceiling on all of it shows
that it cannot hold the answer. A ceiling is exact for a span of one number, and is only ever asked
about narrow spans, whose ends are within half of each other.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opdose_cli.study.batch import Array, Batch, Index, Mask

_PARTS = 24
_GROWTH = 1.25
_MOST_OPEN = 2000  # Spans kept for each problem; only a flat plateau has more.


@dataclass(frozen=True)
class Spans(Batch):
    problem: Index
    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.problem)

    @property
    def single(self) -> Mask:
        return self.low == self.high

    @property
    def wide(self) -> Mask:
        return self.high > 1.5 * self.low

    def joined(self, other: "Spans") -> "Spans":
        return Spans(
            np.concatenate([self.problem, other.problem]),
            np.concatenate([self.low, other.low]),
            np.concatenate([self.high, other.high]),
        )

    def split(self, parts: int = _PARTS) -> "Spans":
        """Even parts of a narrow span; growing parts of a wide one, the last maybe still wide."""
        steps = np.arange(parts + 1)
        low, end = self.low[:, None], self.high[:, None] + 1
        even = low + np.floor((end - low) * steps / parts)
        growing = np.maximum(np.ceil(low * _GROWTH**steps), low + steps)
        edges = np.minimum(np.where(self.wide[:, None], growing, even), end)
        edges[:, -1:] = end
        parent, part = np.nonzero(edges[:, 1:] > edges[:, :-1])
        return Spans(self.problem[parent], edges[parent, part], edges[parent, part + 1] - 1)

    def narrowed(self) -> "Spans":
        """The same numbers, with every wide span split until none is."""
        spans = self
        while spans.wide.any():
            spans = spans.take(~spans.wide).joined(spans.take(spans.wide).split())
        return spans


def _whole_spans(low: Array, high: Array) -> Spans:
    low, high = np.broadcast_arrays(low, high)
    return Spans(np.arange(len(low)), low, high).take(low <= high)


def rank_within(groups: Index) -> Index:
    """Each element's position within its run, in a sorted array."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def first_that(
    may_succeed: Callable[[Spans], Mask], low: Array, high: Array, from_top: bool = False
) -> Array:
    """The smallest (or largest) number in each range that succeeds; NaN where none does."""
    sign = -1 if from_top else 1
    best = np.full(np.broadcast(low, high).shape, np.inf)
    spans = _whole_spans(low, high)
    rounds = 0
    while len(spans):
        # The nearest spans first, and more at a time if they keep coming to nothing.
        spans = spans.take(np.lexsort((sign * spans.low, spans.problem)))
        now = rank_within(spans.problem) < min(2 ** (rounds // 2), 64)
        parts = spans.take(now).split()
        keep = parts.wide
        keep[~parts.wide] = may_succeed(parts.take(~parts.wide))
        hits = parts.take(keep & parts.single)
        np.minimum.at(best, hits.problem, sign * hits.low)
        spans = spans.take(~now).joined(parts.take(keep & ~parts.single))
        spans = spans.take(sign * spans.low < best[spans.problem])
        rounds += 1
    return np.where(np.isfinite(best), sign * best, np.nan)


def highest(score: Callable[[Spans], tuple[Array, Array]], low: Array, high: Array) -> Array:
    """Where in each range a score is highest; the top of the range if that is as good as any.

    `score` gives each span's value at its low end, and a ceiling for the whole span.
    """
    spans = _whole_spans(low, high)
    at_top, _ = score(Spans(spans.problem, spans.high, spans.high))
    best, where = at_top * (1 + 1e-12), spans.high.copy()
    spans = spans.narrowed()
    while len(spans):
        value, ceiling = score(spans)
        order = np.lexsort((spans.low, -value, spans.problem))
        leaders = order[rank_within(spans.problem[order]) == 0]
        leaders = leaders[value[leaders] > best[spans.problem[leaders]]]
        best[spans.problem[leaders]] = value[leaders]
        where[spans.problem[leaders]] = spans.low[leaders]
        order = np.lexsort((-ceiling, spans.problem))
        order = order[rank_within(spans.problem[order]) < _MOST_OPEN]
        promising = (ceiling > best[spans.problem]) & ~spans.single
        spans = spans.take(order[promising[order]]).split(6)
    return where
