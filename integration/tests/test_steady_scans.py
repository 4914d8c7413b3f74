"""A DataFrame that samples or numbers its rows gives the same ones at each action."""

import json
import shutil

import pytest
from pyspark.sql import functions as f

from integration.diagnostics import await_idle
from integration.tests.support.frames import ROWS, assert_same, collected, events
from integration.tests.support.plans import Plan, executed
from integration.tests.support.tables import Table, session_conf, similar_query
from integration.tests.support.versions import JAR
from integration.tests.test_applications import APPLICATION, launch


def halved_by(sql):
    return lambda frame: frame.withColumn("r", f.expr(sql)).where("hash(r) % 2 = 0").drop("r")


def through_sql(query):
    return lambda frame: frame.sparkSession.sql(query, t=frame)


CHOICES = {
    "sample": lambda frame: frame.sample(0.5, 1),
    "with replacement": lambda frame: frame.sample(True, 0.5, seed=1),
    "randomSplit": lambda frame: frame.randomSplit([0.5, 0.5], seed=1)[1],
    "sampleBy": lambda frame: frame.sampleBy(f.col("id") % 2, {0: 0.3, 1: 0.7}, seed=1),
    "filter": lambda frame: frame.where("a < 700").where(f.rand(1) < 0.5),
    "order": lambda frame: frame.orderBy(f.rand(1)).limit(500),
    "randn": halved_by("randn(1)"),
    "uuid": halved_by("uuid()"),
    "shuffle": halved_by("shuffle(sequence(1, 9))"),
    "monotonically_increasing_id": halved_by("monotonically_increasing_id()"),
    "spark_partition_id": halved_by("struct(spark_partition_id(), id)"),
    "TABLESAMPLE": through_sql("SELECT * FROM {t} TABLESAMPLE (50 PERCENT) REPEATABLE (1)"),
    "subquery": through_sql(
        "SELECT * FROM {t} WHERE id IN (SELECT id FROM {t} WHERE rand(1) < .5)"
    ),
    "shared definition": through_sql(
        """WITH d AS (SELECT *, reflect('java.lang.Math', 'abs', 1) AS one FROM {t})
           SELECT * FROM d WHERE one = '1' AND rand(1) < .5
           UNION ALL SELECT * FROM d WHERE one = '2'"""
    ),
}

LAYOUTS = {
    "plain": {},
    "replicas": {"replicas": 3},
    "redundant": {"workload": json.dumps([similar_query(0)]), "redundancy": 1},
    "hash split": {"hashBy": "c", "hashBuckets": 4},
}


def ids(frame):
    """From a new plan, which reads few columns."""
    return sorted(row.id for row in frame.select("id").collect())


def order(table):
    return [row.id for row in table.read().select("id").collect()]


def relay(table):
    before = order(table)
    table.api.optimize(["e < 100", "d > 900"])
    table.api.vacuum(0)
    assert order(table) != before


@pytest.mark.short
def test_every_choice_outlasts_a_rewrite_and_a_vacuum(loaded):
    frames = {name: choose(loaded.read()) for name, choose in CHOICES.items()}
    before = {name: ids(frame) for name, frame in frames.items()}
    assert all(0 < len(chosen) < ROWS for chosen in before.values())
    relay(loaded)
    assert [name for name, frame in frames.items() if ids(frame) != before[name]] == []


@pytest.mark.parametrize("mode", ["inline", "background"])
def test_halves_of_a_split_stay_apart_while_the_table_adapts(loaded, mode):
    train, test = loaded.read(adapt=mode).randomSplit([0.9, 0.1], seed=1)
    trained = ids(train)
    loaded.adapt(mode)
    assert sorted(trained + ids(test)) == list(range(ROWS))
    # Other queries get the new layout at once.
    assert executed(loaded.read().where(similar_query(0))).metric("rowsRead") < 0.2 * ROWS


def test_scan_under_a_sample_takes_on_no_rewrite(loaded):
    loaded.teach()
    sample = loaded.read(adapt="inline").where(similar_query(0)).sample(0.5, 1)
    assert ids(sample) == ids(sample)
    assert loaded.operations() == ["create"]
    loaded.read(adapt="inline").where(similar_query(0)).collect()
    assert "adapt" in loaded.operations()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_rows_and_numbers_are_the_same_whatever_an_action_adds(spark, table, layout):
    """So many blocks make several tasks of a scan of every column, and one of a narrow scan."""
    table.create(events(spark, count=6000), blockRows=8, bucketBytes="64k", **LAYOUTS[layout])
    keys = spark.range(1000).where("id % 100 = 3").selectExpr("int(id) AS c")
    for base in (table.read(), table.read().where(similar_query(0))):
        frame = base.sample(0.8, 1).withColumn("n", f.monotonically_increasing_id())
        rows = frame.collect()
        known = spark.createDataFrame(rows, frame.schema)
        for action in [
            lambda rows: rows.selectExpr("count(*)"),
            lambda rows: rows.select("id", "n"),
            lambda rows: rows.where("b < 100").select("id", "n"),
            lambda rows: rows.groupBy("c").agg(f.sum("n")),
            lambda rows: rows.join(keys, "c").select("id", "n"),
        ]:
            assert collected(action(frame)) == collected(action(known))


def test_numbers_are_the_same_under_a_limit_and_beside_the_files(spark, table):
    table.create(events(spark, count=6000), blockRows=8, bucketBytes="64k", replicas=2)
    number = f.monotonically_increasing_id().alias("n")
    whole = table.read().select("*", number)
    numbers = {row.id: row.n for row in whole.collect()}
    assert max(numbers.values()) > 1 << 33
    for some in (whole.limit(4000), table.read().select("id", "_file", number)):
        assert all(numbers[row.id] == row.n for row in some.collect())


def test_runtime_filter_below_a_sample_prunes_and_moves_no_row(spark, table):
    table.create(events(spark, count=6000), blockRows=8, bucketBytes="64k")
    keys = spark.range(1000).where("id < 30").selectExpr("int(id) AS a")
    frame = table.read().join(keys, "a").select("*", f.monotonically_increasing_id())
    assert executed(frame).metric("rowsRead") < 3000
    with session_conf(spark, "spark.sql.optimizer.dynamicPartitionPruning.enabled", "false"):
        unfiltered = frame.select("*")
        assert executed(unfiltered).metric("rowsRead") == 6000
        assert collected(unfiltered) == collected(frame)


def test_name_and_earlier_version_are_steady_too(spark, loaded):
    query = f"SELECT id FROM {loaded.name} TABLESAMPLE (50 PERCENT) REPEATABLE (1)"
    first = loaded.read(versionAsOf=0).sample(0.5, 1)
    before = ids(spark.sql(query)), ids(first)
    relay(loaded)
    assert (ids(spark.sql(query)), ids(first)) == before


def test_sample_sees_new_rows_and_keeps_no_deleted_one(spark, loaded, source):
    sample = loaded.read().sample(1.0, 1)
    assert_same(sample.select("*"), source)
    loaded.append(events(spark, ROWS, 100))
    assert ids(sample) == list(range(ROWS + 100))

    spark.sql(f"DELETE FROM {loaded.name} WHERE id >= 10")
    relay(loaded.append(events(spark, 10, ROWS - 10)))
    assert loaded.stored_files() == loaded.live_files()
    assert_same(sample.select("*"), source)


def test_sample_outlasts_a_change_of_columns(spark, loaded):
    before = ids(loaded.read().sample(0.5, 1))
    relay(loaded)
    spark.sql(f"ALTER TABLE {loaded.name} ADD COLUMN z INT")
    sample = loaded.read().sample(0.5, 1)
    assert sorted((row.id, row.z) for row in sample.collect()) == [(id, None) for id in before]


def test_only_a_sample_that_ran_keeps_files(loaded):
    explained = loaded.read().sample(1.0, 1)
    assert Plan(explained).described("SteadyVersion") == "0"
    ordinary = executed(loaded.read().withColumn("r", f.rand(1)).select("id"))
    assert ordinary.described("SteadyVersion") == ""
    relay(loaded)
    assert loaded.stored_files() == loaded.live_files()
    assert ids(explained) == list(range(ROWS))


def test_sample_whose_files_are_gone_fails_and_does_not_change(loaded):
    """As for a user who may only read, and so cannot ask a vacuum to wait."""
    sample = loaded.read().sample(0.5, 1)
    ids(sample)
    shutil.rmtree(loaded.metadata / "holds")
    relay(loaded)
    for _ in range(2):
        with pytest.raises(Exception, match="vacuumed. Load the table again"):
            ids(sample)
        assert ids(loaded.read().sample(1.0, 1)) == list(range(ROWS))


def test_table_made_anew_in_the_same_folder_is_sampled_afresh(spark, loaded):
    ids(loaded.read().sample(0.5, 1))
    await_idle(spark)
    shutil.rmtree(loaded.path)
    again = Table(spark, loaded.path).create(events(spark, 0, 10))
    assert ids(again.read().sample(1.0, 1)) == list(range(10))


@pytest.mark.short
def test_application_with_only_the_jar_is_steady_and_lets_go_as_it_ends(loaded, tmp_path):
    """On Spark 3.5 such a session has no extension."""
    results = launch(
        "spark-submit", JAR, tmp_path, APPLICATION.with_name("sampler.py"), loaded.path
    )
    assert results["ids"] == list(range(ROWS))
    assert results["holds"] == 1
    assert "dynamicpruning" in results["plan"]
    assert loaded.stored_files() != loaded.live_files()
    loaded.api.vacuum(0)
    assert loaded.stored_files() == loaded.live_files()
