"""The Python face of `io.amoeba.AmoebaTable`."""

import html
import os
from collections.abc import Iterable
from datetime import datetime

from pyspark.sql import DataFrame, SparkSession

from amoeba._calls import calls_to


class AmoebaTable:
    """Inspects and maintains a table. Each call works on the table as it is then.

    Get one from `forPath`, `forName` or `convert`. A notebook shows it as its report.
    """

    def __init__(self, spark: SparkSession, *how: str) -> None:
        """Not for users."""
        self._calls = calls_to(spark)
        self._calls.open(*how)

    @classmethod
    def forPath(cls, spark: SparkSession, path: str | os.PathLike[str]) -> "AmoebaTable":
        """The table in a folder. Raises `AnalysisException` if there is none."""
        return cls(spark, "forPath", os.fspath(path))

    @classmethod
    def forName(cls, spark: SparkSession, name: str) -> "AmoebaTable":
        """The table of this name, in Amoeba's catalog or in Spark's default one."""
        return cls(spark, "forName", name)

    @classmethod
    def convert(
        cls, spark: SparkSession, source: str | os.PathLike[str], path: str | os.PathLike[str]
    ) -> "AmoebaTable":
        """Copy a folder of Parquet files into a new table at `path`, and leave it as it is.

        Hive partitions become columns, which the tree favours.
        """
        return cls(spark, "convert", os.fspath(source), os.fspath(path))

    def explain(self, predicate: str) -> dict[str, int]:
        """What a query for all columns with this SQL predicate would read. It logs nothing.

        The keys are `rows_total`, `rows_read`, `blocks_read`, `files_read` and `bytes_read`.
        """
        return dict(self._calls.value("explain", _sql(predicate)))

    def explainAdaptation(self) -> str:
        """A sentence for people on whether a rewrite is due, and why. It changes nothing."""
        return str(self._calls.value("explainAdaptation"))

    def report(self) -> str:
        """One HTML page with the tree, the columns' use and what the queries read."""
        return str(self._calls.value("report"))

    def _repr_html_(self) -> str:
        # The frame keeps the page's styles and the notebook's apart.
        style = "width: 100%; height: 900px; border: 0"
        return f'<iframe sandbox style="{style}" srcdoc="{html.escape(self.report())}"></iframe>'

    def optimize(
        self,
        workload: Iterable[str] | None = None,
        *,
        hashBy: str | None = None,
        hashBuckets: int | None = None,
    ) -> None:
        """Rewrite the whole table now, for these SQL predicates or else for its recent queries.

        `hashBy` and `hashBuckets` first set the options of those names. `hashBy=""` removes a key.
        """
        if isinstance(workload, str):
            raise TypeError(f"workload is a list of SQL predicates, such as [{workload!r}]")
        if not isinstance(hashBy, str | None) or type(hashBuckets) not in (int, type(None)):
            raise TypeError("hashBy is SQL text, such as 'a, b', and hashBuckets a whole number")
        entries = enumerate(() if workload is None else workload, 1)
        predicates = [_sql(entry, f"entry {at} of the workload") for at, entry in entries]
        self._calls.value("optimize", None if workload is None else predicates, hashBy, hashBuckets)

    def restoreToVersion(self, version: int) -> None:
        """Make the rows and columns of an earlier version the table's again, in a new commit."""
        if isinstance(version, bool) or not isinstance(version, int):
            raise TypeError(f"a version is a whole number, not {version!r}")
        self._calls.value("restoreToVersion", version)

    def restoreToTimestamp(self, timestamp: str | datetime) -> None:
        """The same for the last version committed by a time.

        Text is in the session's time zone. A naive `datetime` is local, as those from Spark are.
        """
        text = timestamp.astimezone().isoformat() if isinstance(timestamp, datetime) else timestamp
        self._calls.value("restoreToTimestamp", str(text))

    def history(self) -> DataFrame:
        """The commits that are still kept, newest first."""
        return self._calls.frame("history")

    def files(self) -> DataFrame:
        """The Parquet files that together hold each live row once."""
        return self._calls.frame("files")

    def queries(self) -> DataFrame:
        """The recent filtered queries that the table adapts to, newest first."""
        return self._calls.frame("queries")

    def vacuum(self, retentionHours: float | None = None, dryRun: bool = False) -> DataFrame:
        """Remove the files that were replaced before the retention period, and list them.

        A query that is still reading one fails. With `dryRun`, they are only listed.
        """
        hours = None if retentionHours is None else float(retentionHours)
        return self._calls.frame("vacuum", hours, bool(dryRun))


def _sql(predicate: str, role: str = "a predicate") -> str:
    if not isinstance(predicate, str):
        raise TypeError(f"{role} is SQL text, such as 'age > 30', not {predicate!r}")
    return predicate
