"""The streaming sink, and what becomes of many small appends."""

import pytest

from integration.diagnostics import await_idle
from integration.tests.support.frames import assert_same, collected


@pytest.fixture
def feed(spark, tmp_path):
    """Adds a file of ids to a folder, and returns the stream of that folder."""
    folder = tmp_path / "feed"
    folder.mkdir()

    def add(ids=()):
        draft = tmp_path / "draft"
        draft.write_text("".join(f"{id}\n" for id in ids))
        draft.rename(folder / f"{len(list(folder.iterdir()))}.csv")
        return spark.readStream.schema("id long").option("maxFilesPerTrigger", 1).csv(str(folder))

    return add


def writer(stream, tmp_path):
    checkpoint = str(tmp_path / "checkpoint")
    return (
        stream.writeStream.format("amoeba")
        .trigger(availableNow=True)
        .option("checkpointLocation", checkpoint)
    )


def test_batch_that_is_repeated_after_a_restart_lands_once(spark, table, feed, tmp_path):
    feed(range(5))
    writer(feed(range(5, 10)), tmp_path).start(str(table.path)).awaitTermination()
    assert_same(table.read(), spark.range(10))

    # As if the driver had died between the table's commit and Spark's own.
    for file in (tmp_path / "checkpoint" / "commits").glob("*1*"):
        file.unlink()
    table.api.optimize()
    query = writer(feed(range(10, 15)), tmp_path).start(str(table.path))
    query.awaitTermination()
    batches = [one["batchId"] for one in query.recentProgress if "addBatch" in one["durationMs"]]
    assert batches == [1, 2]
    assert_same(table.read(), spark.range(15))
    assert table.operations() == ["create", "append", "optimize", "append"]
    assert not list(table.metadata.glob("staging/*/*"))


def test_complete_mode_replaces_the_rows_of_a_named_table(spark, db, feed, tmp_path):
    spark.sql(f"CREATE TABLE {db}.t (id BIGINT NOT NULL, count BIGINT)")
    feed([1, 1, 2])
    counts = feed([2, 3]).groupBy("id").count()
    writer(counts, tmp_path).outputMode("complete").toTable(f"{db}.t").awaitTermination()
    assert collected(spark.table(f"{db}.t")) == {(1, 2): 1, (2, 2): 1, (3, 1): 1}
    assert not spark.table(f"{db}.t").schema["id"].nullable


@pytest.mark.parametrize("has_state", [False, True])
def test_planner_leaves_a_stream_that_has_state_alone(spark, db, table, feed, tmp_path, has_state):
    table.create(spark.range(40).selectExpr("id div 2 AS id"), hashBy="id", hashBuckets=2)
    stream = feed([1, 2, 2]).join(table.read().groupBy("id").count(), "id")
    query = writer(stream.distinct() if has_state else stream, tmp_path).toTable(f"{db}.t")
    query.awaitTermination()
    assert ("AmoebaKept" in query._jsq.explainInternal(False)) != has_state
    assert collected(spark.table(f"{db}.t")) == {(1, 2): 1, (2, 2): 1 if has_state else 2}


def test_stream_fails_when_its_table_is_renamed(spark, db, feed, tmp_path):
    query = writer(feed([1]), tmp_path).trigger(processingTime="0 seconds").toTable(f"{db}.t")
    try:
        query.processAllAvailable()
        await_idle(spark)
        spark.sql(f"ALTER TABLE {db}.t RENAME TO u")
        feed([2])
        with pytest.raises(Exception, match="dropped or renamed"):
            query.awaitTermination(60)
    finally:
        query.stop()
    assert not spark.catalog.tableExists(f"{db}.t")


def test_batch_write_with_a_transaction_is_skipped_when_repeated(spark, table):
    for number in [0, 0, 1, 0]:
        table.append(spark.range(number, number + 1), txnAppId="job", txnVersion=number)
    assert_same(table.append(spark.range(2, 3)).read(), spark.range(3))


@pytest.mark.parametrize("width", [1, 25_000], ids=["on the driver", "as a job"])
def test_small_appends_are_merged_unasked(spark, table, width):
    def rows(start, end):
        return spark.range(start, end, 1, 1).selectExpr("id", f"repeat('x', {width}) AS s")

    for start in range(0, 900, 100):
        table.append(rows(start, start + 100))
        await_idle(spark)
    assert len(table.files()) == 2
    assert "compact" in table.operations()
    checksum = ("count(*)", "sum(hash(*))")
    assert_same(table.read().selectExpr(*checksum), rows(0, 900).selectExpr(*checksum))
