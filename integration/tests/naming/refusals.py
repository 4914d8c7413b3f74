"""Statements and writer calls that are refused or fail, and must leave a table as it was."""

import re

from pyspark.sql.functions import col

from integration.tests.naming.changes import FORMATS, NEW, writer
from integration.tests.support.tables import session_conf
from integration.tests.support.versions import IS_SPARK_3

FAILING = "SELECT id, 1 AS p, string(raise_error('broken')) AS s FROM range(0, 2, 1, 1)"
DYNAMIC = ("spark.sql.sources.partitionOverwriteMode", "dynamic")

STATEMENTS = {
    f"INSERT INTO {{t}} {FAILING}": "broken",
    f"INSERT OVERWRITE {{t}} {FAILING}": "broken",
    "INSERT OVERWRITE {t} VALUES (1, 2)": "not enough data columns",
    "SELECT * FROM {t} VERSION AS OF 9": "(?i)version 9|time travel",
}
ON_A_VIEW = {
    "UPDATE {t} SET s = 'x'": "UPDATE TABLE",
    "ALTER TABLE {t} ADD COLUMN z INT": "expects a table",
}
ON_A_TABLE = {
    "UPDATE {t} SET s = string(raise_error('broken'))": "broken",
    "CREATE TABLE {t} (id INT) USING amoeba": "ALREADY_EXISTS",
    f"CREATE OR REPLACE TABLE {{t}} USING amoeba AS {FAILING}": "broken",
    "REPLACE TABLE {t} (a INT) USING amoeba TBLPROPERTIES (adapt = 'often')": "often",
    "REPLACE TABLE {t} (a INT) USING amoeba OPTIONS (hashBy 'b')": "no column b",
    "REPLACE TABLE {t} (a STRUCT<>) USING amoeba": "empty struct",
    "ALTER TABLE {t} ADD COLUMN z INT DEFAULT 5": "(?i)default",
    "ALTER TABLE {t} ALTER COLUMN p TYPE BIGINT": "cannot be changed in place",
    "ALTER TABLE {t} DROP COLUMNS (id, p, s)": "no other would be left|all columns",
    "ALTER TABLE {t} SET TBLPROPERTIES (team = 'x', blockRow = 1)": "did you mean blockRows",
}
WRITE_OPTIONS = {
    ("blockRow", "5"): "did you mean blockRows",
    ("replaceWhere", "p = 2"): "replaceWhere",
    ("partitionOverwriteMode", "dynamic"): "dynamic",
    ("overwrite-mode", "dynamic"): "overwrite-mode",
    ("versionAsOf", "0"): "(?i)versionAsOf|time travel",
}
READ_OPTIONS = {
    "readChangeFeed": "true",
    "version": "0",
    "snapshot-id": "1",
    "modifiedAfter": "2020-01-01T00:00:00",
}


def under_dynamic(way, call):
    with session_conf(way.spark, *DYNAMIC):
        call()


def refusals_for(way):
    """Each as a description, a call, and a pattern for its message."""
    for statement, named in (STATEMENTS | (ON_A_VIEW if way.is_view else ON_A_TABLE)).items():
        yield statement, lambda s=statement: way.sql(s).collect(), named
    new = way.frame(NEW)
    for source in FORMATS:

        def overwriting(rows=new, source=source):
            return writer(rows, source).mode("overwrite")

        for option, named in WRITE_OPTIONS.items():
            given = overwriting().option(*option)
            yield f"save as {source} with {option}", lambda w=given: way.save(w), named
            yield f"insert as {source} with {option}", lambda w=given: w.insertInto(way.name), named
        for name, call in {
            "save": lambda w=overwriting: way.save(w().partitionBy("p")),
            "insert": lambda w=overwriting: w().insertInto(way.name),
        }.items():
            yield f"dynamic {name} as {source}", lambda c=call: under_dynamic(way, c), "(?i)dynamic"
        failing = overwriting(way.spark.sql(FAILING))
        yield f"failing save as {source}", lambda w=failing: way.save(w), "broken"
        plain = writer(new, source)
        yield f"save as {source}", lambda w=plain: way.save(w), "ALREADY_EXISTS"
    elsewhere = new.write.option("path", f"{way.table.path}-elsewhere")
    yield "another path", lambda: elsewhere.insertInto(way.name), "option path is"
    both = new.writeTo(way.name).option("replaceWhere", "p = 1")
    # Spark 4 fails an assertion of its own on any option of writeTo for a view.
    named = "replaceWhere|INTERNAL_ERROR" if way.is_view else "replaceWhere"
    yield "two conditions", lambda: both.overwrite(col("p") == 2), named
    yield "partitions", lambda: new.writeTo(way.name).overwritePartitions(), "(?i)dynamic"
    # Spark 3.5 drops the options of a view's read before any rule sees them.
    for name, value in ({} if way.is_view and IS_SPARK_3 else READ_OPTIONS).items():
        yield f"read with {name}", lambda o={name: value}: way.rows(**o), f"option {name}"


def each_changes_nothing(way):
    before, wrong = way.state(), []
    for described, call, named in refusals_for(way):
        try:
            call()
            wrong.append(f"{described}: not refused")
        except Exception as error:
            if not re.search(named, str(error)):
                wrong.append(f"{described}: {str(error)[:300]}")
        assert way.state() == before, (described, wrong)
    assert not wrong, "\n".join(wrong)
