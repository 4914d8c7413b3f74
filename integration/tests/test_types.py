"""Every type that Spark's Parquet writer stores comes back; any other is refused by name."""

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.errors import IllegalArgumentException
from pyspark.ml.functions import array_to_vector
from pyspark.sql.types import ArrayType, DoubleType, StructType, UserDefinedType

from integration.tests.support.frames import assert_same, column_of
from integration.tests.support.tables import session_conf
from integration.tests.support.values import ATOMS
from integration.tests.support.versions import IS_SPARK_3, spark4

NESTED = [
    "v",
    "array(v, NULL, v) AS list",
    "if(v IS NULL, NULL, named_struct('f', v)) AS record",
    "map('k', v) AS lookup",
]

OTHER_TYPES = {
    "void": "NULL",
    "nested void": "named_struct('nothing', NULL, 'none', array(), 'n', id)",
    "narrow intervals": "named_struct('y', INTERVAL '3' YEAR * id, 'h', INTERVAL '5' HOUR * id)",
    "narrow time": "CAST(TIME'01:02:03.456' AS time(3))",
    "unicode collation": "concat('é', id) COLLATE UNICODE_CI_AI",
    "arrays of arrays": "array(array(id, NULL), array(), NULL)",
    "struct keys": "map(named_struct('k', id), map(array(id), array(named_struct('v', id))))",
    "empty or null": "CASE id % 3 WHEN 0 THEN map_filter(map(1, 1), (k, v) -> false) "
    "WHEN 1 THEN map(1, NULL) END",
}


def assert_survives_a_rewrite(table, frame):
    assert_same(table.create(frame).read(), frame)
    table.append(frame).api.optimize()
    assert_same(table.read(), frame.union(frame))


@pytest.mark.parametrize("atom", ATOMS, ids=lambda atom: atom.name)
def test_atomic_type_round_trips_alone_and_nested(spark, table, atom):
    frame = column_of(spark, "v", [*atom.edge_literals(), "NULL"], each=10).selectExpr(*NESTED)
    assert_same(table.create(frame).read(), frame)


@pytest.mark.parametrize(
    "sql",
    [
        spark4(sql) if name.startswith(("narrow", "unicode")) else sql
        for name, sql in OTHER_TYPES.items()
    ],
    ids=OTHER_TYPES,
)
def test_unusual_type_round_trips(spark, table, sql):
    assert_survives_a_rewrite(table, spark.range(50).selectExpr("id", f"{sql} AS v"))


def test_table_of_only_unordered_columns_round_trips(spark, table):
    assert_survives_a_rewrite(table, spark.range(100).selectExpr("map(id, id) AS m", "NULL AS n"))


def test_ml_vector_round_trips(spark, table):
    frame = spark.range(50).selectExpr("id", "array(id / 2, 1D) AS v")
    assert_survives_a_rewrite(table, frame.withColumn("v", array_to_vector("v")))


class PointType(UserDefinedType):
    @classmethod
    def sqlType(cls):
        return ArrayType(DoubleType())

    @classmethod
    def module(cls):
        return __name__

    def serialize(self, point):
        return [point.real, point.imag]


def test_python_only_type_reads_back_as_its_storage_type(spark, table):
    schema = StructType().add("point", PointType())
    table.create(spark.createDataFrame([(1 + 2j,)], schema, verifySchema=False))
    assert_same(table.read(), spark.sql("SELECT array(1D, 2D) AS point"))


def test_timestamps_do_not_depend_on_the_session_time_zone(spark, table):
    frame = spark.range(100).selectExpr("timestamp_seconds(id * 3600) AS t")
    with session_conf(spark, "spark.sql.session.timeZone", "Asia/Kolkata"):
        table.create(frame)
    with session_conf(spark, "spark.sql.session.timeZone", "America/New_York"):
        assert_same(table.read(), frame)
        assert table.read().where("t < TIMESTAMP'1970-01-01 00:00:00'").count() == 5


POINT = "X'0101000000000000000000F03F0000000000000040'"


@pytest.mark.parametrize(
    "columns",
    [
        spark4("make_interval(1, 2) AS culprit"),
        spark4("array(named_struct('culprit', make_interval(1, 2))) AS outer"),
        spark4("struct() AS culprit"),
        "1 AS culprit, 2 AS culprit",
        "1 AS culprit, 2 AS CULPRIT",
        "named_struct('culprit', 1, 'culprit', 2) AS outer",
        spark4(f"st_geomfromwkb({POINT}) AS culprit"),
        spark4(f"st_geogfromwkb({POINT}) AS culprit"),
    ],
)
def test_column_that_cannot_be_stored_is_refused_before_anything_is_written(spark, table, columns):
    with session_conf(spark, "spark.sql.geospatial.enabled", "true"):
        frame = spark.sql(f"SELECT 1 AS fine, {columns}")
        with pytest.raises(IllegalArgumentException, match="(?i)culprit"):
            table.create(frame)
    assert not table.path.exists()


# The size of a block decides which encodings its columns get.
BLOCK_SIZES = pytest.mark.parametrize("block_rows", [16, 4096])


@BLOCK_SIZES
@pytest.mark.short
def test_spark_reads_the_data_files_as_plain_parquet(spark, table, block_rows):
    columns = []
    for index, atom in enumerate(ATOMS):
        values = [*atom.edge_literals(), "NULL"]
        columns.append(f"array({', '.join(values)})[int(id % {len(values)})] AS c{index}")
    frame = spark.range(300).selectExpr(*columns, "id AS v", "md5(string(id)) AS digest")
    frame = frame.selectExpr("*", *NESTED[1:])
    table.create(frame, blockRows=block_rows, bucketBytes="256k")
    assert_same(spark.read.parquet(*map(str, table.live_files())), frame)


def read_with_pyarrow(files):
    return pa.concat_tables(pq.read_table(file) for file in files)


def read_with_duckdb(files):
    with duckdb.connect() as connection:
        return connection.read_parquet(files).to_arrow_table()


@pytest.mark.parametrize("read", [read_with_pyarrow, read_with_duckdb])
@BLOCK_SIZES
def test_other_engines_read_the_data_files_with_equal_values(spark, table, read, block_rows):
    values = [
        "id % 2 = 0",
        "tinyint(id - 100)",
        "smallint(id * 100)",
        "int(-id)",
        "float(id / 4)",
        "id / 7",
        "id % 3 / 7",
        "xxhash64(id)",
        "xxhash64(id % 5)",
        "concat('few', id % 4)",
        *(f"CAST(id / 8 AS decimal({digits}, 3))" for digits in (7, 18, 38)),
        "concat('é😀', id)",
        "unhex(hex(id * 251))",
        "date_from_unix_date(int(id * 300 - 20000))",
        "timestamp_micros((id - 100) * 12345678901234)",
        "CAST(timestamp_micros(id * 12345678901234) AS timestamp_ntz)",
        "id" if IS_SPARK_3 else "make_time(int(id % 24), 1, 2.000003)",
        "array(id, NULL)",
        "named_struct('n', nullif(id, 3), 'l', if(id = 4, NULL, array(nullif(string(id), '5'))))",
        "map(string(id), id)",
    ]
    columns = (f"if(id % 23 = {i}, NULL, {sql}) AS c{i}" for i, sql in enumerate(values))
    frame = spark.range(200).selectExpr("id", *columns)
    table.create(frame, blockRows=block_rows, bucketBytes="16k")
    stored = read(list(map(str, table.live_files())))
    expected = pa.Table.from_batches(frame._collect_as_arrow()) if IS_SPARK_3 else frame.toArrow()
    assert sorted(stored.to_pylist(), key=lambda row: row["id"]) == expected.to_pylist()
