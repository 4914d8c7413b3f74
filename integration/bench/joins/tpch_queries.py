"""The 22 queries of TPC-H: their answers, and what the planner adds to planning them."""

import subprocess
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from time import perf_counter

import pyspark
from pyspark.sql import DataFrame, SparkSession

from integration.bench import tpch
from integration.bench.joins.contest import as_amoeba, planner
from integration.bench.paths import FOLDER

_KEYS = {
    "lineitem": "l_orderkey",
    "orders": "o_orderkey",
    "part": "p_partkey",
    "partsupp": "ps_partkey",
    "customer": "c_custkey",
    "supplier": "",
    "nation": "",
    "region": "",
}
_PLANNINGS = 15


def compare(spark: SparkSession, scale: float, folder: Path) -> Iterator[str]:
    plain = tables(spark, scale, folder)
    ours = {name: as_amoeba(plain[name], folder / name, hashBy=key) for name, key in _KEYS.items()}

    yield "\n| TPC-H | Parquet | Amoeba | Planning, off | Added |\n|---|--:|--:|--:|--:|"
    for number, sql in enumerate(queries(), 1):
        with planner(spark, False):
            expected, plain_seconds = answer(spark, sql, plain)
        rows, seconds = answer(spark, sql, ours)
        if rows != expected:
            raise SystemExit(f"query {number} has another answer than on Parquet")
        turns = [[_planning(spark, sql, on) for on in (False, True)] for _ in range(_PLANNINGS)]
        off, added = median(off for off, _ in turns), median(on - off for off, on in turns)
        times = f"{plain_seconds:.1f} s | {seconds:.1f} s"
        yield f"| Q{number} | {times} | {off * 1000:.0f} ms | {added * 1000:.1f} ms |"


def tables(spark: SparkSession, scale: float, folder: Path) -> dict[str, DataFrame]:
    """As plain Parquet."""
    tpch.generate(folder, scale, _KEYS)
    return {name: spark.read.parquet(f"file:{folder}/{name}.parquet") for name in _KEYS}


def queries() -> list[str]:
    """As Spark's own tests have them."""
    jar = FOLDER / "jars" / f"spark-sql_2.13-{pyspark.__version__}-tests.jar"
    if not jar.exists():
        artifact = f"-Dartifact=org.apache.spark:spark-sql_2.13:{pyspark.__version__}:jar:tests"
        copy = ["dependency:copy", artifact, f"-DoutputDirectory={jar.parent}"]
        subprocess.run(["mvn", "--quiet", "--batch-mode", *copy], check=True)
    with zipfile.ZipFile(jar) as files:
        return [files.read(f"tpch/q{number}.sql").decode() for number in range(1, 23)]


def answer(
    spark: SparkSession, sql: str, views: dict[str, DataFrame]
) -> tuple[Counter[object], float]:
    for name, rows in views.items():
        rows.createOrReplaceTempView(name)
    start = perf_counter()
    return Counter(spark.sql(sql).collect()), perf_counter() - start


def _planning(spark: SparkSession, sql: str, is_on: bool) -> float:
    with planner(spark, is_on):
        execution, start = spark.sql(sql)._jdf.queryExecution(), perf_counter()
        execution.executedPlan()
        return perf_counter() - start
