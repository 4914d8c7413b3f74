"""One Spark session for the whole suite, and a fresh table folder for each test."""

import os
import sys
from pathlib import Path
from uuid import uuid4

import pytest
from pyspark.sql import SparkSession

import amoeba

pytest.register_assert_rewrite("integration.tests.support", "integration.tests.naming")

from integration.diagnostics import await_idle  # noqa: E402
from integration.tests.support.faults import compile_java  # noqa: E402
from integration.tests.support.frames import events  # noqa: E402
from integration.tests.support.tables import Table  # noqa: E402
from integration.tests.support.versions import HAS_PEERS, IS_SPARK_3  # noqa: E402


def pytest_collection_modifyitems(config, items):
    unfit = {"spark4" if IS_SPARK_3 else "spark3", *([] if HAS_PEERS else ["peers"])}

    def fits(item):
        return unfit.isdisjoint(mark.name for mark in item.iter_markers())

    config.hook.pytest_deselected(items=[item for item in items if not fits(item)])
    items[:] = filter(fits, items)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    classes = tmp_path_factory.mktemp("classes")
    compile_java(Path(__file__).parent.glob("support/*.java"), classes)
    settings = {
        # Each broadcast takes a page, which by default is a large share of this heap.
        "spark.buffer.pageSize": "2m",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": "0",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "2g",
        "spark.driver.extraClassPath": str(classes),
        # Thousands of tiny queries never repay the optimizing compiler.
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
        "spark.plugins": "Faults",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.sql.ansi.enabled": "true",
        "spark.sql.codegen.cache.maxEntries": "2000",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.timeType.enabled": "true",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    # Two cores, and three attempts for each task.
    builder = SparkSession.builder.master("local[2,3]").config(map=settings)
    session = amoeba.configure(builder).getOrCreate()
    yield session
    session.stop()


@pytest.fixture
def table(spark, tmp_path):
    """A table that does not exist yet."""
    yield Table(spark, tmp_path / "table")
    await_idle(spark)


@pytest.fixture
def db(spark):
    """An empty namespace in Amoeba's catalog."""
    name = f"amoeba.db{uuid4().hex}"
    spark.sql(f"CREATE NAMESPACE {name}")
    yield name
    await_idle(spark)


@pytest.fixture(scope="session")
def source(spark):
    """The rows of `loaded` and `shared`, in memory."""
    return events(spark).localCheckpoint()


@pytest.fixture(scope="session")
def shared(spark, source, tmp_path_factory):
    """A table of `source` for tests that change nothing."""
    return Table(spark, tmp_path_factory.mktemp("shared") / "table").create(source)


@pytest.fixture
def loaded(table, source):
    """A table of `source` that has seen no query."""
    return table.create(source)
