"""The default case, timed in Spark. A baseline is Parquet with a row group for each block."""

from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import duckdb
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from pyspark.sql import DataFrame, SparkSession

from integration.bench.layouts import baselines, drift, queries, tables
from integration.bench.layouts.datasets import Dataset

_WARM_UP = 10


def compare(spark: SparkSession, data: Dataset, seed: int, folder: Path) -> Iterator[str]:
    """Each drifted query collects its rows. The systems take turns, after a few to warm up."""
    history, future, _ = drift.draw(data, "uniform", seed)
    chosen = drift.options(data, history) | {"drift": str(queries.DRIFT)}
    tables.load(spark, data.file, folder / "amoeba", chosen)
    smallest = drift.smallest_block(data)
    frames = {
        "Amoeba": spark.read.format("amoeba").load(str(folder / "amoeba")),
        "k-d tree": _stored(spark, data, baselines.k_d_tree(data.points, smallest), folder / "k-d"),
        "Qd-tree": _stored(
            spark, data, baselines.qd_tree(data.points, smallest, history), folder / "qd"
        ),
        "Plain Parquet": spark.read.parquet(f"file:{data.file}"),
    }
    queried = list(
        zip(drift.filters(data, future), baselines.matches(data.points, future), strict=True)
    )
    seconds = dict.fromkeys(frames, 0.0)
    for turn, (sql, count) in enumerate([*queried[:_WARM_UP], *queried]):
        for name, frame in frames.items():
            start = perf_counter()
            if len(frame.where(sql).collect()) != count:
                raise SystemExit(f"{name} gave other rows than a query selects")
            seconds[name] += perf_counter() - start if turn >= _WARM_UP else 0

    yield f"\n| {data.name}, uniform, drift of 1% | Mean query |\n|---|--:|"
    for name, total in seconds.items():
        yield f"| {name} | {1000 * total / len(queried):,.0f} ms |"


def _stored(spark: SparkSession, data: Dataset, blocks: baselines.Blocks, file: Path) -> DataFrame:
    with duckdb.connect() as connection:
        rows = connection.read_parquet(str(data.file)).to_arrow_table().combine_chunks()
    with pq.ParquetWriter(file, rows.schema, store_decimal_as_integer=True) as writer:
        for block in blocks.rows:
            writer.write_table(rows.take(block), row_group_size=len(block))
    return spark.read.parquet(f"file:{file}")
