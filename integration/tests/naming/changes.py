"""Statements and writer calls that change a table, each of which gets a new one."""

import pytest
from pyspark.sql.functions import col

from amoeba import AmoebaTable
from integration.tests.naming.ways import PROPERTIES, ROWS
from integration.tests.support.versions import IS_SPARK_3

NEW = (100, 1, "new")
OTHERS = [row for row in ROWS if row[1] != 1]
FORMATS = ["amoeba", None]


def writer(rows, source):
    return rows.write.format(source) if source else rows.write


def appends(way):
    way.sql("INSERT INTO {t} VALUES (10, 0, 'a')")
    way.frame((11, 0, "b")).write.insertInto(way.name)
    way.frame((12, 0, "c")).writeTo(way.name).append()
    for number, source in enumerate(FORMATS):
        reordered = way.frame((13 + number, "d", 0), columns="id, s, p")
        way.save(writer(reordered, source).mode("append"))
    way.save(way.frame(NEW).write.mode("ignore"))
    way.holds([*ROWS, (10, 0, "a"), (11, 0, "b"), (12, 0, "c"), (13, 0, "d"), (14, 0, "d")])


def overwrites_of_some_rows(way):
    for number, source in enumerate(FORMATS):
        new = (100 + number, 1, "new")
        partial = writer(way.frame(new), source).option("replaceWhere", "p = 1")
        partial.insertInto(way.name, overwrite=True)
        way.holds([*OTHERS, new])
        way.save(writer(way.frame(NEW), source).mode("overwrite").option("replaceWhere", "p = 1"))
        assert way.rows() == [*OTHERS, NEW]
    way.frame((7, 1, "x")).writeTo(way.name).overwrite(col("p") == 1)
    way.sql("INSERT INTO {t} REPLACE WHERE id = 0 VALUES (0, 2, 'y')")
    way.holds([(0, 2, "y"), *OTHERS[1:], (7, 1, "x")])


def overwrites_keep_the_properties(way):
    way.sql("INSERT OVERWRITE {t} SELECT * FROM {t} WHERE id < 5")
    assert way.rows() == ROWS[:5]
    way.read().where("id < 4").write.insertInto(way.name, overwrite=True)
    for number, source in enumerate(FORMATS):
        keyed = writer(way.read().where(f"id < {3 - number}"), source).mode("overwrite")
        way.save(keyed.option("hashBy", "id") if source else keyed)
    way.holds(ROWS[:2], properties=PROPERTIES | {"hashBy": "id"})
    way.sql("TRUNCATE TABLE " + (way.table.name if way.is_view else "{t}"))
    way.holds([], properties=PROPERTIES | {"hashBy": "id"})


def options_of_a_write_are_honoured(way):
    for source in FORMATS:
        once = writer(way.frame(NEW), source).options(txnAppId="job", txnVersion=1, blockRows=7)
        once.insertInto(way.name)
        way.save(once.mode("append"))
    way.holds([*ROWS, NEW], properties=PROPERTIES | {"blockRows": "7"})


def a_delete_by_a_filter(way):
    way.sql("DELETE FROM {t} WHERE p = 1")
    way.holds(OTHERS)


def a_column_added_by_path_stays(way):
    way.table.append(way.frame((*NEW, 9), columns="id, p, s, more"), mergeSchema="true")
    if way.is_view:
        with pytest.raises(Exception, match="`more` is missing"):
            way.sql("INSERT OVERWRITE {t} SELECT * FROM {t}")
    else:
        way.sql("INSERT OVERWRITE {t} SELECT * FROM {t}")
        assert way.read().columns == ["id", "p", "s", "more"]
    assert way.table.read().where("more = 9").count() == 1


def edits(way):
    way.sql("DELETE FROM {t} WHERE _file LIKE '%parquet' AND id = 0")
    way.sql("UPDATE {t} SET s = 'file' WHERE _file LIKE '%parquet' AND id = 1")
    way.sql("DELETE FROM {t} WHERE id = 2")
    way.sql(
        "MERGE INTO {t} t USING (SELECT id, 9 AS p, 'm' AS s FROM range(5, 7)) s"
        " ON t.id = s.id"
        " WHEN MATCHED AND t._file IS NOT NULL THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *"
    )
    way.holds([(1, 1, "file"), ROWS[3], ROWS[4], (5, 9, "m"), (6, 9, "m")])


def alterations(way):
    way.sql("ALTER TABLE {t} ADD COLUMN more INT AFTER id")
    way.sql("ALTER TABLE {t} RENAME COLUMN s TO text")
    way.sql("ALTER TABLE {t} DROP COLUMN more")
    way.sql("ALTER TABLE {t} ALTER COLUMN text COMMENT 'words'")
    way.sql("ALTER TABLE {t} SET TBLPROPERTIES (blockRows = 5, team = 'x')")
    way.sql("ALTER TABLE {t} UNSET TBLPROPERTIES (retentionHours)")
    way.sql("COMMENT ON TABLE {t} IS 'ours'")
    expected = {"adapt": "off", "blockRows": "5", "team": "x"}
    way.holds(ROWS, "id p text", expected | {"comment": "ours"})
    assert dict(way.sql("SHOW TBLPROPERTIES {t}").collect()) == expected
    assert way.described()["Comment"] == "ours"
    assert way.read().schema["text"].metadata == {"comment": "words"}


def replacements(way):
    way.sql("CREATE OR REPLACE TABLE {t} USING amoeba AS SELECT id, p FROM {t} WHERE id < 2")
    way.holds([(0, 0), (1, 1)], "id p", {})
    way.save(way.read().selectExpr("id", "'x' AS other").write.format("amoeba").mode("overwrite"))
    way.holds([(0, "x"), (1, "x")], "id other", {})
    way.frame(NEW).writeTo(way.name).using("amoeba").tableProperty("team", "x").replace()
    way.holds([NEW], properties={"team": "x"})
    way.sql("REPLACE TABLE {t} (id BIGINT NOT NULL) USING amoeba")
    way.holds([], "id", {})
    with pytest.raises(Exception, match="(?i)null"):
        way.sql("INSERT INTO {t} VALUES (NULL)")
    assert way.table.operations() == ["create", *["overwrite"] * 4]


def the_statement_that_is_shown_makes_the_table_again(way):
    shown = way.sql("SHOW CREATE TABLE {t}").first()[0]
    assert "USING amoeba" in shown
    body = shown[shown.index(" (\n") :]
    way.spark.sql(f"CREATE OR REPLACE TABLE {way.name}{body}")
    way.holds([])
    assert way.sql("SHOW CREATE TABLE {t}").first()[0] == shown


def earlier_versions_and_metadata(way):
    way.sql("DELETE FROM {t} WHERE id > 0")
    assert sorted(way.sql("SELECT * FROM {t} VERSION AS OF 0").collect()) == ROWS
    assert way.sql("SELECT * FROM {t} TIMESTAMP AS OF now()").count() == 1
    assert way.rows(versionAsOf=0) == ROWS
    history = way.sql("SELECT operation FROM {t}.history").collect()
    assert [row.operation for row in history] == ["delete", "create"]
    assert way.sql("SELECT sum(rows) FROM {t}.files").first()[0] == 1
    AmoebaTable.forName(way.spark, way.name).restoreToVersion(0)
    way.holds(ROWS)


def a_cached_table_follows_changes_under_other_names(way):
    way.sql("CACHE TABLE {t}")
    way.frame(NEW).write.insertInto(way.name)
    assert way.sql("SELECT * FROM {t}").count() == 7
    if not way.is_view:
        way.spark.sql(f"DELETE FROM {way.table.name} WHERE id = 0")
        way.table.append(way.frame(NEW, NEW))
        assert way.sql("SELECT * FROM {t}").count() == 8
        way.spark.sql(f"ALTER TABLE {way.table.name} DROP COLUMN s")
        assert way.sql("SELECT * FROM {t}").columns == ["id", "p"]
    way.sql("UNCACHE TABLE {t}")


def a_stream_writes_to_it(way):
    arrivals = str(way.table.path) + "-arrivals"
    way.frame(NEW).write.parquet(arrivals)
    stream = way.spark.readStream.schema(way.read().schema).parquet(arrivals).writeStream
    stream = stream.option("checkpointLocation", str(way.table.path / "_checkpoint"))
    stream.trigger(availableNow=True).toTable(way.name).awaitTermination()
    way.holds([*ROWS, NEW])


def a_merged_schema(way):
    for number, source in enumerate(FORMATS):
        wider = way.frame((*NEW, 9), columns=f"id, p, s, c{number}")
        way.save(writer(wider, source).mode("append").option("mergeSchema", "true"))
    wider.withColumnRenamed("c1", "c2").writeTo(way.name).option("mergeSchema", "true").append()
    assert way.read().columns == ["id", "p", "s", "c0", "c1", "c2"]
    assert way.read().count() == 9


ON_ANY_NAME = [
    appends,
    overwrites_of_some_rows,
    overwrites_keep_the_properties,
    options_of_a_write_are_honoured,
    a_delete_by_a_filter,
    a_column_added_by_path_stays,
    a_cached_table_follows_changes_under_other_names,
]
ON_A_TABLES_NAME = [
    edits,
    alterations,
    replacements,
    the_statement_that_is_shown_makes_the_table_again,
    a_stream_writes_to_it,
    *([] if IS_SPARK_3 else [a_merged_schema]),
]


def changes_for(way):
    return [
        *ON_ANY_NAME,
        *([] if way.is_view else ON_A_TABLES_NAME),
        *([earlier_versions_and_metadata] if way.takes_time_travel else []),
    ]
