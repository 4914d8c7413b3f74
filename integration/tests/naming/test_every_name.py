"""One suite of statements and writer calls, under each way of naming a table without Hive."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from integration.diagnostics import await_idle
from integration.tests.naming import ways
from integration.tests.naming.changes import changes_for
from integration.tests.naming.refusals import each_changes_nothing
from integration.tests.naming.sessions import with_only_the_jar

WAYS = {
    ways.ByPath: [],
    ways.InAmoebasCatalog: [],
    ways.InDefaultCatalog: [pytest.mark.short],
    ways.ByTemporaryView: [],
    ways.WithOnlyTheJar: [pytest.mark.spark4],
}


@pytest.mark.parametrize(
    ("way", "case"),
    [
        pytest.param(way, case, marks=marks, id=f"{way.__name__}-{case.__name__}")
        for way, marks in WAYS.items()
        for case in [*changes_for(way), each_changes_nothing]
    ],
)
def test_statements_and_writers(spark, tmp_path, way, case):
    session = with_only_the_jar(spark) if way is ways.WithOnlyTheJar else spark
    case(way(session, tmp_path))
    await_idle(spark)


def test_extension_of_the_catalog_works_without_the_rules(tmp_path):
    modules = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    done = subprocess.run(
        [sys.executable, "-m", "integration.tests.naming.late", tmp_path],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(modules), "SPARK_LOCAL_IP": "127.0.0.1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.stdout.endswith("done\n"), done.stderr[-5000:]
