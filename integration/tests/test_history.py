"""With a history, a job's next table comes out stored by the key that its last was joined on."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from integration.diagnostics import await_idle
from integration.tests.support.queries import run
from integration.tests.support.tables import Table, session_conf

ROWS = 400_000


@pytest.fixture(autouse=True)
def history(spark, tmp_path):
    with session_conf(spark, "spark.amoeba.history", str(tmp_path / "history")):
        yield tmp_path / "history"
        await_idle(spark)


@pytest.fixture
def produce(spark, tmp_path):
    """The same job each day, but for its literals and its path."""

    def job(day, rows=ROWS, users=50_000, **options):
        user = f"pmod(xxhash64(id, {day}), {users})"
        frame = spark.range(rows).selectExpr("id", f"{user} AS user", f"string({user}) AS code")
        table = Table(spark, tmp_path / f"day{day}").write(frame, adapt="off", **options)
        await_idle(spark)
        return table

    return job


def consume(table, key="user"):
    """The shuffles of a join with another source, less that of its last count."""
    sql = f"SELECT count(t.id), max(code) FROM {table.name} t JOIN range(50000) r ON {key} = r.id"
    rows, plan = run(table.spark, sql)
    await_idle(table.spark)
    assert [count for count, _ in rows] == [table.read().count()]
    return plan.shuffles - 1


def detail(table):
    return table.history()[0].detail


def test_one_earlier_run_is_enough(spark, produce):
    monday = produce(1)
    assert (consume(monday), detail(monday)) == (2, "")
    tuesday = produce(2)
    assert consume(tuesday) == 1
    assert detail(tuesday).startswith("stored by user: 1 earlier query shuffled")

    assert detail(produce(3, rows=1000, users=2)) == "not stored by user: it is skewed"
    assert detail(produce(4, rows=1000, hashBy="")) == ""
    with session_conf(spark, "spark.amoeba.history", ""):
        assert detail(produce(5, rows=1000)) == ""
    spark.sql(f"ALTER TABLE {tuesday.name} DROP COLUMN user")
    assert tuesday.read().count() == ROWS
    tuesday.api.restoreToVersion(0)
    assert consume(tuesday) == 1


@pytest.mark.spark4
def test_table_created_by_name_gets_its_key_though_another_job_appended(spark, tmp_path):
    for day in (1, 2):
        table = Table(spark, tmp_path / f"day{day}")
        rows = f"SELECT id, pmod(id + {day}, 50000) AS user, 'a' AS code FROM range({ROWS // day})"
        spark.sql(f"CREATE TABLE daily USING amoeba LOCATION '{table.path}' AS {rows}")
        spark.sql("DROP TABLE daily")
        table.append(spark.sql("SELECT 1L AS id, 1L AS user, 'late' AS code"))
        assert consume(table) == 3 - day


def test_history_that_never_answers_holds_up_no_write(spark, table, source, history):
    (history / "runs").mkdir(parents=True)
    stalled = history / "runs" / "1700000000000-0123456789abcdef.json"
    os.mkfifo(stalled)
    try:
        assert table.write(source).read().count() == source.count()
    finally:
        # This fails unless the history is still waiting to read it.
        os.close(os.open(stalled, os.O_WRONLY | os.O_NONBLOCK))
        stalled.unlink()


def test_key_inside_long_json_text_is_chosen(spark, tmp_path):
    author = "get_json_object(code, '$.author')"
    line = "to_json(named_struct('body', repeat('x', 99), 'author', id % 50000)) AS code"
    for day, rows in ((1, ROWS // 4), (2, 1000)):
        table = Table(spark, tmp_path / f"day{day}").write(spark.range(rows).selectExpr("id", line))
        sql = f"SELECT max(t.id) FROM {table.name} t JOIN range(9) r ON {author} = string(r.id)"
        run(spark, sql)
        await_idle(spark)
    assert detail(table).startswith(f"stored by {author}")


def test_key_that_would_not_pay_is_not_taken(produce):
    consume(produce(1, rows=1000))
    tuesday = produce(2, rows=1000)
    assert detail(tuesday) == "not stored by user: it would not pay"
    assert {file.hash_bucket for file in tuesday.files()} == {None}


def test_automatic_key_that_cannot_be_evaluated_fails_no_write(spark, produce):
    consume(produce(1), "bigint(code)")
    tuesday = produce(2, rows=1000)
    assert detail(tuesday).startswith("stored by CAST(code AS BIGINT)")
    tuesday.append(spark.sql("SELECT 1L AS id, 1L AS user, 'not a number' AS code"))
    assert detail(tuesday).endswith("it cannot be evaluated on these rows")
    assert tuesday.read().count() == 1001


@pytest.mark.parametrize("language", ["java", "python"])
def test_udf_is_a_key_where_it_is_registered(spark, produce, language):
    if language == "java":
        spark._jvm.Probes.register(spark._jsparkSession, "halved", "divide", 2)
    else:
        spark.udf.register("halved", lambda value: value // 2, "long")
    consume(produce(1), "halved(user)")
    tuesday = produce(2, rows=1000)
    assert detail(tuesday).startswith("stored by `halved`(user)")
    assert consume(tuesday, "halved(user)") == 1
    spark.sql("DROP TEMPORARY FUNCTION halved")
    assert detail(produce(3, rows=1000)).endswith("this application cannot evaluate it")
    assert tuesday.append(tuesday.read().limit(5)).read().count() == 1005


def test_history_is_bounded_under_concurrent_queries_and_survives_damage(shared, history):
    def query(number):
        return len(shared.read().where(f"id < {number}").collect())

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(query, range(1, 71))) == list(range(1, 71))
    await_idle(shared.spark)
    files = list(history.glob("runs/*.json"))
    assert 0 < len(files) < 20
    for file in [*files, *history.glob("selectors/*.json")]:
        file.write_text("{")
    assert query(3) == 3


@pytest.mark.parametrize("folder", ["a file", "s3://bucket/history"])
def test_history_that_cannot_be_used_fails_nothing(spark, table, source, history, folder):
    history.write_text("")
    with session_conf(spark, "spark.amoeba.history", folder.replace("a file", str(history))):
        assert table.write(source).read().where("id < 5").count() == 5
        await_idle(spark)
