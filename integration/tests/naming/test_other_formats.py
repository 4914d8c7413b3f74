"""With Amoeba's extension of the default catalog, other formats do what they do without it."""

import re

import pytest

from integration.tests.naming.sessions import with_only_the_jar
from integration.tests.support.versions import IS_SPARK_3

pytestmark = pytest.mark.short

STATEMENTS = [
    "CREATE TABLE p (id INT, s STRING DEFAULT 'x', d INT) USING parquet PARTITIONED BY (d)",
    "INSERT INTO p (id, d) VALUES (1, 1), (2, 2)",
    "ALTER TABLE p ADD COLUMN more INT",
    "ALTER TABLE p RENAME COLUMN s TO z",
    "ALTER TABLE p DROP PARTITION (d = 2)",
    "SHOW PARTITIONS p",
    "ANALYZE TABLE p COMPUTE STATISTICS",
    "SELECT * FROM p VERSION AS OF 0",
    "SELECT * FROM p.history",
    "SELECT * FROM a.b.history",
    "CREATE OR REPLACE TABLE p USING parquet AS SELECT 1 AS id",
    "CREATE TABLE c USING csv AS SELECT raise_error('broken')::string AS id",
    "CREATE VIEW v AS SELECT * FROM p",
    "SELECT * FROM v",
    "DROP TABLE v",
    "SHOW CREATE TABLE p",
    "ALTER TABLE p RENAME TO q",
    # A format of DataSource V2, which Spark treats in another way.
    "CREATE TABLE n (id INT) USING noop",
    "INSERT INTO n VALUES (1)",
    "CREATE OR REPLACE TABLE n USING noop AS SELECT 1 AS id",
    "CREATE TABLE n2 USING noop AS SELECT int(raise_error('broken')) AS id",
    "REPLACE TABLE n3 (id INT) USING noop",
    "CREATE TABLE r USING rate",
    "DESCRIBE r",
    "CREATE TABLE y (id INT) USING ones",
    "SELECT * FROM y",
    "CREATE TABLE y2 USING ones AS SELECT int(raise_error('broken')) AS id",
    "CREATE TABLE y3 USING ones AS SELECT 5 AS id",
    "SHOW TABLES",
    "SELECT :unbound",
]


def register_python_format(spark):
    from pyspark.sql import datasource

    class Ones(datasource.DataSource, datasource.DataSourceReader, datasource.DataSourceWriter):
        @classmethod
        def name(cls):
            return "ones"

        def reader(self, schema):
            return self

        def writer(self, schema, overwrite):
            return self

        def read(self, partition):
            yield (1,)

        def write(self, iterator):
            list(iterator)
            return datasource.WriterCommitMessage()

    spark.dataSource.register(Ones)


def outcome(call):
    try:
        result = call()
        return result and result.collect()
    except Exception as error:
        return "error", re.findall(r"\[[A-Z_.]{9,}\]", str(error))[:1]


def outcomes(spark):
    if not IS_SPARK_3:
        register_python_format(spark)
    spark.sql("CREATE DATABASE others")
    spark.sql("USE others")
    found = {text: outcome(lambda text=text: spark.sql(text)) for text in STATEMENTS}
    for number, mode in enumerate(["error", "error", "append", "overwrite", "ignore"]):
        rows = spark.range(number, number + 1).write.mode(mode)
        found[number] = outcome(lambda rows=rows: rows.saveAsTable("w"))
        spark.range(9, 10).write.insertInto("w")
        found[number, "rows"] = sorted(spark.table("w").collect())
    spark.sql("USE default")
    spark.sql("DROP DATABASE others CASCADE")
    return found


def test_statements_and_writers_have_the_outcomes_of_the_built_in_catalog(spark):
    built_in = outcomes(with_only_the_jar(spark))
    assert built_in["SELECT * FROM v"] == [(1, "x", None, 1)]
    assert IS_SPARK_3 or built_in["SELECT * FROM y"] == [(1,)]
    assert outcomes(spark.newSession()) == built_in
