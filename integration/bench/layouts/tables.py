"""Amoeba tables that keep the layout they were loaded with."""

import shutil
from pathlib import Path
from statistics import fmean

from pyspark.sql import SparkSession

from amoeba import AmoebaTable


def load(spark: SparkSession, source: Path, folder: Path, options: dict[str, str]) -> AmoebaTable:
    """In place of any table in the folder, so that no logged query shapes it."""
    shutil.rmtree(folder, ignore_errors=True)
    rows = spark.read.parquet(f"file:{source}")
    rows.write.format("amoeba").options(adapt="off", **options).save(str(folder))
    return AmoebaTable.forPath(spark, folder)


def rows_read(table: AmoebaTable, filters: list[str]) -> float:
    """The mean over the filters."""
    return fmean(table.explain(sql)["rows_read"] for sql in filters)


def blocks(table: AmoebaTable) -> int:
    return table.explain("true")["blocks_read"]
