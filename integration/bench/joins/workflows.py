"""The Lachesis paper's workflows, run day after day with a history and no change of code."""

from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from time import perf_counter

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.functions import expr

from amoeba import AmoebaTable
from integration.bench.joins import stored
from integration.bench.joins.contest import as_amoeba, as_parquet
from integration.diagnostics import await_idle, internal

Tables = dict[str, DataFrame]
Consumer = Callable[[Tables, Path], None]

_ITERATIONS = 5
_ROUNDS = 3
_DAYS = ("First run", "Second run")
# A history keeps 500 runs, and folds its files at 64.
_OTHER_JOBS = 580


def compare(spark: SparkSession, scale: float, folder: Path) -> Iterator[str]:
    """Each round has a history of its own. One more comes first, to warm Spark up."""
    comments, authors = stored.comments_and_authors(spark, scale / 2)
    count = int(500_000 * scale)
    neighbour = f"concat('site.org/page', pmod(xxhash64(id, n), {count}))"
    pages = spark.range(count).selectExpr(
        "concat('site.org/page', id) AS url",
        f"transform(sequence(1, 1 + int(id % 9)), n -> {neighbour}) AS links",
    )
    workflows: dict[str, tuple[Tables, Consumer]] = {
        "JSON integration": ({"comments": comments, "authors": authors}, _integrate),
        "PageRank": ({"pages": pages, "ranks": pages.selectExpr("url", "1D AS rank")}, _page_rank),
    }
    for title, (sources, consumer) in workflows.items():
        inputs = {name: as_parquet(rows, folder / name) for name, rows in sources.items()}
        rounds = []
        for number in range(_ROUNDS + 1):
            own = folder / title / str(number)
            spark.conf.set("spark.amoeba.history", str(own / "history"))
            rounds.append([_day(spark, inputs, consumer, own / day) for day in _DAYS])
        yield f"\n| {title} | Producers | Consumer | Chosen |\n|---|--:|--:|---|"
        for day, runs in zip(_DAYS, zip(*rounds[1:], strict=True), strict=True):
            producers, consumers, chosen = zip(*runs, strict=True)
            yield f"| {day} | {_spread(producers)} | {_spread(consumers)} | {chosen[-1]} |"
    spark.conf.unset("spark.amoeba.history")


def _spread(seconds: tuple[float, ...]) -> str:
    return f"{median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})"


def _day(
    spark: SparkSession, inputs: Tables, consumer: Consumer, folder: Path
) -> tuple[float, float, str]:
    start = perf_counter()
    tables = {name: as_amoeba(rows, folder / name) for name, rows in inputs.items()}
    produced = perf_counter()
    consumer(tables, folder)
    consumed = perf_counter()
    await_idle(spark)
    commits = [AmoebaTable.forPath(spark, folder / name).history().collect()[0] for name in inputs]
    chosen = "; ".join(commit.detail for commit in commits if commit.detail)
    return produced - start, consumed - produced, chosen


def time_choices(spark: SparkSession, scale: float, folder: Path) -> Iterator[str]:
    """For a job whose last table was joined, in a history that other jobs have filled."""
    spark.conf.set("spark.amoeba.history", str(folder / "history"))
    other = as_amoeba(spark.range(99), folder / "other")
    for job in range(_OTHER_JOBS):
        other.selectExpr(f"id AS id{job}").join(other, expr(f"id{job} = id")).collect()
    rows = spark.range(3_000_000).selectExpr("xxhash64(id) AS user")
    table = as_amoeba(rows, folder / "table")
    table.join(table.selectExpr("user + 1 AS user"), "user").count()
    await_idle(spark)
    known = max(_choice(spark, rows) for _ in range(5))
    # Under another name it is read anew, as by an application that has just started.
    spark.conf.set("spark.amoeba.history", str((folder / "history").rename(folder / "moved")))
    first = _choice(spark, rows)
    spark.conf.unset("spark.amoeba.history")
    yield f"\nA choice takes up to {known:.0f} ms, and an application's first {first:.0f} ms."


def _choice(spark: SparkSession, rows: DataFrame) -> float:
    history, start = internal(spark).history.History.of(spark._jsparkSession).get(), perf_counter()
    if not history.choose(rows._jdf.queryExecution(), []).hasNonNull("sql"):
        raise SystemExit("the history chose no key")
    return 1000 * (perf_counter() - start)


def _integrate(tables: Tables, _: Path) -> None:
    joined = tables["comments"].join(tables["authors"], expr(f"{stored.AUTHOR} = name"))
    joined.write.format("noop").mode("overwrite").save()


def _page_rank(tables: Tables, folder: Path) -> None:
    """As in the paper, each iteration joins the stored pages with the stored ranks."""
    ranks = tables["ranks"]
    for iteration in range(_ITERATIONS):
        shares = tables["pages"].join(ranks, "url")
        shares = shares.selectExpr("explode(links) AS url", "rank / size(links) AS share")
        sums = shares.groupBy("url").agg(expr("0.15 + 0.85 * sum(share) AS rank"))
        ranks = as_amoeba(sums, folder / f"ranks{iteration}")
