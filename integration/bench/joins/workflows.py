"""The Lachesis paper's workflows, run day after day with a history and no change of code."""

from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.functions import expr

from amoeba import AmoebaTable
from integration.bench.joins import stored
from integration.bench.joins.contest import as_amoeba, as_parquet
from integration.diagnostics import await_idle

Consumer = Callable[[dict[str, DataFrame]], DataFrame]

_ITERATIONS = 3


def compare(spark: SparkSession, scale: float, folder: Path) -> Iterator[str]:
    comments, authors = stored.comments_and_authors(spark, scale / 2)
    pages = int(500_000 * scale)
    neighbour = f"concat('site.org/page', pmod(xxhash64(id, n), {pages}))"
    links = spark.range(pages).selectExpr(
        "concat('site.org/page', id) AS url",
        f"transform(sequence(1, 1 + int(id % 9)), n -> {neighbour}) AS links",
    )
    workflows: dict[str, tuple[dict[str, DataFrame], Consumer]] = {
        "JSON integration": ({"comments": comments, "authors": authors}, _integrate),
        "PageRank": ({"pages": links}, _page_rank),
    }
    for title, (sources, consumer) in workflows.items():
        inputs = {name: as_parquet(rows, folder / name) for name, rows in sources.items()}
        yield f"\n| {title} | Producers | Consumer | Chosen |\n|---|--:|--:|---|"
        # The first warms Spark up, and is not recorded.
        for day in ("Warm-up", "First run", "Second run"):
            spark.conf.set("spark.amoeba.history", "" if day == "Warm-up" else f"{folder}/history")
            yield f"| {day} | {_day(spark, inputs, consumer, folder / day)} |"
        yield f"\nA choice takes {1000 * _choice(spark, next(iter(inputs.values()))):.0f} ms."
    spark.conf.unset("spark.amoeba.history")


def _day(
    spark: SparkSession, inputs: dict[str, DataFrame], consumer: Consumer, folder: Path
) -> str:
    start = perf_counter()
    tables = {name: as_amoeba(rows, folder / name) for name, rows in inputs.items()}
    produced = perf_counter()
    consumer(tables).write.format("noop").mode("overwrite").save()
    times = f"{produced - start:.1f} s | {perf_counter() - produced:.1f} s"
    await_idle(spark)
    commits = [AmoebaTable.forPath(spark, folder / name).history().collect()[0] for name in inputs]
    return f"{times} | {'; '.join(commit.detail for commit in commits if commit.detail)}"


def _choice(spark: SparkSession, rows: DataFrame) -> float:
    jvm: Any = spark._jvm
    history, start = jvm.io.amoeba.internal.history.History.of(spark._jsparkSession), perf_counter()
    history.get().choose(rows._jdf.queryExecution(), [])
    return perf_counter() - start


def _integrate(tables: dict[str, DataFrame]) -> DataFrame:
    return tables["comments"].join(tables["authors"], expr(f"{stored.AUTHOR} = name"))


def _page_rank(tables: dict[str, DataFrame]) -> DataFrame:
    ranks = tables["pages"].selectExpr("url", "1D AS rank")
    for _ in range(_ITERATIONS):
        shares = tables["pages"].join(ranks, "url")
        shares = shares.selectExpr("explode(links) AS url", "rank / size(links) AS share")
        ranks = shares.groupBy("url").agg(expr("0.15 + 0.85 * sum(share) AS rank"))
    return ranks
