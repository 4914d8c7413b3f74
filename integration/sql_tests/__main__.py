"""Compares the scripts whose names match some patterns, or all of them, and prints the counts.

It fails if a difference is not in known.txt, or one that is there has gone.
"""

import argparse
import json
import sys
import time
from collections import Counter
from dataclasses import asdict
from fnmatch import fnmatch
from pathlib import Path
from zipfile import ZipFile

from pyspark.sql import SparkSession

from integration.session import local_spark
from integration.spark_tests_jar import spark_tests_jar
from integration.sql_tests.compare import Comparison, Difference, compare
from integration.sql_tests.known import complaints
from integration.sql_tests.scripts import Script, scripts_in

_RESULTS = Path(__file__).resolve().parents[2] / "build" / "sql-tests"
_SETTINGS = {
    "spark.master": "local[1]",
    # Thousands of tiny queries never repay the optimizing compiler.
    "spark.driver.defaultJavaOptions": (
        "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC -Xmn512m -Xss4m"
    ),
    "spark.sql.ui.retainedExecutions": "1",
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m integration.sql_tests", description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="such as 'subquery/*'")
    parser.add_argument("--resume", action="store_true", help=f"use the results in {_RESULTS}")
    arguments = parser.parse_args()
    totals: Counter[str] = Counter()
    with ZipFile(spark_tests_jar()) as jar:
        scripts, chosen = scripts_in(jar), {}
        for pattern in arguments.patterns:
            matches = {name: one for name, one in scripts.items() if fnmatch(name, pattern)}
            if not matches:
                parser.error(f"no script that makes tables or views matches {pattern}")
            chosen.update(matches)
        with local_spark("sql-tests", settings=_SETTINGS) as spark:
            for script in chosen.values():
                totals.update(_check(spark, script, jar, resume=arguments.resume))
    print(f"{len(chosen)} scripts: {_listed(totals)}")
    return 1 if totals["complaints"] else 0


def _check(spark: SparkSession, script: Script, jar: ZipFile, *, resume: bool) -> Counter[str]:
    start, file = time.monotonic(), _RESULTS / f"{script.name}.json"
    if resume and file.exists():
        saved = json.loads(file.read_text())
        comparison = Comparison(saved["counts"], [Difference(**d) for d in saved["differences"]])
    else:
        comparison = compare(spark, script, jar)
        file.parent.mkdir(parents=True, exist_ok=True)
        saved = {"counts": comparison.counts, "differences": [*map(asdict, comparison.differences)]}
        file.with_suffix(".new").write_text(json.dumps(saved))
        file.with_suffix(".new").replace(file)
    problems = complaints(script.name, comparison)
    counts = Counter(comparison.counts)
    counts.update(different=len(comparison.differences), complaints=len(problems))
    took = time.monotonic() - start
    print(f"{script.name}, {took:.0f} s: {_listed(counts)}", *problems, sep="\n", flush=True)
    return counts


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{kind} {count}" for kind, count in sorted(counts.items()) if count)


if __name__ == "__main__":
    sys.exit(main())
