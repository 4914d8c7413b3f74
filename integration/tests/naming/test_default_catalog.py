"""Locations, other formats and names that Spark made by itself, in the default catalog."""

from pathlib import Path
from uuid import uuid4

import pytest
from pyspark.errors import AnalysisException, IllegalArgumentException

from amoeba import AmoebaTable
from integration.diagnostics import await_idle
from integration.tests.naming.sessions import with_only_the_jar
from integration.tests.support.faults import await_tasks
from integration.tests.support.frames import collected
from integration.tests.support.tables import session_conf
from integration.tests.support.versions import IS_SPARK_3, spark4

pytestmark = pytest.mark.short

FAILING = "SELECT if(id = 0, id, bigint(raise_error('broken'))) AS id FROM range(0, 2, 1, 2)"


@pytest.fixture(params=["extension", spark4("only the jar")])
def session(spark, request):
    yield spark if request.param == "extension" else with_only_the_jar(spark)
    await_idle(spark)


@pytest.fixture
def name():
    return f"t{uuid4().hex}"


def described(spark, name):
    return {row[0]: row[1] for row in spark.sql(f"DESCRIBE EXTENDED {name}").collect()}


def folder_of(spark, name):
    return Path(described(spark, name)["Location"].removeprefix("file:"))


def ids(spark, name):
    return sorted(row.id for row in spark.table(name).collect())


def test_managed_table_is_renamed_and_dropped_with_its_folder(session, name):
    session.sql(f"CREATE TABLE {name} (id INT, s STRING) USING amoeba OPTIONS (blockRows 1)")
    session.sql(f"INSERT INTO {name} VALUES (1, 'a'), (2, 'b')")
    assert sum(file.blocks for file in AmoebaTable.forName(session, name).files().collect()) == 2
    assert described(session, name)["Type"] == "MANAGED"
    await_idle(session)
    session.sql(f"ALTER TABLE {name} RENAME TO {name}_2")
    folder = folder_of(session, f"{name}_2")
    assert folder.name == f"{name}_2"
    assert ids(session, f"{name}_2") == [1, 2]
    await_idle(session)
    session.sql(f"DROP TABLE {name}_2")
    assert not folder.exists()
    assert not folder.with_name(name).exists()


def test_external_table_is_described_so_and_outlives_its_name(session, name, table):
    session.sql(f"CREATE TABLE {name} (id INT) USING amoeba LOCATION '{table.path}'")
    session.sql(f"INSERT INTO {name} VALUES (5)")
    assert described(session, name)["Type"] == "EXTERNAL"
    shown = session.sql(f"SHOW CREATE TABLE {name}").first()[0]
    session.sql(f"DROP TABLE {name}")
    session.sql(shown)
    assert ids(session, name) == [5]
    session.sql(f"DROP TABLE {name}")
    with pytest.raises(IllegalArgumentException, match="`id` of type string"):
        session.sql(f"CREATE TABLE {name} (id STRING) USING amoeba LOCATION '{table.path}'")
    with pytest.raises(IllegalArgumentException, match="holds a table already"):
        session.range(1).write.format("amoeba").saveAsTable(name, path=str(table.path))
    session.catalog.createTable(name, str(table.path), "amoeba")
    assert collected(session.table(name)) == collected(table.read()) == {(5,): 1}


@pytest.mark.parametrize("is_named", [False, True])
def test_replacing_at_a_location_leaves_none_of_its_rows(session, name, table, is_named):
    table.create(session.range(3))
    if is_named:
        session.sql(f"CREATE TABLE {name} USING amoeba LOCATION '{table.path}'")
    session.sql(f"CREATE OR REPLACE TABLE {name} (id BIGINT) USING amoeba LOCATION '{table.path}'")
    assert ids(session, name) == []
    assert table.read(versionAsOf=0).count() == 3


def test_name_of_an_existing_table_keeps_what_it_declares(session, name, table):
    table.create(session.sql("SELECT * FROM VALUES (1, 'a ', 1), (2, 'b ', 2) AS t(id, c, p)"))
    declared = "(p INT, c CHAR(2), id INT) USING amoeba PARTITIONED BY (p)"
    session.sql(f"CREATE TABLE {name} {declared} LOCATION '{table.path}'")
    table.append(session.sql("SELECT 3 AS id, 'c ' AS c, 3 AS p, 0 AS more"), mergeSchema="true")
    session.sql(f"CREATE TABLE {name}_like LIKE {name}")
    for one in (name, f"{name}_like"):
        with (
            session_conf(session, "spark.sql.sources.partitionOverwriteMode", "dynamic"),
            pytest.raises(AnalysisException, match="dynamic"),
        ):
            session.sql(f"INSERT OVERWRITE {one} VALUES (1, 'a', 9, 0)")
    session.sql(f"ALTER TABLE {name} DROP COLUMN more")
    session.sql(f"INSERT INTO {name} VALUES (7, 'a', 8)")
    assert collected(session.table(name).where("c = 'a'")) == {(1, "a ", 1): 1, (7, "a ", 8): 1}
    assert table.read().where("id = 8").first().p == 7


def test_append_repeats_the_buckets_or_clusters_of_the_first_write(session, name):
    arrangements = [
        lambda writer: writer.partitionBy("p").bucketBy(4, "id"),
        lambda writer: writer.bucketBy(4, "id").sortBy("p"),
        *([] if IS_SPARK_3 else [lambda writer: writer.clusterBy("p", "id")]),
    ]
    for number, arranged in enumerate(arrangements):
        for _ in range(2):
            rows = session.range(1).selectExpr("id", "1 AS p")
            arranged(rows.write).saveAsTable(f"{name}_{number}", "amoeba", "append")
        assert ids(session, f"{name}_{number}") == [0, 0]


def test_relative_location_is_where_spark_puts_its_own_tables(session, name):
    for source in ("parquet", "amoeba"):
        session.sql(
            f"CREATE TABLE {name}_{source} (id BIGINT) USING {source} LOCATION '{name}/{source}'"
        )
    assert (
        folder_of(session, f"{name}_amoeba").parent == folder_of(session, f"{name}_parquet").parent
    )
    session.range(1).write.saveAsTable(f"{name}_amoeba", "amoeba", "append", path=f"{name}/amoeba")
    assert ids(session, f"{name}_amoeba") == [0]


def test_writer_of_the_default_format_with_another_path_writes_that_format(session, name, tmp_path):
    session.range(3).write.format("amoeba").saveAsTable(name)
    await_idle(session)
    session.range(1).write.saveAsTable(name, "parquet", "overwrite", path=str(tmp_path / "plain"))
    assert (described(session, name)["Provider"], ids(session, name)) == ("parquet", [0])


@pytest.mark.spark4
def test_columns_have_default_values(session, name):
    session.sql(f"CREATE TABLE {name} (id INT, s STRING DEFAULT 'x') USING amoeba")
    session.sql(f"INSERT INTO {name} (id) VALUES (1)")
    session.sql(f"ALTER TABLE {name} ALTER COLUMN s SET DEFAULT 'y'")
    session.sql(f"INSERT INTO {name} VALUES (2, DEFAULT)")
    session.sql(f"ALTER TABLE {name} ALTER COLUMN s DROP DEFAULT")
    session.sql(f"INSERT INTO {name} (id) VALUES (3)")
    assert sorted(session.table(name).collect()) == [(1, "x"), (2, "y"), (3, None)]


def test_varchar_is_widened(session, name):
    session.sql(f"CREATE TABLE {name} (id INT, v VARCHAR(1)) USING amoeba")
    for length, wider in [(2, "VARCHAR(2)"), (3, "STRING")]:
        insert = f"INSERT INTO {name} VALUES ({length}, '{'x' * length}')"
        with pytest.raises(Exception, match="(?i)length"):
            session.sql(insert)
        session.sql(f"ALTER TABLE {name} ALTER COLUMN v TYPE {wider}")
        session.sql(insert)
    with pytest.raises(Exception, match="cannot be changed in place"):
        session.sql(f"ALTER TABLE {name} ALTER COLUMN id TYPE STRING")
    assert ids(session, name) == [2, 3]


def test_name_moves_to_another_location(session, name, table, tmp_path):
    session.range(2).write.format("amoeba").saveAsTable(name)
    managed = folder_of(session, name)
    replace = f"REPLACE TABLE {name} USING amoeba LOCATION '{{}}' AS SELECT id + 1 id FROM {name}"
    with pytest.raises(IllegalArgumentException, match="inside the folder"):
        session.sql(replace.format(managed / "inner"))
    session.sql(replace.format(tmp_path / "outer"))
    assert ids(session, name) == [1, 2]
    table.create(session.range(7, 8))
    session.sql(f"ALTER TABLE {name} SET LOCATION '{table.path}'")
    assert ids(session, name) == [7]


def test_options_of_a_name_count_at_each_use_until_they_are_altered(session, name, table):
    table.create(session.range(2)).append(session.range(2, 3))
    external = f"USING amoeba LOCATION '{table.path}'"
    session.sql(f"CREATE TABLE {name}_0 {external} OPTIONS (versionAsOf 0)")
    assert ids(session, f"{name}_0") == [0, 1]
    with pytest.raises(IllegalArgumentException, match="not written to"):
        session.range(1).write.saveAsTable(f"{name}_0", "amoeba", "overwrite")
    session.sql(f"CREATE TABLE {name} {external} TBLPROPERTIES (version = 2, blockRows = 1)")
    session.sql(f"ALTER TABLE {name} SET TBLPROPERTIES (blockRows = 100)")
    session.sql(f"INSERT OVERWRITE {name} SELECT * FROM {name}")
    assert sum(file.blocks for file in table.files()) == 1


def test_create_that_fails_leaves_the_name_and_the_folder_free(session, name):
    with pytest.raises(Exception, match="broken"):
        session.sql(f"CREATE TABLE {name} USING amoeba AS {FAILING}")
    await_tasks(session)
    assert not session.catalog.tableExists(name)
    with pytest.raises(AnalysisException, match="SCHEMA_NOT_FOUND"):
        session.sql(f"CREATE TABLE nowhere.{name} (id INT) USING amoeba")
    session.sql(f"CREATE TABLE {name} USING amoeba AS SELECT 1 AS id")
    assert ids(session, name) == [1]


def test_table_of_another_format_is_replaced_whole_or_not_at_all(session, name):
    session.range(3).write.saveAsTable(name)
    session.sql(f"CACHE TABLE {name}")
    for rows, options, named in [
        (session.range(1), {"blockRow": 1}, "did you mean blockRows"),
        (session.range(1), {"replaceWhere": "id = 0"}, "none of its rows"),
        (session.sql(FAILING), {}, "broken"),
    ]:
        with pytest.raises(Exception, match=named):
            rows.write.saveAsTable(name, "amoeba", "overwrite", **options)
    with pytest.raises(IllegalArgumentException, match="not an Amoeba table"):
        session.range(1).write.saveAsTable(name, "amoeba", "append")
    session.range(3, 4).write.format("amoeba").insertInto(name)
    assert (described(session, name)["Provider"], ids(session, name)) == ("parquet", [0, 1, 2, 3])

    session.table(name).where("id > 0").write.saveAsTable(name, "amoeba", "overwrite")
    assert (described(session, name)["Provider"], ids(session, name)) == ("amoeba", [1, 2, 3])
    assert folder_of(session, name).name == name

    with pytest.raises(IllegalArgumentException, match="cannot read that table"):
        session.table(name).write.saveAsTable(name, "orc", "overwrite")
    await_idle(session)
    session.range(1).selectExpr("id", "1 p").write.saveAsTable(name, "orc", "overwrite", "p")
    assert (described(session, name)["Provider"], ids(session, name)) == ("orc", [0])
    assert (folder_of(session, name) / "p=1").is_dir()


def test_table_left_by_an_application_that_kept_names_in_memory_is_not_overwritten(session, name):
    left = session.conf.get("spark.sql.warehouse.dir") + f"/{name}"
    session.range(3).write.format("amoeba").save(left)
    with pytest.raises(AnalysisException, match="LOCATION_ALREADY_EXISTS"):
        session.range(1).write.saveAsTable(name, "amoeba", "overwrite")
    assert session.read.format("amoeba").load(left).count() == 3


def test_stream_creates_its_table(session, name, tmp_path):
    session.range(3).write.parquet(str(tmp_path / "arrivals"))
    rows = session.readStream.schema("id long").parquet(str(tmp_path / "arrivals"))
    stream = rows.writeStream.option("checkpointLocation", str(tmp_path / "checkpoint"))
    stream.format("amoeba").trigger(availableNow=True).toTable(name).awaitTermination()
    assert (described(session, name)["Provider"], ids(session, name)) == ("amoeba", [0, 1, 2])


def test_view_is_not_replaced_by_a_table(session, name):
    session.sql(f"CREATE VIEW {name} AS SELECT 1 AS id")
    with pytest.raises(Exception, match="is a view"):
        session.range(3).write.saveAsTable(name, "amoeba", "overwrite")
    assert ids(session, name) == [1]


def test_name_that_spark_made_by_itself_gets_its_table_at_its_first_use(session, name):
    session.range(3).write.format("amoeba").saveAsTable(name)
    session.sql(f"CREATE TABLE {name}_like LIKE {name}")
    session.sql(f"ALTER TABLE {name}_like ADD COLUMN more INT")
    session.sql(f"INSERT INTO {name}_like VALUES (8, 9)")
    assert collected(session.table(f"{name}_like")) == {(8, 9): 1}


def test_damaged_table_is_refused_and_can_be_dropped(session, name):
    session.range(3).write.format("amoeba").saveAsTable(name)
    folder = folder_of(session, name)
    session.sql(f"INSERT INTO {name} VALUES (3)")
    await_idle(session)
    newest = max(folder.glob("_amoeba/snapshots/*/[0-9]*.json"))
    newest.with_stem(f"{int(newest.stem) + 1:0{len(newest.stem)}}").write_text("{")
    with pytest.raises(Exception, match="damaged"):
        session.sql(f"INSERT OVERWRITE {name} VALUES (1)")
    session.sql(f"DROP TABLE {name}")
    assert not folder.exists()
