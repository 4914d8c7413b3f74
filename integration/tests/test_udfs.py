"""UDFs as stored keys, and their properties: declared, or read from Python source."""

from functools import lru_cache

import pytest
from pyspark.errors import IllegalArgumentException
from pyspark.sql.functions import pandas_udf, udf

from amoeba._udf.digest import digest_of
from integration.tests.support.claims import Claims, property_of
from integration.tests.support.frames import assert_same
from integration.tests.support.plans import executed
from integration.tests.support.queries import assert_shuffles, run


def register_python(spark, by):
    spark.udf.register("band", lambda value: None if value is None else value // by, "long")


def register_jvm(spark, by):
    spark._jvm.Probes.register(spark._jsparkSession, "band", "divide", by)


@pytest.mark.parametrize("register", [register_python, register_jvm])
def test_udf_is_matched_by_its_code_and_not_its_name(spark, table, source, register):
    register(spark, 10)
    table.create(source, hashBy="band(id)", hashBuckets=2, bucketBytes="64k")
    sql = f"SELECT band(id), count(*) FROM {table.name} GROUP BY 1"
    register(spark, 10)
    table.append(source.limit(50))
    assert_shuffles(spark, sql, 0)

    register(spark, 20)
    assert_shuffles(spark, sql, 1)
    assert table.read().where("band(id) = 7").count() == 20
    with pytest.raises(IllegalArgumentException, match="its code has changed"):
        table.append(source)

    # An application without the function still reads and rewrites the table, and uses its split.
    spark.sql("DROP TEMPORARY FUNCTION band")
    with pytest.raises(IllegalArgumentException, match="registered no UDF band"):
        table.append(source)
    table.api.optimize(["a < 10"])
    assert_shuffles(spark, f"SELECT id, count(*) FROM {table.name} GROUP BY id", 0)


def test_declared_property_spares_a_shuffle(spark):
    spark.udf.register("label", lambda value: format(value, "x"), "string")
    inner = "SELECT id % 50 AS f, count(*) AS n FROM range(500) GROUP BY f"
    sql = f"SELECT label(f), sum(n * n) FROM ({inner}) GROUP BY 1"
    assert run(spark, sql)[1].shuffles == 2
    assert_shuffles(spark, sql, 1, **{"spark.amoeba.udf.label": "one-to-one"})
    with pytest.raises(IllegalArgumentException, match=r"udf.label.*one-to-one"):
        run(spark, sql, **{"spark.amoeba.udf.label": "unique"})


def test_filter_through_a_monotonic_jvm_udf_prunes(spark, shared, source):
    register_jvm(spark, 100)
    found = shared.read().where("band(id) = 7")
    assert_same(found, source.where("id BETWEEN 700 AND 799"))
    assert executed(found).metric("rowsRead") < source.count() * 0.7


def tagged(value):
    """Has a name, a guard and a local."""
    if value is None:
        return None
    text = str(value)
    return "id-" + text


def clamped(value):
    return value if value > 0 else 0


PYTHON = [
    (lambda x: x * 3 + 1, "long", "strictly-increasing"),
    (lambda x: 5 - x, "long", "strictly-decreasing"),
    (lambda x: None if x is None else x // 7, "long", "increasing"),
    (tagged, "string", "one-to-one"),
    # It may not fit, it may spell None, or it is not understood.
    (lambda x: x * 2**60, "long", None),
    (lambda x: str(x), "string", None),
    (lambda x: x * x, "long", None),
    (lambda x, *, n=0: x * n, "long", None),
    (clamped, "long", None),
]


@pytest.mark.parametrize(("function", "kind", "expected"), PYTHON)
def test_properties_of_a_python_udf_come_from_its_source(spark, function, kind, expected):
    numbers = spark.range(-50, 50).toDF("x")
    claims = Claims(numbers, {"range": [-50, 49]})
    spark.udf.register("python_udf", udf(function, kind))
    assert property_of(claims.load_python("python_udf(x)").trace("python_udf(x)")) == expected


def importing(value):
    from integration.tests.support.frames import ROWS

    return value % ROWS


def test_python_udf_whose_value_is_out_of_sight_is_no_key(spark, table):
    rows, shared = (
        spark.sql("SELECT 1L AS id, timestamp'2020-01-01' AS t"),
        spark.sparkContext.broadcast(7),
    )
    for function, column in (
        (importing, "id"),
        (lambda t: t.day, "t"),
        (pandas_udf(lambda values: values.astype(str).str.len(), "long"), "id"),
        (lambda x: x % shared.value, "id"),
    ):
        spark.udf.register("hidden", function, None if hasattr(function, "returnType") else "long")
        with pytest.raises(IllegalArgumentException, match="cannot be told from other code"):
            table.create(rows, hashBy=f"hidden({column})")
    shared.destroy()
    assert rows.select(udf(lambda x: x + 1, "long")("id")).first()[0] == 2


def test_digest_sees_through_a_cache_and_into_attributes():
    def cached(by):
        helper = lru_cache(lambda value: value % by)
        return lambda value: helper(value)

    def with_attribute(by):
        def function(value):
            return value % function.by

        function.by = by
        return function

    for make in (cached, with_attribute):
        assert digest_of(make(7)) == digest_of(make(7)) != digest_of(make(5))


def test_python_udfs_share_their_workers(spark):
    environments = [
        udf(function)._unwrapped._judf.func().envVars() for function in (tagged, clamped)
    ]
    assert environments[0].equals(environments[1])
