"""Tables on mounted file systems that lack something of a local disk's."""

import os
import subprocess
from pathlib import Path

from integration.application import Application
from integration.tests.cluster.remote import ROWS, SMALL, append, assert_refused


def test_file_system_without_hard_links_is_refused_by_name(cluster, tmp_path):
    library = tmp_path / "mounts.so"
    source = Path(__file__).parents[1] / "support" / "mounts.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    preloaded = {"LD_PRELOAD": f"{library} {os.environ.get('LD_PRELOAD', '')}"}
    setup = cluster.spark(tmp_path, executors=False)
    with Application(setup, tmp_path / "log", {}, preloaded) as application:
        for mount in ("fat", "fuse", "smb"):
            table = tmp_path / mount / "table"

            def write(spark, url=f"file://{table}"):
                append(spark, url, 0, ROWS, **SMALL)

            assert_refused(lambda: application.run(write), "refuses hard links")
            assert [file for file in table.rglob("*") if file.is_file()] == []
