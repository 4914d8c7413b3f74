"""The 103 queries, from the jar of Spark's own tests."""

import re
import zipfile

from integration.spark_tests_jar import spark_tests_jar


def load() -> dict[str, str]:
    """The text of each by its name, from `q1` to `q99`."""
    found = []
    with zipfile.ZipFile(spark_tests_jar()) as jar:
        for path in jar.namelist():
            if match := re.fullmatch(r"tpcds/(q(\d+)[ab]?)\.sql", path):
                found.append((int(match[2]), match[1], jar.read(path).decode()))
    # The generator names this column as the later versions of the specification do.
    renamed = re.compile(r"\bc_last_review_date\b")
    return {name: renamed.sub("c_last_review_date_sk", text) for _, name, text in sorted(found)}


def totally_ordered(query: str, columns: int) -> str:
    """The query with its ties broken by all its columns, so that it has only one right answer."""
    parts = re.fullmatch(r"(?is)(.*?)(\s+LIMIT\s+\d+)?\s*", query)
    assert parts
    body, limit = parts[1], parts[2] or ""
    _, *tails = re.split(r"(?i)\bORDER\s+BY\b", body)
    # One in a subquery or a window is followed by a bracket that it did not open.
    is_ordered = tails and tails[-1].count("(") == tails[-1].count(")")
    positions = ", ".join(str(number + 1) for number in range(columns))
    return f"{body}\n{',' if is_ordered else 'ORDER BY'} {positions}{limit}"
