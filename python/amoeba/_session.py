"""Putting the connector's jar within Spark's reach, and naming its catalog."""

import os
import re
import shlex
from pathlib import Path
from typing import Any

import pyspark
from pyspark import SparkContext
from pyspark.sql import SparkSession

from amoeba._udf import describe_new_udfs

_JAR = Path(__file__).resolve().parent / "jars" / "amoeba.jar"
_CATALOG = "spark.sql.catalog.amoeba"


def configure(builder: SparkSession.Builder) -> SparkSession.Builder:
    """Add Amoeba and its catalog `amoeba` to a session's builder, and return the builder.

    Call it after any setting of `spark.jars`, which it extends.
    """
    if not _JAR.is_file():
        raise FileNotFoundError(f"{_JAR} is missing: build it with `make build`")
    describe_new_udfs()
    listed = builder._options.get("spark.jars")
    if SparkContext._gateway is not None or "PYSPARK_GATEWAY_PORT" in os.environ:
        listed = _add_to_running_jvm(listed)
    else:
        _extend_submit_arguments()
        listed = listed or _default_jars()
    builder.config(_CATALOG, builder._options.get(_CATALOG, "io.amoeba.AmoebaCatalog"))
    return builder.config("spark.jars", _with_jar(listed))


def _with_jar(listed: str | None) -> str:
    jars = [jar for jar in (listed or "").split(",") if jar]
    return ",".join(dict.fromkeys([*jars, _JAR.as_uri()]))


def _extend_submit_arguments() -> None:
    """A `--jars` among the arguments that PySpark starts its JVM with overrides `spark.jars`."""
    words = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
    for index, word in enumerate(words):
        if word.startswith("--jars="):
            words[index] = "--jars=" + _with_jar(word.removeprefix("--jars="))
        elif index > 0 and words[index - 1] == "--jars":
            words[index] = _with_jar(word)
        else:
            continue
        os.environ["PYSPARK_SUBMIT_ARGS"] = shlex.join(words)


def _default_jars() -> str | None:
    """Those in spark-defaults.conf, which a builder's setting would override."""
    home = os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent
    file = Path(os.environ.get("SPARK_CONF_DIR") or Path(home, "conf"), "spark-defaults.conf")
    text = re.sub(r"\\\n\s*", "", file.read_text(errors="replace")) if file.is_file() else ""
    values: list[str] = re.findall(r"(?m)^[ \t]*spark\.jars[ \t=:]+(.*)$", text)
    return values[-1].strip() if values else None


def _add_to_running_jvm(listed: str | None) -> str | None:
    """Under `spark-submit` or in a shell, it is too late for `spark.jars` to reach the driver.

    Returns the jars to keep in that setting: the builder's, or else those of `--jars`.
    """
    SparkContext._ensure_initialized()
    jvm: Any = SparkContext._jvm
    loader = jvm.java.lang.Thread.currentThread().getContextClassLoader()
    loader.addURL(jvm.java.net.URI(_JAR.as_uri()).toURL())
    if SparkContext._active_spark_context is not None:
        running: Any = SparkContext._active_spark_context._jsc
        running.addJar(_JAR.as_uri())
    return listed or jvm.java.lang.System.getProperty("spark.jars")


def static_method(spark: SparkSession, owner: str, name: str) -> Any:
    """Of a class in the package `io.amoeba`."""
    jvm: Any = spark._jvm
    method = getattr(getattr(jvm.io.amoeba, owner), name)
    if type(method).__name__ == "JavaPackage":  # How Py4J says that there is no such class.
        raise RuntimeError(
            "Amoeba's jar is not in this session: build the session with amoeba.configure()"
        )
    return method
