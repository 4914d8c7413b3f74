"""The jar of Spark's own tests, which has its SQL tests and the TPC-DS queries."""

import subprocess
import tempfile
from pathlib import Path

import pyspark

_ROOT = Path(__file__).resolve().parents[1]
_FOLDER = _ROOT / "build" / "spark-tests"


def spark_tests_jar(version: str = pyspark.__version__) -> Path:
    """Its path, for that version of Spark. Maven fetches it the first time."""
    artifact = "spark-sql_2.12" if version.startswith("3.") else "spark-sql_2.13"
    jar = _FOLDER / f"{artifact}-{version}-tests.jar"
    if not jar.is_file():
        subprocess.run([_ROOT / "scripts" / "require", "mvn"], check=True)
        _FOLDER.mkdir(parents=True, exist_ok=True)
        # It is moved into place once it is whole, since several processes may want it at once.
        with tempfile.TemporaryDirectory(dir=_FOLDER) as scratch:
            copy = ["mvn", "--quiet", "--batch-mode", "dependency:copy", "-DoutputDirectory=."]
            coordinates = f"org.apache.spark:{artifact}:{version}:jar:tests"
            subprocess.run([*copy, f"-Dartifact={coordinates}"], cwd=scratch, check=True)
            Path(scratch, jar.name).replace(jar)
    return jar
