"""A query that reads no Amoeba table is no slower and no less robust for the jar."""

import pytest

from integration.tests.support.frames import assert_same_rows
from integration.tests.support.queries import run
from integration.tests.support.tables import Table

pytestmark = pytest.mark.short

# Nine tenths of the rows have one key.
SKEWED = "SELECT if(id % 10 = 0, id % 1000, 1) AS k, hash(id) AS v FROM range(0, 20000, 1, 4)"
EVEN = "SELECT id AS k, hash(id) AS w FROM range(0, 1000, 1, 2)"
BY_TEXT = "SELECT string(l.k), count(*), max(v ^ w) FROM l JOIN r ON l.k = r.k GROUP BY 1"

# Under these, such tiny tables are split as large ones would be.
SPLITTING = {
    "spark.sql.shuffle.partitions": "8",
    "spark.sql.adaptive.advisoryPartitionSizeInBytes": "8k",
    "spark.sql.adaptive.skewJoin.skewedPartitionThresholdInBytes": "16k",
}
BROADCASTING = SPLITTING | {"spark.sql.adaptive.autoBroadcastJoinThreshold": "64k"}


@pytest.fixture(scope="module", params=["parquet", "amoeba"])
def source_format(request, spark, tmp_path_factory):
    """Of the views `l` and `r`."""
    for name, sql in (("l", SKEWED), ("r", EVEN)):
        path = tmp_path_factory.mktemp(name) / "table"
        if request.param == "amoeba":
            # Spark splits a partition by the tasks that wrote it, and so small a table has one.
            rows = Table(spark, path).create(spark.sql(sql), blockRows=512).read().repartition(4)
        else:
            spark.sql(sql).write.parquet(str(path))
            rows = spark.read.parquet(str(path))
        rows.createOrReplaceTempView(name)
    return request.param


def plans(spark, sql, **settings):
    """The final plans with the planner and without, which gave the same rows."""
    rows, ours = run(spark, sql, **settings)
    expected, sparks = run(spark, sql, **settings, **{"spark.amoeba.planner": "false"})
    assert_same_rows(rows, expected)
    return ours, sparks


def test_skewed_partition_of_a_join_is_still_split(spark, source_format):
    for plan in plans(spark, BY_TEXT, **SPLITTING):
        assert "SortMergeJoin(skew=true)" in plan.text()


def test_join_that_becomes_a_broadcast_still_reads_its_other_side_evenly(spark, source_format):
    ours, sparks = plans(spark, BY_TEXT, **BROADCASTING)
    assert "BroadcastHashJoinExec" in sparks.kinds
    assert ours.kinds == sparks.kinds
    assert ours.text().count("AQEShuffleRead local") == sparks.text().count("AQEShuffleRead local")


def test_join_that_turns_out_even_spares_the_next_shuffle_only_for_amoeba(spark, source_format):
    ours, sparks = plans(spark, BY_TEXT)
    assert sparks.shuffles - ours.shuffles == {"amoeba": 1, "parquet": 0}[source_format]


RANKED = "SELECT rank() OVER (PARTITION BY {} ORDER BY v) FROM ({})"
COUNTED = "SELECT id % 50 AS k, count(*) AS v FROM range(500) GROUP BY k"


@pytest.mark.parametrize("adaptive", ["true", "false"])
@pytest.mark.parametrize(
    "sql",
    [
        # Fewer partitions, coarser keys, rows that have multiplied, and a side of a join.
        RANKED.format("string(k)", f"SELECT /*+ REPARTITION(2, k) */ * FROM ({SKEWED})"),
        RANKED.format("k div 5", f"{SKEWED} DISTRIBUTE BY k div 10"),
        RANKED.format("string(k)", f"SELECT k, explode(sequence(1, 9 * v)) AS v FROM ({COUNTED})"),
        f"SELECT a.v, b.v FROM ({COUNTED}) a JOIN ({SKEWED}) b ON a.k + 1 = b.k",
    ],
    ids=["fewer", "coarser", "generator", "join"],
)
def test_shuffle_stays_if_it_might_spread_the_rows_better(spark, sql, adaptive):
    ours, sparks = plans(spark, sql, **SPLITTING, **{"spark.sql.adaptive.enabled": adaptive})
    assert ours.kinds == sparks.kinds


@pytest.mark.parametrize("source_format", ["parquet"], indirect=True)
@pytest.mark.parametrize("sql", ["SELECT k % 5, count(*) FROM l GROUP BY 1", BY_TEXT])
def test_planner_does_not_look_at_a_usual_query(spark, source_format, sql):
    """If it did, it would refuse this setting."""
    assert run(spark, sql, **{"spark.amoeba.planner": "neither"})[0]
