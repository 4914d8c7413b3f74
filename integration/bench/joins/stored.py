"""Joins of tables that are stored by their keys."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.functions import expr

from integration.bench import tpch
from integration.bench.joins.contest import Entrant, as_amoeba, as_parquet, contest

AUTHOR = "get_json_object(line, '$.author')"

# As many as Amoeba takes for tables of this size.
_BUCKETS = 16


def compare(spark: SparkSession, scale: float, folder: Path) -> Iterator[str]:
    tpch.generate(folder / "tpch", scale, ["lineitem", "orders"])
    items, orders = (
        spark.read.parquet(f"file:{folder}/tpch/{name}.parquet") for name in ("lineitem", "orders")
    )
    sides = {"lineitem": (items, "l_orderkey"), "orders": (orders, "o_orderkey")}
    columns = ["l_orderkey", "l_extendedprice", "l_discount", "o_custkey", "o_orderdate"]
    yield from contest(spark, "`lineitem` and `orders`", _entrants(sides, columns, folder))

    comments, authors = comments_and_authors(spark, scale)
    sides = {"comments": (comments, AUTHOR), "authors": (authors, "name")}
    columns = ["line", "profile", "karma"]
    yield from contest(spark, "A key inside JSON text", _entrants(sides, columns, folder))

    sides = {
        "keyed": (comments.withColumn("author", expr(AUTHOR)), "author"),
        "named": sides["authors"],
    }
    yield from contest(spark, "That key copied to a column", _entrants(sides, columns, folder))


def comments_and_authors(spark: SparkSession, scale: float) -> tuple[DataFrame, DataFrame]:
    people = int(1_000_000 * scale)
    author = f"'author', concat('user', pmod(xxhash64(id), {people}))"
    body = "'body', concat_ws(' ', md5(string(id)), sha1(string(id))), 'score', id % 97"
    comments = spark.range(3 * people).selectExpr(f"to_json(named_struct({author}, {body})) line")
    authors = spark.range(people).selectExpr(
        "concat('user', id) AS name", "md5(string(id)) AS profile", "id % 1000 AS karma"
    )
    return comments, authors


def _entrants(
    sides: dict[str, tuple[DataFrame, str]], columns: list[str], folder: Path
) -> list[Entrant]:
    """`bucketBy` takes only columns as keys."""
    plain = {name: as_parquet(rows, folder / "parquet" / name) for name, (rows, _) in sides.items()}
    keys = {name: key for name, (_, key) in sides.items()}
    stored = {"Plain Parquet": list(plain.values())}
    if all(keys[name] in rows.columns for name, rows in plain.items()):
        stored["`bucketBy`"] = [_bucketed(rows, keys[name], name) for name, rows in plain.items()]
    ours = [as_amoeba(plain[name], folder / name, hashBy=key) for name, key in keys.items()]

    def join(tables: list[DataFrame]) -> DataFrame:
        return tables[0].join(tables[1], expr(" = ".join(keys.values()))).select(columns)

    peers = [Entrant(name, partial(join, tables)) for name, tables in stored.items()]
    return [*peers, Entrant("Amoeba with `hashBy`", partial(join, ours), has_planner=True)]


def _bucketed(rows: DataFrame, key: str, name: str) -> DataFrame:
    """One sorted file for each bucket, which Spark is told to rely on."""
    rows.sparkSession.conf.set("spark.sql.legacy.bucketedTableScan.outputOrdering", "true")
    rows.repartition(_BUCKETS, key).write.bucketBy(_BUCKETS, key).sortBy(key).saveAsTable(name)
    return rows.sparkSession.table(name)
