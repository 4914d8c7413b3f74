"""Columns are added, renamed and dropped, and no data is rewritten."""

import pytest
from pyspark.errors import IllegalArgumentException

from integration.tests.support.frames import assert_same, collected, one_row


def test_columns_change_and_files_do_not(spark, loaded, source):
    before = loaded.live_files()
    for change in [
        "ADD COLUMNS (new STRING COMMENT 'why' FIRST, last ARRAY<INT>)",
        "RENAME COLUMN a TO `x.y`",
        "DROP COLUMNS (b, c, d, e)",
        "ADD COLUMN b INT AFTER id",
        "ALTER COLUMN s COMMENT 'text'",
    ]:
        spark.sql(f"ALTER TABLE {loaded.name} {change}")
    expected = source.selectExpr(
        "string(NULL) new", "id", "int(NULL) b", "a `x.y`", "s", "cast(NULL AS array<int>) last"
    )
    assert_same(loaded.read(), expected)
    assert loaded.live_files() == before
    assert [field.metadata.get("comment") for field in loaded.read().schema[:5:4]] == [
        "why",
        "text",
    ]
    assert loaded.share_read("`x.y` < 10") < 0.75
    assert loaded.share_read("b > 0") == 0
    assert one_row(loaded.read(), "count(b)", "max(b)", "sum(b)") == (0, None, None)
    assert collected(loaded.read().groupBy("new").count()) == {(None, source.count()): 1}


def test_merge_schema_adds_fields_at_any_depth_and_fills_the_missing(spark, table):
    def rows(start, *columns, **fields):
        pairs = ", ".join(f"'{name}', {value}" for name, value in fields.items())
        inner = f"if(id % 3 = 0, NULL, named_struct({pairs}))"
        nested = [f"{inner} p", f"if(id % 4 = 0, NULL, array({inner})) l", f"map(1, {inner}) m"]
        return spark.range(start, start + 60).selectExpr("id", *nested, *columns)

    table.create(rows(0, "id old", x="id"))
    with pytest.raises(IllegalArgumentException, match="mergeSchema"):
        table.append(rows(60, "id new", y="-id"))
    table.append(rows(60, "id new", y="-id"), mergeSchema="true")
    none = "bigint(NULL)"
    expected = rows(0, "id old", f"{none} new", x="id", y=none).union(
        rows(60, f"{none} old", "id new", x=none, y="-id")
    )
    for _ in range(2):
        assert_same(table.read(), expected)
        late = ("id", "p.y", "p IS NULL AS none", "l.y AS ys")
        assert_same(table.read().selectExpr(*late), expected.selectExpr(*late))
        assert_same(table.read().where("p.y IS NULL"), expected.where("p.y IS NULL"))
        table.api.optimize()
    with pytest.raises(IllegalArgumentException, match="`id`"):
        table.append(spark.sql("SELECT 'text' AS id"), mergeSchema="true")
    with pytest.raises(IllegalArgumentException, match="missing"):
        table.append(spark.range(1))  # The option does not stay with the table.


@pytest.mark.spark4
def test_merge_schema_on_a_named_table(spark, db):
    spark.range(1).writeTo(f"{db}.t").create()
    writer = spark.sql("SELECT 'a' AS s, 1L AS id").write.format("amoeba").mode("append")
    writer.option("mergeSchema", "true").saveAsTable(f"{db}.t")
    spark.sql("SELECT 2L AS id, 7 AS n").writeTo(f"{db}.t").option("mergeschema", True).append()
    assert collected(spark.table(f"{db}.t")) == {
        (0, None, None): 1,
        (1, "a", None): 1,
        (2, None, 7): 1,
    }


@pytest.mark.spark4
def test_merge_with_schema_evolution(spark, table):
    table.create(spark.range(2))
    spark.sql(
        f"MERGE WITH SCHEMA EVOLUTION INTO {table.name} t"
        " USING (VALUES (1L, 'a'), (2L, 'b') v(id, s)) k ON t.id = k.id"
        " WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *"
    )
    assert collected(table.read()) == {(0, None): 1, (1, "a"): 1, (2, "b"): 1}


def test_overwrite_with_its_own_rows_lets_a_struct_lose_its_first_fields(spark, table):
    table.create(spark.sql("SELECT named_struct('old', 1) AS s"))
    spark.sql(f"ALTER TABLE {table.name} ADD COLUMN s.new INT")
    drop = f"ALTER TABLE {table.name} DROP COLUMN s.old"
    with pytest.raises(Exception, match="Overwrite the table with itself"):
        spark.sql(drop)
    spark.sql(f"INSERT OVERWRITE {table.name} SELECT * FROM {table.name}")
    spark.sql(drop)
    assert table.read().selectExpr("s IS NULL", "s.new").collect() == [(False, None)]
