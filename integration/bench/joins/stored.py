"""Joins of tables that are stored by their keys."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.functions import expr

from integration.bench import tpch
from integration.bench.joins.contest import Entrant, as_amoeba, as_parquet, contest

_AUTHOR = "get_json_object(line, '$.author')"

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

    people = int(1_000_000 * scale)
    author = f"'author', concat('user', pmod(xxhash64(id), {people}))"
    body = "'body', concat_ws(' ', md5(string(id)), sha1(string(id))), 'score', id % 97"
    comments = spark.range(3 * people).selectExpr(f"to_json(named_struct({author}, {body})) line")
    authors = spark.range(people).selectExpr(
        "concat('user', id) AS name", "md5(string(id)) AS profile", "id % 1000 AS karma"
    )
    sides = {"comments": (comments, _AUTHOR), "authors": (authors, "name")}
    entrants = _entrants(sides, ["line", "profile", "karma"], folder)
    yield from contest(spark, "A key inside JSON text", entrants)


def _entrants(
    sides: dict[str, tuple[DataFrame, str]], columns: list[str], folder: Path
) -> list[Entrant]:
    plain, bucketed, hashed = [], [], []
    for name, (source, key) in sides.items():
        rows = as_parquet(source, folder / "parquet" / name)
        plain.append((rows, key))
        bucketed.append(_bucketed(rows, key, name))
        hashed.append((as_amoeba(rows, folder / "amoeba" / name, hashBy=key), key))
    copied = ", with the key copied to a column" * any("(" in key for _, key in plain)
    return [
        Entrant("Plain Parquet", partial(_join, plain, columns)),
        Entrant(f"`bucketBy`{copied}", partial(_join, bucketed, columns)),
        Entrant("Amoeba with `hashBy`", partial(_join, hashed, columns), has_planner=True),
    ]


def _bucketed(rows: DataFrame, key: str, name: str) -> tuple[DataFrame, str]:
    """One sorted file for each bucket, which Spark is told to rely on. It takes only columns."""
    spark, column = rows.sparkSession, key if key in rows.columns else f"{name}_key"
    spark.conf.set("spark.sql.legacy.bucketedTableScan.outputOrdering", "true")
    keyed = rows.withColumn(column, expr(key)).repartition(_BUCKETS, column)
    keyed.write.bucketBy(_BUCKETS, column).sortBy(column).saveAsTable(name)
    return spark.table(name), column


def _join(sides: list[tuple[DataFrame, str]], columns: list[str]) -> DataFrame:
    (left, left_key), (right, right_key) = sides
    return left.join(right, expr(f"{left_key} = {right_key}")).select(columns)
