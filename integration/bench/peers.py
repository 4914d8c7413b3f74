"""The peers that bring jars of their own, each set up as well as we know how."""

import os
import subprocess
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import pyspark
from pyspark.sql import DataFrame, SparkSession

from integration.bench.filters import Filter
from integration.bench.formats import Format, Keys
from integration.bench.hindsight import best_keys, by_bytes, by_rank
from integration.bench.paths import FOLDER
from integration.bench.workloads import Sample
from integration.session import HEAP_GB

_POM = Path(__file__).with_name("pom.xml")

# Both skip whole files without opening them, so their usual sizes would leave too few to skip.
_FILE_BYTES = 16 << 20


def class_path(peer: str) -> dict[str, str]:
    """Fetches the peer's jars, unless those of this very pom.xml are there."""
    folder = FOLDER / "jars" / peer
    fetched = folder / "fetched"
    if not fetched.exists() or fetched.read_text() != _POM.read_text():
        for jar in folder.glob("*.jar"):
            jar.unlink()
        maven = ["mvn", "--quiet", "--batch-mode", "--file", str(_POM), "--activate-profiles", peer]
        copy = ["dependency:copy-dependencies", "-DincludeScope=runtime"]
        subprocess.run([*maven, *copy, f"-DoutputDirectory={folder}"], check=True)
        fetched.write_text(_POM.read_text())
    # Spark's own jars come first, where a peer brings another version of one.
    spark_jars = Path(pyspark.__file__).with_name("jars")
    return {"spark.driver.extraClassPath": f"{spark_jars}/*{os.pathsep}{folder}/*"}


class Comet(Format):
    """Reads the files that plain Parquet wrote."""

    def session(self, settings: dict[str, str]) -> AbstractContextManager[SparkSession]:
        shuffle = "org.apache.spark.sql.comet.execution.shuffle.CometShuffleManager"
        own = {
            "spark.plugins": "org.apache.spark.CometPlugin",
            "spark.shuffle.manager": shuffle,
            "spark.memory.offHeap.enabled": "true",
            "spark.memory.offHeap.size": f"{HEAP_GB}g",
        }
        return super().session(settings | own | class_path("comet"))

    def read(self, spark: SparkSession, table: str, options: dict[str, str]) -> DataFrame:
        rows = super().read(spark, table, options)
        # It falls back to Spark's reader without a word.
        if "Comet" not in rows._jdf.queryExecution().executedPlan().toString():
            raise RuntimeError("Comet did not take over the scan")
        return rows


class Delta(Format):
    """Liquid clustering."""

    name = source = "delta"

    def session(self, settings: dict[str, str]) -> AbstractContextManager[SparkSession]:
        own = {
            "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
            "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
            "spark.databricks.delta.optimize.maxFileSize": str(_FILE_BYTES),
            "spark.databricks.delta.properties.defaults.dataSkippingNumIndexedCols": "-1",
            "spark.databricks.delta.retentionDurationCheck.enabled": "false",
            # The default of 50 tasks would add to the planning of every query.
            "spark.databricks.delta.snapshotPartitions": "1",
            # So that Parquet's page index skips within a file.
            "spark.databricks.io.skipping.mdc.sortWithinFiles": "true",
        }
        return super().session(settings | own | class_path("delta"))

    def keys(self, filters: Sequence[Filter], sample: Sample) -> Keys:
        return best_keys(filters, sample, by_rank, most=4)

    def write(self, rows: DataFrame, table: str, keys: Keys) -> None:
        rows.createOrReplaceTempView("source")
        clustered = f"USING delta CLUSTER BY ({', '.join(keys)})"
        rows.sparkSession.sql(f"CREATE TABLE {self._name(table)} {clustered} AS FROM source")
        rows.sparkSession.sql(f"OPTIMIZE {self._name(table)}")

    def drop_replaced(self, spark: SparkSession, table: str) -> None:
        spark.conf.set("spark.sql.sources.parallelPartitionDiscovery.parallelism", "2")
        spark.sql(f"VACUUM {self._name(table)} RETAIN 0 HOURS")

    @staticmethod
    def _name(table: str) -> str:
        return "delta.`" + table.replace("`", "``") + "`"


class Iceberg(Format):
    """Z-order. The table's folder is a warehouse, with one table in it."""

    name = source = "iceberg"

    def session(self, settings: dict[str, str]) -> AbstractContextManager[SparkSession]:
        extensions = "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions"
        own = {"spark.sql.extensions": extensions}
        return super().session(settings | own | class_path("iceberg"))

    def keys(self, filters: Sequence[Filter], sample: Sample) -> Keys:
        return best_keys(filters, sample, by_bytes, most=4)

    def write(self, rows: DataFrame, table: str, keys: Keys) -> None:
        spark = self._with_catalog(rows.sparkSession, table)
        (
            rows.writeTo("peer.db.wide")
            .tableProperty("write.target-file-size-bytes", str(_FILE_BYTES))
            .create()
        )
        spark.sql(
            "CALL peer.system.rewrite_data_files(table => 'db.wide', strategy => 'sort',"
            f" sort_order => 'zorder({', '.join(keys)})', options => map('rewrite-all', 'true'))"
        )

    def drop_replaced(self, spark: SparkSession, table: str) -> None:
        spark.sql("CALL peer.system.expire_snapshots('db.wide', TIMESTAMP '9999-01-01 00:00:00')")

    def read(self, spark: SparkSession, table: str, options: dict[str, str]) -> DataFrame:
        return self._with_catalog(spark, table).table("peer.db.wide")

    @staticmethod
    def _with_catalog(spark: SparkSession, warehouse: str) -> SparkSession:
        spark.conf.set("spark.sql.catalog.peer", "org.apache.iceberg.spark.SparkCatalog")
        spark.conf.set("spark.sql.catalog.peer.type", "hadoop")
        spark.conf.set("spark.sql.catalog.peer.warehouse", warehouse)
        return spark
