"""Measure layouts for a known workload, and replicas. Figures are the rows read by a mean query."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pyspark.sql import SparkSession

from integration.bench import tpch
from integration.bench.layouts import datasets, drift, timing, wide
from integration.bench.paths import FOLDER
from integration.session import local_spark

_PARTS = ("lineitem", "geonames", "timing", "wide")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m integration.bench.layouts", description=__doc__
    )
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS, help="(default: all)")
    parser.add_argument(
        "--scale", type=float, default=2, help="of wide TPC-H; lineitem has half (default: 2)"
    )
    parser.add_argument("--seed", type=int, default=5, help="the first seed (default: 5)")
    parser.add_argument("--seeds", type=int, default=3, help="to average drift over (default: 3)")
    arguments = parser.parse_args()
    if not (arguments.scale >= 0.02 and arguments.seed >= 0 and arguments.seeds >= 1):
        parser.error("--scale must be at least 0.02, --seed 0 and --seeds 1")
    seeds = range(arguments.seed, arguments.seed + arguments.seeds)
    FOLDER.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch, local_spark("layouts") as spark:
        for part in arguments.parts:
            for line in _measure(spark, part, arguments.scale, seeds, Path(scratch, part)):
                print(line, flush=True)


def _measure(
    spark: SparkSession, part: str, scale: float, seeds: range, folder: Path
) -> Iterator[str]:
    if part == "wide":
        return wide.compare(spark, tpch.ensure_wide_table(FOLDER, scale), seeds[0], folder)
    data = datasets.geonames(FOLDER) if part == "geonames" else datasets.lineitem(FOLDER, scale / 2)
    if part == "timing":
        return timing.compare(spark, data, seeds[0], folder)
    return drift.compare(spark, data, seeds, folder)


if __name__ == "__main__":
    main()
