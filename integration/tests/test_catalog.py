"""Namespaces and tables in Amoeba's own catalog."""

from pathlib import Path

import pytest
from pyspark.errors import AnalysisException, IllegalArgumentException
from pyspark.sql.functions import col

from amoeba import AmoebaTable
from integration.diagnostics import await_idle
from integration.tests.support.faults import await_tasks
from integration.tests.support.frames import assert_same, collected, events
from integration.tests.support.tables import local_path, session_conf
from integration.tests.support.versions import IS_SPARK_3, spark4


def listed(spark, statement, column=0):
    return sorted(row[column] for row in spark.sql(statement).collect())


def described(spark, statement):
    return {row[0]: row[1] for row in spark.sql(statement).collect()}


def operations(spark, name):
    return [row[0] for row in spark.sql(f"SELECT operation FROM {name}.history").collect()][::-1]


def test_namespace_is_created_described_and_dropped(spark):
    spark.sql("CREATE NAMESPACE amoeba.Sales COMMENT 'für <alle>' WITH PROPERTIES (a = 'b')")
    spark.sql("ALTER NAMESPACE amoeba.sales SET PROPERTIES (c = 'd')")
    facts = described(spark, "DESCRIBE NAMESPACE EXTENDED amoeba.SALES")
    assert (facts["Comment"], facts["Properties"]) == ("für <alle>", "((a,b), (c,d))")
    assert {"default", "sales"} <= set(listed(spark, "SHOW NAMESPACES IN amoeba"))
    with pytest.raises(AnalysisException, match="SCHEMA_ALREADY_EXISTS"):
        spark.sql("CREATE NAMESPACE amoeba.sales")

    spark.sql("CREATE TABLE amoeba.sales.t (id INT)")
    with pytest.raises(AnalysisException, match="SCHEMA_NOT_EMPTY"):
        spark.sql("DROP NAMESPACE amoeba.sales")
    notes = Path(facts["Location"].removeprefix("file:"), "notes.txt")
    notes.write_text("mine")
    with pytest.raises(IllegalArgumentException, match="notes.txt"):
        spark.sql("DROP NAMESPACE amoeba.sales CASCADE")
    notes.unlink()
    await_idle(spark)
    spark.sql("DROP NAMESPACE amoeba.sales CASCADE")
    assert not notes.parent.exists()
    with pytest.raises(AnalysisException, match="SCHEMA_NOT_FOUND"):
        spark.sql("CREATE TABLE amoeba.sales.t (id INT)")


def test_table_is_created_filled_renamed_and_dropped(spark, db):
    spark.sql(f"CREATE TABLE {db}.t (id INT, s STRING COMMENT 'text') USING amoeba COMMENT 'mine'")
    assert spark.table(f"{db}.t").count() == 0
    spark.sql(f"INSERT INTO {db}.t VALUES (1L, 'a'), (2, NULL)")
    partly = "(s, id) VALUES ('b', NULL)" if IS_SPARK_3 else "(s) VALUES ('b')"
    spark.sql(f"INSERT INTO {db}.T {partly}")
    assert collected(spark.table(f"{db}.t")) == {(1, "a"): 1, (2, None): 1, (None, "b"): 1}
    spark.sql(f"INSERT OVERWRITE {db}.t SELECT 7, 'c' AS other")
    assert spark.table(f"{db}.t").schema["s"].metadata == {"comment": "text"}
    assert described(spark, f"DESCRIBE EXTENDED {db}.t")["Comment"] == "mine"
    with pytest.raises(AnalysisException, match="ALREADY_EXISTS"):
        spark.sql(f"CREATE TABLE {db}.t (id INT)")

    await_idle(spark)
    spark.sql(f"ALTER TABLE {db}.t RENAME TO u")
    spark.sql(f"ALTER TABLE {db}.u RENAME TO {db}.v")
    assert listed(spark, f"SHOW TABLES IN {db}", 1) == ["v"]
    assert collected(spark.table(f"{db}.v")) == {(7, "c"): 1}
    assert operations(spark, f"{db}.v") == ["create", "append", "append", "overwrite"]
    (file,) = listed(spark, f"SELECT path FROM {db}.v.files")
    spark.sql(f"DROP TABLE {db}.v")
    assert not local_path(file).parents[2].exists()
    with pytest.raises(AnalysisException, match="TABLE_OR_VIEW_NOT_FOUND"):
        spark.table(f"{db}.v")


def test_create_and_replace_as_select_are_all_or_nothing(spark, db):
    failing = "SELECT int(raise_error('broken')) AS x"
    with pytest.raises(Exception, match="broken"):
        spark.sql(f"CREATE TABLE {db}.t AS {failing}")
    assert not listed(spark, f"SHOW TABLES IN {db}")
    spark.sql(f"CREATE TABLE {db}.t TBLPROPERTIES (old = 'x') AS SELECT id FROM range(3)")
    with pytest.raises(Exception, match="broken"):
        spark.sql(f"REPLACE TABLE {db}.t AS {failing}")
    spark.sql(f"CREATE OR REPLACE TABLE {db}.t AS SELECT string(id) AS s FROM {db}.t")
    assert listed(spark, f"SELECT s FROM {db}.t") == ["0", "1", "2"]
    assert "old" not in described(spark, f"SHOW TBLPROPERTIES {db}.t")
    spark.sql(f"REPLACE TABLE {db}.t (d DATE)")
    assert spark.table(f"{db}.t").count() == 0
    assert operations(spark, f"{db}.t") == ["create", "overwrite", "overwrite"]


@pytest.mark.parametrize("catalog", ["amoeba", "default"])
def test_writers_of_data_frames(spark, db, catalog):
    name = f"{db}.t" if catalog == "amoeba" else db.replace(".", "_")
    first, second = events(spark, 0, 20), events(spark, 20, 20)
    first.write.format("amoeba").partitionBy("a").saveAsTable(name)
    reordered = second.select(*reversed(second.columns))
    reordered.write.format("amoeba").partitionBy("a").mode("append").saveAsTable(name)
    assert_same(spark.table(name), first.union(second))
    spark.table(name).where("id < 5").writeTo(name).overwrite(col("id") < 30)
    assert_same(spark.table(name), first.union(second).where("id < 5 OR id >= 30"))
    await_idle(spark)
    first.select("s").write.format("amoeba").mode("overwrite").saveAsTable(name)
    assert_same(spark.table(name), first.select("s"))
    await_idle(spark)
    second.writeTo(name).using("amoeba").createOrReplace()
    first.writeTo(name).append()
    assert_same(spark.table(name), first.union(second))


def test_name_is_free_after_a_create_that_failed_late(spark, db):
    late = "SELECT if(id = 0, id, bigint(raise_error('broken'))) AS id FROM range(0, 4, 1, 4)"
    with pytest.raises(Exception, match="broken"):
        spark.sql(f"CREATE TABLE {db}.t AS {late}")
    await_tasks(spark)
    spark.sql(f"CREATE TABLE {db}.u AS SELECT 1 AS id")
    await_idle(spark)
    spark.sql(f"ALTER TABLE {db}.u RENAME TO t")
    assert listed(spark, f"SELECT id FROM {db}.t") == [1]


def test_properties_are_checked_and_take_effect(spark, db):
    spark.sql(
        f"CREATE TABLE {db}.t (a BIGINT, b BIGINT) TBLPROPERTIES (BLOCKROWS = 16, dept = 'x')"
    )
    spark.sql(f"""ALTER TABLE {db}.t SET TBLPROPERTIES (workload = '["b < 30"]', tier = '1')""")
    spark.sql(f"ALTER TABLE {db}.t UNSET TBLPROPERTIES (dept)")
    for bad, named in [("adapt = 'often'", "often"), ("zookeeperPassword = 'x'", "property")]:
        with pytest.raises(Exception, match=f"Unsupported table change: .*{named}"):
            spark.sql(f"ALTER TABLE {db}.t SET TBLPROPERTIES ({bad})")
    properties = described(spark, f"SHOW TBLPROPERTIES {db}.t")
    assert properties == {"blockRows": "16", "tier": "1", "workload": '["b < 30"]'}
    spark.sql(f"INSERT INTO {db}.t SELECT hash(id), id FROM range(1000)")
    assert AmoebaTable.forName(spark, f"{db}.t").explain("b < 30")["rows_read"] == 30


def test_partitioning_is_a_hint_for_every_tree(spark, db, table, shared, source):
    narrow = "b BETWEEN 400 AND 420"
    writer = source.write.format("amoeba").options(blockRows=16, bucketBytes="4k", adapt="off")
    writer.partitionBy("b").save(str(table.path))
    table.append(source)
    assert table.share_read(narrow) < shared.share_read(narrow) / 4
    assert table.read().columns == source.columns

    spark.sql(f"CREATE TABLE {db}.t (id INT, day INT) PARTITIONED BY (day)")
    spark.sql(f"INSERT INTO {db}.t VALUES (1, 1), (2, 2)")
    spark.sql(f"INSERT OVERWRITE {db}.t PARTITION (day = 2) VALUES (3)")
    with (
        session_conf(spark, "spark.sql.sources.partitionOverwriteMode", "dynamic"),
        pytest.raises(AnalysisException, match="dynamic"),
    ):
        spark.sql(f"INSERT OVERWRITE {db}.t VALUES (4, 2)")
    assert collected(spark.table(f"{db}.t")) == {(1, 1): 1, (3, 2): 1}


def test_not_null_holds_for_writes_by_path_too(spark, table):
    spark.sql(f"CREATE TABLE {table.name} (id INT NOT NULL)")
    null = spark.sql("SELECT int(NULL) AS id")
    with pytest.raises(Exception, match="(?i)null value appeared in non-nullable"):
        null.writeTo(table.name).append()
    with pytest.raises(Exception, match="`id` is NOT NULL"):
        table.append(null)
    before = spark.table(table.name)
    spark.sql(f"ALTER TABLE {table.name} ALTER COLUMN id DROP NOT NULL")
    assert table.append(null).read().where("id IS NULL").count() == 1
    with pytest.raises(IllegalArgumentException, match="NOT NULL"):
        before.collect()


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("CREATE TABLE {db}.`..` (id INT)", "cannot be a name"),
        ("CREATE TABLE {db}.`a/b` (id INT)", "cannot be a name"),
        ("CREATE NAMESPACE amoeba.`../x`", "cannot be a name"),
        ("CREATE TABLE {db}.t (id INT) USING csv", "not csv"),
        ("CREATE TABLE {db}.t (id INT) LOCATION '/elsewhere'", "chooses its tables' locations"),
        spark4("CREATE TABLE {db}.t (id INT, CONSTRAINT c CHECK (id > 0))", "table constraint"),
        ("CREATE TABLE {db}.t (id INT DEFAULT 5)", "does not support column default value"),
        ("ALTER TABLE {path} ADD COLUMN z INT DEFAULT 5", "a DEFAULT value for"),
        ("DROP TABLE {path}", "is a path"),
        ("ALTER TABLE {path} ALTER COLUMN a TYPE BIGINT", "cannot be changed in place"),
        spark4("CALL amoeba.system.restore('{path}')", "either a version or a timestamp"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_reason(spark, db, shared, statement, named):
    with pytest.raises(Exception, match=named):
        spark.sql(statement.format(db=db, path=shared.name))
    assert shared.operations() == ["create"]


@pytest.mark.spark4
def test_procedures_and_metadata_tables(spark, db, source):
    name = db.removeprefix("amoeba.") + ".t"
    source.writeTo(f"{db}.t").options(blockRows=16, adapt="off").create()
    spark.table(f"{db}.t").where("a < 30 AND s >= 's5'").collect()
    await_idle(spark)
    (query,) = spark.table(f"{db}.t.queries").collect()
    assert (query.filter, query.rows_total) == ("a < 30 AND s >= 's5'", source.count())
    assert 0 < query.rows_read < query.rows_total

    assert listed(spark, f"CALL amoeba.system.optimize('{name}', array('b < 30'))") == [1]
    assert AmoebaTable.forName(spark, f"{db}.t").explain("b < 30")["rows_read"] < 120
    assert listed(spark, f"CALL amoeba.system.restore(table => '{db}.t', version => 0)") == [2]
    assert not listed(spark, f"CALL amoeba.system.vacuum('{name}')")
    vacuum = f"CALL amoeba.system.vacuum('{name}', retention_hours => 0"
    doomed = listed(spark, vacuum + ", dry_run => true)")
    assert all(local_path(file).exists() for file in doomed)
    assert listed(spark, vacuum + ")") == doomed
    assert operations(spark, f"{db}.t") == ["restore"]
    assert_same(spark.table(f"{db}.t"), source)
    assert listed(spark, f"SELECT DISTINCT _file FROM {db}.t") == listed(
        spark, f"SELECT path FROM {db}.t.files"
    )


def test_cached_table_follows_changes_under_each_spelling_of_its_name(spark):
    spark.sql("CREATE TABLE amoeba.spelled AS SELECT id FROM range(3)")
    spark.sql("CACHE TABLE amoeba.spelled")
    spark.sql("INSERT INTO amoeba.default.SPELLED VALUES (7)")
    assert listed(spark, "SELECT id FROM amoeba.spelled") == [0, 1, 2, 7]
    await_idle(spark)
    spark.sql("DROP TABLE amoeba.default.spelled")
    with pytest.raises(AnalysisException, match="TABLE_OR_VIEW_NOT_FOUND"):
        spark.table("amoeba.spelled")


def test_cached_table_follows_changes(spark, db):
    spark.sql(f"CREATE TABLE {db}.t AS SELECT id FROM range(3)")
    spark.sql(f"CACHE TABLE {db}.t")
    spark.sql(f"DELETE FROM {db}.t WHERE id = 0")
    assert listed(spark, f"SELECT id FROM {db}.t") == [1, 2]
    AmoebaTable.forName(spark, f"{db}.t").restoreToVersion(0)
    assert listed(spark, f"SELECT id FROM {db}.t") == [0, 1, 2]
    spark.sql(f"UNCACHE TABLE {db}.t")
