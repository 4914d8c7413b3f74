"""Layouts for a stated workload, from the option and from `optimize`."""

import json

import pytest

from integration.tests.support.command import ask, run
from integration.tests.support.frames import assert_same


def spots(drift=0):
    """Five small boxes, far apart."""
    return [
        f"a BETWEEN {at} AND {at + 40} AND b BETWEEN {900 - at} AND {940 - at}"
        f" AND c < {300 + drift}"
        for at in range(50 + drift, 900, 180)
    ]


def rows_read(table, filters):
    return max(table.api.explain(sql)["rows_read"] for sql in filters)


@pytest.mark.parametrize("drift", ["0.01", "auto"])
def test_drifted_queries_read_one_small_block_each(table, source, drift):
    table.create(source, blockRows=64, workload=json.dumps(spots()), drift=drift)
    assert rows_read(table, spots(9)) <= 40
    for sql in (spots(9)[1], spots(45)[2], " OR ".join(spots(-9))):
        assert_same(table.read().where(sql), source.where(sql))
    assert "in any of 5 boxes" in run("tree", table.path).stdout
    assert "in any of 5 boxes" in table.api.report()


def test_optimize_lays_out_the_same_and_makes_redundant_partitions(spark, table, source):
    table.create(source, blockRows=256, bucketBytes="64k")
    assert rows_read(table, spots(9)) > 256
    table.api.optimize(spots())
    assert 64 < rows_read(table, spots(9)) <= 160
    assert ask("info", table.path)["redundant_partitions"] == 0

    spark.sql(f"ALTER TABLE {table.name} SET TBLPROPERTIES (redundancy = '0.5')")
    table.api.optimize(spots())
    assert rows_read(table, spots(9)) < 20
    assert ask("info", table.path)["redundant_partitions"] == 5
    assert sum(file.rows for file in table.files()) == source.count()
    for sql in spots(9):
        assert_same(table.read().where(sql), source.where(sql))


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ("a <", "PARSE_SYNTAX_ERROR"),
        ("", "PARSE_(EMPTY_STATEMENT|SYNTAX_ERROR)"),
        ("absent < 5", "absent"),
        ("a + 1", "BOOLEAN"),
        ("a < 'many'", "CAST_INVALID_INPUT"),
        (7, "7"),
        (None, "(?i:null|None)"),
    ],
)
def test_malformed_entry_is_refused_with_its_position_and_reason(
    table, shared, source, entry, reason
):
    workload, message = ["a < 5", entry, "b < 5"], f"(?s)entry 2 of .*{reason}"
    with pytest.raises(Exception, match=message):
        table.create(source, workload=json.dumps(workload))
    assert not table.path.exists()
    with pytest.raises(Exception, match=message):
        shared.api.optimize(workload)
    assert shared.operations() == ["create"]


def test_workload_that_is_not_json_or_too_long_is_refused_at_once(table, source):
    with pytest.raises(Exception, match="JSON array.*line 1 column 10"):
        table.create(source, workload='["a < 5" "b < 5"]')
    with pytest.raises(Exception, match="at most 10000 entries"):
        table.create(source, workload=json.dumps(["a < 5"] * 10_001))
    assert not table.path.exists()
