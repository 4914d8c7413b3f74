"""A PySpark application that knows Amoeba only through `--jars`. Prints its results as JSON.

It does not stop its session: the process has to end without that.
"""

import json
import sys

from pyspark.sql import SparkSession


def use(spark, taught, fresh, predicate):
    spark.range(100).write.format("amoeba").save(fresh)
    reader = spark.read.format("amoeba").option("adapt", "inline")
    return {
        "written": reader.load(fresh).where("id >= 90").count(),
        "matching": [len(reader.load(taught).where(predicate).collect()) for _ in range(3)],
    }


def fail(spark, existing, fresh):
    def read():
        spark.read.format("amoeba").load(existing).collect()

    def write():
        spark.range(1).write.format("amoeba").save(fresh)

    errors = []
    for attempt in (read, read, write):
        try:
            attempt()
        except Exception as error:
            errors.append(str(error))
    return {"errors": errors, "spark_still_works": spark.range(3).count() == 3}


def replace(spark):
    """Puts an Amoeba table in the place of a Parquet one, in three ways."""

    def saved(name, **options):
        spark.range(1).write.saveAsTable(name, "amoeba", "overwrite", **options)

    outcomes = []
    for number, attempt in enumerate(
        [
            saved,
            lambda name: saved(name, blockRow=1),
            lambda name: spark.sql(f"REPLACE TABLE {name} USING amoeba AS SELECT 1 AS id"),
        ]
    ):
        spark.range(3).write.saveAsTable(f"t{number}")
        try:
            attempt(f"t{number}")
            error = ""
        except Exception as refusal:
            error = str(refusal)
        outcomes.append([error, spark.table(f"t{number}").count()])
    return outcomes


if __name__ == "__main__":
    action = {"use": use, "fail": fail, "replace": replace}[sys.argv[1]]
    print("result:", json.dumps(action(SparkSession.builder.getOrCreate(), *sys.argv[2:])))
