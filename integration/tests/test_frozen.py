"""What format 1 wrote is read and extended. If these fail, fix the code and not the files."""

import re
import shutil
import time
from pathlib import Path

import pytest
from pyspark.errors import IllegalArgumentException

import amoeba
from integration.diagnostics import await_idle
from integration.frozen import contents, documents
from integration.tests.support.command import ask
from integration.tests.support.frames import assert_same
from integration.tests.support.queries import run
from integration.tests.support.tables import Table, session_conf

pytestmark = pytest.mark.short

FORMAT_1 = Path(contents.__file__).with_name("format1")


@pytest.fixture
def thaw(spark, tmp_path):
    yield lambda name: Table(spark, shutil.copytree(FORMAT_1 / name, tmp_path / name))
    await_idle(spark)


def text_in(pattern):
    return "".join(file.read_text() for file in FORMAT_1.glob(pattern))


def test_files_have_each_kind_of_node_and_of_copy():
    manifests, snapshots = text_in("*/_amoeba/manifests/*/*"), text_in("*/_amoeba/snapshots/*/*")
    assert set(re.findall(r'"cut":{?"(\w+)', manifests)) == {"range", "boxes", "even"}
    for field in ("copies", "within", "part", "late", "transactions", "workload"):
        assert re.search(rf'"{field}":(true|[\[{{][^\]}}])', snapshots), field


def test_evolved_table_keeps_its_rows_versions_and_transactions(spark, thaw):
    table = thaw("evolved")
    rows = spark.sql(contents.evolved(contents.plain(0, 400))).where("id NOT BETWEEN 10 AND 19")
    assert_same(table.read(), rows.where("id < 350"))
    assert_same(table.read(versionAsOf=0), spark.sql(contents.plain(0, 300)))
    assert table.operations() == ["create", "alter", "alter", "alter", "append", "delete"]
    assert table.share_read("renamed < 100") < 0.7

    for version in (7, 8):
        writer = rows.where("id >= 350").writeTo(table.name)
        writer.options(txnAppId="job", txnVersion=str(version)).append()
    assert ask("verify", table.path)["problems"] == []
    table.api.optimize()
    assert_same(table.read(), rows)


def test_query_log_is_understood(thaw):
    table, now = thaw("evolved"), f'"time": {int(time.time() * 1000)}'
    # A query counts for 30 days.
    documents.edit(table.metadata.glob("queries/*"), lambda text: re.sub(r'"time": \d+', now, text))
    assert "renamed < 100" in table.api.queries().first().filter


@pytest.mark.parametrize(
    ("name", "rows", "count", "test"),
    [
        ("tuned", contents.pairs, 2000, "a BETWEEN 410 AND 480 AND b BETWEEN 410 AND 480"),
        ("keyed", contents.pairs, 400, "a IN (1, 2, 3, 4, 5, 6, 7) OR b < 100"),
        ("derived", contents.pairs, 400, "a div 10 = 3"),
        ("alike", contents.alike, 600, "list[0] < 5"),
        pytest.param(
            "since_spark4", contents.since_spark4, 20, "folded = 'k3'", marks=pytest.mark.spark4
        ),
    ],
)
def test_table_is_read_and_extended(spark, thaw, name, rows, count, test):
    table = thaw(name)
    assert_same(table.read().where(test), spark.sql(rows(0, count)).where(test))
    table.append(spark.sql(rows(count, count + 50)))
    assert_same(table.read(), spark.sql(rows(0, count + 50)))
    assert ask("verify", table.path)["problems"] == []
    if key := {"keyed": "a", "derived": "a div 10"}.get(name):
        assert run(spark, f"SELECT {key}, count(*) FROM {table.name} GROUP BY 1")[1].shuffles == 0


def test_replica_stands_in_for_a_lost_file(spark, thaw):
    table = thaw("tuned")
    min(table.live_files()).unlink()
    ask("repair", table.path)
    assert_same(table.read(), spark.sql(contents.pairs(0, 2000)))


@pytest.mark.spark3
def test_type_that_spark_lacks_is_refused_by_name(thaw):
    with pytest.raises(
        IllegalArgumentException, match="`folded` is of type .* needs a later Spark"
    ):
        thaw("since_spark4").read()


@pytest.fixture
def history(spark, thaw, tmp_path):
    folder = thaw("history").path
    shift = int(time.time() * 1000) - int(max(folder.glob("runs/*")).name.split("-")[0])

    def moved_to_here_and_now(text):
        text = re.sub(r'(?<="time": )\d+', lambda then: str(int(then[0]) + shift), text)
        return text.replace(contents.HOME, str(tmp_path))

    documents.edit(folder.glob("*/*"), moved_to_here_and_now)
    with session_conf(spark, "spark.amoeba.history", str(folder)):
        yield folder


def count(folder, kind):
    return len(list(folder.glob(f"{kind}/*")))


def test_history_chooses_a_key_and_is_extended(spark, history, table):
    table.write(spark.sql(contents.produced(1000)))
    await_idle(spark)
    assert count(history, "runs") == count(FORMAT_1 / "history", "runs") + 1
    assert count(history, "selectors") == 1
    assert table.history()[0].detail.startswith("stored by a")


# Spark 3.5 plans the query otherwise, so there the model would be trained further.
@pytest.mark.spark4
def test_model_is_used_with_no_training(spark, thaw, history, tmp_path):
    tables = {f"file:{thaw(name).path}" for name in ("tuned", "keyed")}
    with session_conf(spark, "spark.sql.autoBroadcastJoinThreshold", "-1"):
        advice = amoeba.advise(spark, [contents.advised(tmp_path)])
    assert {row.table for row in advice.collect()} == tables
    assert count(history, "models") == 1
