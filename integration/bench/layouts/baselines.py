"""A k-d tree and a greedy Qd-tree, which skip by their blocks' exact bounds as Amoeba does."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from integration.bench.layouts.datasets import Points
from integration.bench.layouts.queries import Boxes

Rows = NDArray[np.intp]

# Given a node's points and its depth: a column, and the value under which rows go left.
_Chooser = Callable[[Points, int], tuple[int, float] | None]


@dataclass(frozen=True)
class Blocks:
    rows: list[Rows]
    bounds: Boxes

    def rows_read(self, queries: Boxes) -> float:
        """The mean over the queries."""
        sizes = np.array([len(block) for block in self.rows])
        read = (_meet(self.bounds, *box) for box in zip(queries.low, queries.high, strict=True))
        return float(np.mean([sizes[blocks].sum() for blocks in read]))


def matches(points: Points, queries: Boxes) -> list[int]:
    """How many rows each query selects, which no layout can read fewer than."""
    each = zip(queries.low, queries.high, strict=True)
    return [int(_meet(Boxes(points, points), low, high).sum()) for low, high in each]


def k_d_tree(points: Points, smallest: int) -> Blocks:
    """The median of each queried column in turn, passing over one that would leave too few rows."""

    def choose(node: Points, depth: int) -> tuple[int, float] | None:
        for turn in range(depth, depth + node.shape[1]):
            values = node[:, turn % node.shape[1]]
            median = np.partition(values, len(values) // 2)[len(values) // 2]
            side, edge = max((_smaller_side(values, edge), edge) for edge in (median, median + 1))
            if side >= smallest:
                return turn % node.shape[1], edge
        return None

    return _grow(points, smallest, choose)


def qd_tree(points: Points, smallest: int, history: Boxes) -> Blocks:
    """The edge of a past query that spares those queries most rows, as long as one spares any."""

    def choose(node: Points, _depth: int) -> tuple[int, float] | None:
        readers = _meet(history, node.min(axis=0), node.max(axis=0))
        best, most = None, 0
        for column in range(node.shape[1] if readers.any() else 0):
            low, high = history.low[readers, column], history.high[readers, column]
            edges = np.unique(np.concatenate([low, high + 1]))
            bins = np.searchsorted(edges, node[:, column], side="right")
            left = np.bincount(bins, minlength=len(edges)).cumsum()[: len(edges)]
            right = len(node) - left
            spared = left * (low >= edges[:, None]).sum(1) + right * (high < edges[:, None]).sum(1)
            spared[np.minimum(left, right) < smallest] = 0
            if spared.max() > most:
                best, most = (column, float(edges[spared.argmax()])), spared.max()
        return best

    return _grow(points, smallest, choose)


def _grow(points: Points, smallest: int, choose: _Chooser) -> Blocks:
    blocks, pending = [], [(np.arange(len(points)), 0)]
    while pending:
        rows, depth = pending.pop()
        node = np.asfortranarray(points[rows])
        cut = choose(node, depth) if len(rows) >= 2 * smallest else None
        if cut is None:
            blocks.append((rows, node.min(axis=0), node.max(axis=0)))
        else:
            left = node[:, cut[0]] < cut[1]
            pending += [(rows[~left], depth + 1), (rows[left], depth + 1)]
    members, low, high = zip(*blocks, strict=True)
    return Blocks(list(members), Boxes(np.array(low), np.array(high)))


def _smaller_side(values: Points, edge: float) -> int:
    left = int((values < edge).sum())
    return min(left, len(values) - left)


def _meet(boxes: Boxes, low: Points, high: Points) -> NDArray[np.bool_]:
    return np.asarray(((boxes.low <= high) & (boxes.high >= low)).all(axis=1))
