"""The `amoeba` command, run where it can find no Java."""

import json
import subprocess
import sys
from pathlib import Path

COMMAND = Path(sys.executable).with_name("amoeba")


def run(*arguments, code=0, environment=None, launcher=()):
    words = [*launcher, COMMAND, *map(str, arguments)]
    done = subprocess.run(
        words, capture_output=True, text=True, env=environment or {}, check=False, timeout=300
    )
    assert done.returncode == code, done.stdout + done.stderr
    return done


def ask(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def with_settings(folder, settings, prolog=""):
    """The environment in which the command finds these Hadoop settings."""
    xml = "".join(
        f"<property><name>{name}</name><value>{value}</value></property>"
        for name, value in settings.items()
    )
    (folder / "core-site.xml").write_text(f"{prolog}<configuration>{xml}</configuration>")
    return {"HADOOP_CONF_DIR": str(folder)}
