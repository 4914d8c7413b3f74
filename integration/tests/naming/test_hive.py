"""A real Hive metastore from two applications in turn, the second with Delta and Iceberg."""

import sys
from pathlib import Path

import pytest

from integration.application import Application
from integration.bench.peers import class_path
from integration.cluster import SparkSetup
from integration.tests.naming import changes
from integration.tests.naming.refusals import each_changes_nothing
from integration.tests.naming.sessions import SETTING, with_catalog, with_only_the_jar
from integration.tests.naming.ways import InDefaultCatalog
from integration.tests.support.versions import IS_SPARK_3

DELTA = "org.apache.spark.sql.delta.catalog.DeltaCatalog"
ICEBERG = "org.apache.iceberg.spark.SparkSessionCatalog"
PEERS = ["delta", "iceberg"]
SUITE = [*changes.changes_for(InDefaultCatalog), each_changes_nothing]


class Applications:
    """One at a time, since Derby takes one process."""

    def __init__(self, folder):
        self.folder = folder
        self.running = None
        self.settings = None

    def with_settings(self, **settings):
        if settings != self.settings:
            self.stop()
            common = {
                "spark.master": "local[2]",
                "spark.driver.bindAddress": "127.0.0.1",
                "spark.driver.host": "127.0.0.1",
                "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1"
                " -XX:ReservedCodeCacheSize=256m -Dderby.system.durability=test",
                "spark.sql.catalogImplementation": "hive",
                "spark.sql.shuffle.partitions": "2",
                "spark.ui.enabled": "false",
            }
            environment = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
            setup = SparkSetup("local[2]", common, environment)
            self.running = Application(setup, self.folder / "log", settings)
            self.settings = settings
        return self.running

    def stop(self):
        if self.running:
            with self.running as application:
                application.run(shut_down_derby)
        self.running = self.settings = None


def shut_down_derby(spark):
    """So that its log is on disk before the process is killed."""
    with pytest.raises(Exception, match="shutdown"):
        spark._jvm.java.sql.DriverManager.getConnection("jdbc:derby:;shutdown=true")


@pytest.fixture(scope="module")
def applications(tmp_path_factory):
    made = Applications(tmp_path_factory.mktemp("hive"))
    yield made
    made.stop()


@pytest.fixture
def with_peers(applications):
    delta, iceberg = (class_path(peer)["spark.driver.extraClassPath"] for peer in PEERS)
    return applications.with_settings(
        **{
            "spark.driver.extraClassPath": f"{delta}:{iceberg}",
            "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension,"
            "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
            "spark.databricks.delta.snapshotPartitions": "1",
            SETTING: DELTA,
        }
    )


def beside(spark, peer):
    if peer == "delta":
        return spark
    return with_catalog(spark, ICEBERG, type="hadoop", warehouse=str(Path("iceberg").absolute()))


def rows(spark, query):
    return sorted(map(tuple, spark.sql(query).collect()))


@pytest.mark.parametrize("case", SUITE)
def test_statements_and_writers(applications, tmp_path, case):
    applications.with_settings().run(lambda spark: case(InDefaultCatalog(spark, tmp_path)))


def first_application(spark):
    spark.sql("CREATE DATABASE shop")
    spark.sql("CREATE TABLE shop.orders (p INT, a INT) USING amoeba PARTITIONED BY (p)")
    spark.sql("INSERT INTO shop.orders VALUES (1, 2)")
    ordered = spark.sql("SELECT 3 AS p, 4 AS a").write.format("amoeba").partitionBy("p")
    ordered.saveAsTable("shop.saved")
    ordered.mode("overwrite").saveAsTable("shop.saved")
    spark.sql("ALTER TABLE shop.orders ADD COLUMN c CHAR(3)")
    spark.sql("ALTER TABLE shop.orders SET TBLPROPERTIES (team = 'x')")
    spark.sql("CREATE TABLE shop.hives (id INT) STORED AS textfile")
    spark.sql("INSERT INTO shop.hives VALUES (6)")
    spark.range(2).write.format("amoeba").saveAsTable(
        "shop.outside", path=str(Path("a b").absolute())
    )


def second_application(spark):
    assert rows(spark, "SELECT * FROM shop.orders") == [(1, 2, None)]
    assert rows(spark, "SELECT * FROM shop.orders VERSION AS OF 1") == [(1, 2)]
    assert rows(spark, "SHOW TBLPROPERTIES shop.orders") == [("team", "x")]
    assert rows(spark, "SELECT version FROM shop.saved.history") == [(0,), (1,)]
    listed = spark.sql("SHOW TABLE EXTENDED IN shop LIKE 'orders'").first().information
    assert "-- c: " in listed
    spark.sql("ALTER TABLE shop.saved RENAME TO shop.moved")
    assert rows(spark, "SELECT * FROM shop.moved") == [(3, 4)]
    spark.table("shop.hives").write.saveAsTable("shop.hives", "amoeba", "overwrite")
    assert rows(spark, "SELECT id, _file LIKE '%/hives/%' FROM shop.hives") == [(6, True)]
    assert rows(spark, "SELECT * FROM shop.outside") == [(0,), (1,)]
    spark.sql("DROP TABLE shop.moved")
    spark.sql("DROP TABLE shop.outside")
    assert sorted(path.name for path in Path("spark-warehouse/shop.db").iterdir()) == [
        "hives",
        "orders",
    ]
    assert spark.read.format("amoeba").load("a b").count() == 2


def registrar(spark):
    """The first release left it to Spark's own catalog to register a table."""
    jvm = spark._jvm.org.apache.spark.sql
    built_in = jvm.execution.datasources.v2.V2SessionCatalog(
        spark._jsparkSession.sessionState().catalog()
    )

    def register(name, columns, partitions, **properties):
        gateway = spark.sparkContext._gateway
        namespace = gateway.new_array(gateway.jvm.String, 1)
        namespace[0] = "default"
        transforms = gateway.new_array(jvm.connector.expressions.Transform, len(partitions))
        for position, column in enumerate(partitions):
            transforms[position] = jvm.connector.expressions.Expressions.identity(column)
        built_in.createTable(
            jvm.connector.catalog.Identifier.of(namespace, name),
            jvm.types.StructType.fromDDL(columns),
            transforms,
            {"provider": "amoeba", **properties},
        )

    return register


def registers_as_the_first_release(spark):
    register = registrar(spark)
    register("unused", "id INT, p INT", ["p"], **{"blockRows": "1", "option.blockRows": "1"})
    register("stale", "id BIGINT", [], location=Path("stale").absolute().as_uri(), version="2")
    spark.range(2).selectExpr("id", "7 AS added").write.format("amoeba").save("stale")


def uses_what_the_first_release_registered(spark):
    assert rows(spark, "SELECT * FROM unused") == []
    spark.sql("INSERT INTO unused VALUES (1, 1), (2, 2)")
    assert rows(spark, "SELECT sum(blocks) FROM unused.files") == [(2,)]
    spark.sql("ALTER TABLE unused ADD COLUMN more INT")
    for session in [spark] if IS_SPARK_3 else [spark, with_only_the_jar(spark)]:
        assert rows(session, "SELECT * FROM unused") == [(1, 1, None), (2, 2, None)]
        session.sql("INSERT OVERWRITE stale SELECT * FROM stale")
        assert rows(session, "SELECT * FROM stale") == [(0, 7), (1, 7)]


@pytest.mark.short
def test_a_later_application_finds_the_tables_as_they_were_left(applications):
    earlier = applications.with_settings()
    earlier.run(first_application)
    earlier.run(registers_as_the_first_release)
    applications.stop()
    later = applications.with_settings()
    later.run(second_application)
    later.run(uses_what_the_first_release_registered)


def uses_both_formats(spark, peer):
    theirs, ours = f"{peer}_theirs", f"{peer}_ours"
    spark.sql(f"CREATE TABLE {theirs} USING {peer} AS SELECT id FROM range(3)")
    spark.sql(f"DELETE FROM {theirs} WHERE id = 0")
    spark.table(theirs).write.format("amoeba").saveAsTable(ours)
    assert rows(spark, f"SELECT * FROM {ours} JOIN {theirs} USING (id)") == [(1,), (2,)]
    if peer == "delta":
        assert spark.sql(f"DESCRIBE HISTORY {theirs}").count() == 2
    else:
        assert spark.table(f"default.{theirs}.history").count() == 2
        spark.sql(f"CALL spark_catalog.system.rewrite_manifests('default.{theirs}')")
    spark.table(theirs).write.saveAsTable(theirs, "amoeba", "overwrite")
    assert rows(spark, f"SELECT id, _file LIKE '%parquet' FROM {theirs}") == [(1, True), (2, True)]


@pytest.mark.peers
@pytest.mark.parametrize("peer", PEERS)
def test_beside_the_extension_of_another_format(with_peers, tmp_path, peer):
    def run(spark):
        session = beside(spark, peer)
        uses_both_formats(session, peer)
        for case in SUITE:
            case(InDefaultCatalog(session, tmp_path))

    with_peers.run(run)
