"""A client of Spark Connect, which has no JVM. Its arguments are the server's port and a folder."""

import sys

import pytest
from pyspark.errors import AnalysisException, IllegalArgumentException
from pyspark.sql import SparkSession

import amoeba
from amoeba import AmoebaTable

port, folder = sys.argv[1:]
spark = amoeba.configure(SparkSession.builder.remote(f"sc://127.0.0.1:{port}")).getOrCreate()
path = f"{folder}/it's a table"
rows = spark.range(2000).selectExpr("id", "id % 100 AS a")
rows.write.format("amoeba").options(blockRows=16, adapt="off").save(path)
assert spark.read.format("amoeba").load(path).where("a < 10").count() == 200

table = AmoebaTable.forPath(spark, path)
table.optimize(["a < 10"], hashBy="id", hashBuckets=2)
assert table.explain("a < 10")["rows_read"] < 500
assert sum(file.rows for file in table.files().collect()) == 2000
spark.sql(f"DELETE FROM amoeba.`{path}` WHERE a > 0")
table.restoreToVersion(0)
newest = table.history().first()
assert (newest.operation, newest.rows) == ("restore", 2000)
table.restoreToTimestamp(newest.timestamp)
assert table.vacuum(0, dryRun=True).count() == table.vacuum(0).count() > 0
assert table.vacuum(0).count() == 0
assert table.queries().columns[1] == "filter"
assert table.explainAdaptation() in table.report().replace("&#39;", "'")

spark.conf.set("spark.sql.autoBroadcastJoinThreshold", "-1")
rows.write.parquet(f"{folder}/parquet")
AmoebaTable.convert(spark, f"{folder}/parquet", f"{folder}/converted")
name = f"amoeba.`{folder}/converted`"
advice = amoeba.advise(spark, [f"SELECT * FROM {name} JOIN {name} USING (id)"], broadcastBytes=0)
amoeba.applyAdvice(advice)
assert AmoebaTable.forName(spark, name).files().first().hash_bucket is not None
assert spark.sql(f"CALL amoeba.system.optimize('{folder}/converted')").first().version > 1

spark.sql("CREATE NAMESPACE amoeba.remote")
rows.writeTo("amoeba.remote.t").create()
spark.sql("USE amoeba.remote")
named = AmoebaTable.forName(spark, "t")
spark.sql("USE spark_catalog.default")
assert named.history().count() == 1

spark.sql("CREATE TABLE remote (id BIGINT) USING amoeba TBLPROPERTIES (team = 'x')")
spark.range(3).write.mode("overwrite").saveAsTable("remote")
spark.range(1).write.option("replaceWhere", "id < 2").insertInto("remote", overwrite=True)
assert sorted(spark.table("remote").collect()) == [(0,), (2,)]
assert spark.sql("SHOW TBLPROPERTIES remote").collect() == [("team", "x")]
spark.range(1).writeTo("remote").using("amoeba").replace()
assert spark.sql("SHOW TBLPROPERTIES remote").count() == 0

with pytest.raises(AnalysisException, match="no Amoeba table is there"):
    AmoebaTable.forPath(spark, f"{folder}/nothing")
with pytest.raises(IllegalArgumentException, match="entry 1 of 1 in the workload"):
    table.optimize(["a <"])
print("done")
