"""What the scan takes over from Spark: columns, filters, limits and statistics."""

import pytest
from pyspark.sql.functions import expr

from integration.tests.support.frames import ROWS, assert_same, assert_same_rows, collected, events
from integration.tests.support.plans import METRICS, Plan, executed
from integration.tests.support.tables import session_conf

HANDLED = [
    "a = 7",
    "a < 50",
    "a >= 950",
    "a BETWEEN 100 AND 120",
    "a <=> 7",
    "a IN (1, 2, 3)",
    f"a IN ({', '.join(map(str, range(0, 100, 2)))})",
    "s LIKE 's01%'",
    "s > 's950'",
    "a < 300 AND b < 300",
    "a < 20 OR a > 980",
    "NOT (a > 50 OR b > 500)",
    "a < 50 AND b != 7 AND c NOT IN (1, 2) AND NOT (d <=> 3)",
    "a IS NULL OR a < 10",
]


def run_filter(table, source, predicate):
    query = table.read().where(predicate)
    assert_same_rows(collected(query), collected(source.where(predicate)))
    plan = Plan(query)
    assert plan.is_native()
    return plan


@pytest.mark.parametrize("predicate", HANDLED, ids=lambda predicate: predicate[:30])
def test_predicate_is_handled(shared, source, predicate):
    plan = run_filter(shared, source, predicate)
    assert "FilterExec" not in plan.kinds
    assert plan.described("PushedFilters")
    assert not plan.described("PruningFilters")
    assert plan.metric("blocksSkipped") > 0


@pytest.mark.parametrize("unknown", ["b + c > 900", "hash(b) > 0", "boolean(b)"])
def test_predicate_with_an_unknown_part_is_used_to_prune(shared, source, unknown):
    plan = run_filter(shared, source, f"(a < 20 AND {unknown}) OR a = 25")
    assert "FilterExec" in plan.kinds
    assert "a = 25" in plan.described("PruningFilters")
    assert plan.metric("blocksSkipped") > 0


# Spark's translation for connectors fails on these, or never ends.
UNTRANSLATABLE = [
    "boolean(a)",
    "(boolean(a) AND b > 500) IS NOT NULL",
    "(a > 500 OR NULL) IS NULL",
    "CASE WHEN a > 5000 THEN 1 / 0 ELSE b END > 500",
]


@pytest.mark.short
@pytest.mark.parametrize("sql", UNTRANSLATABLE)
def test_what_spark_cannot_translate_filters_and_sorts(shared, source, sql):
    run_filter(shared, source, sql)
    ours, theirs = (rows.orderBy(expr(sql), "id").limit(5) for rows in (shared.read(), source))
    assert ours.collect() == theirs.collect()


@pytest.mark.short
@pytest.mark.parametrize("sql", UNTRANSLATABLE[1:])
def test_what_spark_cannot_translate_chooses_the_rows_of_an_edit(spark, table, source, sql):
    table.create(source, bucketBytes="64k")
    spark.sql(f"DELETE FROM {table.name} WHERE {sql} AND id < 1000")
    spark.sql(f"UPDATE {table.name} SET e = -1 WHERE {sql} AND id < 2000")
    spark.sql(
        f"MERGE INTO {table.name} t USING (SELECT id FROM range(2000, 2500)) r"
        f" ON t.id = r.id AND {sql} WHEN MATCHED THEN UPDATE SET e = -2"
    )
    edited = f"CASE WHEN NOT ({sql}) OR id >= 2500 THEN e WHEN id < 2000 THEN -1 ELSE -2 END"
    assert_same(
        table.read(), source.where(f"NOT ({sql} AND id < 1000)").withColumn("e", expr(edited))
    )


@pytest.mark.short
@pytest.mark.parametrize("predicate", ["c = 's01'", "c IN ('s01', 's77  ', 's8 0')", "c <= 's05'"])
def test_filter_on_a_char_column_skips_rows(spark, db, source, predicate):
    rows = source.selectExpr("id", "substring(s, 1, 3 + a % 2) AS c")
    spark.sql(f"CREATE TABLE {db}.t (id BIGINT, c CHAR(5)) TBLPROPERTIES (blockRows = 16)")
    rows.writeTo(f"{db}.t").append()
    query = spark.table(f"{db}.t").where(predicate).select("id")
    expected = rows.where(predicate.replace("s77  ", "s77")).select("id")
    assert collected(query) == collected(expected) != {}
    assert Plan(query).metric("blocksSkipped") > Plan(query).metric("blocksRead")


@pytest.mark.parametrize(
    "predicate",
    ["a + b > 1500", "hash(a) % 5 = 0", "s RLIKE '7$'", "a < 20 OR b + c > 900"],
)
def test_predicate_is_left_to_spark(shared, source, predicate):
    plan = run_filter(shared, source, predicate)
    assert "FilterExec" in plan.kinds
    assert plan.metric("blocksSkipped") == 0


def test_negation_of_a_partly_known_predicate_drops_no_row(shared, source):
    assert "FilterExec" in run_filter(shared, source, "NOT (a < 500 AND b + c > 900)").kinds


def test_conjunction_is_split_between_the_scan_and_spark(shared, source):
    plan = run_filter(shared, source, "a < 47 AND hash(b) % 2 = 0")
    assert "47" in plan.described("PushedFilters")
    assert "FilterExec" in plan.kinds
    assert plan.metric("blocksSkipped") > 0


def test_cast_stays_behind_the_test_that_guards_it(spark, table):
    frame = spark.range(100).selectExpr("if(id % 3 = 0, 'n/a', string(id)) AS s").localCheckpoint()
    run_filter(table.create(frame), frame, "s RLIKE '^[0-9]+' AND CAST(s AS int) > 5")


@pytest.mark.spark4
def test_collated_comparison_is_left_to_spark(spark, table):
    frame = events(spark, count=200).selectExpr("s COLLATE UTF8_LCASE AS s")
    assert "FilterExec" in run_filter(table.create(frame), frame, "s > 'S500'").kinds


def test_only_selected_columns_are_read(shared):
    narrow, whole = executed(shared.read().select("b")), executed(shared.read())
    assert narrow.described("ReadSchema") == "struct<b:int>"
    assert 0 < narrow.metric("bytesRead") < whole.metric("bytesRead") / 2


def test_column_of_a_handled_filter_does_not_reach_spark(shared, source):
    query = shared.read().where("a < 100").select("s")
    assert Plan(query).described("ReadSchema") == "struct<s:string>"
    assert_same(query, source.where("a < 100").select("s"))


@pytest.mark.parametrize(
    ("column", "schema"),
    [
        ("record.small", "struct<record:struct<small:bigint>>"),
        ("list.small", "struct<list:array<struct<small:bigint>>>"),
        ("lookup[1].small", "struct<lookup:map<int,struct<small:bigint>>>"),
    ],
)
def test_only_selected_fields_are_read(spark, table, column, schema):
    record = "if(id % 5 = 0, NULL, named_struct('big', sha2(string(id), 512), 'small', id))"
    frame = spark.range(1000).selectExpr(
        f"{record} AS record", f"array({record}) AS list", f"map(1, {record}) AS lookup"
    )
    table.create(frame, blockRows=256, bucketBytes="1m")
    query = table.read().selectExpr(f"{column} AS v")
    narrow, whole = executed(query), executed(table.read().select(frame.columns[0]))
    assert narrow.described("ReadSchema") == schema
    assert 0 < narrow.metric("bytesRead") < whole.metric("bytesRead") / 2
    assert_same(query, frame.selectExpr(f"{column} AS v"))


@pytest.mark.parametrize("predicate", ["true", "a < 900"])
def test_limit_is_pushed_and_stops_the_scan(shared, source, predicate):
    query = shared.read().where(predicate).limit(5)
    found = collected(query)
    assert found.total() == 5
    assert found <= collected(source.where(predicate))
    assert Plan(query).described("PushedLimit") == "5"
    assert Plan(query).metric("rowsRead") < ROWS / 4


@pytest.mark.parametrize("predicate", ["a < 30", "a < 300 AND hash(b) % 10 = 0"])
def test_limit_counts_rows_after_the_filter(shared, source, predicate):
    matching = source.where(predicate).count()
    for limit in (matching - 1, matching + 1):
        assert len(shared.read().where(predicate).limit(limit).collect()) == min(limit, matching)


def test_limit_respects_order_and_offset(shared, source):
    def page(frame):
        return frame.orderBy("a", "id").offset(3).limit(5).collect()

    assert page(shared.read()) == page(source)
    assert shared.read().offset(ROWS - 2).limit(5).count() == 2


def test_reported_size_decides_whether_a_join_broadcasts(spark, shared):
    def join_plan():
        return Plan(spark.range(10**8).join(shared.read(), "id")).kinds

    assert "BroadcastHashJoinExec" in join_plan()
    with session_conf(spark, "spark.sql.autoBroadcastJoinThreshold", "1k"):
        assert "BroadcastHashJoinExec" not in join_plan()


def test_metrics_account_for_every_bucket_and_block(shared):
    predicate = "a < 200 AND b < 200 AND c < 200"
    plan = executed(shared.read().where(predicate))
    metric = {name: plan.metric(name) for name in METRICS}
    files, explained = shared.files(), shared.api.explain(predicate)

    assert all(value > 0 for value in metric.values()), metric
    assert metric["bucketsRead"] + metric["bucketsSkipped"] == len(files)
    assert metric["blocksRead"] + metric["blocksSkipped"] == sum(file.blocks for file in files)
    assert metric["bytesRead"] + metric["bytesSkipped"] <= sum(file.bytes for file in files)
    assert metric["rowsRead"] == explained["rows_read"]
    assert metric["blocksRead"] == explained["blocks_read"]
    assert metric["bucketsRead"] == explained["files_read"]


@pytest.mark.parametrize("keys", ["id < 3", "id < 0 AND hash(id) = 1"], ids=["some", "none"])
def test_join_keys_prune_at_run_time(spark, shared, source, keys):
    small = spark.range(-5, 100).selectExpr("int(id) + 400 AS a", "id AS n", "id").localCheckpoint()
    small = small.where(keys).drop("id").hint("broadcast")
    query = shared.read().join(small, "a")
    assert collected(query) == collected(source.join(small, "a"))
    scans = Plan(query).scans
    assert sum(scan.metrics().apply("rowsRead").value() for scan in scans) < 0.75 * ROWS
    assert all(scan.metrics().apply("bucketsSkipped").value() > 0 for scan in scans)
    assert scans or not collected(query)
