"""Shuffles and sorts that are not needed go, and no answer changes."""

import os
import random

import pytest
from pyspark.errors import IllegalArgumentException

from integration.tests.support.frames import uniform
from integration.tests.support.plans import Plan
from integration.tests.support.queries import assert_shuffles, compared, run
from integration.tests.support.tables import Table, session_conf
from integration.tests.support.versions import spark4

SEEDS = int(os.environ.get("AMOEBA_TEST_SEEDS", 2))

# Each is a view of a table that is read by its path: the rows, and its options.
TABLES = {
    "by4": (600, {"hashBy": "k", "hashBuckets": 4}),
    "also4": (300, {"hashBy": "k", "hashBuckets": 4}),
    "by8": (300, {"hashBy": "k", "hashBuckets": 8}),
    "by3": (300, {"hashBy": "k", "hashBuckets": 3}),
    "sparse": (3, {"hashBy": "k", "hashBuckets": 8}),
    "by_two": (300, {"hashBy": "k, g", "hashBuckets": 4}),
    "by_tens": (300, {"hashBy": "k div 10", "hashBuckets": 4}),
    "by_json": (300, {"hashBy": "get_json_object(line, '$.author')", "hashBuckets": 4}),
    "by_name": (300, {"hashBy": "name", "hashBuckets": 4}),
    "by_real": (300, {"hashBy": "real", "hashBuckets": 4}),
    "plain": (2000, {}),
}


@pytest.fixture(scope="module", autouse=True)
def views(spark, tmp_path_factory):
    for name, (count, options) in TABLES.items():
        key = f"nullif({uniform(name, 200)}, 7)"
        reals = "array(0D, -0D, double('NaN'), 1.5D, NULL)"
        rows = spark.range(0, count, 1, 2).selectExpr(
            "id",
            f"{key} AS k",
            f"{uniform('g', 5)} AS g",
            "if(id % 5 = 0, id, 0) AS skewed",
            f"concat('u', {key}) AS name",
            f"to_json(named_struct('author', concat('u', {key}))) AS line",
            f"{reals}[int(id % 5)] AS real",
        )
        table = Table(spark, tmp_path_factory.mktemp(name) / "table")
        table.create(rows, bucketBytes="8k", **options).read().createOrReplaceTempView(name)


def join(left, right, kind="", on="a.k = b.k"):
    return f"SELECT a.id, b.id FROM {left} a {kind} JOIN {right} b ON {on}"


@pytest.mark.parametrize("kind", ["", "LEFT", "RIGHT", "FULL"])
def test_join_on_the_stored_key_has_no_shuffle_and_no_sort(spark, kind):
    plan = assert_shuffles(spark, join("by4", "also4", kind), 0)
    assert "SortExec" not in plan.kinds
    assert "AmoebaKept no shuffle, no sort" in plan.text()


@pytest.mark.parametrize(
    ("sql", "shuffles"),
    [
        (join("by4", "by8"), 0),
        (join("by4", "by3"), 1),
        (join("by4", "plain", "FULL"), 1),
        (join("plain", "by_tens", "LEFT", "a.k div 10 = b.k div 10"), 1),
        (join("by8", "sparse", "FULL"), 0),
        (join("by4", "by4"), 0),
        (join("by4", "also4", on="a.k = b.k AND a.g = b.g"), 0),
        (join("by_two", "by_two", on="a.g = b.g AND a.k = b.k"), 0),
        (join("by_two", "by_two", "FULL", "a.g = b.k AND a.k = b.g"), 1),
        (join("by_two", "plain"), 2),
        (join("by4", "by_tens"), 1),
        (join("by4", "also4", on="a.k = b.k + 1"), 1),
        (join("by_json", "by_name", on="get_json_object(a.line, '$.author') = b.name"), 0),
        (join("by_json", "by_name", on="get_json_object(a.line, '$') = b.line"), 2),
        (join("by_real", "by_real", on="a.real = b.real AND a.id < 20"), 0),
        ("SELECT id FROM by4 a ANTI JOIN also4 b ON a.k = b.k", 0),
        ("SELECT k, sum(id), count(DISTINCT g) FROM by4 GROUP BY k", 0),
        ("SELECT k, g, max(name) FROM by_tens GROUP BY k, g", 0),
        ("SELECT k div 5 AS f, count(*) FROM by_tens GROUP BY f", 0),
        ("SELECT k div 20 AS f, count(*) FROM by_tens GROUP BY f", 1),
        ("SELECT reverse(name) AS f, count(*) FROM by_name GROUP BY f", 0),
        spark4("SELECT name COLLATE utf8_lcase AS f, count(*) FROM by_name GROUP BY f", 1),
        ("SELECT string(real), count(*) FROM (SELECT DISTINCT real FROM by_real) GROUP BY 1", 1),
        ("SELECT id, rank() OVER (PARTITION BY k ORDER BY id DESC) FROM by4", 0),
        ("SELECT a.k, count(*) FROM by4 a LEFT JOIN also4 b ON a.k = b.k GROUP BY 1", 0),
        ("SELECT b.k, count(*) FROM by4 a LEFT JOIN also4 b ON a.k = b.k GROUP BY 1", 1),
        ("SELECT a.k, count(*) FROM by4 a FULL JOIN also4 b ON a.k = b.k GROUP BY 1", 1),
        ("SELECT k, count(*) FROM (FROM by4 SELECT k UNION ALL FROM by3 SELECT k) GROUP BY k", 1),
        ("SELECT k, g, count(*) FROM by4 GROUP BY ROLLUP (k, g)", 1),
    ],
)
def test_stored_key_spares_the_shuffles_that_it_can(spark, sql, shuffles):
    assert_shuffles(spark, sql, shuffles)


def twice(first, second, source="plain"):
    """Spark 4.3 would make one aggregation of a plain sum of counts."""
    inner = f"SELECT {first} AS f, g, count(*) AS n FROM {source} GROUP BY f, g"
    return f"SELECT {second}, sum(n * n), max(g) FROM ({inner}) GROUP BY 1"


def test_shuffle_after_a_one_to_one_function_goes_on_any_source(spark):
    inner = "SELECT id % 50 AS f, count(*) AS n FROM range(500) GROUP BY f"
    assert_shuffles(spark, f"SELECT concat('k', f), sum(n * n) FROM ({inner}) GROUP BY 1", 1)
    assert_shuffles(spark, f"SELECT f div 2, sum(n * n) FROM ({inner}) GROUP BY 1", 2)


def test_sort_by_a_monotonic_function_goes(spark):
    ranked = "SELECT g, id, rank() OVER (PARTITION BY g ORDER BY id) AS r FROM plain"
    for order, sorts in (("id div 7", 1), ("id div -7", 2), ("id % 7", 2)):
        sql = f"SELECT r, rank() OVER (PARTITION BY g ORDER BY {order}) FROM ({ranked})"
        assert assert_shuffles(spark, sql, 1).kinds.count("SortExec") == sorts


def test_one_shuffle_serves_a_chain_unless_its_key_is_skewed_or_unknown(spark):
    plan = assert_shuffles(spark, twice("id", "f div 10"), 1)
    assert "shuffled by another key" in plan.text()
    assert_shuffles(spark, twice("skewed", "f div 10"), 2)
    assert_shuffles(
        spark, twice("id", "f div 10", "(SELECT id % 70 AS id, 1 AS g FROM range(99))"), 2
    )


def test_one_shuffle_of_each_side_serves_a_join_and_what_follows(spark):
    sql = "SELECT a.id div 4, count(*) FROM plain a JOIN by3 b ON a.id = b.id GROUP BY 1"
    assert_shuffles(spark, sql, 2)


def test_one_shuffle_serves_both_branches_of_a_fork(spark):
    shared = "SELECT id, sum(g) AS n FROM plain GROUP BY id"
    branches = [f"SELECT id div {by}, sum(n) FROM shared GROUP BY 1" for by in (2, 3)]
    assert_shuffles(spark, f"WITH shared AS ({shared}) {' UNION ALL '.join(branches)}", 1)


@pytest.mark.parametrize(
    "inner",
    [
        "SELECT *, rand(1) AS r FROM ({})",
        "SELECT *, f AS r FROM ({}) TABLESAMPLE (50 PERCENT) REPEATABLE (1)",
    ],
)
def test_random_rows_are_the_same_whatever_is_done_with_them(spark, inner):
    rows = inner.format("SELECT id AS f, count(*) AS n FROM plain GROUP BY f")
    with session_conf(spark, "spark.sql.adaptive.enabled", "false"):
        alone = spark.sql(rows).collect()
        grouped = spark.sql(f"SELECT collect_list(struct(f, n, r)) FROM ({rows}) GROUP BY f div 10")
        assert sorted(row for (group,) in grouped.collect() for row in group) == sorted(alone)


def test_setting_turns_it_off(spark):
    _, plan = run(spark, join("by4", "also4"), **{"spark.amoeba.planner": "false"})
    assert plan.shuffles == 2
    assert "KeptExec" not in plan.kinds
    with pytest.raises(IllegalArgumentException, match=r"spark.amoeba.planner.*true or false"):
        run(spark, join("by4", "also4"), **{"spark.amoeba.planner": "no"})


def test_cached_rows_keep_their_placement_truthfully(spark):
    counts = spark.sql("SELECT k, count(*) AS n FROM by_tens GROUP BY k").cache()
    counts.createOrReplaceTempView("counts")
    try:
        compared(spark, "SELECT a.n, b.id FROM counts a JOIN by4 b ON a.k = b.k")
        rows, _ = run(spark, "SELECT sum(n) FROM counts a SEMI JOIN plain b ON a.k <=> b.k")
        assert list(rows) == [(300,)]
    finally:
        counts.unpersist()


@pytest.mark.parametrize("adaptive", ["true", "false"])
def test_repartition_keeps_its_count(spark, adaptive):
    with session_conf(spark, "spark.sql.adaptive.enabled", adaptive):
        counts = spark.table("by4").groupBy("k").count().repartition(2, "k")
        assert counts.rdd.getNumPartitions() == 2
        assert counts.where("count > 1").selectExpr("k + 1").rdd.getNumPartitions() == 2


def test_union_of_rows_that_are_placed_by_fewer_ranges_than_were_asked_for(spark):
    ranged = "SELECT /*+ REPARTITION_BY_RANGE(8, g) */ g FROM plain"
    counts = spark.sql(f"SELECT g + 1 AS j, count(*) FROM ({ranged}) GROUP BY j").cache()
    try:
        assert counts.count() == 5
        assert len(counts.union(counts).collect()) == 10
    finally:
        counts.unpersist()


def test_huge_side_is_not_shuffled_into_a_small_tables_few_parts(spark):
    with (
        session_conf(spark, "spark.sql.shuffle.partitions", "200"),
        session_conf(spark, "spark.sql.autoBroadcastJoinThreshold", "-1"),
    ):
        for rows, shuffles in ((10**6, 1), (10**10, 2)):
            sql = join("by4", f"range({rows})", "LEFT", "a.k = int(b.id % 999)")
            assert Plan(spark.sql(sql)).shuffles == shuffles


def random_query(rng, depth):
    """With the columns `k` and `v`."""
    key = rng.choice(["k", "k", "k", "k + 1", "k div 2", "k div 10", "199 - k", "coalesce(k, 0)"])
    if depth == 0:
        source = rng.choice(["by4", "also4", "by8", "by3", "sparse", "by_tens", "plain"])
        return f"SELECT k, id AS v FROM {source} WHERE id < 300"
    rows = f"(SELECT {key} AS k, v FROM ({random_query(rng, depth - 1)}))"
    match rng.choice(["join", "join", "group", "window", "repartition"]):
        case "group":
            return f"SELECT k, sum(v) % 1000 AS v FROM {rows} GROUP BY k"
        case "window":
            return f"SELECT k, bigint(rank() OVER (PARTITION BY k ORDER BY v)) AS v FROM {rows}"
        case "repartition":
            hint = rng.choice(["REPARTITION(4, k)", "REBALANCE(k)", "REPARTITION_BY_RANGE(k)"])
            return f"SELECT /*+ {hint} */ k, v FROM {rows}"
    kind, side = rng.choice(["", "LEFT", "RIGHT", "FULL"]), rng.choice("ab")
    hint = rng.choice(["", "", "/*+ SHUFFLE_HASH(b) */", "/*+ BROADCAST(b) */"])
    value = "coalesce(a.v, 0) + coalesce(b.v, 0) AS v"
    other = random_query(rng, rng.randrange(depth))
    return f"SELECT {hint} {side}.k, {value} FROM {rows} a {kind} JOIN ({other}) b ON a.k = b.k"


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_queries_give_the_same_rows(spark, seed):
    rng, changed = random.Random(seed), 0
    # Adaptive execution then splits partitions as skewed, and merges others.
    settings = {
        "spark.sql.shuffle.partitions": "4",
        "spark.sql.adaptive.advisoryPartitionSizeInBytes": rng.choice(["200", "1m"]),
        "spark.sql.adaptive.skewJoin.skewedPartitionThresholdInBytes": "200",
        "spark.sql.adaptive.skewJoin.skewedPartitionFactor": "1",
        "spark.sql.adaptive.autoBroadcastJoinThreshold": rng.choice(["-1", "2k"]),
    }
    for _ in range(5):
        sql = f"SELECT k, count(*), sum(v) FROM ({random_query(rng, 3)}) GROUP BY k"
        print(sql)
        plans = compared(spark, f"{sql} UNION ALL SELECT 0, 0, 0", **settings)
        changed += "KeptExec" in plans[-1].kinds
    assert changed
