"""What the frozen folders hold, as SQL. They never change, so this must not either."""

from pathlib import Path

# Where the history says that its tables are.
HOME = "/frozen"

# The key of `dated`, and the settings that it was written under.
DATE_KEY = "to_date(s, 'yyyy-MM-dd')"
LEGACY_DATES = {"spark.sql.legacy.timeParserPolicy": "LEGACY", "spark.sql.ansi.enabled": "false"}


def _number(salt: str, bound: int = 1000) -> str:
    return f"int(pmod(xxhash64(id, '{salt}'), {bound}))"


def plain(start: int, end: int) -> str:
    """Each type that every Spark has."""
    return f"""
        SELECT id, nullif({_number("a")}, 7) AS a, id % 3 = 0 AS flag, tinyint(id % 100) AS tiny,
            smallint(id) AS small, if(id = 5, double('NaN'), id / 8) AS ratio,
            float(id / 4) AS single,
            CAST(id / 100 AS decimal(9, 2)) AS price, CAST(id * 1e20BD AS decimal(38, 6)) AS large,
            concat(repeat('k', int(id % 2) * 70), {_number("s")}) AS text, unhex(hex(id)) AS bytes,
            date_from_unix_date(int(id)) AS day, timestamp_seconds(id) AS instant,
            TIMESTAMP_NTZ'2025-01-01' + INTERVAL '1' HOUR * id AS clock,
            INTERVAL '1' MONTH * id AS months, INTERVAL '1' SECOND * id AS span,
            array(id, NULL) AS list, map('k', id) AS lookup, named_struct('x', id) AS point,
            -id AS dropped
        FROM range({start}, {end}, 1, 1)"""


def evolved(rows: str) -> str:
    """Rows of `plain` after the table's changes of columns."""
    kept = "flag, tiny, small, ratio, single, price, large, text, bytes, day, instant, clock"
    return f"""
        SELECT id, a AS renamed, {kept}, months, span, list, lookup,
            named_struct('x', id, 'y', if(id < 300, NULL, 'late')) AS point,
            if(id < 300, NULL, id * 2) AS added
        FROM ({rows})"""


def pairs(start: int, end: int) -> str:
    return f"SELECT id, {_number('a')} AS a, {_number('b')} AS b FROM range({start}, {end}, 1, 1)"


def dated(start: int, end: int) -> str:
    """Only Spark's legacy parser makes a date of those that have a time too."""
    text = "concat('2020-01-', lpad(id div 2 % 20 + 1, 2, '0'), if(id % 2 = 0, '', ' 10:00'))"
    return f"SELECT id, {text} AS s FROM range({start}, {end}, 1, 1)"


def alike(start: int, end: int) -> str:
    """No column can cut these."""
    return f"SELECT array(id) AS list FROM range({start}, {end}, 1, 1)"


def since_spark4(start: int, end: int) -> str:
    return f"""
        SELECT id, concat('K', id) COLLATE UTF8_LCASE AS folded, parse_json(string(id)) AS any,
            TIME'01:02:03' AS clock
        FROM range({start}, {end}, 1, 1)"""


def produced(rows: int) -> str:
    """The job whose table the history saw joined on `a`."""
    return f"SELECT id, pmod(xxhash64(id), 50000) AS a FROM range({rows})"


def advised(folder: Path) -> str:
    """The query that the history's model was trained for."""
    return f"SELECT t.b FROM amoeba.`{folder}/tuned` t JOIN amoeba.`{folder}/keyed` USING (id)"
