"""A filter on a monotonic function of a column prunes, and teaches the table that column."""

import pytest

from integration.tests.support.frames import assert_same, uniform
from integration.tests.support.plans import executed
from integration.tests.support.tables import Table, session_conf

ROWS = 4000


@pytest.fixture(scope="module")
def rows(spark):
    return (
        spark.range(ROWS)
        .selectExpr(
            "id",
            f"date_add(date'1992-01-01', {uniform('d', 3000)}) AS d",
            # St John's put its clocks back from 00:01 to 23:01 on 2009-11-01.
            f"timestamp_seconds(1256000000 + {uniform('t', 6000)} * 293) AS ts",
            f"concat(substring('abcdefgh', {uniform('s', 8)} + 1, 3), id) AS s",
            "if(id < 2, 2147483647 - int(id), int(id)) AS n",
        )
        .unionByName(
            spark.sql("SELECT timestamp_seconds(1257042630) AS ts UNION ALL SELECT NULL"),
            allowMissingColumns=True,
        )
        .localCheckpoint()
    )


@pytest.fixture(scope="module")
def dated(spark, rows, tmp_path_factory):
    return Table(spark, tmp_path_factory.mktemp("dated") / "table").create(rows)


def share_read(table, rows, test):
    found = table.read().where(test)
    assert_same(found, rows.where(test))
    return executed(found).metric("rowsRead") / ROWS


@pytest.mark.parametrize(
    "test",
    [
        "year(d) = 1995",
        "year(d) IN (1992, 1993) OR trunc(d, 'month') < '1992-05-01'",
        "to_date(ts) = '2009-10-25'",
        "date_trunc('week', ts) > '2009-11-03'",
        "substring(s, 1, 3) = 'abc'",
        "substring(s, 1, 2) <= 'bc'",
        "id div -100 >= -3",
    ],
)
def test_filter_on_a_function_prunes(dated, rows, test):
    assert share_read(dated, rows, test) < 0.7


def test_setting_turns_it_off(spark, dated, rows):
    with session_conf(spark, "spark.amoeba.planner", "false"):
        assert share_read(dated, rows, "year(d) = 1995") >= 1


@pytest.mark.parametrize("comparison", ["= 14548", "= 14549", "< 14549", "> 14548"])
def test_date_that_goes_back_with_the_clocks_loses_no_row(spark, dated, rows, comparison):
    with session_conf(spark, "spark.sql.session.timeZone", "America/St_Johns"):
        assert share_read(dated, rows, f"unix_date(to_date(ts)) {comparison}") < 1


def test_truncation_that_wraps_loses_no_row(spark, table):
    days = spark.range(100).selectExpr("date_from_unix_date(int(id - 2147483648)) AS d")
    test = "trunc(d, 'month') > '2000-01-01'"
    assert table.create(days).read().where(test).count() == days.where(test).count() > 0


def test_sum_that_wraps_loses_no_row(spark, dated, rows):
    with session_conf(spark, "spark.sql.ansi.enabled", "false"):
        assert_same(dated.read().where("n + 5 < 10"), rows.where("n + 5 < 10"))
        assert rows.where("n + 5 < 0").count() == 2


def test_filters_on_a_function_drive_adaptation(loaded):
    before = loaded.share_read("a div 30 = 13")
    loaded.adapt(
        "background",
        run=lambda *_: loaded.read(adapt="background").where("a div 30 = 13").collect(),
    )
    assert loaded.share_read("a div 30 = 13") < before / 2
