"""`amoeba.configure` adds its jar, and keeps those that the user lists elsewhere."""

import os

import pyspark
import pytest
from pyspark import SparkContext
from pyspark.sql import SparkSession

import amoeba


@pytest.fixture(autouse=True)
def no_jvm_yet(monkeypatch, tmp_path):
    monkeypatch.setattr(SparkContext, "_gateway", None)
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))


def names(jars):
    return [jar.rsplit("/", 1)[-1] for jar in jars.split(",")]


def test_jars_of_the_builder_are_kept_and_ours_is_added_once():
    builder = SparkSession.Builder().config("spark.jars", "mine.jar")
    amoeba.configure(amoeba.configure(builder))
    assert names(builder._options["spark.jars"]) == ["mine.jar", "amoeba.jar"]


def test_jars_of_spark_defaults_are_kept(tmp_path):
    text = "spark.jars.ivy x\nspark.jars  a.jar,\\\n  b.jar\n# spark.jars c.jar\n"
    (tmp_path / "spark-defaults.conf").write_text(text)
    builder = amoeba.configure(SparkSession.Builder())
    assert names(builder._options["spark.jars"]) == ["a.jar", "b.jar", "amoeba.jar"]


@pytest.mark.parametrize("flag", ["--jars ", "--jars="])
def test_jars_of_the_submit_arguments_are_extended(monkeypatch, flag):
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", f"{flag}mine.jar pyspark-shell")
    amoeba.configure(SparkSession.Builder())
    jars = os.environ["PYSPARK_SUBMIT_ARGS"].removeprefix(flag).removesuffix(" pyspark-shell")
    assert names(jars) == ["mine.jar", "amoeba.jar"]


@pytest.mark.parametrize("where", ["nowhere", "builder", "defaults", "arguments"])
def test_default_catalog_is_extended_unless_it_is_another_formats(monkeypatch, tmp_path, where):
    setting, builder = "spark.sql.catalog.spark_catalog", SparkSession.Builder()
    if where == "builder":
        builder.config(setting, "theirs")
    elif where == "defaults":
        (tmp_path / "spark-defaults.conf").write_text(f"{setting} theirs")
    elif where == "arguments":
        monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", f"--conf {setting}=theirs pyspark-shell")
    expected = {"nowhere": "io.amoeba.AmoebaSessionCatalog", "builder": "theirs"}.get(where)
    assert amoeba.configure(builder)._options.get(setting) == expected


def test_a_spark_with_no_build_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(pyspark, "__version__", "4.0.1")
    with pytest.raises(RuntimeError, match=r"runs on Spark 3\.5, 4\.1.* not on 4\.0$"):
        amoeba.configure(SparkSession.Builder())
