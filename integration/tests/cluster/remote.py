"""A table on HDFS, as the suite's own session sees it, and the checks that follow every fault."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import pytest

from amoeba import AmoebaTable
from integration.diagnostics import await_idle
from integration.tests.support.frames import events, one_row
from integration.tests.support.tables import ENOUGH_QUERIES, similar_query

ROWS = 3000
SMALL = {"blockRows": 64, "bucketBytes": "16k", "adapt": "off"}

# Too much for one task, so it is shuffled.
MANY_ROWS = 40_000
SHUFFLED = {"taskMemory": "1m", "blockRows": 512, "bucketBytes": "256k", "adapt": "off"}


def fingerprint(frame):
    """Differs if any row is lost, doubled or changed."""
    return one_row(frame, "count(*)", "count(DISTINCT id)", "sum(hash(*))")


def read(spark, url, **options):
    return spark.read.format("amoeba").options(**options).load(url)


def append(spark, url, start, count, partitions=2, **options):
    rows = events(spark, start, count, partitions)
    rows.write.format("amoeba").mode("append").options(**options).save(url)


def optimize(spark, url):
    AmoebaTable.forPath(spark, url).optimize([similar_query(0)])


def query(spark, url, **options):
    """Run one of the similar queries, wait for any rewrite it brings, and return its count."""
    found = len(read(spark, url, **options).where(similar_query(0)).collect())
    await_idle(spark)
    return found


def assert_refused(write, cause):
    """It fails for that cause, and leaves no doubt whether it was committed."""
    with pytest.raises(Exception, match=cause) as refusal:
        write()
    assert "cannot tell whether" not in str(refusal.value)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)


def held_locks(cluster):
    """ZooKeeper's ephemeral nodes."""
    host, port = cluster.zookeeper.rsplit(":", 1)
    with socket.create_connection((host, int(port))) as connection:
        connection.sendall(b"dump")
        lines = connection.makefile().read().splitlines()
    return [line.strip() for line in lines if "/amoeba/" in line]


class RemoteTable:
    """`url` goes straight to the NameNode, and `wired` through the tripwire."""

    def __init__(self, spark, cluster, path, proxy=None):
        self.spark, self.cluster, self.path = spark, cluster, path
        self.url = cluster.hdfs + path
        self.wired = f"hdfs://{proxy}{path}"

    @property
    def api(self):
        return AmoebaTable.forPath(self.spark, self.url)

    def create(self, count=ROWS, options=SMALL):
        append(self.spark, self.url, 0, count, **options)
        self.cluster.admin.chmod(self.path, 0o777, recursive=True)
        return self

    def teach(self):
        """Make a rewrite due."""
        for _ in range(ENOUGH_QUERIES):
            read(self.spark, self.url).where(similar_query(0)).collect()
        await_idle(self.spark)
        assert "(due: " in self.api.explainAdaptation()
        return self

    def alter(self, name, value):
        """A commit that writes no other file."""
        self.spark.sql(f"ALTER TABLE amoeba.`{self.url}` SET TBLPROPERTIES ({name} = '{value}')")

    def operations(self):
        """Oldest first."""
        return [entry.operation for entry in reversed(self.api.history().collect())]

    def stored_files(self):
        return {file.path for file in self.cluster.admin.files(f"{self.path}/data")}

    def matching(self, count=ROWS):
        """What `query` should return."""
        return events(self.spark, 0, count).where(similar_query(0)).count()

    def assert_holds(self, count):
        """The table has the first `count` events, each exactly once."""
        assert fingerprint(read(self.spark, self.url)) == fingerprint(events(self.spark, 0, count))

    @contextmanager
    def watched(self, *counts):
        """All through the block a reader must find the first so many events, and nothing else."""
        whole = {fingerprint(events(self.spark, 0, count)) for count in counts}
        done = Event()

        def watch():
            seen = {fingerprint(read(self.spark, self.url))}
            while not done.wait(0.5):
                seen.add(fingerprint(read(self.spark, self.url)))
            return seen

        with ThreadPoolExecutor() as pool:
            watching = pool.submit(watch)
            try:
                yield
            finally:
                done.set()
            assert watching.result() <= whole
