"""A table under test, seen through the public API and in its folder."""

import itertools
import json
import shutil
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote, urlsplit

from amoeba import AmoebaTable
from integration.diagnostics import await_idle

# With `adapt` off as a property, a layout changes only where a test asks for it.
TINY = {"blockRows": 16, "bucketBytes": "4k", "adapt": "off"}

# More similar queries than a tiny table needs before a rewrite pays.
ENOUGH_QUERIES = 40


def similar_query(number, column="a"):
    """One of five overlapping ranges, each about 3% of a column that is uniform in [0, 1000)."""
    low = 400 + 2 * (number % 5)
    return f"{column} >= {low} AND {column} < {low + 30}"


def copies(seed):
    """Options for a random table of the generator's. Every other one has some of its rows twice."""
    workload = json.dumps([similar_query(0, "k1"), "k1 < 200 AND k2 BETWEEN 300 AND 500"])
    tuned = {"workload": workload, "redundancy": 1}
    return [{}, tuned | {"replicas": 2}, {}, tuned, {}, {"replicas": 3}][seed % 6]


def local_path(uri):
    parts = urlsplit(uri)
    assert parts.scheme == "file"
    return Path(unquote(parts.path))


@contextmanager
def session_conf(spark, key, value):
    before = spark.conf.get(key, None)
    spark.conf.set(key, value)
    try:
        yield
    finally:
        if before is None:
            spark.conf.unset(key)
        else:
            spark.conf.set(key, before)


class Table:
    def __init__(self, spark, path):
        self.spark = spark
        self.path = path
        self.metadata = path / "_amoeba"
        self.name = f"amoeba.`{path}`"

    def write(self, frame, mode=None, **options):
        frame.write.format("amoeba").mode(mode).options(**options).save(str(self.path))
        return self

    def create(self, frame, **options):
        return self.write(frame, **(TINY | options))

    def append(self, frame, **options):
        return self.write(frame, "append", **options)

    def overwrite(self, frame, **options):
        return self.write(frame, "overwrite", **(TINY | options))

    def read(self, **options):
        return self.spark.read.format("amoeba").options(**options).load(str(self.path))

    def copy_to(self, path):
        await_idle(self.spark)
        return Table(self.spark, shutil.copytree(self.path, path))

    @property
    def api(self):
        return AmoebaTable.forPath(self.spark, str(self.path))

    def history(self):
        return self.api.history().collect()

    def operations(self):
        """Oldest first."""
        return [entry.operation for entry in reversed(self.history())]

    def files(self):
        return self.api.files().collect()

    def live_files(self):
        return {local_path(file.path) for file in self.files()}

    def stored_files(self):
        return set((self.path / "data").rglob("*.parquet"))

    def newest_snapshot(self):
        return max((self.metadata / "snapshots").glob("*/[0-9]*.json"))

    def query_log(self):
        await_idle(self.spark)
        return {file.name: file.read_bytes() for file in self.metadata.glob("queries/*.json")}

    def share_read(self, predicate):
        explained = self.api.explain(predicate)
        return explained["rows_read"] / explained["rows_total"]

    def teach(self, column="a", **options):
        """Run enough similar queries to pay for a rewrite."""
        for number in range(ENOUGH_QUERIES):
            self.read(**options).where(similar_query(number, column)).collect()
            await_idle(self.spark)

    def adapt(self, mode, column="a", run=None):
        """Run similar queries until one brings a rewrite, and return its history entry.

        `run(frame, predicate)` executes each query, for callers that check the answers.
        """
        # A search that was slow rests for a while, however many queries come.
        before, deadline = self.newest_snapshot(), time.monotonic() + 60
        for number in itertools.count():
            if number > 3 * ENOUGH_QUERIES and time.monotonic() > deadline:
                break
            predicate = similar_query(number, column)
            frame = self.read(adapt=mode).where(predicate)
            if run:
                run(frame, predicate)
            else:
                frame.collect()
            await_idle(self.spark)
            if self.newest_snapshot() != before:
                return next(entry for entry in self.history() if entry.operation != "vacuum")
        raise AssertionError(f"no rewrite under adapt={mode}: {self.api.explainAdaptation()}")
