"""An application that calls `configure` in a session that is running, as a notebook does."""

import sys

from pyspark.sql import SparkSession

import amoeba
from integration.tests.naming import changes
from integration.tests.naming.ways import InDefaultCatalog

settings = {
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.sql.shuffle.partitions": "2",
    "spark.ui.enabled": "false",
}
SparkSession.builder.master("local[2]").config(map=settings).getOrCreate().sql("SHOW TABLES")
spark = amoeba.configure(SparkSession.builder).getOrCreate()
assert "amoeba" not in spark._jsparkSession.sessionState().sqlParser().getClass().getName()
for case in [changes.alterations, changes.replacements, changes.earlier_versions_and_metadata]:
    case(InDefaultCatalog(spark, sys.argv[1]))
print("done")
