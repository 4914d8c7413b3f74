"""The ways of naming a table, behind one interface, so that one suite can run under each."""

import json
from pathlib import Path
from uuid import uuid4

from integration.tests.support.tables import Table

ROWS = [(n, n % 3, f"s{n}") for n in range(6)]
PROPERTIES = {"adapt": "off", "comment": "mine", "retentionHours": "100"}


class Way:
    """A table of `ROWS` with `PROPERTIES` and a hint on `p`. `name` is what SQL calls it."""

    is_view = False
    takes_time_travel = True

    def __init__(self, spark, folder):
        self.spark = spark
        self.name = self.choose_name(Path(folder), f"t{uuid4().hex}")
        properties = ", ".join(f"{k} = '{v}'" for k, v in PROPERTIES.items() if k != "comment")
        self.sql(
            f"CREATE TABLE {{t}} USING amoeba PARTITIONED BY (p) COMMENT 'mine'"
            f" TBLPROPERTIES ({properties})"
            " AS SELECT id, int(id % 3) AS p, concat('s', id) AS s FROM range(0, 6, 1, 1)"
        )
        location = self.described()["Location"]
        self.table = Table(spark, Path(location.removeprefix("file:")))

    def choose_name(self, folder, word):
        raise NotImplementedError

    def sql(self, statement):
        return self.spark.sql(statement.format(t=self.name))

    def described(self):
        return {row[0]: row[1] for row in self.sql("DESCRIBE EXTENDED {t}").collect()}

    def frame(self, *rows, columns="id, p, s"):
        values = ", ".join(f"({row[0]}L, {repr(row[1:])[1:-1].rstrip(',')})" for row in rows)
        return self.spark.sql(f"SELECT * FROM VALUES {values} AS given({columns})")

    def save(self, writer):
        writer.saveAsTable(self.name)

    def read(self, **options):
        return self.spark.read.options(**options).table(self.name)

    def rows(self, **options):
        return sorted(map(tuple, self.read(**options).collect()))

    def snapshot(self):
        return json.loads(self.table.newest_snapshot().read_text())

    def properties(self):
        text = json.dumps(self.snapshot())
        found = json.JSONDecoder().raw_decode(text, text.index('"properties": ') + 14)[0]
        return {name: value for name, value in found.items() if name != "owner"}

    def state(self):
        """All that a refused statement must leave as it was."""
        files = {file.name for file in self.table.stored_files()}
        return self.rows(), self.read().schema, self.snapshot(), files

    def holds(self, rows, columns="id p s", properties=PROPERTIES):
        """By its name and by its path."""
        assert self.rows() == sorted(rows)
        by_path = self.table.read()
        assert sorted(map(tuple, by_path.collect())) == sorted(rows)
        assert self.read().columns == by_path.columns == columns.split()
        assert self.properties() == properties


class ByPath(Way):
    def choose_name(self, folder, word):
        return f"amoeba.`{folder / word}`"

    def save(self, writer):
        writer.format("amoeba").save(str(self.table.path))

    def read(self, **options):
        return self.table.read(**options)


class InAmoebasCatalog(Way):
    def choose_name(self, folder, word):
        return f"amoeba.{word}"


class InDefaultCatalog(Way):
    def choose_name(self, folder, word):
        return word


class WithOnlyTheJar(InDefaultCatalog):
    takes_time_travel = False


class ByTemporaryView(ByPath):
    is_view = True
    takes_time_travel = False

    def __init__(self, spark, folder):
        super().__init__(spark, folder)
        self.name = self.table.path.name
        self.table.read().createTempView(self.name)

    def read(self, **options):
        return Way.read(self, **options)
