"""Loading the native library: twice in one JVM, from a noexec folder, and on another platform."""

import os
import re
import subprocess
from pathlib import Path

import pyspark
import pytest

from integration.tests.support.versions import JAR


@pytest.fixture
def load(spark, tmp_path):
    """In a JVM for which the folder `noexec` is mounted so."""
    classes = spark.conf.get("spark.driver.extraClassPath")
    jackson = list(Path(pyspark.__file__).parent.glob("jars/jackson-*.jar"))
    (tmp_path / "noexec").mkdir()

    def run(*properties, **environment):
        mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o noexec none noexec && "$@"', "sh"]
        java = ["java", "-cp", ":".join([classes, *map(str, jackson)]), *properties]
        return subprocess.check_output(
            [*mount, *java, "Loading", JAR], cwd=tmp_path, env=os.environ | environment, text=True
        )

    return run


def test_noexec_temporary_folder_has_ways_out(load, tmp_path):
    temporary, home = "-Djava.io.tmpdir=noexec", "-Duser.home=noexec"
    assert "not mounted noexec. Name one in the environment variable" in load(temporary, home)
    assert load(temporary, "-Duser.home=.") == "loaded\n"
    assert load(temporary, home, "-Damoeba.nativeDir=.") == "loaded\n"
    assert load(temporary, home, AMOEBA_NATIVE_DIR=".") == "loaded\n"
    assert [file.name for file in tmp_path.iterdir()] == ["noexec"]


def test_unsupported_platform_is_named(load):
    assert "no native library for linux-riscv64" in load("-Dos.arch=riscv64")


def test_second_class_loader_uses_the_jar_and_can_be_dropped(spark, table, source):
    table.create(source).append(source)
    spark._jvm.Loading.restoreInNewLoader(spark._jsparkSession, str(JAR), str(table.path))
    assert len(copies_of_the_library(spark)) == 2
    spark._jvm.System.gc()
    assert table.read().where("id >= 0").count() == 3000


def copies_of_the_library(spark):
    maps = Path(f"/proc/{spark.sparkContext._gateway.proc.pid}/maps").read_text()
    return set(re.findall(r"\S+/libamoeba_jni.so", maps))
