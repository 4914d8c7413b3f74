"""How long a query takes from its text to its physical plan."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

from pyspark.sql import SparkSession

Clock = Callable[[], float]


def clock_of(spark: SparkSession, *, cpu: bool) -> Clock:
    """Seconds of wall-clock time, or of the processor for the JVM's thread that plans."""
    if not cpu:
        return time.perf_counter
    jvm: Any = spark._jvm
    threads = jvm.java.lang.management.ManagementFactory.getThreadMXBean()
    return lambda: float(threads.getCurrentThreadCpuTime()) / 1e9


def seconds(query: str, sessions: Sequence[SparkSession], runs: int, clock: Clock) -> list[float]:
    """The median for each session. They take turns."""
    times = [[_plan(query, session, clock) for session in sessions] for _ in range(runs)]
    return [statistics.median(of_session) for of_session in zip(*times, strict=True)]


def _plan(query: str, session: SparkSession, clock: Clock) -> float:
    sql = session._jsparkSession.sql
    start = clock()
    sql(query).queryExecution().executedPlan()
    return clock() - start
