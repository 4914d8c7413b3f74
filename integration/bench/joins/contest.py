"""One query on several ways of storing its tables."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

from pyspark.sql import DataFrame, SparkSession

_ROUNDS = 3


@dataclass(frozen=True)
class Entrant:
    name: str
    query: Callable[[], DataFrame]
    has_planner: bool = False


def as_parquet(rows: DataFrame, folder: Path) -> DataFrame:
    rows.write.parquet(f"file:{folder}")
    return rows.sparkSession.read.parquet(f"file:{folder}")


def as_amoeba(rows: DataFrame, folder: Path, **options: str) -> DataFrame:
    rows.write.format("amoeba").options(**options).save(str(folder))
    return rows.sparkSession.read.format("amoeba").load(str(folder))


@contextmanager
def planner(spark: SparkSession, is_on: bool) -> Iterator[None]:
    spark.conf.set("spark.amoeba.planner", is_on)
    try:
        yield
    finally:
        spark.conf.unset("spark.amoeba.planner")


def contest(spark: SparkSession, title: str, entrants: list[Entrant]) -> Iterator[str]:
    """A first run compares the answers. Then they take turns, and their rows are thrown away."""
    answers = set()
    for entrant in entrants:
        with planner(spark, entrant.has_planner):
            checks = entrant.query().selectExpr("count(*)", "sum(hash(*))")
            answers.add(tuple(checks.collect()[0]))
    if len(answers) > 1:
        raise SystemExit(f"{title} has different answers: {answers}")

    runs = [[_run(spark, entrant) for entrant in entrants] for _ in range(_ROUNDS)]
    yield f"\n| {title} | Median | Range | Shuffled |\n|---|--:|--:|--:|"
    for entrant, own in zip(entrants, zip(*runs, strict=True), strict=True):
        seconds, shuffled = zip(*own, strict=True)
        times = f"{median(seconds):.2f} s | {min(seconds):.2f} to {max(seconds):.2f}"
        yield f"| {entrant.name} | {times} | {max(shuffled):,} bytes |"


def _run(spark: SparkSession, entrant: Entrant) -> tuple[float, int]:
    before, start = _shuffled(spark), perf_counter()
    with planner(spark, entrant.has_planner):
        entrant.query().write.format("noop").mode("overwrite").save()
    return perf_counter() - start, _shuffled(spark) - before


def _shuffled(spark: SparkSession) -> int:
    context: Any = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    return int(context.statusStore().executorSummary("driver").totalShuffleWrite())
