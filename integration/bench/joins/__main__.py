"""Measure what stored keys, the planner and the advisor do for joins and aggregations."""

import argparse
import tempfile
from pathlib import Path

from integration.bench.joins import advice, pipelines, stored, tpch_queries, workflows
from integration.bench.paths import FOLDER
from integration.session import local_spark

_PARTS = {
    "stored": stored.compare,
    "pipelines": pipelines.compare,
    "tpch": tpch_queries.compare,
    "methods": advice.compare_methods,
    "advised": advice.compare_in_spark,
    "workflows": workflows.compare,
    "choices": workflows.time_choices,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m integration.bench.joins", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS, help="(default: all)")
    parser.add_argument("--scale", type=float, default=1, help="as TPC-H's (default: 1)")
    arguments = parser.parse_args()
    if not arguments.scale >= 0.01:
        parser.error("--scale must be at least 0.01")
    FOLDER.mkdir(parents=True, exist_ok=True)
    # No rewrite may run beside a timed query.
    with (
        tempfile.TemporaryDirectory(dir=FOLDER) as scratch,
        local_spark("joins", settings={"spark.amoeba.adapt": "off"}) as spark,
    ):
        for part in arguments.parts:
            for line in _PARTS[part](spark, arguments.scale, Path(scratch, part)):
                print(line, flush=True)


if __name__ == "__main__":
    main()
