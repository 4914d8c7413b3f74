"""The keys of one side of a join prune the other, and the plan grows in step with the joins."""

import re
from functools import reduce

import pytest
from pyspark.sql.functions import broadcast, col

from integration.diagnostics import core_calls
from integration.tests.support.frames import ROWS, collected
from integration.tests.support.plans import Plan, executed
from integration.tests.support.tables import session_conf

PRUNING = "spark.sql.optimizer.dynamicPartitionPruning"


@pytest.fixture(scope="module")
def dimension(spark, tmp_path_factory):
    """In Parquet, so that its filters stay in the plan."""
    path = str(tmp_path_factory.mktemp("dimension") / "keys")
    spark.range(1000).selectExpr("int(id) AS k", "int(id / 20) AS g").write.parquet(path)
    return spark.read.parquet(path)


def rows_read(frame):
    return [scan.metrics().apply("rowsRead").value() for scan in Plan(frame).scans]


FEW = "(SELECT * FROM {d} WHERE g = 20)"

PRUNED = {
    "inner": f"SELECT id FROM {{t}} JOIN {FEW} ON a = k",
    "dimension first": f"SELECT id FROM {FEW} JOIN {{t}} ON a = k",
    "IN": f"SELECT id FROM {{t}} WHERE a IN (SELECT k FROM {FEW})",
    "EXISTS": f"SELECT id FROM {{t}} WHERE EXISTS (SELECT 1 FROM {FEW} WHERE k = a)",
    "outer": f"SELECT /*+ BROADCAST(d) */ id FROM {FEW} d JOIN (SELECT id, a FROM {{t}}"
    " LEFT JOIN {d} ON b = k) ON a = k",
    "two keys": f"SELECT id FROM {{t}} JOIN {FEW} ON a = k AND b > g AND c % 2 = g % 2",
    "renamed": f"SELECT id FROM (SELECT id, a x FROM {{t}} WHERE id % 2 = 0) JOIN {FEW} ON x = k",
    "groups": f"SELECT x FROM (SELECT a, avg(b) x FROM {{t}} GROUP BY a) JOIN {FEW} ON a = k",
    "window": "SELECT id FROM (SELECT *, rank() OVER (PARTITION BY a ORDER BY id) r FROM {t})"
    f" JOIN {FEW} ON a = k WHERE r = 1",
    "union": f"SELECT id FROM (SELECT id, a FROM {{t}} UNION ALL SELECT id, b FROM {{t}})"
    f" JOIN {FEW} ON a = k",
    "explode": f"SELECT x FROM (SELECT a, explode(array(b, c)) x FROM {{t}}) JOIN {FEW} ON a = k",
}

# A filter at the scan would change the answer of each.
WHOLE = {
    "kept side": f"SELECT id, g FROM {{t}} LEFT JOIN {FEW} ON a = k",
    "anti": f"SELECT id FROM {{t}} ANTI JOIN {FEW} ON a = k",
    "maximum": f"SELECT x FROM (SELECT max(a) x FROM {{t}} GROUP BY id % 1500) JOIN {FEW} ON x = k",
    "window": "SELECT r FROM (SELECT a, rank() OVER (PARTITION BY b ORDER BY id) r FROM {t})"
    f" JOIN {FEW} ON a = k",
    "limit": f"SELECT id FROM (SELECT * FROM {{t}} ORDER BY id LIMIT 999) JOIN {FEW} ON a = k",
    "null-safe": f"SELECT id FROM (SELECT id, a FROM {{d}} LEFT JOIN {{t}} ON k = b)"
    f" JOIN (SELECT nullif(k, 400) k FROM {FEW}) ON a <=> k",
}


@pytest.mark.short
@pytest.mark.parametrize("name", PRUNED)
@pytest.mark.parametrize("adaptive", ["true", "false"])
def test_keys_prune_the_scans_that_they_come_from(spark, shared, source, dimension, name, adaptive):
    with session_conf(spark, "spark.sql.adaptive.enabled", adaptive):
        frame = spark.sql(PRUNED[name], t=shared.read(), d=dimension)
        assert collected(frame) == collected(spark.sql(PRUNED[name], t=source, d=dimension))
    assert rows_read(frame) and max(rows_read(frame)) < 0.7 * ROWS


@pytest.mark.parametrize("name", WHOLE)
def test_keys_do_not_prune_where_other_rows_count(spark, shared, source, dimension, name):
    frame = spark.sql(WHOLE[name], t=shared.read(), d=dimension)
    assert collected(frame) == collected(spark.sql(WHOLE[name], t=source, d=dimension))
    assert rows_read(frame) == [ROWS]


def test_each_dimension_of_a_star_prunes(shared, dimension):
    def star(columns):
        frame = shared.read()
        for column in columns:
            frame = frame.join(dimension.where("g = 20").select(col("k").alias(column)), column)
        return executed(frame).metric("rowsRead")

    assert star("abc") < star("ab") < star("a") < ROWS


def test_pruned_table_prunes_another(shared, source, dimension):
    def snowflake(rows):
        few = rows().join(dimension.where("g = 20 AND k < 402"), col("a") == col("k"))
        return rows().join(broadcast(few.select("id")), "id")

    frame = snowflake(shared.read)
    assert collected(frame) == collected(snowflake(lambda: source))
    assert len(rows_read(frame)) == 2 and max(rows_read(frame)) < ROWS


def test_settings_of_dynamic_pruning_are_followed(spark, shared, dimension):
    def read():
        return executed(shared.read().join(dimension.where("g = 20"), col("a") == col("k")))

    with session_conf(spark, f"{PRUNING}.enabled", "false"):
        assert read().metric("rowsRead") == ROWS
    with session_conf(spark, "spark.sql.autoBroadcastJoinThreshold", "-1"):
        assert read().metric("rowsRead") == ROWS
        with session_conf(spark, f"{PRUNING}.reuseBroadcastOnly", "false"):
            assert read().metric("rowsRead") < 0.7 * ROWS


def test_partitions_of_another_format_are_pruned_beside_ours(spark, shared, dimension, tmp_path):
    dimension.where("g < 5").write.partitionBy("g").parquet(str(tmp_path / "parts"))
    parts = spark.read.parquet(str(tmp_path / "parts")).toDF("b", "part")
    few = dimension.where("g = 20")
    frame = shared.read().join(few, col("a") == col("k")).join(parts, col("c") == col("part"))
    assert executed(frame).metric("rowsRead") < 0.7 * ROWS

    keys = shared.read().where("s NOT LIKE '%x' AND c = 3").select("c")
    plan = executed(parts.join(broadcast(keys), col("c") == col("part")))
    (files,) = (node for kind, node in plan._nodes if kind == "FileSourceScanExec")
    assert files.metrics().apply("numPartitions").value() == 1


def join_on(left, right, number):
    return left.join(right, col(f"next{number}") == col(f"key{number + 1}"))


def chain(tables, hint):
    def step(joined, number):
        return join_on(hint(joined), tables[number + 1], number)

    return reduce(step, range(len(tables) - 1), tables[0])


def nest(tables, hint):
    def step(joined, number):
        return join_on(tables[number], hint(joined), number)

    return reduce(step, reversed(range(len(tables) - 1)), tables[-1])


def star(tables, hint):
    def step(joined, number):
        return joined.join(hint(tables[number]), col("next0") == col(f"key{number}"))

    return reduce(step, range(1, len(tables)), tables[0])


def subqueries(tables, hint):
    def step(inner, number):
        condition = col(f"next{number}") == col(f"key{number + 1}")
        return tables[number].join(hint(inner), condition, "semi")

    return reduce(step, reversed(range(len(tables) - 1)), tables[-1])


@pytest.mark.parametrize("hint", [broadcast, lambda side: side], ids=["broadcast", "free"])
@pytest.mark.parametrize("shape", [chain, nest, star, subqueries])
def test_plan_grows_in_proportion_to_its_joins(spark, shared, shape, hint):
    """Each table has a filter that stays with Spark, so each could prune the next."""

    def counts(joins):
        tables = [
            shared.read().where("s LIKE '%7'").selectExpr(f"a AS key{n}", f"b AS next{n}")
            for n in range(joins + 1)
        ]
        execution = shape(tables, hint).select("key0")._jdf.queryExecution()
        before = core_calls(spark)
        # Checked before it is printed, which would never end if the plan doubled with each join.
        assert execution.optimizedPlan().subqueriesAll().size() <= 4 * joins
        text = execution.executedPlan().toString()
        return {
            "nodes": text.count("\n"),
            "scans": len(re.findall("BatchScan", text)),
            "calls": core_calls(spark) - before,
        }

    few, many = counts(12), counts(60)
    assert few["scans"] >= 13 and few["calls"] >= 13
    assert {name: count for name, count in many.items() if count > 1.3 * 5 * few[name]} == {}
