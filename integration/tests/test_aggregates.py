"""Aggregates that the scan computes, and those it must leave to Spark."""

from pathlib import Path

import pytest
from pyspark.sql.functions import countDistinct, lit

from integration.diagnostics import internal
from integration.tests.support.frames import ROWS, assert_same, collected, column_of, uniform
from integration.tests.support.plans import Plan
from integration.tests.support.tables import Table, session_conf
from integration.tests.support.versions import JAR, spark4
from integration.tests.test_applications import launch

AGGREGATES = ("count(*)", "count(a)", "min(a)", "max(id)", "min(s)", "max(s)")


def test_aggregates_are_answered_from_metadata(loaded, source):
    for file in loaded.live_files():
        file.write_bytes(b"")
    query = loaded.read().selectExpr(*AGGREGATES)
    assert query.collect() == source.selectExpr(*AGGREGATES).collect()
    plan = Plan(query)
    assert plan.described("PushedAggregates")
    assert (plan.metric("bytesRead"), plan.metric("rowsRead")) == (0, 0)


def test_filtered_aggregates_read_only_the_blocks_that_match_in_part(shared, source):
    query = shared.read().where("a < 900").selectExpr(*AGGREGATES)
    assert query.collect() == source.where("a < 900").selectExpr(*AGGREGATES).collect()
    plan = Plan(query)
    assert plan.described("PushedAggregates")
    assert 0 < plan.metric("rowsRead") < source.where("a < 900").count()


def test_aggregates_of_no_rows_are_zero_and_null(shared):
    query = shared.read().where("a > 5000").selectExpr("count(*)", "min(a)", "max(s)")
    assert collected(query) == {(0, None, None): 1}


@pytest.mark.parametrize(
    "query",
    [
        "SELECT count(DISTINCT a), max(a) FROM {t}",
        "SELECT max(a + b) FROM {t}",
        "SELECT count(*) FILTER (WHERE a < 10) FROM {t}",
        "SELECT count(*), max(a) FROM {t} WHERE hash(b) % 2 = 0",
        "SELECT a, count(*), min(b) FROM {t} GROUP BY a",
        "SELECT DISTINCT a FROM {t}",
        "SELECT count(*) FROM (SELECT * FROM {t} LIMIT 7)",
        "SELECT (SELECT count(*) FROM {t} WHERE a = o.id) FROM range(990, 1010) o",
        "SELECT (SELECT count(*) FROM {t} WHERE a = o.id HAVING count(*) < 3) FROM range(1010) o",
        "SELECT * FROM range(990, 1010) o, LATERAL (SELECT count(*) FROM {t} WHERE a = o.id)",
        "SELECT o.id FROM range(990, 1010) o WHERE (SELECT count(b) FROM {t} WHERE a = o.id) = 0",
        "SELECT (SELECT count(*) FROM {t} WHERE a < 9), (SELECT sum(b) FROM {t} WHERE a < 9)",
        "SELECT a, a AS again, count(*), count(*) + sum(b) FROM {t} GROUP BY 1, 2",
        "SELECT count(DISTINCT 1) FROM {t}",
        "SELECT count(DISTINCT 1), count(*), max(a) FROM {t} WHERE a > 5000",
        "SELECT a, count(DISTINCT site) FROM (SELECT a, 'web' AS site FROM {t}) GROUP BY a",
        spark4(
            "SELECT a, EXISTS (SELECT 1 FROM range(9) WHERE id = a), count(*) FROM {t} GROUP BY a"
        ),
        "SELECT a, count(*) IN (SELECT id FROM range(3)) FROM {t} GROUP BY a",
        # Spark's translation for connectors fails on these, or never ends.
        "SELECT count(IF(boolean(a) AND b > 5, 1, NULL)) FROM {t}",
        "SELECT NOT boolean(a), count(*) FROM {t} GROUP BY 1",
        "SELECT sum(CASE WHEN a > 5000 THEN 1 / 0 ELSE 1 END) FROM {t}",
    ],
)
@pytest.mark.short
def test_other_aggregates_keep_their_answers(spark, shared, source, query):
    assert collected(spark.sql(query, t=shared.read())) == collected(spark.sql(query, t=source))


def test_distinct_count_of_a_constant_column_is_one_for_each_group(shared):
    counts = shared.read().withColumn("site", lit("web")).groupBy("a").agg(countDistinct("site"))
    assert {count for _, count in counts.collect()} == {1}


@pytest.mark.parametrize(
    ("setting", "value", "sql"),
    [
        (
            "spark.sql.optimizer.excludedRules",
            "org.apache.spark.sql.catalyst.optimizer.NullPropagation",
            "SELECT count(int(NULL)) FROM {t}",
        ),
        (
            "spark.sql.optimizer.decorrelateInnerQuery.enabled",
            "false",
            "SELECT (SELECT count(*) AS n FROM {t} WHERE a = o.id HAVING n < 3) FROM range(1010) o",
        ),
    ],
)
def test_count_means_what_it_does_under_other_settings(spark, shared, source, setting, value, sql):
    with session_conf(spark, setting, value):
        assert collected(spark.sql(sql, t=shared.read())) == collected(spark.sql(sql, t=source))


def test_without_its_rule_the_scan_takes_no_aggregate(spark, shared):
    rule = f"{internal(spark)._fqn}.planner.PushdownGuard"
    with session_conf(spark, "spark.sql.optimizer.excludedRules", rule):
        query = shared.read().selectExpr("count(DISTINCT 1)", "count(*)")
        assert collected(query) == {(1, ROWS): 1}
        assert not Plan(shared.read().selectExpr("count(*)")).described("PushedAggregates")


@pytest.mark.short
@pytest.mark.spark3
def test_counts_are_right_in_an_application_with_only_the_jar(shared, tmp_path):
    """PySpark 3.5 does not find the session's extension by itself."""
    script = Path(__file__).parent / "support" / "counting.py"
    assert launch("spark-submit", JAR, tmp_path, script, shared.path) == [1, ROWS, 1]


@pytest.fixture(scope="module")
def numbers(spark):
    def sometimes(sql, name):
        return f"if({uniform(name, 7)} = 0, NULL, {sql}) AS {name}"

    return (
        spark.range(0, 20_000, 1, 2)
        .selectExpr(
            "id",
            sometimes(f"tinyint({uniform(1, 100)} + 27)", "tiny"),
            sometimes(f"2147483647 - {uniform(2)}", "large"),
            sometimes(f"bigint({uniform(3)} - 500) * 4294967296", "long"),
            sometimes(f"cast(({uniform(4)} - 100) / 10 AS decimal(3, 1))", "narrow"),
            sometimes(f"cast(999999999999999999 - {uniform(5)} AS decimal(18, 0))", "full"),
            sometimes(f"cast({uniform(6)} AS decimal(30, 2))", "wide"),
            sometimes(f"{uniform(7)} / 8", "real"),
            sometimes(f"concat('k', {uniform(8, 5)})", "word"),
            sometimes(f"date_add(DATE '2020-01-01', {uniform(9, 3)})", "day"),
            sometimes(f"{uniform(10, 2)} = 0", "flag"),
            "int(NULL) AS nothing",
        )
        .localCheckpoint()
    )


@pytest.fixture(scope="module", params=["few blocks", "many blocks"])
def stored(request, spark, numbers, tmp_path_factory):
    """One task finishes a short scan's aggregates, and Spark those of a longer one."""
    table = Table(spark, tmp_path_factory.mktemp("numbers") / "table")
    sizes = {"few blocks": (4096, "1m"), "many blocks": (4, "64k")}[request.param]
    table.create(numbers, blockRows=sizes[0], bucketBytes=sizes[1])
    return table, request.param == "many blocks"


def compared(spark, table, frame, sql):
    query, expected = spark.sql(sql, t=table.read()), spark.sql(sql, t=frame)
    assert query.schema.simpleString() == expected.schema.simpleString()
    assert collected(query) == collected(expected)
    return Plan(query)


SUMS = "sum(tiny), sum(large), sum(long), sum(narrow), sum(full), sum(nothing), count(real)"


@pytest.mark.parametrize("predicate", ["true", "tiny > 50", "id < 0"])
def test_sums_are_exact_beyond_their_columns_range(spark, stored, numbers, predicate):
    table, is_long = stored
    plan = compared(spark, table, numbers, f"SELECT {SUMS} FROM {{t}} WHERE {predicate}")
    assert plan.described("PushedAggregates")
    assert ("HashAggregateExec" in plan.kinds) == (is_long and predicate != "id < 0")


@pytest.mark.parametrize("keys", ["word", "day, word", "nothing", "id", "narrow, tiny"])
def test_groups_are_pushed(spark, stored, numbers, keys):
    sql = f"SELECT {keys}, count(*), {SUMS} FROM {{t}} WHERE id > 9 GROUP BY {keys}"
    assert compared(spark, stored[0], numbers, sql).described("PushedGroupBy")


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT avg(tiny), avg(narrow), avg(full) FROM {t}",
        "SELECT word, avg(narrow), count(*) FROM {t} GROUP BY word",
        "SELECT sum(real) FROM {t}",
        "SELECT sum(wide) FROM {t}",
        "SELECT sum(DISTINCT tiny) FROM {t}",
        "SELECT real, count(*) FROM {t} GROUP BY real",
        "SELECT flag, sum(tiny) FROM {t} GROUP BY flag",
        "SELECT word, day, count(*) FROM {t} GROUP BY ROLLUP (word, day)",
    ],
)
def test_what_might_differ_stays_with_spark(spark, stored, numbers, sql):
    assert not compared(spark, stored[0], numbers, sql).described("PushedAggregates")


def test_sum_that_overflows_does_as_in_spark(spark, table):
    frame = column_of(spark, "v", ["9223372036854775807", "5L"], each=3).localCheckpoint()
    table.create(frame)
    with pytest.raises(Exception, match="ARITHMETIC_OVERFLOW"):
        table.read().selectExpr("sum(v)").collect()
    assert_same(table.read().selectExpr("try_sum(v) AS s"), frame.selectExpr("try_sum(v) AS s"))
    with session_conf(spark, "spark.sql.ansi.enabled", "false"):
        assert_same(table.read().selectExpr("sum(v) AS s"), frame.selectExpr("sum(v) AS s"))
