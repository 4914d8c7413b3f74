"""A stored key means one thing, whatever settings its writers and its readers have."""

import json
import re
import shutil
from contextlib import ExitStack, contextmanager

import pytest
from pyspark.errors import AnalysisException, IllegalArgumentException
from pyspark.sql.functions import udf

from integration.diagnostics import internal
from integration.frozen.contents import DATE_KEY, LEGACY_DATES, dated
from integration.tests.support.frames import assert_same
from integration.tests.support.queries import run
from integration.tests.support.tables import Table, session_conf
from integration.tests.support.versions import IS_SPARK_3
from integration.tests.test_frozen import FORMAT_1
from integration.tests.test_hash_split import assert_split

CORRECTED_DATES = LEGACY_DATES | {"spark.sql.legacy.timeParserPolicy": "CORRECTED"}


@contextmanager
def under(spark, settings):
    with ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(session_conf(spark, name, value))
        yield


def assert_right_answers(spark, table, count):
    """For so many rows of `dated`. Returns the shuffles of a GROUP BY."""
    rows, test = spark.sql(dated(0, count)), f"{DATE_KEY} IS NULL"
    assert_same(table.read().where(test), rows.where(test))
    sql = f"SELECT {DATE_KEY}, count(*) FROM %s GROUP BY 1"
    groups, plan = run(spark, sql % table.name)
    assert groups == run(spark, sql % f"({dated(0, count)})")[0]
    return plan.shuffles


@pytest.mark.short
def test_key_is_used_only_under_the_parser_that_it_was_written_with(spark, table):
    with under(spark, LEGACY_DATES):
        table.create(spark.sql(dated(0, 40)), hashBy=DATE_KEY, hashBuckets=4)
    with under(spark, CORRECTED_DATES):
        assert table.read().where(f"{DATE_KEY} IS NULL").count() == 20
        assert assert_right_answers(spark, table, 40) == 1
        # The write's own query is still parsed as the session says.
        table.append(
            spark.sql(dated(40, 120)).where(f"id < 80 OR {DATE_KEY} > '2019-01-01' AND id % 2 = 1")
        )
    with under(spark, LEGACY_DATES):
        assert assert_right_answers(spark, table, 80) == 0


@pytest.mark.spark4
def test_key_of_the_first_release_that_a_setting_decides_is_not_trusted(spark, tmp_path):
    table = Table(spark, shutil.copytree(FORMAT_1 / "dated", tmp_path / "dated"))
    with under(spark, CORRECTED_DATES):
        assert assert_right_answers(spark, table, 40) == 1
        table.append(spark.sql(dated(40, 80)))
    with under(spark, LEGACY_DATES):
        assert assert_right_answers(spark, table, 80) == 1
        table.api.optimize(hashBy=DATE_KEY)
        assert assert_right_answers(spark, table, 80) == 0


# Each function that a key can call, on values that some setting might treat otherwise.
COLUMNS = {
    "n": "array(-2147483648, -7, 0, 2147483647)[int(id % 4)]",
    "x": "CAST(id / 7 AS decimal(38, 20))",
    "s": "array('2020-01-01', '2020-1-1 10:00', 'ǅİßΣ𐐀ꞔ Ᲊ', ' 1.5', '')[int(id % 5)]",
    "b": "unhex(hex(id * 1000))",
    "d": "date_from_unix_date(array(-800000, -141430, 0, 3000000)[int(id % 4)])",
    "t": "timestamp_seconds((id - 30) * 1000000007)",
    "list": "array(id, NULL)",
    "map": "map('k', id)",
    "url": "concat('https://a.test/', id, '?q=%20')",
    "folded": "concat('K', id)" + ("" if IS_SPARK_3 else " COLLATE UTF8_LCASE"),
}
KEYS = f"""n + 1; n - 1; n * 2; n / 3; n % 3; n div 2; -n; pmod(n, 3); abs(n); n & 5; n | 5; n ^ 5;
    shiftleft(n, 1); shiftright(n, 1); x * x; x / 3; floor(x); ceil(x); round(x, 2); n = s; d < s;
    if(n > 0, s, n); coalesce(n, x); nvl(s, d); concat(b, b); concat_ws('-', s, d); substring(s, 2);
    substring_index(s, '-', 1); split_part(s, '', 1); left(s, 2); right(s, 2); lower(s); upper(s);
    trim(s); ltrim(s); rtrim(s); length(b); replace(s, '-'); reverse(s); lpad(b, 4); rpad(s, 4);
    regexp_extract(s, '(.)-', 1); regexp_replace(s, '', '-'); get_json_object(s, '$'); hex(s);
    parse_url(url, 'QUERY', 'q'); md5(s); sha1(s); sha2(s, 256); crc32(s); hash(folded, x);
    xxhash64(folded, list); year(s); quarter(d); month(d); day(t); hour(t); hour(s); to_date(s);
    {DATE_KEY}; date(s); date_add(d, 1); date_sub(s, 1); trunc(d, 'week'); date_trunc('day', s);
    unix_date(d); unix_seconds(t); tinyint(n); int(s); bigint(t); string(x); string(b); string(d);
    string(t); string(list); string(map); list[2]; map['j']; CAST(s AS timestamp)"""
KEYS = [key.strip() for key in KEYS.split(";")]

# The others are about plans, files and memory.
ABOUT_VALUES = r"(?i)legacy|ansi|function|icu|collation|date|time(?!out)|decimal|binary|string|json"
OTHER_VALUES = {
    "spark.sql.binaryOutputStyle": "HEX",
    "spark.sql.legacy.timeParserPolicy": "LEGACY",
    "spark.sql.session.timeZone": "Asia/Tokyo",
    "spark.sql.timestampType": "TIMESTAMP_NTZ",
}


def other_settings(spark):
    """Each with a value that it does not have now."""
    settings = dict(OTHER_VALUES)
    known = getattr(getattr(spark._jvm.org.apache.spark.sql.internal, "SQLConf$"), "MODULE$")
    for entry in known.getConfigEntries().toArray():
        name = entry.key()
        if re.search(ABOUT_VALUES, name) and spark.conf.isModifiable(name):
            flipped = {"true": "false", "false": "true"}.get(
                spark.conf.get(name, None) or entry.defaultValueString()
            )
            settings |= {name: flipped} if flipped else {}
    # Under ANSI mode most of these keys fail, and whether one does is among its fields.
    del settings["spark.sql.ansi.enabled"]
    return settings


def signature(spark, rows, key):
    column = rows.selectExpr(key)._jdf.queryExecution().optimizedPlan().projectList().head()
    terms = internal(spark).function.Terms()
    any_column = spark._jvm.Probes.always(terms.newColumn(column.dataType()))
    term = json.loads(terms.of(column, any_column).toString())
    return re.sub(r"\{'type': '[^']*', 'column': \d+\}", "column", str(term))


def hashes(rows):
    found = rows.selectExpr(*(f"hash({key})" for key in KEYS)).collect()
    return dict(zip(KEYS, zip(*found, strict=True), strict=True))


def test_no_setting_changes_a_keys_values_unnoticed(spark, tmp_path):
    """A query under it does not match the key, and a write under it keeps to the key."""
    base = CORRECTED_DATES | {
        "spark.sql.codegen.factoryMode": "NO_CODEGEN",
        "spark.sql.codegen.wholeStage": "false",
    }
    columns = (f"{sql} AS {name}" for name, sql in COLUMNS.items())
    rows = spark.range(0, 60, 1, 1).selectExpr(*columns).localCheckpoint()
    deciding = set()
    with under(spark, base):
        usual = hashes(rows)
        for name, value in other_settings(spark).items():
            with under(spark, {name: value}):
                try:
                    found = hashes(rows)
                except AnalysisException:
                    continue  # It refuses some key, and changes no value.
                changed = {
                    key: signature(spark, rows, key) for key in KEYS if found[key] != usual[key]
                }
            for key, other in changed.items():
                assert other != signature(spark, rows, key), f"{key} under {name}={value}"
            if changed:
                deciding.add(name)
                keys = ", ".join(changed)
                table = Table(spark, tmp_path / name).create(
                    rows, hashBy=keys, hashBuckets=3, bucketBytes="1m"
                )
                with under(spark, {name: value}):
                    table.append(rows)
                assert_split(table, keys, 3)
    assert deciding >= {
        "spark.sql.legacy.castComplexTypesToString.enabled",
        "spark.sql.legacy.timeParserPolicy",
    }


@pytest.mark.spark4
def test_python_udf_is_matched_only_if_it_is_given_its_values_alike(spark, table):
    spark.udf.register("shown", udf(lambda value: repr(value), "string", useArrow=False))
    rows = spark.range(50).selectExpr("unhex(hex(id)) AS b")
    table.create(rows, hashBy="shown(b)", hashBuckets=4)
    sql = f"SELECT shown(b), count(*) FROM {table.name} GROUP BY 1"
    assert run(spark, sql)[1].shuffles == 0
    with under(spark, {"spark.sql.execution.pyspark.binaryAsBytes": "false"}):
        assert run(spark, sql)[1].shuffles == 1
        with pytest.raises(IllegalArgumentException, match=r"lacks .*binaryAsBytes=true"):
            table.append(rows)
    assert table.read().count() == 50


def test_udf_in_a_key_is_called_under_other_settings_too(spark, table):
    spark.udf.register("tail", lambda text: text and text[-2:], "string")
    key = f"concat(tail(string({DATE_KEY})), '!')"
    with under(spark, LEGACY_DATES):
        table.create(spark.sql(dated(0, 40)), hashBy=key, hashBuckets=4)
    table.append(spark.sql(dated(40, 80)))
    with under(spark, LEGACY_DATES):
        assert_split(table, key, 4)


def test_case_of_letters_is_matched_only_in_the_same_language(spark, table):
    locale = spark._jvm.java.util.Locale
    before, sql = locale.getDefault(), f"SELECT lower(s), count(*) FROM {table.name} GROUP BY 1"
    with under(spark, {"spark.sql.icu.caseMappings.enabled": "false"}):
        table.create(spark.range(9).selectExpr("concat('Ié', id) AS s"), hashBy="lower(s)")
        assert run(spark, sql)[1].shuffles == 0
        locale.setDefault(locale("tr"))
        try:
            assert table.read().where("lower(s) = 'ıé1'").count() == 1
            assert run(spark, sql)[1].shuffles == 1
        finally:
            locale.setDefault(before)
