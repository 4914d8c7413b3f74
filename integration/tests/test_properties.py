"""Whatever the advisor deduces of a function holds in Spark's own evaluation of it."""

import random
from datetime import datetime, timedelta

import pytest

from integration.tests.support.claims import Claims, property_of
from integration.tests.support.tables import session_conf
from integration.tests.support.versions import spark4

# So many of `integers` are next to the least of their type.
LEAST_VALUES = 8


def integers(rng, bits):
    most = 2 ** (bits - 1)
    edges = [0, most // 2, most // 3, most, 2**24, 2**31, 2**53]
    near = [sign * edge + step for edge in edges for sign in (1, -1) for step in range(-7, 8)]
    near += [rng.randrange(-most, most) >> rng.randrange(bits) for _ in range(60)]
    return [value for value in near if -most <= value < most]


def instants(rng):
    """Around clocks that went back over midnight, skipped a day, or changed by odd amounts."""
    days = ["1867-10-18", "1969-12-31", "2009-11-01", "2011-12-30", "2018-11-04", "2020-12-31"]
    times = [
        datetime.fromisoformat(day) + timedelta(minutes=minutes, seconds=rng.choice([0, 31]))
        for day in days
        for minutes in range(-600, 2000, 29)
    ]
    micros = [(time - datetime(1970, 1, 1)) // timedelta(microseconds=1) for time in times]
    return micros + integers(rng, 64)


def texts(rng):
    pieces = ["a", "A", "b", "z", " ", "é", "É", "😀", "\0"]
    return ["".join(rng.choices(pieces, k=rng.randrange(5))).encode().hex() for _ in range(200)]


def floats(rng):
    edges = ["NaN", "Infinity", "-Infinity", "0.0", "-0.0", "4.9e-324", "1e-320", "1.7e308"]
    edges += ["-1.7e308", "1e19", "2e19", "-1e19", "9007199254740992", "1", "1.0000000000000002"]
    return edges + [repr(rng.uniform(-9, 9) * 10 ** rng.randrange(-20, 20)) for _ in range(80)]


ARITHMETIC = """x + 5; 7 - x; x - 3; x * 3; x * -4; x * 0; -x; ~x; x ^ 9; x div 2; x div 6; x div 4;
    x div -3; x div -1; 9 div x; pmod(x, 6); pmod(x, 3); pmod(x, 4); x % 3; shiftright(x, 2);
    shiftright(x, 70); abs(x); try_add(x, 5); (x div 10) * 10; -(x div 2); smallint(x); int(x);
    bigint(x); try_cast(x AS smallint); float(x); double(x); string(x); hex(x); hash(x);
    cast(x AS decimal(12, 2)); cast(x AS decimal(22, 2)); coalesce(x, 0); nullif(x, 1)"""
ON_STRINGS = """concat('k', x); concat(x, 'z'); concat(x, NULL); reverse(x); substring(x, 1, 1);
    substring(x, 1, 3); substring(x, 0, 2); substring(x, 2, 2); substring(x, 1, -1); lower(x);
    upper(x); trim(x); length(x); hex(x); binary(x); md5(binary(x)); sha1(binary(x));
    substring_index(x, 'a', 1); get_json_object(x, '$.a'); xxhash64(x)"""
ON_FLOATS = """x + 1; x - 1e300; 1 - x; x * 0.5D; x * 0D; x * -2D; x / 3; x / 0D; 1 / x; -x;
    floor(x); ceil(x); double(x); float(x); bigint(x); string(x); x + double('Infinity'); sign(x)"""
ON_DATES = """year(x); month(x); quarter(x); day(x); dayofweek(x); date_add(x, 9); date_sub(x, 9);
    trunc(x, 'week'); trunc(x, 'month'); trunc(x, 'quarter'); trunc(x, 'year'); trunc(x, 'day');
    unix_date(x); string(x); timestamp(x); cast(x AS timestamp_ntz); add_months(x, 1)"""
ON_TIMES = """date(x); year(x); hour(x); minute(x); second(x); bigint(x); unix_seconds(x);
    unix_millis(x); unix_micros(x); date_trunc('second', x); date_trunc('minute', x);
    date_trunc('hour', x); date_trunc('day', x); date_trunc('week', x); date_trunc('month', x);
    date_trunc('year', x); string(x); cast(x AS timestamp_ntz)"""

# The column from its values as text `v`, the values, the expressions, and what statistics say.
COLUMNS = {
    "int": ("int(v)", lambda rng: integers(rng, 32), ARITHMETIC, {}),
    "long": ("bigint(v)", lambda rng: integers(rng, 64), ARITHMETIC, {}),
    "small": ("int(v)", lambda rng: integers(rng, 16), ARITHMETIC, {"range": [-32768, 32767]}),
    "text": ("string(unhex(v))", texts, ON_STRINGS, {"is_text": True}),
    "bytes": (
        "string(unhex(v))",
        lambda rng: [*texts(rng), "ff", "fe", "c3", "c361", "61c3", "a9c3", "f09f", "80"],
        ON_STRINGS,
        {},
    ),
    "collated": ("string(unhex(v)) COLLATE utf8_lcase", texts, ON_STRINGS, {"is_text": True}),
    "double": ("double(v)", floats, ON_FLOATS, {}),
    "float": ("float(v)", floats, ON_FLOATS, {}),
    "decimal": (
        "cast(int(v) / 100 AS decimal(10, 2))",
        lambda rng: integers(rng, 32),
        "floor(x); ceil(x); cast(x AS decimal(12, 3)); cast(x AS decimal(10, 1)); int(x)",
        {},
    ),
    "date": (
        "date_from_unix_date(int(v))",
        lambda rng: [*integers(rng, 32), *range(15300, 15400)],
        ON_DATES,
        {},
    ),
    "recent": (
        "date_from_unix_date(int(v))",
        lambda rng: range(15000, 15800, 3),
        ON_DATES,
        {"range": [15000, 15800]},
    ),
    "timestamp": ("timestamp_micros(bigint(v))", instants, ON_TIMES, {}),
}
ZONES = ["+05:45", "America/St_Johns", "Pacific/Apia", "America/Juneau", "America/Sao_Paulo"]
CASES = [(name, ansi, "UTC") for name in COLUMNS for ansi in ("true", "false")]
CASES = [spark4(*case) if case[0] == "collated" else case for case in CASES]
CASES += [(name, "true", zone) for name in ("date", "timestamp") for zone in ZONES]


def claims_of(spark, name, expressions=None):
    column, draw, listed, domain = COLUMNS[name]
    values = ", ".join(f"'{value}'" for value in draw(random.Random(7)))
    frame = spark.sql(f"SELECT {column} AS x FROM (SELECT explode(array(NULL, {values})) AS v)")
    expressions = expressions or [sql.strip() for sql in listed.split(";")]
    return Claims(frame.localCheckpoint(), domain).load(["x", *expressions]), expressions


def evaluated(claims, first, second):
    pairs = zip(claims.ranks(first), claims.ranks(second), strict=True)
    return [pair for pair in pairs if "fails" not in pair]


def is_function(pairs):
    return len(dict(pairs)) == len(set(pairs))


def check_trace(claims, sql):
    trace, pairs = claims.trace(sql), evaluated(claims, "x", sql)
    if property_of(trace):
        assert all((x is None) == (y is None) for x, y in pairs), f"{sql} and NULL"
    if trace.get("one_to_one"):
        assert is_function([(y, x) for x, y in pairs]), f"{sql} is not one-to-one"
    # What holds across a change of clocks is in the tests of filters.
    if trace.get("order") and not trace["zoned"]:
        pairs = sorted(pair for pair in pairs if None not in pair)
        results = [y for x, y in pairs if not (trace["wraps"] and x < LEAST_VALUES)]
        ordered = sorted(results, reverse=trace["order"] == "decreasing")
        assert results == ordered, f"{sql} is not {trace['order']}"


@pytest.mark.parametrize(("name", "ansi", "zone"), CASES)
def test_each_claim_holds_in_sparks_evaluation(spark, name, ansi, zone):
    with (
        session_conf(spark, "spark.sql.ansi.enabled", ansi),
        session_conf(spark, "spark.sql.session.timeZone", zone),
    ):
        claims, expressions = claims_of(spark, name)
    for sql in expressions:
        check_trace(claims, sql)
        assert "fails" not in claims.ranks(sql) or not claims.is_total(sql), f"{sql} can fail"
    grains = [sql for sql in expressions if any(w in sql for w in ("div", "mod", "sub", "trunc"))]
    grains += [sql for sql in expressions if sql in ("year(x)", "date(x)")]
    pairs = [(key, other) for key in grains for other in grains]
    pairs += [pair for sql in expressions for pair in (("x", sql), (sql, "x"))]
    for key, other in pairs:
        holds = is_function(evaluated(claims, key, other))
        assert holds or not claims.determines(key, other), f"{key} does not determine {other}"


@pytest.mark.parametrize(
    ("name", "ansi", "expected"),
    [
        ("int", "true", {"x + 5": "strictly-increasing", "x * -4": "strictly-decreasing"}),
        ("int", "false", {"x + 5": "one-to-one", "x * -4": None, "x div -3": "decreasing"}),
        ("small", "false", {"x * -4": "strictly-decreasing", "float(x)": "strictly-increasing"}),
        ("long", "true", {"double(x)": "increasing", "string(x)": "one-to-one", "abs(x)": None}),
        ("text", "true", {"reverse(x)": "one-to-one", "substring(x, 1, 3)": "increasing"}),
        ("bytes", "true", {"reverse(x)": None, "concat('k', x)": "strictly-increasing"}),
        spark4("collated", "true", {"substring(x, 1, 3)": None}),
        ("double", "true", {"x + 1": "increasing", "-x": None, "floor(x)": None}),
        ("recent", "true", {"year(x)": "increasing", "trunc(x, 'week')": "increasing"}),
        ("date", "true", {"string(x)": None, "date_add(x, 9)": "one-to-one"}),
        ("timestamp", "true", {"date(x)": "increasing", "hour(x)": None}),
    ],
)
def test_properties_are_found(spark, name, ansi, expected):
    with session_conf(spark, "spark.sql.ansi.enabled", ansi):
        claims, _ = claims_of(spark, name, list(expected))
    assert {sql: property_of(claims.trace(sql)) for sql in expected} == expected


@pytest.mark.parametrize(
    ("name", "fine", "coarse"),
    [
        ("long", "x div 2", "x div 6"),
        ("long", "pmod(x, 6)", "pmod(x, 3)"),
        ("text", "substring(x, 1, 3)", "substring(x, 1, 1)"),
        ("timestamp", "date(x)", "date_trunc('month', x)"),
    ],
)
def test_a_fine_grain_determines_a_coarse_one(spark, name, fine, coarse):
    claims, _ = claims_of(spark, name, [fine, coarse])
    assert claims.determines(fine, coarse)
    assert not claims.determines(coarse, fine)


@pytest.mark.parametrize(
    ("which", "by", "expected"),
    [
        ("divide", 10, "increasing"),
        ("divide", -10, "decreasing"),
        ("add", 5, "one-to-one"),
        ("addExact", 5, "strictly-increasing"),
        ("multiply", 4, None),
        ("helper", 10, "decreasing"),
        ("branch", 0, None),
        ("fill", 10, None),
    ],
)
def test_properties_of_a_jvm_udf_come_from_its_bytecode(spark, which, by, expected):
    spark._jvm.Probes.register(spark._jsparkSession, "jvm_udf", which, by)
    claims, _ = claims_of(spark, "long", ["jvm_udf(x)"])
    assert property_of(claims.trace("jvm_udf(x)")) == expected
    check_trace(claims, "jvm_udf(x)")
