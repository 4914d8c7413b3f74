"""What tests and benchmarks need to see of the connector, beyond its public API."""

from typing import Any

from pyspark.sql import SparkSession


def internal(spark: SparkSession) -> Any:
    """The package `io.amoeba.internal` of this Spark's build."""
    jvm: Any = spark._jvm
    return getattr(jvm, jvm.io.amoeba.internal.entry.Builds.packageName().get())


def await_idle(spark: SparkSession) -> None:
    """Wait until finished queries are logged and background rewrites have ended."""
    internal(spark).Diagnostics.awaitIdle(spark._jsparkSession)


def native_usage(spark: SparkSession) -> dict[str, int]:
    """The driver's native `bytes`, `peak_bytes` and open `handles`."""
    return dict(internal(spark).Diagnostics.nativeUsage())


def activity(spark: SparkSession, name: str) -> int:
    """The `rows` in the blocks that scans could not skip, or the background `rewrites` begun."""
    return int(internal(spark).Diagnostics.activity(name))


def core_calls(spark: SparkSession) -> int:
    """How many requests the JVM's thread that serves this one has made of the core."""
    jvm: Any = spark._jvm
    return int(jvm.io.amoeba.internal.jni.Core.calls())
