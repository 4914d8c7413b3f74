"""Other applications, each in its own JVM, with nothing but the jar."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pyspark
import pytest

from integration.tests.support.frames import assert_same
from integration.tests.support.tables import Table, similar_query
from integration.tests.support.versions import IS_SPARK_3, JAR

APPLICATION = Path(__file__).parent / "support" / "application.py"


def launch(script, jar, folder, *arguments, **options):
    """Run one of Spark's scripts to a clean exit, and return the results that it prints."""
    home = Path(pyspark.__file__).parent
    command = [home / "bin" / script, "--master", "local[2]", "--jars", jar]
    command += ["--conf", "spark.ui.enabled=false", "--conf", "spark.driver.host=127.0.0.1"]
    command += ["--driver-java-options", f"-XX:TieredStopAtLevel=1 -Duser.home={folder}"]
    environment = {
        "SPARK_HOME": str(home),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_PYTHON": sys.executable,
    }
    done = subprocess.run(
        [*command, *arguments],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=300,
        **options,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    found = re.search(r"(?m)^result: (.*)", done.stdout)
    assert found, done.stdout + done.stderr
    return json.loads(found[1])


@pytest.fixture(scope="module")
def later_application(spark, source, tmp_path_factory):
    """A table that this application taught, and the results of a later one that queried it."""
    folder = tmp_path_factory.mktemp("later")
    table = Table(spark, folder / "taught").create(source)
    table.teach()
    assert table.operations() == ["create"]
    return table, launch(
        "spark-submit",
        JAR,
        folder,
        APPLICATION,
        "use",
        table.path,
        folder / "fresh",
        similar_query(0),
    )


def test_jar_alone_reads_writes_and_lets_the_process_exit(later_application, source):
    _, results = later_application
    assert results == {"written": 10, "matching": [source.where(similar_query(0)).count()] * 3}


def test_query_log_teaches_a_later_application(later_application, source):
    table, _ = later_application
    assert "adapt" in table.operations()  # Its own three queries would not have paid for it.
    assert_same(table.read(), source)


@pytest.mark.short
def test_scala_program_in_spark_shell(tmp_path):
    program = APPLICATION.with_name("program.scala")
    results = launch("spark-shell", JAR, tmp_path, "-I", program, stdin=subprocess.DEVNULL)
    assert results == {"rows": 2000, "skips": True, "shuffles": False, "groups": 100, "versions": 3}


@pytest.mark.short
def test_jar_alone_replaces_a_table_safely_or_not_at_all(tmp_path):
    errors, counts = zip(
        *launch("spark-submit", JAR, tmp_path, APPLICATION, "replace"), strict=True
    )
    if IS_SPARK_3:
        assert all("needs Amoeba's extension" in error for error in errors)
        assert counts == (3, 3, 3)
    else:
        assert (errors[0], errors[2], counts) == ("", "", (1, 3, 1))
        assert "did you mean blockRows" in errors[1]


def test_library_that_cannot_load_gives_the_real_cause_every_time(shared, tmp_path):
    broken = tmp_path / "broken.jar"
    with zipfile.ZipFile(JAR) as original, zipfile.ZipFile(broken, "w") as copy:
        for name in original.namelist():
            junk = name.endswith("libamoeba_jni.so")
            copy.writestr(name, b"not a library\n" * 100 if junk else original.read(name))

    results = launch(
        "spark-submit", broken, tmp_path, APPLICATION, "fail", shared.path, tmp_path / "fresh"
    )
    assert len(results["errors"]) == 3
    for error in results["errors"]:
        assert "invalid ELF header" in error
    assert results["spark_still_works"]
