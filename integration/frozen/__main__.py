"""Freeze a new format in a new folder: `python -m integration.frozen FOLDER`."""

import json
import shutil
import sys
from pathlib import Path

from pyspark.sql import SparkSession

import amoeba
from integration.diagnostics import await_idle
from integration.frozen import contents, documents
from integration.session import local_spark

_FOREVER = {"adapt": "off", "retentionHours": "8760000", "blockRows": "32", "bucketBytes": "32k"}
_WORKLOAD = [f"a BETWEEN {a} AND {a + 60} AND b BETWEEN {b} AND {b + 60}" for a, b in
             ((100, 700), (400, 400), (700, 100), (800, 800))]  # fmt: skip


def _write(spark: SparkSession, folder: Path, sql: str, **options: str) -> str:
    writer = spark.sql(sql).write.format("amoeba").options(**(_FOREVER | options))
    writer.mode("append").save(str(folder))
    return f"amoeba.`{folder}`"


def _write_evolved(spark: SparkSession, folder: Path) -> None:
    name = _write(spark, folder, contents.plain(0, 300), weights="a:40", blockRows="64")
    for change in ("RENAME COLUMN a TO renamed", "DROP COLUMN dropped"):
        spark.sql(f"ALTER TABLE {name} {change}")
    spark.sql(f"ALTER TABLE {name} ADD COLUMNS (point.y string, added long)")
    _write(
        spark, folder, contents.evolved(contents.plain(300, 350)), txnAppId="job", txnVersion="7"
    )
    spark.sql(f"DELETE FROM {name} WHERE id BETWEEN 10 AND 19")
    spark.sql(f"SELECT id FROM {name} WHERE renamed < 100").collect()


def _write_dated(spark: SparkSession, folder: Path) -> None:
    legacy = spark.newSession()
    for name, value in contents.LEGACY_DATES.items():
        legacy.conf.set(name, value)
    _write(legacy, folder, contents.dated(0, 40), hashBy=contents.DATE_KEY, hashBuckets="4")


def _write_history(spark: SparkSession, folder: Path) -> None:
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", "-1")
    spark.conf.set("spark.amoeba.history", str(folder / "history"))
    spark.sql(contents.produced(400_000)).write.format("amoeba").save(str(folder / "produced"))
    join = f"SELECT max(t.id) FROM amoeba.`{folder}/produced` t JOIN range(9) r ON a = r.id"
    spark.sql(join).collect()
    await_idle(spark)
    amoeba.advise(spark, [contents.advised(folder)])
    spark.conf.unset("spark.amoeba.history")
    await_idle(spark)
    shutil.rmtree(folder / "produced")
    documents.edit(
        folder.glob("history/*/*"), lambda text: text.replace(str(folder), contents.HOME)
    )


def main() -> None:
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    with local_spark("frozen", settings={"spark.sql.timeType.enabled": "true"}) as spark:
        _write_evolved(spark, folder / "evolved")
        tuned = {"workload": json.dumps(_WORKLOAD), "redundancy": "0.5", "replicas": "2"}
        tuned |= {"blockRows": "128", "drift": "0"}
        _write(spark, folder / "tuned", contents.pairs(0, 2000), **tuned)
        _write(spark, folder / "keyed", contents.pairs(0, 400), hashBy="a", hashBuckets="2")
        _write(
            spark, folder / "derived", contents.pairs(0, 400), hashBy="a div 10", hashBuckets="2"
        )
        _write(spark, folder / "alike", contents.alike(0, 600), bucketBytes="1k")
        _write(spark, folder / "since_spark4", contents.since_spark4(0, 20))
        _write_dated(spark, folder / "dated")
        _write_history(spark, folder)


if __name__ == "__main__":
    main()
