"""PySpark through Spark Connect, whose server runs in the suite's JVM."""

import subprocess
import sys
from pathlib import Path

import pytest

from integration.diagnostics import await_idle

CLIENT = Path(__file__).parent / "support" / "connect_client.py"


@pytest.mark.spark4
def test_client_has_the_format_the_catalog_and_the_whole_api(spark, tmp_path):
    service = getattr(
        getattr(spark._jvm.org.apache.spark.sql.connect.service, "SparkConnectService$"), "MODULE$"
    )
    service.start(spark.sparkContext._jsc.sc())
    try:
        command = [sys.executable, CLIENT, str(service.localPort()), tmp_path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    finally:
        service.stop(spark._jvm.scala.Option.empty(), spark._jvm.scala.Option.empty())
        await_idle(spark)
    assert done.stdout == "done\n", done.stderr[:5000]
