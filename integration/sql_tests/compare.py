"""Running a script on both sides, and counting what is alike."""

import re
import tempfile
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import ZipFile

from pyspark.sql import SparkSession

from integration.sql_tests.given import views_for
from integration.sql_tests.scripts import Script
from integration.sql_tests.sides import AmoebaSide, Outcome, Side

# What can make an answer depend on the order of the rows, as a plan shows it.
_DEPENDS_ON_ORDER = re.compile(
    r"\b(GlobalLimit|Offset|Window|Sample|double|float)\b|collate"
    r"|\b(first|last|any_value|collect_\w+|array_agg|listagg|string_agg|m\w+_by|mode|rand)\w*\("
)


@dataclass(frozen=True)
class Difference:
    number: int
    statement: str
    expected: str
    found: str


@dataclass
class Comparison:
    """`counts` has one kind for each statement that does not differ, and the number of `scans`."""

    counts: dict[str, int] = field(default_factory=Counter)
    differences: list[Difference] = field(default_factory=list)


def compare(spark: SparkSession, script: Script, jar: ZipFile) -> Comparison:
    comparison = Comparison()
    with tempfile.TemporaryDirectory(prefix="amoeba-sql-tests-") as scratch:
        given = views_for(script, jar, Path(scratch))
        statements = dict(enumerate([*given, *script.statements], 1 - len(given)))
        with closing(Side(spark, script, Path(scratch, "data"))) as side:
            expected = {number: side.run(sql) for number, sql in statements.items()}
        with closing(AmoebaSide(spark, script, Path(scratch, "data"))) as ours:
            for number, sql in statements.items():
                found = ours.run(sql)
                comparison.counts["scans"] += "BatchScan" in ours.executed
                if kind := _likeness(ours, sql, expected[number], found):
                    comparison.counts[kind] += 1
                else:
                    said = "it read other data" if ours.reads_other_data() else str(found)
                    difference = Difference(number, sql, str(expected[number]), said)
                    comparison.differences.append(difference)
    return comparison


def _likeness(ours: AmoebaSide, statement: str, expected: Outcome, found: Outcome) -> str | None:
    """Of the statement that has just run. None if it differs."""
    if ours.reads_other_data():
        return None
    if found == expected:
        without_rows = "same error" if found.error else "no table" if ours.analyzed else "command"
        return without_rows if found.rows is None else "same rows"
    is_reordered = (
        found.rows is not None
        and found.schema == expected.schema
        and _DEPENDS_ON_ORDER.search(ours.analyzed)
        and ours.again_from_memory(statement) == found
        and "InMemoryTableScan" in ours.executed
    )
    return "other order" if is_reordered else None
