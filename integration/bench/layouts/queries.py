"""The PAW paper's query generators, with the defaults of its Table III."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from integration.bench.layouts.datasets import Points

DRIFT = 0.01
_QUERIES = 50  # In the history, and as many in the future.
_WIDEST = 0.1
_CENTRES = 10
_SPREAD = 0.1 * _WIDEST


@dataclass(frozen=True)
class Boxes:
    """Closed, with a row for each query."""

    low: Points
    high: Points


def uniform(random: Generator, dimensions: int) -> Boxes:
    """In shares of each column's range, as all until they are `placed`."""
    return _around(random, random.random((_QUERIES, dimensions)))


def skewed(random: Generator, dimensions: int) -> Boxes:
    centres = random.random((_CENTRES, dimensions))
    return _around(random, random.normal(centres[np.arange(_QUERIES) % _CENTRES], _SPREAD))


def drifted(random: Generator, past: Boxes) -> Boxes:
    """Each edge moves on its own, by up to `DRIFT`."""
    a, b = (edge + random.uniform(-DRIFT, DRIFT, edge.shape) for edge in (past.low, past.high))
    return Boxes(np.minimum(a, b), np.maximum(a, b))


def placed(boxes: Boxes, points: Points) -> Boxes:
    least, most = points.min(axis=0), points.max(axis=0)
    low, high = (least + edge.clip(0, 1) * (most - least) for edge in (boxes.low, boxes.high))
    return Boxes(low.round(), high.round())


def _around(random: Generator, centres: Points) -> Boxes:
    radii = random.uniform(0, _WIDEST, centres.shape) / 2
    return Boxes(centres - radii, centres + radii)


GENERATORS: dict[str, Callable[[Generator, int], Boxes]] = {"uniform": uniform, "skewed": skewed}
