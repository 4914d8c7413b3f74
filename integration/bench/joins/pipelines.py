"""The three pipelines of the SUDO paper's section 6.2, each as one query on generated logs."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession

from integration.bench.joins.contest import Entrant, as_amoeba, as_parquet, contest

_ANCHOR_DATA = """
WITH pages AS (SELECT url, collect_set(text) AS texts FROM anchors GROUP BY url),
pairs AS (SELECT reverse(url) AS reversed, explode(texts) AS text FROM pages)
SELECT reversed, word, count(*) FROM pairs LATERAL VIEW explode(split(text, ' ')) AS word
GROUP BY reversed, word"""

_TREND_ANALYSIS = """
WITH seconds AS (
  SELECT term, millis div 1000 AS second, market, intent, count(*) AS n FROM searches GROUP BY ALL
)
SELECT term, second div 86400 AS time, market AS aspect, sum(n) FROM seconds GROUP BY 1, 2, 3
UNION ALL SELECT term, second div 604800, intent, sum(n) FROM seconds GROUP BY 1, 2, 3"""

_TERMS_BY_SITE = """
SELECT site, collect_list(struct(term, n)) AS terms FROM (
  SELECT substring_index(url, '/', 1) AS site, term, sum(n) AS n FROM (
    SELECT url, term, count(*) AS n FROM %s GROUP BY url, term
  ) GROUP BY site, term
) GROUP BY site"""
_ANCHOR_TERMS = "(SELECT url, explode(split(text, ' ')) AS term FROM anchors)"
_RELEVANCE = f"""
SELECT site, size(array_intersect(a.terms.term, q.terms.term)),
  array_max(a.terms), array_max(q.terms)
FROM ({_TERMS_BY_SITE % _ANCHOR_TERMS}) a JOIN ({_TERMS_BY_SITE % "searches"}) q USING (site)"""

_PIPELINES = {
    "Anchor data": _ANCHOR_DATA,
    "Trend analysis": _TREND_ANALYSIS,
    "Query-anchor relevance": _RELEVANCE,
}


def compare(spark: SparkSession, scale: float, folder: Path) -> Iterator[str]:
    """No table is stored by a key, so all that Amoeba saves is the planner's doing."""
    plain = {name: as_parquet(rows, folder / name) for name, rows in _logs(spark, scale).items()}
    ours = {name: as_amoeba(rows, folder / "amoeba" / name) for name, rows in plain.items()}
    for title, sql in _PIPELINES.items():
        entrants = [
            Entrant("Plain Parquet", partial(_query, spark, sql, plain)),
            Entrant("Amoeba", partial(_query, spark, sql, ours), has_planner=True),
        ]
        yield from contest(spark, title, entrants)


def _query(spark: SparkSession, sql: str, tables: dict[str, DataFrame]) -> DataFrame:
    for name, rows in tables.items():
        rows.createOrReplaceTempView(name)
    return spark.sql(sql)


def _zipf(salt: str, count: int) -> str:
    """SQL for a number from 1 to `count`, each about as likely as its inverse."""
    return f"int(pow({count}, pmod(xxhash64(id, '{salt}'), 1000000) / 1e6))"


def _logs(spark: SparkSession, scale: float) -> dict[str, DataFrame]:
    """Anchors, and eight weeks of searches."""
    rows = spark.range(int(1_000_000 * scale))
    url = f"concat('www.site', {_zipf('site', 100_000)}, '.org/page', {_zipf('page', 100)}) AS url"
    words = [f"concat('word', {_zipf(salt, 100_000)})" for salt in "abc"]
    return {
        "anchors": rows.selectExpr(url, f"concat_ws(' ', {', '.join(words)}) AS text"),
        "searches": rows.selectExpr(
            url,
            f"concat('word', {_zipf('term', 100_000)}) AS term",
            "1700000000000 + pmod(xxhash64(id), 56L * 86400000) AS millis",
            f"{_zipf('market', 50)} AS market",
            f"{_zipf('intent', 5)} AS intent",
        ),
    }
