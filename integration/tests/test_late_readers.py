"""A thread that reads a scan late, or is not the task's own, sees right rows or a clear error."""

import hashlib
import re
import sys
import time

import pytest
from pyspark.sql.functions import udf

from integration.diagnostics import await_idle, native_usage
from integration.tests.support.faults import await_tasks
from integration.tests.support.frames import assert_same
from integration.tests.support.plans import Plan
from integration.tests.support.tables import Table

ROWS = 60_000

# It answers a few rows, waits until the test lets it go on, and then stores all that it is sent.
SLOW_SCRIPT = """
import os, signal, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
folder = os.path.dirname(__file__)
for _ in range(10):
    print(sys.stdin.buffer.readline().decode().strip(), flush=True)
deadline = time.monotonic() + 60
while not os.path.exists(folder + "/go") and time.monotonic() < deadline:
    time.sleep(0.01)
with open(folder + "/partial", "wb") as rest:
    rest.write(sys.stdin.buffer.read())
os.rename(folder + "/partial", folder + "/rest")
"""


def text_of(number):
    return hashlib.sha256(str(number).encode()).hexdigest()


def assert_are_rows(lines):
    pairs = [re.findall(r"\w+", line) for line in lines]
    assert [pair for pair in pairs if pair[1:] != [text_of(pair[0])]] == []


@pytest.fixture(scope="module")
def tables(spark, tmp_path_factory):
    """Two of one shape, whose blocks are far larger than a pipe's buffer."""
    folder = tmp_path_factory.mktemp("late")
    return [
        Table(spark, folder / name).create(
            spark.range(ROWS).selectExpr("id", f"{text} AS s"), blockRows=30_000, bucketBytes="1g"
        )
        for name, text in [("ours", "sha2(string(id), 256)"), ("other", "repeat('!', 64)")]
    ]


@pytest.fixture
def frame(spark, tables):
    """Checks afterwards that the core holds no more than before."""
    reuse_memory(tables)
    await_idle(spark)
    before = native_usage(spark)
    yield tables[0].read()
    await_tasks(spark)
    await_idle(spark)
    after = native_usage(spark)
    assert after["handles"] == before["handles"]
    assert after["bytes"] <= before["bytes"] + 128 * 1024


def reuse_memory(tables):
    for table in tables * 2:
        table.read().write.format("noop").mode("append").save()


@pytest.mark.short
def test_script_that_outlives_its_task_gets_only_its_own_rows(spark, tables, frame, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_SCRIPT)
    script = f"'{sys.executable} {tmp_path}/slow.py'"
    query = f"SELECT TRANSFORM(id, s) USING {script} AS (id, s) FROM {{t}} LIMIT 1"
    try:
        (first,) = spark.sql(query, t=frame).collect()
        reuse_memory(tables)
    finally:
        (tmp_path / "go").touch()
    deadline = time.monotonic() + 120
    while not (tmp_path / "rest").exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    # Spark may cut the last line short as it gives up on the script.
    rest = (tmp_path / "rest").read_text(errors="replace").split("\n")[:-1]
    assert 500 < len(rest) < ROWS / 4
    assert_are_rows(["\t".join(first), *rest])


@pytest.mark.short
def test_pipe_and_python_udf_that_stop_early(tables, frame):
    """Spark feeds a pipe from a thread of its own, and Spark 3.5 a Python worker too."""
    joined = udf(lambda number, text: f"{number}\t{text}")
    lines = list(frame._jdf.javaRDD().pipe("cat").take(3))
    rows = frame.select(joined("id", "s").alias("line")).where("line != ''").take(3)
    reuse_memory(tables)
    assert len(lines) == len(rows) == 3
    assert_are_rows(lines + [row.line for row in rows])


@pytest.mark.short
def test_vectors_and_strings_stay_whole_after_their_reader_has_closed(spark, tables, frame):
    spark._jvm.LateReaders.keepBatches(Plan(frame).scan)
    reuse_memory(tables)
    spark._jvm.System.gc()
    lines = list(spark._jvm.LateReaders.readKept())
    assert len(set(lines)) == len(lines) > 1
    assert_are_rows(lines)


@pytest.mark.short
@pytest.mark.parametrize("peeks", [True, False])
def test_own_thread_drains_a_partition(spark, frame, peeks):
    assert spark._jvm.LateReaders.countOnOwnThreads(frame._jdf, peeks) == ROWS


@pytest.mark.short
@pytest.mark.parametrize("peeks", [True, False])
def test_thread_that_outlives_its_task_gets_an_error_and_not_fewer_rows(spark, frame, peeks):
    spark._jvm.LateReaders.abandon(frame._jdf, peeks)
    # Spark 4.3 drops a reader that it has closed, and fails before it can ask for more.
    outcome = spark._jvm.LateReaders.drainAbandoned()
    assert "the task has ended" in outcome or 'reader()" is null' in outcome


def test_block_that_crosses_in_many_batches_keeps_its_nulls_and_nested_values(spark, table):
    def unless(every, value):
        return f"if(id % {every} = 0, NULL, {value})"

    text = unless(5, "repeat(string(id), id % 40)")
    item = unless(11, f"named_struct('flag', (id + x) % 3 = 0, 'text', {text})")
    rows = spark.range(9001).selectExpr(
        "id",
        f"{unless(7, 'id % 3 = 0')} AS flag",
        f"{unless(13, 'cast(id * 1e20 AS decimal(38, 2))')} AS wide",
        f"{unless(3, f'transform(sequence(0, id % 4), x -> {item})')} AS items",
        f"{unless(17, f'map(int(id), array({text}, NULL))')} AS pairs",
        f"{unless(19, f'struct({text} AS text, id % 2 = 0 AS even)')} AS nested",
        "if(id = 4500, repeat('x', 1000000), '') AS huge",
    )
    table.create(rows, blockRows=10_000, bucketBytes="1g")
    assert Plan(table.read()).scan.executeColumnar().count() > 8
    assert_same(table.read(), rows)
