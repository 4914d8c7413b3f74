"""The 24 tables, as Parquet and as Amoeba tables, and sessions in which they have their names."""

import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from pyspark.sql import SparkSession

FOLDER = Path(__file__).resolve().parents[2] / "build" / "tpcds"


@contextmanager
def _made_whole(folder: Path) -> Iterator[Path]:
    """A draft that takes the folder's name at the end, so that an interrupted run leaves none."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch, folder.name)
        yield draft
        draft.rename(folder)


def ensure_parquet(folder: Path, scale: float) -> Path:
    """Generates a file for each table, unless the folder exists."""
    if not folder.exists():
        generator = shutil.which("tpcgen-cli", path=sysconfig.get_path("scripts")) or "tpcgen-cli"
        with _made_whole(folder) as draft:
            options = ["--quiet", f"--scale-factor={scale}", f"--output-dir={draft}"]
            subprocess.run([generator, "tpcds", "parquet", *options], check=True)
            (draft / "dbgen_version.parquet").unlink()
    return folder


def ensure_amoeba(spark: SparkSession, folder: Path, parquet: Path, **options: str) -> Path:
    """Loads each file into a table, unless the folder exists."""
    if not folder.exists():
        with _made_whole(folder) as draft:
            for file in sorted(parquet.iterdir()):
                writer = spark.read.parquet(str(file)).write.format("amoeba").options(**options)
                writer.save(str(draft / file.stem))
    return folder


def session_on(spark: SparkSession, folder: Path, format: str, *, views: bool) -> SparkSession:
    """A new session that knows the folder's tables, as temporary views or in the catalog."""
    session = spark.newSession()
    if format != "amoeba":
        session.conf.set("spark.amoeba.planner", "false")
    if not views:
        database = f"tpcds_{uuid4().hex}"
        session.sql(f"CREATE DATABASE {database}")
        session.catalog.setCurrentDatabase(database)
    for table in sorted(folder.iterdir()):
        if views:
            session.read.format(format).load(str(table)).createTempView(table.stem)
        else:
            session.catalog.createTable(table.stem, str(table), format)
    return session
