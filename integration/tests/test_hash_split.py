"""`hashBy` and `hashBuckets`: every change keeps the split, and a key is only ever data."""

import json
import zlib

import pytest
from pyspark.errors import IllegalArgumentException

from integration.diagnostics import await_idle
from integration.tests.support.command import ask
from integration.tests.support.frames import assert_same, events
from integration.tests.support.plans import executed
from integration.tests.support.queries import run

AUTHOR = "get_json_object(line, '$.author')"


@pytest.fixture
def hashed(table, source):
    return table.create(source, hashBy="b", hashBuckets=4, bucketBytes="8k")


def assert_split(table, key, parts):
    """Each row is in a file of the part that Spark would shuffle it to, and the planner knows."""
    part_of = {file.path: file.hash_bucket for file in table.files()}
    found = table.read().selectExpr("_file", f"pmod(hash({key}), {parts})").distinct().collect()
    assert dict(found) == part_of
    assert len(found) == len(part_of)
    _, plan = run(table.spark, f"SELECT {key}, count(*) FROM {table.name} GROUP BY {key}")
    assert plan.shuffles == 0


def test_each_change_keeps_the_split(spark, hashed, source):
    events(spark, 2990, 20).createOrReplaceTempView("changes")
    for statement in (
        "INSERT INTO $t SELECT * FROM changes WHERE id >= 3005",
        "DELETE FROM $t WHERE a < 50",
        "UPDATE $t SET b = b + 1 WHERE c < 100",
        "MERGE INTO $t t USING changes c ON t.id = c.id"
        " WHEN MATCHED THEN UPDATE SET b = 5 WHEN NOT MATCHED THEN INSERT *",
        "ALTER TABLE $t RENAME COLUMN b TO key",
        "INSERT OVERWRITE $t SELECT * FROM changes",
    ):
        spark.sql(statement.replace("$t", hashed.name))
        assert_split(hashed, hashed.read().columns[2], 4)
    assert ("hashBy", "`key`") in spark.sql(f"SHOW TBLPROPERTIES {hashed.name}").collect()
    hashed.api.restoreToVersion(0)
    assert_split(hashed, "b", 4)
    assert_same(hashed.read(), source)
    assert ask("verify", hashed.path)["problems"] == []


def test_cuts_below_the_split_skip_and_adapt(hashed, source):
    before = hashed.share_read("a >= 400 AND a < 430")
    assert before < 0.8
    hashed.adapt("background")
    assert hashed.share_read("a >= 400 AND a < 430") < before
    assert_split(hashed, "b", 4)
    assert_same(hashed.read(), source)


def test_optimize_sets_changes_and_removes_the_key(spark, loaded, source):
    loaded.api.optimize(hashBy="a, s", hashBuckets=3)
    assert_split(loaded, "a, s", 3)
    loaded.api.optimize(["c < 10"], hashBuckets=2)
    assert_split(loaded, "a, s", 2)
    loaded.api.optimize(hashBy="c div 9")
    assert_split(loaded, "c div 9", 2)
    loaded.api.optimize(hashBy="")
    assert {file.hash_bucket for file in loaded.files()} == {None}
    assert_same(loaded.read(), source)


@pytest.mark.spark4
def test_procedure_sets_the_key(spark, loaded):
    call = "CALL amoeba.system.optimize(:path, hash_by => 'b', hash_buckets => 3)"
    spark.sql(call, {"path": loaded.name})
    assert_split(loaded, "b", 3)


def test_rows_from_before_a_key_are_shuffled_until_optimize(spark, loaded):
    spark.sql(f"ALTER TABLE {loaded.name} SET TBLPROPERTIES (hashBy = 'b', hashBuckets = 2)")
    loaded.append(events(spark, 3000, 100))
    rows, plan = run(spark, f"SELECT b, count(*) FROM {loaded.name} GROUP BY b")
    assert (plan.shuffles, sum(count for _, count in rows)) == (1, 3100)
    assert_same(loaded.read().where("b = 5"), events(spark, 0, 3100).where("b = 5"))
    loaded.api.optimize()
    assert_split(loaded, "b", 2)


def test_a_stream_and_replicas_keep_the_split(spark, table, source, tmp_path):
    source.write.parquet(str(tmp_path / "input"))
    table.create(source.limit(10), hashBy="s", hashBuckets=2, replicas=2, bucketBytes="64k")
    stream = spark.readStream.schema(source.schema).parquet(str(tmp_path / "input")).writeStream
    stream = stream.format("amoeba").option("checkpointLocation", str(tmp_path / "checkpoint"))
    stream.trigger(availableNow=True).start(str(table.path)).awaitTermination()
    await_idle(spark)
    rows, plan = run(spark, f"SELECT s, count(*) FROM {table.name} GROUP BY s")
    assert (plan.shuffles, sum(count for _, count in rows)) == (0, 3010)
    assert len(rows) == source.select("s").distinct().count()


def test_equality_on_the_key_prunes(table, source):
    rows = source.selectExpr("id", "to_json(named_struct('author', nullif(a, 3))) AS line")
    table.create(rows, hashBy=AUTHOR, hashBuckets=16, bucketBytes="64k")
    for test, most in (("= '17'", 1), ("IN ('1', '2')", 2), ("IS NULL", 1)):
        found = table.read().where(f"{AUTHOR} {test}")
        assert_same(found, rows.where(f"{AUTHOR} {test}"))
        assert 0 < executed(found).metric("bucketsRead") <= most
    assert_same(table.read().where(f"{AUTHOR} != '17'"), rows.where(f"{AUTHOR} != '17'"))


@pytest.mark.short
def test_key_in_odd_json_is_hashed_as_spark_reads_it(spark, table):
    values = [
        '"x"',
        '""',
        '"é\\u00e9\\n\\/"',
        '"😀"',
        '"\\ud83d\\ude00"',
        "7",
        "-0",
        "007",
        "1.50",
        "1e3",
    ]
    values += ["9" * 30, "null", "true", '["x"]', '{"author": "x"}', "'x'", '"a\tb"', "x"]
    forms = ['{"author": %s}', '{"a": {"author": "no"}, "\\u0061uthor" :%s, "b": [1, {}]} more']
    forms += ['{"author": %s, "author": "y"}', '{"author": null, "author": %s}', '{"author": %s']
    forms += ['[{"author": %s}]', '\ufeff{"author": %s}', '{"author": %s,}', '{"Author": %s}']
    lines = [(form % value).encode() for form in forms for value in values]
    lines += [b'{"author": "\xc1\xa1\xff"}', b'{"\xc1\xa1uthor": "x"}', b"", None]
    rows = spark.createDataFrame([(line,) for line in lines], "bytes binary")
    table.create(rows.selectExpr("string(bytes) AS line"), hashBy=AUTHOR, hashBuckets=31)
    assert_split(table, AUTHOR, 31)


def test_site_of_a_url_can_be_a_key(spark, table):
    rows = spark.range(99).selectExpr("concat('https://site', id % 30, '.test/', id) AS url")
    table.create(rows, hashBy="parse_url(url, 'HOST')", hashBuckets=2)
    assert_split(table, "parse_url(url, 'HOST')", 2)
    _, plan = run(spark, f"SELECT parse_url(url, 'PATH'), count(*) FROM {table.name} GROUP BY 1")
    assert plan.shuffles == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hashBy": "nothing"}, "no column nothing"),
        ({"hashBy": "a +"}, "Syntax error"),
        ({"hashBy": "a + rand()"}, "cannot call rand"),
        ({"hashBy": "reflect('java.lang.Math', 'abs', a)"}, "cannot call reflect"),
        ({"hashBy": "(SELECT 1)"}, "a key cannot have"),
        ({"hashBy": "unregistered(a)"}, "no UDF unregistered"),
        ({"hashBy": "1"}, "function of some column"),
        ({"hashBy": "a", "hashBuckets": 5000}, "hashBuckets.*4096"),
        ({"hashBuckets": 4}, "goes with hashBy"),
    ],
)
def test_bad_key_is_refused_before_any_data_is_written(table, source, options, cause):
    with pytest.raises(IllegalArgumentException, match=cause):
        table.create(source, **options)
    assert not table.stored_files()


def test_column_of_the_key_cannot_be_dropped(spark, hashed):
    with pytest.raises(Exception, match="stored by b"):
        spark.sql(f"ALTER TABLE {hashed.name} DROP COLUMN b")


def test_key_means_what_it_did_in_any_time_zone(spark, table):
    rows = spark.range(200).selectExpr("id", "timestamp_seconds(id * 3600) AS t")
    table.create(rows, hashBy="to_date(t)", hashBuckets=4)
    zone = {"spark.sql.session.timeZone": "Asia/Tokyo"}
    run(spark, f"INSERT INTO {table.name} SELECT * FROM {table.name}", **zone)
    assert_split(table, "to_date(t)", 4)
    _, plan = run(spark, f"SELECT to_date(t), count(*) FROM {table.name} GROUP BY 1", **zone)
    assert plan.shuffles == 1


def test_function_in_the_metadata_is_not_run(table, source):
    table.create(source.limit(10), hashBy="length(s)", hashBuckets=2)
    file = table.newest_snapshot()
    document = json.loads(file.read_text().replace('"function":"length"', '"function":"reflect"'))
    document["crc32"] = zlib.crc32(json.dumps(document["content"]).encode())
    file.write_text(json.dumps(document))
    edited = table.copy_to(table.path.with_name("edited"))
    with pytest.raises(IllegalArgumentException, match="cannot call reflect"):
        edited.append(source)
    assert edited.read().count() == 10
