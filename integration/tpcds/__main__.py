"""Run TPC-DS with every table in Amoeba, and compare answers and planning times with Parquet."""

import argparse
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from pyspark.sql import SparkSession

from integration.diagnostics import await_idle
from integration.session import local_spark
from integration.tpcds import answers, data, planning, queries

# No query may take longer to plan than so many times Parquet's time.
_MAX_RATIO = 1.5

_WARM_UP_ROUNDS = 2


def main() -> int:
    texts = queries.load()
    parser = argparse.ArgumentParser(prog="python -m integration.tpcds", description=__doc__)
    add = parser.add_argument
    add("--scale", type=float, default=1, help="as TPC-DS's (default: 1)")
    add("--only", choices=["planning", "answers"], help="(default: both)")
    add("--queries", nargs="+", choices=texts, default=texts, metavar="NAME", help="as q14a")
    add("--runs", type=int, default=7, help="of each plan, for the median (default: 7)")
    add("--views", action="store_true", help="name the tables by temporary views, not the catalog")
    add("--cpu", action="store_true", help="time the planning thread alone, on a busy machine")
    arguments = parser.parse_args()
    if not arguments.scale >= 0.01 or arguments.runs < 1:
        parser.error("--scale must be at least 0.01, and --runs at least 1")
    texts = {name: texts[name] for name in arguments.queries}

    folder = data.FOLDER / f"scale-{arguments.scale:g}"
    print(f"The tables are kept in {folder}", flush=True)
    parquet = data.ensure_parquet(folder / "parquet", arguments.scale)
    failed = []
    settings = {"spark.driver.memory": "4g", "spark.sql.shuffle.partitions": "8"}
    with local_spark("tpcds", settings=settings) as spark:
        tables = data.ensure_amoeba(spark, folder / "amoeba", parquet)
        reference = data.session_on(spark, parquet, "parquet", views=arguments.views)
        if arguments.only != "answers":
            ours = data.session_on(spark, tables, "amoeba", views=arguments.views)
            clock = planning.clock_of(spark, cpu=arguments.cpu)
            failed += _compare_planning(texts, [ours, reference], arguments.runs, clock)
        if arguments.only != "planning":
            # These tables adapt, and the next run must not start from that.
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                copy = shutil.copytree(tables, Path(scratch, "amoeba"))
                ours = data.session_on(spark, copy, "amoeba", views=arguments.views)
                failed += _compare_answers(texts, ours, reference)
                await_idle(spark)
    return 1 if failed else 0


def _compare_planning(
    texts: dict[str, str], sessions: list[SparkSession], runs: int, clock: planning.Clock
) -> list[str]:
    """Returns the queries that are too slow."""
    for text in [*texts.values()] * _WARM_UP_ROUNDS:
        planning.seconds(text, sessions, 1, clock)
    print("Planning   Amoeba   Parquet  Ratio")
    times, ratios = {}, {}
    for name, text in texts.items():
        ours, theirs = times[name] = planning.seconds(text, sessions, runs, clock)
        ratios[name] = ours / theirs
        print(f"{name:6}{ours * 1e3:8.1f} ms{theirs * 1e3:7.1f} ms{ratios[name]:7.2f}", flush=True)
    ours, theirs = map(sum, zip(*times.values(), strict=True))
    slow = [name for name, ratio in ratios.items() if ratio > _MAX_RATIO]
    worst = max(ratios, key=ratios.__getitem__)
    print(
        f"In all {ours:.1f} s against Parquet's {theirs:.1f} s. The median ratio is"
        f" {statistics.median(ratios.values()):.2f}, and the highest {ratios[worst]:.2f} ({worst})."
        f" Over {_MAX_RATIO}: {', '.join(slow) or 'none'}."
    )
    return slow


def _compare_answers(
    texts: dict[str, str], ours: SparkSession, reference: SparkSession
) -> list[str]:
    """Returns the queries that differ."""
    outcomes = {}
    for name, text in texts.items():
        outcome = outcomes[name] = answers.compare(text, ours, reference)
        verdict = f"DIFFERS: {outcome.difference}" if outcome.difference else "the same"
        print(f"{name:6}{outcome.rows:7} rows, {verdict}", flush=True)
    wrong = [name for name, outcome in outcomes.items() if outcome.difference]
    print(
        f"{len(texts) - len(wrong)} of {len(texts)} answers equal Parquet's, and"
        f" {sum(outcome.has_values for outcome in outcomes.values())} are not empty."
        f" Different: {', '.join(wrong) or 'none'}."
    )
    return wrong


if __name__ == "__main__":
    sys.exit(main())
