"""Replicas: fewer rows read, the same rows in each, and answers without some of the files."""

import pytest

from integration.tests.support.command import ask, run
from integration.tests.support.faults import await_tasks
from integration.tests.support.frames import ROWS, assert_same, events, one_row
from integration.tests.support.tables import local_path, similar_query


@pytest.fixture
def replicated(table, source):
    return table.create(source, replicas=3, bucketBytes="16k")


def test_each_column_is_served_by_a_replica_that_is_cut_on_it(replicated, shared, source):
    filters = [similar_query(0, column) for column in "abcde"]
    one, three = (sum(map(table.share_read, filters)) for table in (shared, replicated))
    assert three < 0.5 * one
    for sql in filters:
        assert_same(replicated.read().where(sql), source.where(sql))
    named = replicated.read().where(filters[0]).select("_file").distinct().collect()
    assert {local_path(row[0]) for row in named} <= replicated.live_files()
    assert sum(file.rows for file in replicated.files()) == ROWS
    assert ask("info", replicated.path)["replicas"] == 3


def test_each_change_reaches_every_replica_in_one_commit(spark, replicated, source):
    more = events(spark, ROWS, 500).localCheckpoint()
    more.createOrReplaceTempView("more")
    replicated.append(more.where("id % 2 = 0"))
    spark.sql(f"DELETE FROM {replicated.name} WHERE id = 5")
    spark.sql(f"UPDATE {replicated.name} SET b = -1 WHERE a = 401 AND id < {ROWS}")
    spark.sql(
        f"MERGE INTO {replicated.name} t USING more ON t.id = more.id"
        " WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT *"
    )
    assert replicated.operations() == ["create", "append", "delete", "update", "merge"]
    expected = source.where("id != 5").selectExpr("id", "a", "if(a = 401, -1, b) AS b", *"cdes")
    expected = expected.union(more.where("id % 2 = 1")).localCheckpoint()
    for sql in ["true", "b < 0", *(similar_query(0, column) for column in "abc")]:
        assert_same(replicated.read().where(sql), expected.where(sql))
    assert ask("info", replicated.path)["replicas"] == 3
    assert ask("verify", replicated.path)["rows"] == expected.count()


def test_lost_and_damaged_files_are_answered_from_another_replica_and_repaired(replicated, source):
    lost, damaged = sorted(replicated.live_files())[:2]
    lost.unlink()
    damaged.write_bytes(damaged.read_bytes()[:300].ljust(damaged.stat().st_size))
    assert_same(replicated.read(), source)
    totals = ("count(*)", "sum(a)", "max(s)")
    assert one_row(replicated.read(), *totals) == one_row(source, *totals)

    assert lost.name in run("verify", replicated.path, code=3).stdout
    assert "sound again" in run("repair", replicated.path).stdout
    assert replicated.operations() == ["create", "repair", "repair"]
    assert ask("verify", replicated.path)["rows"] == ROWS
    assert run("repair", replicated.path).stdout == "Nothing needs repair\n"
    assert_same(replicated.spark.read.parquet(*map(str, replicated.live_files())), source)


def test_repair_without_a_replica_says_what_is_lost(spark, loaded):
    lost = min(loaded.live_files())
    lost.unlink()
    (problem,) = ask("repair", loaded.path, code=3)["problems"]
    assert "no sound copy" in problem and lost.name in problem
    with pytest.raises(Exception, match=lost.name):
        loaded.read().collect()
    await_tasks(spark)
