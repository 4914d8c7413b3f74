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
    spark.range(9).write.saveAsTable("kept")
    spark.range(3).writeTo(f"{db}.t").create()
    with pytest.raises(IllegalArgumentException, match="CALL needs Spark 4"):
        spark.sql(f"CALL amoeba.system.optimize('{db}.t')")
    with pytest.raises(IllegalArgumentException, match="default catalog needs Spark 4"):
        spark.sql("CREATE TABLE t (a int) USING amoeba")
    # Spark drops the old table before any rule can refuse this, so the new rows are kept.
    spark.range(3).write.saveAsTable("kept", format="amoeba", mode="overwrite")
    with pytest.raises(Exception, match="needs Spark 4.* Read it by its path, .*kept"):
        spark.table("kept").count()
    with pytest.raises(Exception, match="needs Spark 4"):
        spark.range(1).write.saveAsTable("kept", "amoeba", "overwrite", replaceWhere="id = 0")
    kept = spark.read.format("amoeba").load(spark.conf.get("spark.sql.warehouse.dir") + "/kept")
    with pytest.raises(IllegalArgumentException, match="versionAsOf .* need Spark 4"):
        spark.read.option("versionAsOf", 0).table(f"{db}.t").collect()
    wider = spark.sql("SELECT 1L AS id, 2 AS more").writeTo(f"{db}.t").option("mergeSchema", "true")
    with pytest.raises(AnalysisException, match="too many data columns"):
        wider.append()
    assert kept.count() == spark.table(f"{db}.t").count() == 3
    spark.sql("DROP TABLE kept")
