"""Random tables answer random queries as the same rows do in memory, whatever the layout.

AMOEBA_TEST_SEEDS sets the number of seeds. To repeat one, select it: `-k 'memory[17]'`.
"""

import os
from collections import Counter

import pytest
from pyspark.sql.types import DoubleType, FloatType, StringType

from integration.tests.support.frames import as_text, assert_same_rows, collected, rows, spelled
from integration.tests.support.generator import KEYS, SEEDS_FOR_ALL_TYPES, Generator
from integration.tests.support.plans import Plan
from integration.tests.support.tables import copies, similar_query

SEEDS = int(os.environ.get("AMOEBA_TEST_SEEDS", SEEDS_FOR_ALL_TYPES))
SELECTIONS_PER_STAGE = 12
GROUPINGS_PER_STAGE = 6


def settled(result):
    """As text. Where a MIN, a MAX or a group may have either of two equal values, it is one."""
    columns = []
    for field in result.schema:
        name = field.name
        if isinstance(field.dataType, FloatType | DoubleType):
            name = f"if({name} = 0, abs({name}), {name})"
        elif isinstance(field.dataType, StringType) and field.dataType != StringType():
            name = f"lower({name})"
        columns.append(as_text(name, field.dataType))
    return result.selectExpr(*columns)


def aggregate(frame, functions):
    result = frame.selectExpr(*(f"{sql} AS r{i}" for i, sql in enumerate(functions)))
    return list(settled(result).collect()[0])


class Reference:
    """The rows in memory. Predicates are projected, never filtered on, so nothing prunes."""

    def __init__(self, frame):
        self.frame = frame.localCheckpoint()
        self.rows = rows(self.frame)

    def select(self, selections):
        """The rows of each selection, from one job."""
        paths = sorted({path for selection in selections for path in selection.columns})
        tests = [selection.predicate for selection in selections]
        named = (f"{sql} AS v{i}" for i, sql in enumerate(paths + tests))
        answers = spelled(self.frame.selectExpr(*named)).collect()
        expected = []
        for test, selection in enumerate(selections, len(paths)):
            places = [paths.index(path) for path in selection.columns]
            matches = (tuple(row) for row in answers if row[test] == "true")
            expected.append(Counter(tuple(row[place] for place in places) for row in matches))
        return expected

    def aggregate(self, aggregations):
        """The results of each aggregation, from one job."""
        functions = [f"{f} FILTER (WHERE {a.predicate})" for a in aggregations for f in a.functions]
        results = iter(aggregate(self.frame, functions))
        return [[next(results) for _ in a.functions] for a in aggregations]


def check_selections(stage, table, reference, generator):
    selections = [generator.selection() for _ in range(SELECTIONS_PER_STAGE)]
    skipped = 0
    for selection, expected in zip(selections, reference.select(selections), strict=True):
        columns = (f"{path} AS v{i}" for i, path in enumerate(selection.columns))
        query = spelled(table.read().where(selection.predicate).selectExpr(*columns))
        assert_same_rows(collected(query), expected, f"{stage}: {selection}")
        plan = Plan(query)
        if expected or plan.scans:  # Spark drops the scan under a predicate that is never true.
            assert plan.is_native(), f"{stage}: {selection}"
            skipped += plan.metric("blocksSkipped")
    return skipped


def check_aggregations(stage, table, reference, aggregations):
    for aggregation, expected in zip(aggregations, reference.aggregate(aggregations), strict=True):
        actual = aggregate(table.read().where(aggregation.predicate), aggregation.functions)
        assert actual == expected, f"{stage}: {aggregation}"


def check_groupings(stage, table, reference, generator):
    """Returns how many of them the scan computed."""
    pushed = 0
    for number in range(GROUPINGS_PER_STAGE):
        sql = generator.grouping(plain=number % 2 == 0).sql()
        ours, theirs = (table.spark.sql(sql, t=frame) for frame in (table.read(), reference.frame))
        assert ours.schema.simpleString() == theirs.schema.simpleString(), sql
        query = settled(ours)
        assert_same_rows(collected(query), collected(settled(theirs)), f"{stage}: {sql}")
        pushed += any("PushedAggregates" in scan.scan().description() for scan in Plan(query).scans)
    return pushed


def adapt(table, reference, mode, key):
    """Adapt to queries on `key`, checking their answers too: one of them does the rewrite."""
    queries = map(similar_query, range(5), [key] * 5)
    expected = {query: rows(reference.frame.where(query)) for query in queries}

    def run(frame, predicate):
        assert_same_rows(rows(frame), expected[predicate], f"adapting {mode}: {predicate}")

    before = table.share_read(similar_query(0, key))
    for _ in range(20):  # The first rewrites may be owed to earlier queries.
        entry = table.adapt(mode, key, run)
        assert entry.operation == "adapt"
        assert entry.detail.startswith(f"{mode}: ")
        if table.share_read(similar_query(0, key)) < before:
            return
    pytest.fail(f"no rewrite helped the queries on {key}")


@pytest.mark.parametrize("seed", range(SEEDS))
def test_answers_equal_those_in_memory(spark, table, seed):
    generator = Generator(seed)
    skipped, pushed = [], []

    def check(stage, *more):
        assert_same_rows(rows(table.read()), reference.rows, stage)
        skipped.append(check_selections(stage, table, reference, generator))
        aggregations = [generator.aggregation(filtered) for filtered in (False, True, True)]
        check_aggregations(stage, table, reference, [*aggregations, *more])
        pushed.append(check_groupings(stage, table, reference, generator))

    reference = Reference(generator.frame(spark, 0, 1500))
    table.create(
        reference.frame,
        blockRows=generator.rng.choice([8, 16, 32]),
        bucketBytes=generator.rng.choice(["4k", "16k", "64k"]),
        **copies(seed),
    )
    assert table.read().schema.simpleString() == reference.frame.schema.simpleString()
    check("loaded")

    appended = [generator.frame(spark, *span).localCheckpoint() for span in [(1500, 700), (-3, 3)]]
    for frame in appended:
        table.append(frame)
    reference = Reference(reference.frame.union(appended[0]).union(appended[1]))
    check("appended")

    adapt(table, reference, "inline", KEYS[1])
    check("adapted inline")

    adapt(table, reference, "background", KEYS[2])
    check("adapted in the background")

    table.api.optimize([similar_query(0, KEYS[0]), *(generator.predicate(1) for _ in range(6))])
    assert "optimize" in table.operations()
    check("optimized", *generator.bounds())

    assert sum(skipped) > 0
    assert sum(pushed) > 0
