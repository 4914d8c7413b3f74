"""The Python side of Faults.java, a Spark plugin that repeats and cancels tasks."""

import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pyspark
import pytest
from py4j.protocol import Py4JJavaError


def compile_java(sources, folder):
    home = os.environ.get("JAVA_HOME")
    javac = Path(home, "bin", "javac") if home else "javac"
    jars = Path(pyspark.__file__).parent / "jars" / "*"
    subprocess.run([javac, "-proc:none", "-cp", jars, "-d", folder, *sources], check=True)


@contextmanager
def every_task_run_twice(spark):
    plugin = spark._jvm.Faults
    before = plugin.repeatedTasks()
    plugin.repeatTasks(True)
    try:
        yield
    finally:
        plugin.repeatTasks(False)
    assert plugin.repeatedTasks() > before


def cancel_midway(frame):
    """Run `frame` and cancel the job when its first row arrives, so with the scan still open."""
    with pytest.raises(Py4JJavaError, match="cancelled by the test"):
        frame.selectExpr("*", "reflect('Faults', 'cancelJob')").collect()
    await_tasks(frame.sparkSession)


def await_tasks(spark):
    """Wait for the tasks that outlive a failed or cancelled job."""
    plugin = spark._jvm.Faults
    deadline = time.monotonic() + 120
    while plugin.runningTasks():
        if time.monotonic() > deadline:
            raise TimeoutError("a task of an ended job hangs")
        time.sleep(0.002)
