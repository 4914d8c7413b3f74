"""Rows read under drift: Amoeba's layout, beside the baselines and the lower bound."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np
from pyspark.sql import SparkSession

from integration.bench.layouts import baselines, queries, tables
from integration.bench.layouts.datasets import Dataset
from integration.bench.layouts.queries import GENERATORS, Boxes

# As in the paper, whose 75 GB have a least block of 128 MB.
_SMALLEST_IN_TABLE = 600

_LAYOUTS = {
    "Amoeba": {"drift": str(queries.DRIFT)},
    "Amoeba, drift estimated": {},
    "Amoeba, redundancy 0.2": {"drift": str(queries.DRIFT), "redundancy": "0.2"},
}
_EXACT = {"drift": "0"}
_CASES = ("Drift of 1%", "No drift", "Random")


def smallest_block(data: Dataset) -> int:
    return len(data.points) // _SMALLEST_IN_TABLE


def draw(data: Dataset, generator: str, seed: int) -> list[Boxes]:
    """The history, the same after drifting, and queries that have nothing to do with it."""
    random, dimensions = np.random.default_rng(seed), len(data.digits)
    history = GENERATORS[generator](random, dimensions)
    drawn = history, queries.drifted(random, history), queries.uniform(random, dimensions)
    return [queries.placed(boxes, data.points) for boxes in drawn]


def filters(data: Dataset, boxes: Boxes) -> list[str]:
    return [data.sql(low, high) for low, high in zip(boxes.low, boxes.high, strict=True)]


def options(data: Dataset, history: Boxes) -> dict[str, str]:
    """A block for a workload has at least half of `blockRows`, so all three have the same least."""
    workload = json.dumps(filters(data, history))
    return {"workload": workload, "blockRows": str(2 * smallest_block(data))}


def compare(spark: SparkSession, data: Dataset, seeds: range, folder: Path) -> Iterator[str]:
    """The lines of a table for each generator. A figure is the mean over the seeds."""
    k_d = baselines.k_d_tree(data.points, smallest_block(data))
    for generator in GENERATORS:
        read: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        for seed in seeds:
            history, future, unrelated = draw(data, generator, seed)
            cases = dict(zip(_CASES, (future, history, unrelated), strict=True))
            qd = baselines.qd_tree(data.points, smallest_block(data), history)
            for name, blocks in {"k-d tree": k_d, "Qd-tree": qd}.items():
                read[name]["Blocks"].append(len(blocks.rows))
                for case, boxes in cases.items():
                    read[name][case].append(blocks.rows_read(boxes))
            for name, chosen in (_LAYOUTS | {"Amoeba, drift 0": _EXACT}).items():
                table = tables.load(spark, data.file, folder, options(data, history) | chosen)
                read[name]["Blocks"].append(tables.blocks(table))
                for case, boxes in cases.items():
                    read[name][case].append(tables.rows_read(table, filters(data, boxes)))
            for case, boxes in cases.items():
                read["Lower bound"][case].append(fmean(baselines.matches(data.points, boxes)))

        columns = ("Blocks", *_CASES)
        yield f"\n| {data.name}, {generator} | {' | '.join(columns)} |"
        yield "|---|" + "--:|" * len(columns)
        for name, figures in read.items():
            cells = (f"{fmean(figures[c]):,.0f}" if figures[c] else "" for c in columns)
            yield f"| {name} | {' | '.join(cells)} |"
