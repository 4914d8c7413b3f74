"""Every atomic type, with SQL literals for its awkward values and for random ones."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from random import Random

from integration.tests.support.versions import IS_SPARK_3


@dataclass(frozen=True)
class Atom:
    name: str
    edges: tuple[str, ...]
    draw: Callable[[Random], str]
    ordered: bool = True

    def literal(self, sql):
        return f"CAST({sql} AS {self.name})"

    def edge_literals(self):
        return [self.literal(edge) for edge in self.edges]

    def random_literal(self, rng):
        return self.literal(self.draw(rng))


def text(value):
    """A string literal that needs no escaping and may hold any bytes."""
    data = value if isinstance(value, bytes) else value.encode()
    return f"CAST(X'{data.hex()}' AS string)"


def _integer(name, bits):
    top = 2 ** (bits - 1)
    edges = tuple(f"'{n}'" for n in (-top, 1 - top, -1, 0, 1, top - 2, top - 1))
    return Atom(name, edges, lambda rng: f"'{rng.randrange(-top, top) >> rng.randrange(bits)}'")


def _floating(name, largest, smallest):
    edges = ("NaN", "-0.0", "0.0", "Infinity", "-Infinity", largest, f"-{largest}", smallest, "0.1")
    return Atom(
        name,
        tuple(f"'{edge}'" for edge in edges),
        lambda rng: f"'{rng.gauss(0, 1) * 10 ** rng.randint(-3, 9)}'",
    )


def _decimal(precision, scale):
    def number(unscaled):
        return f"'{Decimal(f'{unscaled}e-{scale}'):f}'"

    top = 10**precision - 1
    return Atom(
        f"decimal({precision},{scale})",
        tuple(map(number, (-top, -1, 0, 1, top - 1, top))),
        lambda rng: number(rng.randint(-top, top) // 10 ** rng.randrange(precision)),
    )


def _word(rng, letters):
    return "".join(rng.choices(letters, k=rng.randint(1, 5)))


def _string(rng):
    return text(rng.choice(["", "", "", "k" * 62, "k" * 200]) + _word(rng, "abcZ é\uffee😀%_"))


def _day(rng):
    return f"{rng.randint(1900, 2100)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"


def _clock(rng):
    hour, minute, second = rng.randrange(24), rng.randrange(60), rng.randrange(60)
    return f"{hour:02}:{minute:02}:{second:02}.{rng.randrange(10**6):06}"


def _instant(rng):
    return f"'{_day(rng)} {_clock(rng)}'"


_STRINGS = ("", " ", "a", "a\0", "ab", "\uffff", "😀", "\U0010ffff" * 20, "k" * 63 + "😀")
_NOT_UTF8 = (b"\xc1", b"a\xff", b"\xff" * 70, b"\xf0\x9f")
_INSTANTS = (
    "'0001-01-01 00:00:00'",
    "'1582-10-10 12:00:00'",
    "'1969-12-31 23:59:59.999999'",
    "'1970-01-01 00:00:00'",
    "'9999-12-31 23:59:59.999999'",
)

_ALL = (
    Atom("boolean", ("true", "false"), lambda rng: rng.choice(["true", "false"])),
    _integer("tinyint", 8),
    _integer("smallint", 16),
    _integer("int", 32),
    _integer("bigint", 64),
    _floating("float", "3.4028235E38", "1.4E-45"),
    _floating("double", "1.7976931348623157E308", "4.9E-324"),
    _decimal(5, 2),
    _decimal(18, 0),
    _decimal(20, 20),
    _decimal(38, 6),
    Atom("string", (*map(text, _STRINGS + _NOT_UTF8), "repeat('z', 3000)"), _string),
    Atom(
        "string collate UTF8_LCASE",
        ("''", "'a'", "'A'", "'B'", "'b'"),
        lambda rng: f"'{_word(rng, 'aAbBcC')}'",
    ),
    Atom(
        "binary",
        ("X''", "X'00'", "X'0000'", "X'7F'", "X'80'", f"X'{'FF' * 70}'"),
        lambda rng: f"X'{rng.randbytes(rng.randint(1, 6)).hex()}'",
    ),
    Atom(
        "date",
        (
            *("'0001-01-01'", "'1582-10-10'", "'1969-12-31'", "'1970-01-01'", "'9999-12-31'"),
            *("date_from_unix_date(-2147483648)", "date_from_unix_date(2147483647)"),
        ),
        lambda rng: f"'{_day(rng)}'",
    ),
    Atom(
        "timestamp",
        (*_INSTANTS, f"timestamp_micros({-(2**63)})", f"timestamp_micros({2**63 - 1})"),
        _instant,
    ),
    Atom("timestamp_ntz", _INSTANTS, _instant),
    Atom("time(6)", ("'00:00:00'", "'23:59:59.999999'"), lambda rng: f"'{_clock(rng)}'"),
    Atom(
        "interval year to month",
        ("'-178956970-8'", "'0-0'", "'178956970-7'"),
        lambda rng: f"'{rng.randint(-50, 50)}-{rng.randrange(12)}'",
    ),
    Atom(
        "interval day to second",
        ("'-106751991 04:00:54.775807'", "'0 00:00:00'", "'106751991 04:00:54.775807'"),
        lambda rng: f"'{rng.randint(-50, 50)} {_clock(rng)}'",
    ),
    Atom(
        "variant",
        ("parse_json('[]')", "parse_json('\"a\"')", "parse_json('{\"k\": [1.5, null, {}]}')"),
        lambda rng: f"parse_json('{{\"n\": {rng.randrange(1000)}}}')",
        ordered=False,
    ),
)
_SINCE_SPARK_4 = ("string collate UTF8_LCASE", "time(6)", "variant")
# Spark 3.5 writes these only by name.
_SINCE_SPARK_4 += ("interval year to month", "interval day to second")
ATOMS = tuple(atom for atom in _ALL if not (IS_SPARK_3 and atom.name in _SINCE_SPARK_4))
