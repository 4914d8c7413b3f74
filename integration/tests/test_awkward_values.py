"""Values on which statistics, cuts and pushed filters tend to go wrong.

Each case is loaded as it stands, then appended to itself many times, adapted and optimized.
"""

import operator
from dataclasses import dataclass, field

import pytest

from integration.tests.support.frames import (
    assert_same,
    column_of,
    events,
    one_row,
    uniform,
)
from integration.tests.support.tables import similar_query


@dataclass
class Case:
    """`counts` maps predicates to the rows they match; `facts` hold for any number of copies."""

    counts: dict[str, int]
    facts: list[str] = field(default_factory=list)
    not_null: dict[str, int] = field(default_factory=dict)

    def check(self, frame, copies, stage):
        for predicate, count in self.counts.items():
            matching = frame.where(predicate)
            assert len(matching.collect()) == count * copies, f"{stage}: {predicate}"
            assert matching.count() == count * copies, f"{stage}: count of {predicate}"
        for fact in self.facts:
            assert one_row(frame, fact) == (True,), f"{stage}: {fact}"
        for column, count in self.not_null.items():
            assert one_row(frame, f"count({column})") == (count * copies,), f"{stage}: {column}"

    def holds_for(self, table, frame, **options):
        size = frame.count()
        copies = max(1, 2000 // size)

        def padded(repeats):
            """With other columns to cut on, so that there is something to adapt to."""
            numbered = frame.coalesce(1).selectExpr("*", f"explode(sequence(1, {repeats})) AS copy")
            numbered = numbered.selectExpr("*", "monotonically_increasing_id() AS id")
            keys = (f"{uniform(f'{repeats}k{i}')} AS k{i}" for i in range(5))
            return numbered.selectExpr("*", *keys).drop("copy", "id").localCheckpoint()

        first, second = padded(1), padded(copies)
        table.create(first, **options)
        self.check(table.read(), 1, "loaded")
        table.append(second)
        self.check(table.read(), 1 + copies, "appended")
        assert table.adapt("inline", "k0").operation == "adapt"
        self.check(table.read(), 1 + copies, "adapted")
        table.api.optimize([*self.counts, similar_query(0, "k1")])
        assert "optimize" in table.operations()
        self.check(table.read(), 1 + copies, "optimized")
        assert_same(table.read(), first.union(second))


@pytest.mark.parametrize("kind", ["float", "double"])
def test_nan_is_the_largest_number_and_equals_itself(spark, table, kind):
    nan = f"{kind}('NaN')"
    frame = column_of(spark, "x", [f"{kind}(1)", nan, f"{kind}(20)", "NULL"])
    counts = {"x > 10": 2, f"x = {nan}": 1, f"x < {nan}": 2, "NOT (x <= 20)": 1}
    Case(counts, ["isnan(max(x))", "min(x) = 1"], {"x": 3}).holds_for(table, frame)


def test_negative_zero_equals_zero_and_keeps_its_sign(spark, table):
    frame = column_of(spark, "x", ["double('-0.0')", "0D", "-1D", "1D"])
    counts = {"x = 0D": 2, "x < 0D": 1, "x > double('-0.0')": 1, "x IN (0D, 7D)": 2}
    Case(counts).holds_for(table, frame)


def test_negated_null_safe_equality_keeps_the_null_row(spark, table):
    counts = {"NOT (b <=> 1)": 1, "NOT (b <=> 1) AND b IS NULL": 1, "NOT (b = 1)": 0}
    Case(counts).holds_for(table, column_of(spark, "b", ["1", "NULL"]))


def test_not_in_follows_three_valued_logic(spark, table):
    counts = {"x NOT IN (1, NULL)": 0, "x NOT IN (1)": 1, "x NOT IN (1, 5) AND x = 2": 1}
    Case(counts | {"x IN (1, NULL)": 1}).holds_for(table, column_of(spark, "x", ["1", "2", "NULL"]))


def test_mostly_null_column_finds_its_nulls(spark, table):
    frame = column_of(spark, "s", ["NULL"] * 9 + ["'same'"], each=100)
    Case({"s IS NULL": 900, "s = 'same'": 100}, not_null={"s": 100}).holds_for(table, frame)


@pytest.mark.parametrize("nulls", [0, 900, 1000])
def test_load_ends_when_no_cut_is_possible(spark, table, nulls):
    frame = spark.range(1000).selectExpr(f"if(id < {nulls}, NULL, 'same') AS s")
    table.create(frame)
    assert table.read().where("s IS NULL").count() == nulls
    table.append(frame).api.optimize(["s IS NULL"])
    assert table.read().where("s IS NULL").count() == 2 * nulls
    assert_same(table.read(), frame.union(frame))


def test_comparisons_are_right_at_every_cut_and_at_the_extremes(spark, table):
    years = [2020, 2021, 2022]
    comparisons = {
        "<": operator.lt,
        "<=": operator.le,
        "=": operator.eq,
        "!=": operator.ne,
        ">=": operator.ge,
        ">": operator.gt,
    }
    counts = {
        f"year {sign} {value}": 100 * sum(holds(year, value) for year in years)
        for sign, holds in comparisons.items()
        for value in [-(2**31), *years, 2**31 - 1]
    }
    Case(counts).holds_for(table, column_of(spark, "year", list(map(str, years)), each=100))


def test_very_long_string_is_found_and_is_the_whole_maximum(spark, table):
    long = "repeat('z', 10000)"
    counts = {"s = 'a'": 1, f"s = {long}": 1, "s = repeat('z', 9999)": 0, f"s >= {long}": 1}
    frame = column_of(spark, "s", ["'a'", long])
    Case(counts, [f"max(s) = {long}", "min(s) = 'a'"]).holds_for(table, frame, bucketBytes="256k")


def test_emoji_at_a_truncation_boundary_orders_by_utf8_bytes(spark, table):
    # U+FFEE sorts before an emoji in UTF-8, and after it in UTF-16.
    values = ["a" * length + last for length in (63, 64) for last in ("😀", "\uffee")]
    counts = {f"s = '{value}'": 1 for value in values[::2]}
    counts |= {f"s LIKE '{value}%'": 1 for value in values[::2]}
    counts |= {f"s LIKE '{'a' * 64}%'": 2, f"s > '{values[1]}'": 1, f"s < '{values[2]}'": 1}
    frame = column_of(spark, "s", [f"'{value}'" for value in values])
    Case(counts, [f"max(s) = '{values[0]}'", f"min(s) = '{values[3]}'"]).holds_for(table, frame)


def test_largest_decimal_differs_from_its_neighbour(spark, table):
    largest, neighbour = (f"{'9' * 32}.99999{last}BD" for last in "98")
    counts = {f"d = {largest}": 1, f"d = {neighbour}": 1, f"d > {neighbour}": 1}
    frame = column_of(spark, "d", [largest, neighbour])
    assert frame.dtypes == [("d", "decimal(38,6)")]
    Case(counts, [f"max(d) = {largest}", f"min(d) = {neighbour}"]).holds_for(table, frame)


@pytest.mark.spark4
def test_collated_strings_compare_by_their_collation(spark, table):
    frame = column_of(spark, "s", [f"'{letter}' COLLATE UTF8_LCASE" for letter in "aAB"])
    counts = {"s = 'a'": 2, "s > 'a'": 1, "s IN ('b', 'c')": 1, "startswith(s, 'A')": 2}
    Case(counts, ["hex(max(s)) = '42'"]).holds_for(table, frame)


def test_string_that_is_not_utf8_keeps_its_bytes(spark, table):
    frame = column_of(spark, "s", ["string(X'C1')", "'a'"])
    counts = {"s = string(X'C1')": 1, "hex(s) = 'C1'": 1, "s = '\ufffd'": 0, "s < 'é'": 2}
    Case(counts, ["hex(max(s)) = 'C1'"]).holds_for(table, frame)


def test_each_filter_meets_its_own_oddly_named_column(spark, table):
    frame = spark.range(10).selectExpr(
        "id AS `a.b`", "named_struct('b', id + 1) AS a", "id + 2 AS `x y`", "id + 3 AS `É`"
    )
    counts = {}
    for name, count in {"`a.b`": 5, "a.b": 4, "`x y`": 3, "`É`": 2}.items():
        counts |= {f"{name.lower()} < 5": count, f"{name.upper()} < 5": count}
    Case(counts, ["max(`a.b`) = 9", "max(a.b) = 10", "max(`é`) = 12"]).holds_for(table, frame)


def test_null_struct_differs_from_struct_of_null(spark, table):
    values = ["NULL", *(f"named_struct('a', int({a}))" for a in ("NULL", 1, 2))]
    counts = {"s IS NULL": 5000, "s.a IS NULL": 10000, "s IS NOT NULL AND s.a IS NULL": 5000}
    case = Case(counts | {"s.a = 2": 5000}, ["max(s.a) = 2"], {"s": 15000, "s.a": 10000})
    frame = column_of(spark, "s", values, each=5000)
    case.holds_for(table, frame, blockRows=128, bucketBytes="32k")


@pytest.mark.parametrize("emptied", ["false", "hash(id) = id"], ids=["no tasks", "empty tasks"])
def test_empty_frame_keeps_its_schema_and_takes_an_append(spark, table, source, emptied):
    empty = events(spark).where(emptied)
    table.create(empty)
    table.append(empty).api.optimize(["a < 10"])
    assert_same(table.read(), empty)
    assert one_row(table.read(), "count(*)", "count(a)", "max(a)") == (0, 0, None)
    assert table.read().where("a < 10").collect() == []
    assert table.files() == []

    table.append(source)
    assert_same(table.read(), source)
