"""On wide TPC-H: what a stated workload and replicas do for filters that the table has not seen."""

import json
from collections.abc import Iterator
from pathlib import Path

from pyspark.sql import SparkSession

from integration.bench.layouts import tables
from integration.bench.reference import Reference
from integration.bench.workloads import scripts_of, unseen_filters

_STATED = 100


def compare(spark: SparkSession, source: Path, seed: int, folder: Path) -> Iterator[str]:
    reference = Reference(source)
    mixed, random = (
        [query.filter.sql for query in scripts_of(name, seed, reference.sample())[0]]
        for name in ("mixed", "random")
    )
    workload = {"workload": json.dumps(mixed[:_STATED])}
    layouts = {
        "No option": {},
        "`replicas=3`": {"replicas": "3"},
        f"`workload` of {_STATED} filters": workload,
    }
    yield "\n| Wide TPC-H | Unseen filters | Random ranges |\n|---|--:|--:|"
    for name, options in layouts.items():
        table = tables.load(spark, source, folder, options)
        unseen, other = (
            tables.rows_read(table, filters) / reference.rows
            for filters in (unseen_filters(seed), random)
        )
        yield f"| {name} | {unseen:.1%} | {other:.1%} |"
