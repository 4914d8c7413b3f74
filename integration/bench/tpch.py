"""Wide TPC-H: every table but partsupp joined onto lineitem, in order of l_orderkey."""

import math
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterable
from pathlib import Path

import duckdb

_TABLES = ("lineitem", "orders", "customer", "part", "supplier", "nation", "region")
_ORDER_KEYS_PER_SCALE = 6_000_000
# About 1.5 million rows, which DuckDB sorts in memory at any scale.
_ORDER_KEYS_PER_FILE = 1_500_000

_JOIN = """
SELECT l.*,
       o.* EXCLUDE (o_orderkey),
       c.* EXCLUDE (c_custkey), cn.n_name AS c_nation, cr.r_name AS c_region,
       p.* EXCLUDE (p_partkey),
       s.* EXCLUDE (s_suppkey), sn.n_name AS s_nation, sr.r_name AS s_region
FROM lineitem l
JOIN orders o ON o_orderkey = l_orderkey
JOIN customer c ON c_custkey = o_custkey
JOIN nation cn ON cn.n_nationkey = c_nationkey
JOIN region cr ON cr.r_regionkey = cn.n_regionkey
JOIN part p ON p_partkey = l_partkey
JOIN supplier s ON s_suppkey = l_suppkey
JOIN nation sn ON sn.n_nationkey = s_nationkey
JOIN region sr ON sr.r_regionkey = sn.n_regionkey
WHERE l_orderkey > $after AND l_orderkey <= $through
ORDER BY l_orderkey, l_linenumber
"""


def ensure_wide_table(cache: Path, scale: float) -> Path:
    """The folder of Parquet files for `scale`, generated unless `cache` has it."""
    folder = cache / f"tpch-wide-{scale:g}"
    if folder.exists():
        return folder
    print(f"Generating wide TPC-H at scale {scale:g} in {folder}", flush=True)
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        plain, wide = Path(scratch, "plain"), Path(scratch, "wide")
        generate(plain, scale, _TABLES)
        _join(plain, wide, scale)
        wide.rename(folder)  # Last, so that an interrupted run caches nothing.
    return folder


def connect(folder: Path) -> duckdb.DuckDBPyConnection:
    """A DuckDB connection in which the generated table is the view `wide`."""
    connection = _connect()
    connection.read_parquet(str(folder / "*.parquet")).create_view("wide")
    return connection


def _connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect()
    connection.execute("SET enable_progress_bar = false")
    return connection


def generate(plain: Path, scale: float, tables: Iterable[str]) -> None:
    """A Parquet file for each of these plain tables."""
    generator = shutil.which("tpchgen-cli", path=sysconfig.get_path("scripts")) or "tpchgen-cli"
    options = [f"--scale-factor={scale}", f"--tables={','.join(tables)}", f"--output-dir={plain}"]
    subprocess.run([generator, "parquet", "--quiet", *options], check=True)


def _join(plain: Path, wide: Path, scale: float) -> None:
    wide.mkdir()
    with _connect() as connection:
        for table in _TABLES:
            connection.read_parquet(str(plain / f"{table}.parquet")).create_view(table)
        for index in range(math.ceil(scale * _ORDER_KEYS_PER_SCALE / _ORDER_KEYS_PER_FILE)):
            connection.execute(
                f"COPY ({_JOIN}) TO $file (FORMAT parquet)",
                {
                    "after": index * _ORDER_KEYS_PER_FILE,
                    "through": (index + 1) * _ORDER_KEYS_PER_FILE,
                    "file": str(wide / f"part-{index:05}.parquet"),
                },
            )
