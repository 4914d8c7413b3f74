"""Random sequences of changes leave a table equal to a DataFrame in memory that had the same.

AMOEBA_TEST_SEEDS sets the number of seeds. To repeat one, select it: `-k 'sequence[17]'`.
"""

import os

import pytest
from pyspark.sql.functions import expr

from integration.diagnostics import await_idle
from integration.tests.support.command import ask
from integration.tests.support.frames import assert_same, uniform
from integration.tests.support.generator import Generator
from integration.tests.support.tables import copies, similar_query

SEEDS = int(os.environ.get("AMOEBA_TEST_SEEDS", 2))


class Sequence:
    """Each step changes the table through Spark, and returns the model after the same change."""

    def __init__(self, spark, table, seed):
        self.spark, self.table = spark, table
        self.generator = Generator(seed)
        self.rng = self.generator.rng
        self.next_id = 0
        # The columns beyond the generator's, which no predicate names but the last.
        self.extras = []
        self.model = self.new_rows(400)
        adapt = self.rng.choice(["inline", "background"])
        table.create(self.model, bucketBytes="16k", adapt=adapt, **copies(seed))
        self.past = {0: (self.model, [])}

    def new_rows(self, count):
        self.next_id += count
        rows = self.generator.frame(self.spark, self.next_id - count, count)
        return rows.withColumns(
            {name: expr(uniform(name)) for name in self.extras}
        ).localCheckpoint()

    def predicate(self):
        """About a third of the rows at most, so that some are always left."""
        test = self.generator.predicate(2)
        if self.extras and self.rng.random() < 0.5:
            test = f"({test}) OR {self.extras[-1]} {self.rng.choice(['IS NULL', '< 500'])}"
        low = self.rng.randrange(700)
        return f"({test}) AND k1 BETWEEN {low} AND {low + 300}"

    def sql(self, statement):
        self.spark.sql(statement.replace("$table", self.table.name))

    def append(self):
        rows = self.new_rows(60)
        self.table.append(rows)
        return self.model.unionByName(rows)

    def delete(self):
        test = self.predicate()
        self.sql(f"DELETE FROM $table WHERE {test}")
        return self.model.where(f"NOT coalesce({test}, false)")

    def update(self):
        test, value = self.predicate(), "int(pmod(k2 * 7 + id, 1000))"
        self.sql(f"UPDATE $table SET k2 = {value} WHERE {test}")
        return self.model.withColumn("k2", expr(f"if({test}, {value}, k2)"))

    def merge(self):
        self.next_id -= 30
        rows = self.new_rows(60).withColumn("k3", expr("999 - k3"))
        rows.createOrReplaceTempView("changes")
        self.sql(
            "MERGE INTO $table t USING changes c ON t.id = c.id"
            " WHEN MATCHED AND c.k3 < 300 THEN DELETE WHEN MATCHED THEN UPDATE SET *"
            " WHEN NOT MATCHED AND c.k3 >= 300 THEN INSERT *"
        )
        kept = self.model.join(rows, "id", "anti").select(self.model.columns)
        return kept.unionByName(rows.where("k3 >= 300"))

    def overwrite_by_filter(self):
        test = f"k2 < {self.rng.randrange(300)} OR k3 IN (1, 2, 3)"
        rows = self.new_rows(100).where(test)
        self.table.write(rows, "overwrite", replaceWhere=test)
        return self.model.where(f"NOT ({test})").unionByName(rows)

    def add_column(self):
        # The name may be that of a dropped column, whose values must not show.
        self.extras.append(min({"x0", "x1", "x2", "x3", "x4"} - set(self.extras)))
        if self.rng.random() < 0.5:
            self.sql(f"ALTER TABLE $table ADD COLUMN {self.extras[-1]} INT")
            return self.model.withColumn(self.extras[-1], expr("int(NULL)"))
        rows = self.new_rows(60)
        self.table.append(rows, mergeSchema="true")
        return self.model.unionByName(rows, allowMissingColumns=True)

    def rename_column(self):
        if not self.extras:
            return self.add_column()
        old = self.extras.pop()
        self.extras.append(f"r{len(self.past)}")
        self.sql(f"ALTER TABLE $table RENAME COLUMN {old} TO {self.extras[-1]}")
        return self.model.withColumnRenamed(old, self.extras[-1])

    def drop_column(self):
        if not self.extras:
            return self.add_column()
        self.sql(f"ALTER TABLE $table DROP COLUMN {self.extras[-1]}")
        return self.model.drop(self.extras.pop())

    def optimize(self):
        self.table.api.optimize([self.predicate() for _ in range(3)])
        return self.model

    def restore(self):
        version = self.rng.choice(list(self.past))
        model, extras = self.past[version]
        assert_same(self.table.read(versionAsOf=version), model)
        self.table.api.restoreToVersion(version)
        self.extras = list(extras)
        return model

    def vacuum(self):
        await_idle(self.spark)
        self.table.api.vacuum(0)
        self.past.clear()
        return self.model

    def take(self, step):
        self.model = step(self).localCheckpoint()
        self.past[self.table.history()[0].version] = (self.model, list(self.extras))
        assert_same(self.table.read(), self.model)
        for test in (self.predicate(), similar_query(1, "k1")):
            hits = self.model.selectExpr("id", f"{test} AS hit").localCheckpoint().where("hit")
            assert_same(self.table.read().where(test).select("id"), hits.select("id"))


STEPS = [
    Sequence.append,
    Sequence.delete,
    Sequence.delete,
    Sequence.update,
    Sequence.merge,
    Sequence.overwrite_by_filter,
    Sequence.add_column,
    Sequence.rename_column,
    Sequence.drop_column,
    Sequence.optimize,
    Sequence.restore,
    Sequence.vacuum,
]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_table_equals_the_model_after_each_step_of_a_sequence(spark, table, seed):
    sequence = Sequence(spark, table, seed)
    for step in [Sequence.add_column, *sequence.rng.sample(STEPS, len(STEPS))]:
        print(step.__name__)
        sequence.take(step)
    await_idle(spark)
    assert ask("verify", table.path)["rows"] == sequence.model.count() > 0
