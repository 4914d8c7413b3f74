"""Whole queries, with the planner extension and without."""

from contextlib import ExitStack

from integration.tests.support.frames import assert_same_rows, collected
from integration.tests.support.plans import Plan
from integration.tests.support.tables import session_conf


def run(spark, sql, **settings):
    """Its rows and its final plan. Tiny tables are joined as large ones would be."""
    settings = {"spark.sql.autoBroadcastJoinThreshold": "-1"} | settings
    with ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(session_conf(spark, name, value))
        frame = spark.sql(sql)
        return collected(frame), Plan(frame)


def compared(spark, sql, adaptive=("true", "false"), **settings):
    """The plans with the extension, each of which has given the rows that Spark alone does."""
    expected, _ = run(spark, sql, **settings, **{"spark.amoeba.planner": "false"})
    assert expected
    plans = []
    for mode in adaptive:
        rows, plan = run(spark, sql, **settings, **{"spark.sql.adaptive.enabled": mode})
        assert_same_rows(rows, expected, plan.text())
        plans.append(plan)
    return plans


def assert_shuffles(spark, sql, count, **settings):
    plans = compared(spark, sql, **settings)
    for plan in plans:
        assert plan.shuffles == count, plan.text()
    return plans[0]
