"""Unrepeatable inputs, and tasks that fail, repeat or are cancelled, lose and double no row."""

import os
import random
from pathlib import Path

import pytest
from pyspark import TaskContext
from pyspark.sql.functions import udf

from integration.diagnostics import await_idle, native_usage
from integration.tests.support.faults import await_tasks, cancel_midway, every_task_run_twice
from integration.tests.support.frames import ROWS, assert_same, collected, events
from integration.tests.support.tables import similar_query

# Few enough rows for one task to hold, and too many under a `taskMemory` of 1m.
LOADS = {
    "in one task": (ROWS, {}),
    "shuffled": (40_000, {"taskMemory": "1m", "blockRows": 512, "bucketBytes": "64k"}),
}
each_load = pytest.mark.parametrize(("count", "options"), LOADS.values(), ids=LOADS)


def assert_same_events(actual, expected):
    checksum = ("count(*)", "sum(hash(*))")
    assert actual.selectExpr(*checksum).collect() == expected.selectExpr(*checksum).collect()


@each_load
def test_input_that_differs_at_each_evaluation_is_evaluated_once(spark, table, count, options):
    calls = spark.sparkContext.accumulator(0)

    @udf("int", useArrow=False)
    def unrepeatable(_):
        calls.add(1)
        return random.SystemRandom().randrange(1000)

    def check(total):
        stored = table.read().select("id", "a").collect()
        assert sorted(row.id for row in stored) == list(range(total))
        for low, high in [(0, 100), (400, 430), (500, 1000)]:
            found = table.read().where(f"a >= {low} AND a < {high}").select("id", "a").collect()
            assert sorted(found) == sorted(row for row in stored if low <= row.a < high)

    table.create(events(spark, 0, count).withColumn("a", unrepeatable("id")), **options)
    check(count)
    table.append(events(spark, count, 500).withColumn("a", unrepeatable("id")))
    table.api.optimize([similar_query(0)])
    check(count + 500)
    assert calls.value == count + 500


@each_load
def test_task_that_fails_halfway_stores_each_row_once(spark, table, tmp_path, count, options):
    marker = tmp_path / "failed"

    @udf("long", useArrow=False)
    def flaky(number):
        if number == count // 4 and TaskContext.get().attemptNumber() == 0:
            marker.touch()
            raise RuntimeError("the first attempt fails")
        return number

    frame = events(spark, 0, count)
    table.create(frame.withColumn("id", flaky("id")), **options)
    marker.unlink()
    table.append(frame.withColumn("id", flaky("id")))
    assert marker.exists()
    assert_same_events(table.read(), frame.union(frame))


@each_load
def test_write_whose_tasks_run_twice_stores_each_row_once(spark, table, count, options):
    first, second = events(spark, 0, count), events(spark, count, count)
    with every_task_run_twice(spark):
        table.create(first, **options).append(second)
        table.api.optimize([similar_query(0)])
    assert table.operations() == ["create", "append", "optimize"]
    assert_same_events(table.read(), first.union(second))
    assert sum(file.rows for file in table.files()) == 2 * count


@pytest.mark.parametrize("mode", ["inline", "background"])
def test_rewrite_whose_tasks_run_twice_keeps_each_row_once(spark, loaded, source, mode):
    def run(frame, predicate):
        assert collected(frame) == collected(source.where(predicate))

    with every_task_run_twice(spark):
        assert loaded.adapt(mode, run=run).operation == "adapt"
    assert_same(loaded.read(), source)


def failing(spark):
    poisoned = "if(id = 1234, raise_error('poisoned row'), id) AS id"
    return events(spark).selectExpr(poisoned, "a", "b", "c", "d", "e", "s")


@pytest.mark.parametrize("mode", ["append", "overwrite"])
def test_write_that_fails_inside_a_batch_changes_nothing(spark, loaded, source, mode):
    files = loaded.live_files()
    with pytest.raises(Exception, match="poisoned row"):
        loaded.write(failing(spark), mode)
    await_tasks(spark)
    assert loaded.operations() == ["create"]
    assert loaded.live_files() == files
    assert_same(loaded.read(), source)


def test_write_that_cannot_store_its_files_changes_nothing(spark, loaded, source, tmp_path):
    data = loaded.path / "data"
    aside = data.rename(tmp_path / "aside")
    data.touch()
    with pytest.raises(Exception, match="Not a directory|File exists"):
        loaded.append(source)
    await_tasks(spark)
    data.unlink()
    aside.rename(data)
    assert loaded.operations() == ["create"]
    assert_same(loaded.read(), source)


def test_failed_load_does_not_stand_in_the_way_of_the_next(spark, table, source):
    with pytest.raises(Exception, match="poisoned row"):
        table.create(failing(spark))
    await_tasks(spark)
    assert_same(table.create(source).read(), source)


def open_files(spark, folder):
    process = spark._jvm.java.lang.ProcessHandle.current().pid()
    targets = map(os.path.realpath, Path(f"/proc/{process}/fd").iterdir())
    return [target for target in targets if target.startswith(str(folder.resolve()))]


def test_scans_limits_and_cancelled_jobs_return_memory_and_handles(spark, table):
    table.create(events(spark, count=64).select("id", "a"), bucketBytes="1m")

    def usage_after(rounds):
        frame = table.read()
        for _ in range(rounds):
            assert len(frame.where("id < 20").collect()) == 20
            assert len(frame.limit(1).collect()) == 1
            cancel_midway(frame)
        await_idle(spark)
        return native_usage(spark)

    before = usage_after(10)
    after = usage_after(200)
    assert after["handles"] <= before["handles"]
    # The window of queries may grow to its bound. One leaked batch a round would be far more.
    assert after["bytes"] <= before["bytes"] + 128 * 1024
    assert open_files(spark, table.path) == []
