"""A PySpark application with only `--jars`, which samples a table and joins it. Prints JSON."""

import json
import sys
from pathlib import Path

from pyspark.sql import SparkSession


def use(spark, path):
    rows = spark.read.format("amoeba").load(path)
    train, test = rows.randomSplit([0.9, 0.1], seed=1)
    trained = [row.id for row in train.collect()]
    table = spark._jvm.io.amoeba.AmoebaTable.forPath(spark._jsparkSession, path)
    table.optimize(["a < 100"])
    table.vacuum(0.0)

    keys = spark.range(1000).where("id < 20").selectExpr("int(id) AS a")
    return {
        "ids": sorted(trained + [row.id for row in test.collect()]),
        "holds": len(list(Path(path, "_amoeba", "holds").iterdir())),
        "plan": rows.join(keys, "a")._jdf.queryExecution().executedPlan().toString(),
    }


if __name__ == "__main__":
    print("result:", json.dumps(use(SparkSession.builder.getOrCreate(), sys.argv[1])))
