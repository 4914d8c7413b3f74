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
_DEFAULT_CATALOG = "spark.sql.catalog.spark_catalog"
_EXTENSIONS = "spark.sql.extensions"
_SPARK_VERSIONS = ("3.5", "4.1", "4.2", "4.3")


def configure(builder: SparkSession.Builder) -> SparkSession.Builder:
    """Add Amoeba to a session's builder, and return the builder.

    That is the jar, the catalog `amoeba`, and the extension of Spark's default catalog. Call it
    after any setting of `spark.jars` or `spark.sql.extensions`, which it extends, and after
    `remote()`. A Spark Connect server must have the jar and the extension already.
    """
    builder.config(_CATALOG, builder._options.get(_CATALOG, "io.amoeba.AmoebaCatalog"))
    if builder._options.get("spark.remote", os.environ.get("SPARK_REMOTE", "")).startswith("sc:"):
        return builder
    version = ".".join(pyspark.__version__.split(".")[:2])
    if version not in _SPARK_VERSIONS:
        raise RuntimeError(f"Amoeba runs on Spark {', '.join(_SPARK_VERSIONS)}, not on {version}")
    if not _JAR.is_file():
        raise FileNotFoundError(f"{_JAR} is missing: build it with `make build`")
    describe_new_udfs()
    if SparkContext._gateway is not None or "PYSPARK_GATEWAY_PORT" in os.environ:
        _add_to_running_jvm()
    else:
        _extend_submit_arguments()
    if version == "3.5":
        # Later versions find it in the jar. It is first, since Iceberg's parser must be outermost.
        extensions = _with("io.amoeba.AmoebaExtension", _setting(builder, _EXTENSIONS))
        builder.config(_EXTENSIONS, extensions)
    # Amoeba's goes beneath another format's by itself.
    if _setting(builder, _DEFAULT_CATALOG) in (None, "builtin"):
        builder.config(_DEFAULT_CATALOG, "io.amoeba.AmoebaSessionCatalog")
    return builder.config("spark.jars", _with(_setting(builder, "spark.jars"), _JAR.as_uri()))


def _with(*lists: str | None) -> str:
    items = [one for listed in lists for one in (listed or "").split(",") if one]
    return ",".join(dict.fromkeys(items))


def _setting(builder: SparkSession.Builder, name: str) -> str | None:
    """The builder's, or else the one that setting it there would override."""
    gateway: Any = SparkContext._gateway
    listed = builder._options.get(name)
    if listed or not gateway:
        return listed or _submitted(name) or _default(name)
    running = SparkSession._instantiatedSession
    in_session = running.conf.get(name, None) if running else None
    found: str | None = in_session or gateway.jvm.System.getProperty(name)
    return found


def _submitted(name: str) -> str | None:
    """In a `--conf` among the arguments that PySpark starts its JVM with."""
    words = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
    settings = [word.removeprefix("--conf=").partition("=") for word in words]
    return {key: value for key, _, value in settings}.get(name)


def _extend_submit_arguments() -> None:
    """A `--jars` among the arguments that PySpark starts its JVM with overrides `spark.jars`."""
    words = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
    for index, word in enumerate(words):
        if word.startswith("--jars="):
            words[index] = "--jars=" + _with(word.removeprefix("--jars="), _JAR.as_uri())
        elif index > 0 and words[index - 1] == "--jars":
            words[index] = _with(word, _JAR.as_uri())
        else:
            continue
        os.environ["PYSPARK_SUBMIT_ARGS"] = shlex.join(words)


def _default(name: str) -> str | None:
    """In spark-defaults.conf."""
    home = os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent
    file = Path(os.environ.get("SPARK_CONF_DIR") or Path(home, "conf"), "spark-defaults.conf")
    text = re.sub(r"\\\n\s*", "", file.read_text(errors="replace")) if file.is_file() else ""
    values: list[str] = re.findall(rf"(?m)^[ \t]*{re.escape(name)}[ \t=:]+(.*)$", text)
    return values[-1].strip() if values else None


def _add_to_running_jvm() -> None:
    """Under `spark-submit` or in a shell, it is too late for `spark.jars` to reach the driver."""
    SparkContext._ensure_initialized()
    jvm: Any = SparkContext._jvm
    loader = jvm.java.lang.Thread.currentThread().getContextClassLoader()
    loader.addURL(jvm.java.net.URI(_JAR.as_uri()).toURL())
    if SparkContext._active_spark_context is not None:
        running: Any = SparkContext._active_spark_context._jsc
        running.addJar(_JAR.as_uri())
