"""The advisor on a whole schema: its methods beside one another, and TPC-H after its advice."""

import json
import random
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from statistics import mean
from time import perf_counter
from typing import Any

from pyspark.sql import SparkSession

import amoeba
from integration.bench.joins import tpch_queries
from integration.bench.joins.contest import as_amoeba, planner
from integration.diagnostics import internal

_MIXES = 100

# The joins of a star around lineitem, by the table that each brings in.
_STAR = {
    "orders": "l_orderkey = o_orderkey",
    "part": "l_partkey = p_partkey",
    "supplier": "l_suppkey = s_suppkey",
    "customer": "l_custkey = c_custkey",
}
_ATTRIBUTES = {
    "orders": "o_orderpriority",
    "part": "p_brand",
    "supplier": "s_nationkey",
    "customer": "c_mktsegment",
}


def compare_methods(spark: SparkSession, scale: float, folder: Path) -> Iterator[str]:
    """Both limits on broadcasting are a hundredth of the usual, as for tables 100 times larger."""
    for name, rows in tpch_queries.tables(spark, scale, folder).items():
        as_amoeba(rows, folder / name).createOrReplaceTempView(name)
    facts = (
        "SELECT l.*, o_custkey AS l_custkey FROM lineitem l JOIN orders ON l_orderkey = o_orderkey"
    )
    narrow = spark.sql(facts).select("l_extendedprice", *(on.split()[0] for on in _STAR.values()))
    as_amoeba(narrow, folder / "sales").createOrReplaceTempView("sales")
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", (10 << 20) // 100)
    try:
        yield from _methods(spark, "TPC-H", tpch_queries.queries())
        yield from _methods(spark, "A star", list(_star_queries()))
    finally:
        spark.conf.unset("spark.sql.autoBroadcastJoinThreshold")


def _star_queries() -> Iterator[str]:
    for count in (1, 2, 3):
        for tables in combinations(_STAR, count):
            joins = " ".join(f"JOIN {table} ON {_STAR[table]}" for table in tables)
            groups = ", ".join(_ATTRIBUTES[table] for table in tables)
            yield f"SELECT {groups}, sum(l_extendedprice) FROM sales {joins} GROUP BY ALL"


def _methods(spark: SparkSession, title: str, queries: list[str]) -> Iterator[str]:
    draw = random.Random(5)
    powers = [draw.choice([1, 2, 8]) for _ in range(_MIXES)]
    mixes = [[draw.random() ** power for _ in queries] for power in powers]
    jvm: Any = spark._jvm
    question = jvm.io.amoeba.internal.entry.Question(
        queries, None, None, (128 << 20) // 100, 0.0, 5
    )
    start = perf_counter()
    advisor = internal(spark).advice.Advisor(spark._jsparkSession, question)
    costs = json.loads(advisor.ask(mixes).get("comparisons").toString())[1:]
    seconds = perf_counter() - start

    yield f"\n| {title} ({seconds:.0f} s) | Mean cost over the optimum | Within 5% |\n|---|--:|--:|"
    for method in costs[0]:
        ratios = [mix[method] / mix["exhaustive search"] for mix in costs]
        yield f"| {method} | {mean(ratios):.3f} | {mean(one <= 1.05 for one in ratios):.0%} |"


def compare_in_spark(spark: SparkSession, scale: float, folder: Path) -> Iterator[str]:
    """The three take turns with each query, after a run on each that compares their answers."""
    queries, plain = tpch_queries.queries(), tpch_queries.tables(spark, scale, folder)
    systems = {"Plain Parquet": plain}
    for system in ("Amoeba", "Amoeba, advised"):
        systems[system] = {n: as_amoeba(rows, folder / system / n) for n, rows in plain.items()}
    for name, rows in systems["Amoeba, advised"].items():
        rows.createOrReplaceTempView(name)
    start = perf_counter()
    advice = amoeba.advise(spark, queries)
    advised = perf_counter()
    amoeba.applyAdvice(advice)
    yield f"\nAdvice took {advised - start:.0f} s, and applying {perf_counter() - advised:.0f} s."
    for row in advice.collect():
        yield f"- {Path(row.table).name}: {tuple(row)[1:]}"

    totals = dict.fromkeys(systems, 0.0)
    for sql in queries:
        for is_timed in (False, True):
            answers = []
            for system, tables in systems.items():
                with planner(spark, tables is not plain):
                    found, seconds = tpch_queries.answer(spark, sql, tables)
                answers.append(found)
                totals[system] += seconds if is_timed else 0
            if any(found != answers[0] for found in answers):
                raise SystemExit(f"Amoeba has another answer than Parquet to {sql}")
    yield "\n| The 22 queries of TPC-H | Total |\n|---|--:|"
    yield from (f"| {system} | {total:.1f} s |" for system, total in totals.items())
