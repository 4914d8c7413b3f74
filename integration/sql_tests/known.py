"""The differences that are meant, which known.txt lists with their reasons."""

from pathlib import Path

from integration.sql_tests.compare import Comparison

_LIST = Path(__file__).with_name("known.txt")


def complaints(script: str, comparison: Comparison) -> list[str]:
    """One for each difference that is not listed, and for each listed one that has gone."""
    listed = _listed(script)
    found = {difference.number for difference in comparison.differences}
    new = [
        f"{script} {one.number} differs: {one.statement[:600]}\n"
        f"  Spark:  {one.expected}\n  Amoeba: {one.found}"
        for one in comparison.differences
        if one.number not in listed
    ]
    return new + [f"{script} {n} is listed, and does not differ" for n in sorted(listed - found)]


def _listed(script: str) -> set[int]:
    numbers: set[int] = set()
    for line in _LIST.read_text().splitlines():
        name, _, spans = line.strip().partition(": ")
        if line.startswith(" ") and name == script:
            for span in spans.split():
                first, _, last = span.partition("-")
                numbers.update(range(int(first), int(last or first) + 1))
    return numbers
