"""Whether two sessions give the same answer to a query."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.errors import ArithmeticException
from pyspark.sql import Row, SparkSession

from integration.tpcds.queries import totally_ordered

_ANSI = "spark.sql.ansi.enabled"


@dataclass(frozen=True)
class Outcome:
    rows: int
    # An aggregate of no rows has a row too, with nothing but NULL or 0 in it.
    has_values: bool
    difference: str | None


def compare(query: str, ours: SparkSession, reference: SparkSession) -> Outcome:
    """A query that divides by zero in the reference is compared outside ANSI mode."""
    try:
        reference_rows = reference.sql(query).collect()
    except ArithmeticException:
        with _without_ansi(ours), _without_ansi(reference):
            return _compare(query, ours, reference, reference.sql(query).collect())
    return _compare(query, ours, reference, reference_rows)


@contextmanager
def _without_ansi(session: SparkSession) -> Iterator[None]:
    session.conf.set(_ANSI, "false")
    try:
        yield
    finally:
        session.conf.set(_ANSI, "true")


def _compare(
    query: str, ours: SparkSession, reference: SparkSession, expected: list[Row]
) -> Outcome:
    """Rows and their order must agree. If they do not, the query is run again with no ties."""
    difference = _difference(ours.sql(query).collect(), expected)
    if difference:
        ordered = totally_ordered(query, len(reference.sql(query).columns))
        difference = _difference(ours.sql(ordered).collect(), reference.sql(ordered).collect())
    return Outcome(len(expected), any(map(any, expected)), difference)


def _difference(actual: list[Row], expected: list[Row]) -> str | None:
    if len(actual) != len(expected):
        return f"{len(actual)} rows, not {len(expected)}"
    for number, (row, wanted) in enumerate(zip(actual, expected, strict=True), start=1):
        if not all(map(_is_same, row, wanted)):
            return f"row {number} is {tuple(row)}, not {tuple(wanted)}"
    return None


def _is_same(value: object, wanted: object) -> bool:
    """A sum of doubles depends on the order of its terms."""
    if isinstance(value, float) and isinstance(wanted, float):
        return math.isclose(value, wanted, rel_tol=1e-9) or math.isnan(value) and math.isnan(wanted)
    return value == wanted
