"""The Python face of `io.amoeba.AmoebaAdvisor`."""

import os
from collections.abc import Iterable

from pyspark.sql import DataFrame, SparkSession

from amoeba._calls import calls_to


def advise(
    spark: SparkSession,
    queries: Iterable[str] | None = None,
    *,
    file: str | os.PathLike[str] | None = None,
    tables: Iterable[str | os.PathLike[str]] | None = None,
    broadcastBytes: int | None = None,
    refineSeconds: float = 0,
    seed: int = 0,
) -> DataFrame:
    """Which tables to store by which keys, and which to broadcast. It changes no table.

    The queries are these, those in a SQL `file`, or else those in `spark.amoeba.history`.
    With `refineSeconds`, they are run on samples for so long.
    """
    for name, value in {"queries": queries, "tables": tables}.items():
        if isinstance(value, str | os.PathLike):
            raise TypeError(f"{name} is a list, such as [{value!r}]")
    texts = None if queries is None else list(queries)
    if not all(isinstance(text, str) for text in texts or ()):
        raise TypeError("each query is SQL text")
    return calls_to(spark).advise(
        {
            "queries": texts,
            "file": None if file is None else os.fspath(file),
            "tables": None if tables is None else [os.fspath(table) for table in tables],
            "broadcastBytes": None if broadcastBytes is None else int(broadcastBytes),
            "refineSeconds": float(refineSeconds),
            "seed": int(seed),
        }
    )


def applyAdvice(advice: DataFrame) -> None:
    """Carry out these rows of advice, which rewrites each table whose key changes."""
    calls_to(advice.sparkSession).apply_advice(advice)
