"""A PySpark application that counts a table, and knows Amoeba only through `--jars`."""

import json
import sys

from pyspark.sql import SparkSession
from pyspark.sql.functions import countDistinct, lit

if __name__ == "__main__":
    rows = SparkSession.builder.getOrCreate().read.format("amoeba").load(sys.argv[1])
    by_group = rows.withColumn("site", lit("web")).groupBy("a").agg(countDistinct("site"))
    most = max(count for _, count in by_group.collect())
    counts = [rows.selectExpr("count(DISTINCT 1)").first()[0], rows.count(), most]
    print("result:", json.dumps(counts))
