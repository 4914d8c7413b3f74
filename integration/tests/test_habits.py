"""What people bring along from other formats: odd names, options, checkpoints and CHAR columns."""

import random

import pytest
from pyspark.sql.functions import udf

from integration.tests.support.frames import collected
from integration.tests.support.tables import TINY

pytestmark = pytest.mark.short


def test_cached_data_frame_keeps_its_rows_across_a_write_by_path(spark, table):
    table.create(spark.range(3))
    cached = [table.read().cache(), spark.table(table.name).where("id >= 0").cache()]
    assert [rows.count() for rows in cached] == [3, 3]
    table.append(spark.range(1))
    assert [rows.count() for rows in cached] == [3, 3]
    spark.catalog.clearCache()


@pytest.mark.parametrize("name", ["order date", "a-b", "a.b", "`order date`"])
@pytest.mark.parametrize("mode", ["error", "overwrite"])
def test_any_column_can_be_a_hint(spark, table, name, mode):
    rows = spark.range(3).selectExpr("id", f"id AS `{name.strip('`')}`")
    rows.write.format("amoeba").partitionBy(name).mode(mode).save(str(table.path))
    assert collected(table.read()) == collected(rows)
    shown = spark.sql(f"SHOW CREATE TABLE {table.name}").first()[0]
    assert f"PARTITIONED BY (`{name.strip('`')}`)" in shown


@pytest.mark.parametrize("folder", ["_checkpoint", "checkpoint", "_checkpoints/first"])
@pytest.mark.parametrize("sink", ["start", "foreachBatch"])
def test_stream_keeps_its_checkpoint_in_the_folder_of_a_new_table(spark, table, folder, sink):
    arrivals = str(table.path.with_name("arrivals"))

    def run(start):
        spark.range(start, start + 2, 1, 1).write.mode("append").parquet(arrivals)
        stream = spark.readStream.schema("id long").parquet(arrivals).writeStream
        stream = stream.option("checkpointLocation", str(table.path / folder))
        if sink == "start":
            stream = stream.format("amoeba").option("path", str(table.path))
        else:
            stream = stream.foreachBatch(lambda rows, _: table.append(rows))
        stream.trigger(availableNow=True).start().awaitTermination()

    run(0)
    table.api.vacuum(0)
    run(2)
    assert collected(table.read()) == collected(spark.range(4))


@pytest.mark.parametrize("other", ["_delta_log/0.json", "_temporary/0/part", "_a=1/part"])
def test_hidden_folders_of_other_formats_still_occupy_a_folder(spark, table, other):
    (table.path / other).parent.mkdir(parents=True)
    (table.path / other).touch()
    with pytest.raises(Exception, match="is not empty"):
        table.append(spark.range(1))


def test_option_that_only_shapes_files_is_warned_of(spark, table, warnings):
    table.create(spark.range(3), compression="zstd")
    assert warnings() == []
    table.append(spark.range(3), compression="gzip")
    assert warnings() == ["Amoeba ignores option compression: the files are compressed with zstd"]
    assert table.read(readChangeFeed="false").count() == 6


@pytest.fixture
def warnings(spark):
    log4j = spark._jvm.org.apache.logging.log4j
    text = spark._jvm.java.io.StringWriter()
    appender = log4j.core.appender.WriterAppender.createAppender(None, None, text, "t", False, True)
    appender.start()
    root = log4j.LogManager.getRootLogger()
    root.addAppender(appender)
    yield lambda: [line for line in text.toString().splitlines() if "ignores" in line]
    root.removeAppender(appender)


BOUNDED = "id INT, c CHAR(4), v VARCHAR(3), s STRUCT<c: CHAR(2)>, a ARRAY<CHAR(2)>"
CHECKS = [
    "SELECT id, c, v, s.c, a[0] FROM {t}",
    "SELECT id FROM {t} WHERE c = 'a'",
    "SELECT id FROM {t} WHERE c IN ('a ', 'abcd') AND v = 'b'",
    "SELECT id FROM {t} WHERE c > 'a'",
    "SELECT c, count(*), max(length(s.c)) FROM {t} GROUP BY c",
    "DESCRIBE {t}",
]


@pytest.mark.parametrize("made", ["declared", "selected", "by path"])
def test_char_and_varchar_are_as_in_sparks_own_tables(spark, db, table, made):
    theirs, ours = db.replace(".", "_"), table.name if made == "by path" else f"{db}.t"
    rows = "(1, 'a', 'b', struct('x'), array('y')), (2, 'abcd', NULL, NULL, NULL)"
    spark.sql(f"CREATE TABLE {theirs} ({BOUNDED}) USING parquet")
    spark.sql(f"INSERT INTO {theirs} VALUES {rows}")
    if made == "declared":
        spark.sql(f"CREATE TABLE {ours} ({BOUNDED})")
        spark.sql(f"INSERT INTO {ours} VALUES {rows}")
    elif made == "selected":
        spark.sql(f"CREATE TABLE {ours} AS SELECT * FROM {theirs}")
    else:
        table.create(spark.table(theirs))
        assert table.read().where("c = 'a'").count() == 1
    for check in CHECKS:
        assert collected(spark.sql(check.format(t=ours))) == collected(
            spark.sql(check.format(t=theirs))
        )
    with pytest.raises(Exception, match="(?i)length"):
        spark.sql(f"INSERT INTO {ours} VALUES (3, 'a', 'long', NULL, NULL)")
    spark.sql(f"ALTER TABLE {ours} RENAME COLUMN s.c TO d")
    spark.sql(f"UPDATE {ours} SET c = 'z' WHERE c = 'a'")
    assert collected(spark.sql(f"SELECT c, s.d FROM {ours} WHERE id = 1")) == {("z   ", "x "): 1}
    source = "(SELECT 'z   ' AS c) s ON t.c = s.c"
    spark.sql(f"MERGE INTO {ours} t USING {source} WHEN MATCHED THEN UPDATE SET c = 'y'")
    spark.sql(f"DELETE FROM {ours} WHERE c = 'y'")
    assert spark.table(ours).count() == 1


def test_char_column_written_unpadded_by_path_is_padded(spark, table):
    spark.sql(f"CREATE TABLE {table.name} (id INT, c CHAR(4)) OPTIONS (hashBy 'c', hashBuckets 8)")
    table.append(spark.sql("SELECT * FROM VALUES (1, 'a'), (2, 'a  '), (3, 'b') AS t(id, c)"))
    assert collected(table.read().where("c = 'a'").select("c")) == {("a   ",): 2}
    table.write(spark.sql("SELECT 4 AS id, 'a' AS c"), "overwrite", replaceWhere="c = 'a'")
    assert collected(table.read().select("id")) == {(3,): 1, (4,): 1}
    spark.sql(f"DELETE FROM {table.name} WHERE c = 'a'")
    assert collected(table.read().select("id")) == {(3,): 1}


UPSERT = "ON t.id = s.id WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *"


@pytest.fixture
def keyed(spark, table):
    spark.udf.register("any_key", udf(lambda n: n * 100 + random.randrange(100), "long"))
    return table.write(spark.range(2000).selectExpr("id", "'old' AS s"), **TINY)


@pytest.mark.parametrize(
    "merge",
    [
        "MERGE INTO {t} t USING (SELECT id * 100 AS id, uuid() AS s FROM range(20)) s",
        "MERGE INTO {t} t USING (SELECT any_key(id) AS id, 'new' AS s FROM range(20)) s",
        "MERGE INTO {t} t USING (SELECT any_key(id) AS id, 'new' AS s FROM {t} WHERE id < 20) s",
        "WITH s AS (SELECT any_key(id) AS id, 'new' AS s FROM range(20)) MERGE INTO {t} t USING s",
    ],
)
def test_source_of_a_merge_is_evaluated_once(spark, keyed, merge):
    spark.sql(f"{merge.format(t=keyed.name)} {UPSERT}")
    counts = "count(*)", "count(DISTINCT id)", "count_if(s != 'old')"
    assert tuple(keyed.read().selectExpr(*counts).first()) == (2000, 2000, 20)


@pytest.mark.parametrize(
    "some",
    [
        "id IN (SELECT any_key(id) FROM range(20))",
        "EXISTS (SELECT 1 FROM (SELECT any_key(id) AS k FROM range(20)) WHERE k = id)",
    ],
)
def test_subquery_of_an_update_is_evaluated_once(spark, keyed, some):
    spark.sql(f"UPDATE {keyed.name} SET s = 'new' WHERE {some}")
    counts = "count(*)", "count(DISTINCT id)", "count_if(s != 'old')"
    assert tuple(keyed.read().selectExpr(*counts).first()) == (2000, 2000, 20)
    spark.sql(f"DELETE FROM {keyed.name} WHERE {some}")
    assert keyed.read().count() == 1980


def test_explaining_a_merge_does_not_evaluate_its_source(spark, keyed):
    source = "(SELECT id, concat(uuid(), string(raise_error('ran'))) AS s FROM range(2)) s"
    plan = spark.sql(f"EXPLAIN MERGE INTO {keyed.name} t USING {source} {UPSERT}").first()[0]
    assert "ReplaceData" in plan
    assert keyed.operations() == ["create"]
