"""Calling the connector's public classes: through Py4J, or through Spark Connect."""

import json
from typing import Any
from uuid import uuid4

from pyspark.sql import DataFrame, SparkSession


class Local:
    """For a session with a JVM of its own."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._table: Any = None

    def open(self, method: str, *arguments: str) -> None:
        """Take the table that one of `AmoebaTable`'s static methods gives."""
        self._table = self._static("AmoebaTable", method)(self._spark._jsparkSession, *arguments)

    def value(self, method: str, *arguments: object) -> Any:
        return getattr(self._table, method)(*arguments)

    def frame(self, method: str, *arguments: object) -> DataFrame:
        return DataFrame(self.value(method, *arguments), self._spark)

    def advise(self, settings: dict[str, object]) -> DataFrame:
        advisor = self._static("AmoebaAdvisor", "forSession")(self._spark._jsparkSession)
        for name, value in settings.items():
            if value is not None:
                getattr(advisor, name)(value)
        return DataFrame(advisor.advise(), self._spark)

    def apply_advice(self, advice: DataFrame) -> None:
        self._static("AmoebaAdvisor", "applyAdvice")(advice._jdf)

    def _static(self, owner: str, name: str) -> Any:
        jvm: Any = self._spark._jvm
        method = getattr(getattr(jvm.io.amoeba, owner), name)
        if type(method).__name__ == "JavaPackage":  # How Py4J says that there is no such class.
            raise RuntimeError(
                "Amoeba's jar is not in this session: build the session with amoeba.configure()"
            )
        return method


class Remote:
    """The same for a client of Spark Connect. `RemoteCall` answers on the server."""

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        self._table: dict[str, str] = {}

    def open(self, method: str, *arguments: str) -> None:
        self._table = {"path": self.value(method, *arguments)}

    def value(self, method: str, *arguments: object) -> Any:
        return self._call(method, arguments)["value"]

    def frame(self, method: str, *arguments: object) -> DataFrame:
        result = self._call(method, arguments)
        lines = self._spark.createDataFrame([(line,) for line in result["rows"]], "line string")
        return lines.selectExpr(f"from_json(line, '{result['schema']}') AS row").select("row.*")

    def advise(self, settings: dict[str, object]) -> DataFrame:
        return self.frame("advise", *settings.values())

    def apply_advice(self, advice: DataFrame) -> None:
        view = f"amoeba_advice_{uuid4().hex}"
        advice.createTempView(view)
        try:
            self.value("applyAdvice", view)
        finally:
            self._spark.catalog.dropTempView(view)

    def _call(self, method: str, arguments: tuple[object, ...]) -> Any:
        call = json.dumps({"method": method, "arguments": arguments, **self._table})
        reader = self._spark.read.format("io.amoeba.internal.entry.RemoteCall")
        return json.loads(reader.option("call", call).load().collect()[0][0])


def calls_to(spark: SparkSession) -> Local | Remote:
    is_remote = any(".connect." in kind.__module__ for kind in type(spark).__mro__)
    return Remote(spark) if is_remote else Local(spark)
