"""Telling the planner what a Python UDF is, which the JVM cannot see in its pickle."""

import functools
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pyspark import SparkContext
from pyspark.sql.udf import UserDefinedFunction

from amoeba._udf.body import bodies_of
from amoeba._udf.digest import digest_of


def describe_new_udfs() -> None:
    """From now on each UDF gets its digest and its bodies, as PySpark hands it to the JVM.

    PySpark has no hook for that, so its own method is wrapped.
    """
    create = UserDefinedFunction._create_judf
    if getattr(create, "__module__", None) == __name__:
        return

    @functools.wraps(create, assigned=("__doc__",))
    def create_described(udf: UserDefinedFunction, function: Callable[..., Any]) -> Any:
        made = create(udf, function)
        # A function that defeats the analysis runs as it always did. So does one with no jar.
        with suppress(Exception):
            jvm: Any = SparkContext._jvm
            jvm.io.amoeba.internal.entry.Connector.get().describeUdf(
                made.func(), json.dumps(_notes(udf, function))
            )
        return made

    setattr(UserDefinedFunction, "_create_judf", create_described)  # noqa: B010


def _notes(udf: UserDefinedFunction, function: Callable[..., Any]) -> dict[str, Any]:
    return {
        "digest": digest_of(function, udf.evalType, udf.returnType.json()),
        "bodies": bodies_of(function, udf.returnType.typeName()),
    }
