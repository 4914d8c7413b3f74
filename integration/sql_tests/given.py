"""The views that Spark's suite gives to every script, as statements that make them."""

import re
from pathlib import Path
from zipfile import ZipFile

from integration.sql_tests.scripts import Script

_NUMBERS = (
    "unique1 unique2 two four ten twenty hundred thousand twothousand fivethous tenthous odd even"
)
_BENCHMARK_COLUMNS = ", ".join(
    [f"{name} INT" for name in _NUMBERS.split()]
    + [f"{name} STRING" for name in ("stringu1", "stringu2", "string4")]
)

# For each view, its file in the jar and its columns.
_FROM_FILES = {
    "aggtest": ("agg.data", "a INT, b FLOAT"),
    "onek": ("onek.data", _BENCHMARK_COLUMNS),
    "tenk1": ("tenk.data", _BENCHMARK_COLUMNS),
}


def views_for(script: Script, jar: ZipFile, scratch: Path) -> list[str]:
    """Only those that the script names."""
    queries = {"testdata": "SELECT int(id) AS key, string(id) AS value FROM range(1, 101)"}
    for name, (file, columns) in _FROM_FILES.items():
        path = jar.extract(f"test-data/postgresql/{file}", scratch)
        row = f"from_csv(value, '{columns}', map('sep', '\\t'))"
        queries[name] = f"SELECT row.* FROM (SELECT {row} AS row FROM text.`{path}`)"
    text = "\n".join(script.statements)
    return [
        f"CREATE VIEW {name} AS {query}"
        for name, query in queries.items()
        if re.search(rf"(?i)\b{name}\b", text)
        and not re.search(rf"(?i)\b(VIEW|TABLE)\s+{name}\b", text)
    ]
