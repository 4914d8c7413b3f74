"""Running a script's statements with its data where Spark's suite has it, or in Amoeba."""

import re
import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

from py4j import java_gateway, protocol  # type: ignore[import-untyped]
from pyspark.sql import SparkSession

from integration.diagnostics import await_idle
from integration.sql_tests.scripts import Script

_SETTINGS = {
    # Compiling a query would take longer than running it on so few rows.
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.leafNodeDefaultParallelism": "1",
    "spark.sql.shuffle.partitions": "2",
    # With this rule the optimizer itself would answer most queries on a view of literals.
    "spark.sql.optimizer.excludedRules": (
        "org.apache.spark.sql.catalyst.optimizer.ConvertToLocalRelation"
    ),
    "spark.sql.session.timeZone": "America/Los_Angeles",
    "spark.sql.timeType.enabled": "true",
}

# Of the scripts' own functions, this one gives its argument back.
_IDENTITY = "udf"

_LOCATION = re.compile(r"(?i)((?:LOCATION|'path') ')(?:file:)?/")
_FORMAT = re.compile(r"(?i)\bUSING\s+(csv|json|orc|parquet)\b")
_CREATES_TABLE = re.compile(r"(?i)\b(CREATE|REPLACE)\s+(EXTERNAL\s+)?TABLE\b")
_CREATES_VIEW = re.compile(
    r"(?i)\s*CREATE\s+(?:OR\s+REPLACE\s+)?(?P<kind>(?P<global>GLOBAL\s+)?TEMP\w*\s+)?VIEW\s+"
    r"(?:IF\s+NOT\s+EXISTS\s+)?(?!IDENTIFIER\b)(?P<name>[\w.`\"]+)"
)

_IS_BLOCK = re.compile(r"(?i)\s*(\w+:\s*)?BEGIN\b")

# As an analyzed plan shows them. No other table here has a connector of Amoeba's kind.
_AMOEBA = "RelationV2["
_FILES = re.compile(r"\bRelation \S*\[")
_READS_DATA = re.compile(rf"\bView \(|{re.escape(_AMOEBA)}|{_FILES.pattern}")

# A view is cut into about so many blocks, so that a filter skips some.
_BLOCKS = 16


@dataclass(frozen=True)
class Outcome:
    """Of one statement.

    A command's rows are left out, since they may name the format. A query of no table is not run.
    """

    error: str | None = None
    message: str = field(default="", compare=False)
    schema: str | None = None
    rows: Counter[str] | None = None

    def __str__(self) -> str:
        if self.error:
            return f"{self.error}: {self.message[:300]}"
        if self.rows is None:
            return "done"
        return f"{self.rows.total()} rows of {self.schema}: {sorted(self.rows.elements())}"[:600]


class Side:
    """A session of its own, in which views are in memory and tables in Spark's formats.

    Sessions share their tables, so only one side is open at a time.
    """

    def __init__(self, spark: SparkSession, script: Script, scratch: Path) -> None:
        self.spark = spark.newSession()
        self.scratch = scratch
        self.session: Any = self.spark._jsparkSession
        jvm: Any = spark._jvm
        self._jvm = jvm
        # The last statement, and its plans if it was a query.
        self.query: Any = None
        self.analyzed = self.executed = ""
        for name, value in (_SETTINGS | self.own_settings() | script.settings).items():
            self.spark.conf.set(name, value)
        self._jvm.SparkSession.setActiveSession(self.session)
        functions = self.session.sessionState().functionRegistry()
        coalesce = self._jvm.org.apache.spark.sql.catalyst.FunctionIdentifier("coalesce")
        builder = functions.lookupFunctionBuilder(coalesce).get()
        functions.createOrReplaceTempFunction(_IDENTITY, builder, "built-in")

    def own_settings(self) -> dict[str, str]:
        """Nothing is skipped, and no plan is Amoeba's."""
        formats = ("csv", "json", "orc", "parquet")
        settings = {f"spark.sql.{name}.filterPushdown.enabled": "false" for name in formats[:2]}
        settings |= {f"spark.sql.{name}.filterPushdown": "false" for name in formats[2:]}
        return settings | {"spark.amoeba.planner": "false"}

    def run(self, statement: str) -> Outcome:
        self.analyzed = self.executed = ""
        try:
            # PySpark would take a tenth of a second to convert each error.
            with patch.object(java_gateway, "get_return_value", protocol.get_return_value):
                return self.execute(_LOCATION.sub(rf"\1{self.scratch}/", statement))
        except protocol.Py4JJavaError as error:
            message = error.java_exception.toString()
            condition = re.search(r"\[([A-Z][A-Z_.\d]+)\] ", message)
            return Outcome(condition[1] if condition else message.partition(":")[0], message)

    def execute(self, statement: str) -> Outcome:
        self.query = query = self.session.sql(statement).queryExecution()
        if query.commandExecuted().nodeName() == "CommandResult":
            return Outcome()
        self.analyzed = query.analyzed().toString()
        if not (_READS_DATA.search(self.analyzed) or _IS_BLOCK.match(statement)):
            return Outcome()
        self.executed = query.executedPlan().toString()
        results = self._jvm.org.apache.spark.sql.execution.HiveResult
        lines = results.hiveResultString(query.executedPlan())
        rows = lines.mkString("\x1e").split("\x1e") if lines.nonEmpty() else []
        return Outcome(schema=query.analyzed().schema().catalogString(), rows=Counter(rows))

    def close(self) -> None:
        """Drops all that the script made."""
        self.spark.catalog.clearCache()
        await_idle(self.spark)
        self.session.sessionState().catalog().reset()
        shutil.rmtree(self.scratch, ignore_errors=True)


class AmoebaSide(Side):
    """Each table is Amoeba's, and each view of literals becomes a view of an Amoeba table."""

    def __init__(self, spark: SparkSession, script: Script, scratch: Path) -> None:
        super().__init__(spark, script, scratch)
        self._stored_views = 0

    def own_settings(self) -> dict[str, str]:
        return {
            "spark.amoeba.adapt": "off",
            "spark.amoeba.blockRows": "2",
            "spark.sql.sources.default": "amoeba",
        }

    def execute(self, statement: str) -> Outcome:
        if _CREATES_TABLE.search(statement):
            statement = _FORMAT.sub("USING amoeba", statement)
        outcome = super().execute(statement)
        if view := _CREATES_VIEW.match(statement):
            self._store(view["kind"] or "", view["name"], is_global=bool(view["global"]))
        return outcome

    def reads_other_data(self) -> bool:
        """Whether the last query read files, or views of which none has its rows in Amoeba."""
        lacks_amoeba = _READS_DATA.search(self.analyzed) and _AMOEBA not in self.analyzed
        return bool(lacks_amoeba or _FILES.search(self.analyzed))

    def again_from_memory(self, statement: str) -> Outcome:
        """The last query on copies of its tables in Spark's cache, in the order of their scans."""
        leaves = self.query.analyzed().collectWithSubqueries(self._every_node()).iterator()
        frames = self._jvm.org.apache.spark.sql.classic.Dataset
        while leaves.hasNext():
            if (leaf := leaves.next()).nodeName() == "DataSourceV2Relation":
                frames.ofRows(self.session, leaf).cache()
        try:
            return self.run(statement)
        finally:
            self.spark.catalog.clearCache()

    def _every_node(self) -> Any:
        identity = getattr(self._jvm.scala.Predef, "$conforms")()
        return self._jvm.scala.PartialFunction.fromFunction(identity)

    def _store(self, kind: str, name: str, *, is_global: bool) -> None:
        try:
            rows = self.session.table(f"global_temp.{name}" if is_global else name)
        except protocol.Py4JJavaError:
            return  # Some scripts make views that cannot be read.
        if _AMOEBA in rows.queryExecution().analyzed().toString():
            return
        self._stored_views += 1
        path = self.scratch / f"view{self._stored_views}"
        block_rows = max(2, rows.count() // _BLOCKS)
        rows.write().format("amoeba").option("blockRows", str(block_rows)).save(str(path))
        self.session.sql(f"CREATE OR REPLACE {kind}VIEW {name} AS SELECT * FROM amoeba.`{path}`")
