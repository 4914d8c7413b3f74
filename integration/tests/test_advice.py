"""Advice for a schema: from SQL or the history, and applied by a call of its own."""

import pytest
from pyspark.errors import IllegalArgumentException

import amoeba
from integration.diagnostics import await_idle, native_usage
from integration.tests.support.faults import await_tasks
from integration.tests.support.queries import assert_shuffles, run
from integration.tests.support.tables import Table, session_conf

QUERIES = [
    "SELECT i.id, o.shop FROM items i JOIN orders o ON i.cart = o.cart AND i.day = o.day",
    "SELECT o.cart, s.name FROM orders o JOIN shops s ON o.shop = s.shop WHERE name != ';'",
]


@pytest.fixture
def schema(spark, tmp_path):
    """`cart` and `day` are each skewed, and together are not."""
    keys = ["id % 7 AS cart", "id div 7 % 5 AS day"]
    frames = {
        "items": spark.range(3000).selectExpr("id", *keys),
        "orders": spark.range(350).selectExpr(*keys, "id % 100 AS shop"),
        "shops": spark.range(100).selectExpr("id AS shop", "string(id) AS name"),
    }
    tables = {name: Table(spark, tmp_path / name).write(rows) for name, rows in frames.items()}
    for name, table in tables.items():
        table.read().createOrReplaceTempView(name)
    with session_conf(spark, "spark.sql.autoBroadcastJoinThreshold", "-1"):
        yield tables
    await_idle(spark)


def settings(advice):
    return {
        row.table.rsplit("/", 1)[1]: (row.hash_by, row.broadcast_bytes is not None)
        for row in advice.collect()
    }


def test_advice_changes_nothing_until_it_is_applied(spark, schema):
    advice = amoeba.advise(spark, QUERIES, broadcastBytes=4000)
    expected = {"items": ("cart, day", False), "orders": ("cart, day", False)}
    assert settings(advice) == expected | {"shops": (None, True)}
    first = advice.first()
    assert (first.method, first.saving_seconds > 0) == ("learned policy", True)
    assert first.rewrite_seconds > 0
    assert all(len(table.history()) == 1 for table in schema.values())

    amoeba.applyAdvice(advice)
    assert_shuffles(spark, QUERIES[0], 0)
    assert "BroadcastHashJoinExec" in assert_shuffles(spark, QUERIES[1], 0).kinds
    again = amoeba.advise(spark, QUERIES, broadcastBytes=4000)
    assert settings(again) == settings(advice)
    assert tuple(again.first())[3:] == (0, 0, "current layout")

    # A table that has outgrown its limit is shuffled again.
    schema["shops"].append(spark.range(100, 900).selectExpr("id AS shop", "'new' AS name"))
    assert run(spark, QUERIES[1])[1].shuffles == 2


def test_option_does_not_broadcast_a_table_in_place_of_a_smaller_one(spark, schema):
    spark.sql(f"ALTER TABLE {schema['items'].name} SET TBLPROPERTIES (broadcastBytes = '1m')")
    sql = "SELECT i.id, s.name FROM items i JOIN shops s ON i.cart = s.shop"
    for threshold, side in (("5000", "BuildRight"), ("-1", "BuildLeft")):
        _, plan = run(spark, sql, **{"spark.sql.autoBroadcastJoinThreshold": threshold})
        assert side in plan.text()


@pytest.mark.spark4
def test_procedures_take_a_file_and_a_view(spark, schema, tmp_path):
    file = tmp_path / "queries.sql"
    file.write_text(f"\ufeff-- one; two\r\n{QUERIES[0].lower()};;\r\n/* ; */{QUERIES[1]} -- end")
    call = "CALL amoeba.system.advise(file => :file, tables => array(:shops))"
    advice = spark.sql(call, {"file": str(file), "shops": schema["shops"].name})
    assert settings(advice) == {"shops": (None, True)}
    advice.createOrReplaceTempView("advice")
    spark.sql("CALL amoeba.system.apply_advice('advice')")
    assert run(spark, QUERIES[1])[1].shuffles == 0


def test_history_gives_the_queries_and_keeps_the_model(spark, schema, tmp_path):
    with session_conf(spark, "spark.amoeba.history", str(tmp_path / "history")):
        for sql in QUERIES:
            run(spark, sql)
        await_idle(spark)
        first, second = (settings(amoeba.advise(spark, broadcastBytes=0)) for _ in range(2))
    assert first == second
    assert first["items"] == ("cart, day", False)
    assert len(list(tmp_path.glob("history/models/*.json"))) == 1


def test_refining_runs_the_queries_on_samples_and_leaves_nothing_behind(spark, schema, tmp_path):
    spark.udf.register("seen", lambda value: (tmp_path / "ran").touch() or value, "long")
    sql = QUERIES[1].replace("o.cart", "seen(o.cart)")
    handles, logs = native_usage(spark)["handles"], schema["shops"].query_log()
    amoeba.advise(spark, [sql])
    assert not (tmp_path / "ran").exists()
    assert set(settings(amoeba.advise(spark, [sql], refineSeconds=300))) == {"orders", "shops"}
    await_tasks(spark)  # Those of a trial that was stopped.
    assert (tmp_path / "ran").exists()
    assert (schema["shops"].query_log(), native_usage(spark)["handles"]) == (logs, handles)
    warehouse = spark.conf.get("spark.sql.warehouse.dir").removeprefix("file:")
    assert not list((tmp_path / warehouse).glob("_amoeba-samples-*"))


def test_bad_question_is_refused(spark, schema, tmp_path):
    for arguments, cause in (
        ({"queries": [QUERIES[0], "SELECT x FROM items"]}, "query 2 of 2 is not valid.*`x`"),
        ({"queries": [f"DELETE FROM {schema['items'].name}"]}, "query 1 of 1 is not valid"),
        ({"queries": ["SELECT 1"]}, "no query of an Amoeba table"),
        ({"file": tmp_path / "none.sql"}, "cannot read the queries in"),
        ({"queries": QUERIES, "broadcastBytes": -1}, "from 0 to 8 GiB"),
        ({"refineSeconds": 5}, "the history has no SQL"),
        ({}, "needs queries, or spark.amoeba.history"),
    ):
        with pytest.raises(IllegalArgumentException, match=cause):
            amoeba.advise(spark, **arguments)
    rows = [(str(schema["items"].path), "id", 0), (str(schema["shops"].path), "nothing", 0)]
    with pytest.raises(IllegalArgumentException, match="no column nothing"):
        amoeba.applyAdvice(spark.createDataFrame(rows, ["table", "hash_by", "broadcast_bytes"]))
    assert schema["items"].operations() == ["create"]
