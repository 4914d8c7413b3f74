"""A tour that runs on each Spark, and what 3.5 says of the features that it cannot have."""

import pytest
from pyspark.errors import AnalysisException, IllegalArgumentException

from integration.tests.support.frames import assert_same, events
from integration.tests.support.queries import assert_shuffles

pytestmark = pytest.mark.short


def test_table_skips_and_adapts(loaded, source):
    before = loaded.share_read("a BETWEEN 400 AND 430")
    assert before < 0.8
    loaded.adapt("inline")
    assert loaded.share_read("a BETWEEN 400 AND 430") < before
    assert_same(loaded.read().where("a < 420"), source.where("a < 420"))


def test_catalog_edits_and_joins(spark, db, source):
    source.writeTo(f"{db}.t").options(hashBy="id", hashBuckets="2").create()
    events(spark, 2990, 20).writeTo(f"{db}.s").options(hashBy="id", hashBuckets="4").create()
    assert_shuffles(spark, f"SELECT t.a, s.b FROM {db}.t JOIN {db}.s ON t.id = s.id", 0)
    spark.sql(f"UPDATE {db}.t SET a = -1 WHERE id % 2 = 0 AND id >= 2990")
    merge = "WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *"
    spark.sql(f"MERGE INTO {db}.t USING {db}.s ON t.id = s.id {merge}")
    spark.sql(f"DELETE FROM {db}.t WHERE id * 2 < 20")
    assert_same(spark.table(f"{db}.t"), events(spark, 10, 3000))
    assert_same(spark.sql(f"SELECT * FROM {db}.t VERSION AS OF 0"), source)


@pytest.mark.spark4
def test_procedures_are_listed_and_called_by_a_short_name(spark, loaded):
    listed = spark.sql("SHOW PROCEDURES IN amoeba.system").collect()
    assert "optimize" in [row.procedure_name for row in listed]
    spark.sql("USE amoeba")
    try:
        assert spark.sql(f"CALL system.optimize('{loaded.path}')").first().version == 1
        spark.sql("CREATE NAMESPACE amoeba.system")
        spark.sql("USE amoeba.system")
        assert spark.sql("SHOW PROCEDURES").collect() == listed
    finally:
        spark.sql("USE spark_catalog.default")
        spark.sql("DROP NAMESPACE IF EXISTS amoeba.system")


@pytest.mark.spark3
def test_spark3_names_what_it_cannot_do_and_loses_nothing(spark, db):
    spark.range(3).writeTo(f"{db}.t").create()
    with pytest.raises(IllegalArgumentException, match="CALL needs Spark 4"):
        spark.sql(f"CALL amoeba.system.optimize('{db}.t')")
    wider = spark.sql("SELECT 1L AS id, 2 AS more").writeTo(f"{db}.t").option("mergeSchema", "true")
    with pytest.raises(AnalysisException, match="too many data columns"):
        wider.append()
    spark.sql(f"ALTER TABLE {db}.t ADD COLUMN more INT")
    with pytest.raises(IllegalArgumentException, match="that version has other columns"):
        spark.read.option("versionAsOf", 0).table(f"{db}.t").collect()
    assert spark.table(f"{db}.t").count() == 3
