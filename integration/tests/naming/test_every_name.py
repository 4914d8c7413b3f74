"""One suite of statements and writer calls, under each way of naming a table without Hive."""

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
