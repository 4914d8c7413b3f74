"""Where options come from, what they do, and how mistakes in them are reported."""

import json

import pytest
from pyspark.errors import IllegalArgumentException

from integration.tests.support.frames import assert_same, events
from integration.tests.support.tables import session_conf


def rows_per_block(files):
    return sum(file.rows for file in files) / sum(file.blocks for file in files)


def test_call_beats_session_and_session_beats_table_property(spark, table):
    frame = events(spark, count=4096)

    def appended_block_rows(**options):
        before = table.files()
        table.append(frame, **options)
        return rows_per_block([file for file in table.files() if file not in before])

    table.create(frame, blockRows=16, bucketBytes="1m")
    assert 8 <= appended_block_rows() <= 32
    with session_conf(spark, "spark.amoeba.blockRows", "128"):
        assert 64 <= appended_block_rows() <= 256
        assert 512 <= appended_block_rows(blockRows=1024) <= 2048
    assert 512 <= appended_block_rows() <= 2048  # The last write's option is now the property.


def test_read_option_beats_session_and_session_beats_table_property(spark, loaded):
    with session_conf(spark, "spark.amoeba.adapt", "inline"):
        loaded.teach(adapt="off")
        assert loaded.operations() == ["create"]
        loaded.teach()
    assert "adapt" in loaded.operations()


def test_names_ignore_case(spark, table, source):
    with session_conf(spark, "spark.amoeba.BUCKETBYTES", "4k"):
        table.write(source, BLOCKROWS=16)
    assert 8 <= rows_per_block(table.files()) <= 32
    assert len(table.files()) > 4


def test_small_table_is_one_file_by_default(table, source):
    assert len(table.write(source).files()) == 1


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("blockRow", "blockRows"), ("bucket_bytes", "bucketBytes"), ("wieghts", "weights")],
)
def test_near_miss_suggests_the_real_name(table, source, typed, meant):
    with pytest.raises(IllegalArgumentException, match=meant):
        table.write(source, **{typed: "16"})
    assert not table.path.exists()


def test_mistakes_are_reported_on_reads_too(spark, shared):
    with pytest.raises(IllegalArgumentException, match=r"\badapt\b"):
        shared.read(adpat="off").collect()
    accepted = "(?s)(?=.*auto)(?=.*inline)(?=.*background)(?=.*off)"
    with pytest.raises(IllegalArgumentException, match=accepted):
        shared.read(adapt="sometimes").collect()
    with (
        session_conf(spark, "spark.amoeba.adapt", "sometimes"),
        pytest.raises(IllegalArgumentException, match=accepted),
    ):
        shared.read().collect()


def test_option_unlike_any_of_ours_is_ignored(table, source):
    assert_same(table.create(source, pipelineOwner="x").read(pipelineOwner="x"), source)


@pytest.mark.parametrize(
    ("name", "value", "named"),
    [
        ("blockRows", "0", "blockRows"),
        ("blockRows", "many", "many"),
        ("bucketBytes", "-1", "bucketBytes"),
        ("bucketBytes", "12 parsecs", "12 parsecs"),
        ("taskMemory", "1k", "taskMemory"),
        ("retentionHours", "-1", "retentionHours"),
        ("adapt", "sometimes", "sometimes"),
        ("zookeeper", "host:port", "zookeeper"),
        ("weights", "a", "weights"),
        ("weights", "a:-1", "weights"),
        ("weights", "absent:2", "absent"),
        ("workload", "a < 5", "workload"),
        ("replicas", "0", "from 1 to 8"),
    ],
)
def test_bad_value_is_refused_before_anything_is_written(table, source, name, value, named):
    with pytest.raises(IllegalArgumentException, match=named):
        table.write(source, **{name: value})
    assert not table.path.exists()


def test_option_of_one_call_is_refused_in_the_session(spark, shared):
    with (
        session_conf(spark, "spark.amoeba.versionAsOf", "0"),
        pytest.raises(IllegalArgumentException, match="versionAsOf"),
    ):
        shared.read().collect()


def test_weights_share_out_the_cuts(table, shared, source):
    table.create(source, weights="a:40,b:0")
    narrow = "{0} BETWEEN 400 AND 420".format
    assert table.share_read(narrow("a")) < shared.share_read(narrow("a")) / 2
    assert table.share_read(narrow("b")) > 0.95


def test_workload_shapes_the_first_layout(table, shared, source):
    workload = ["c BETWEEN 400 AND 420", "d < 20"]
    table.create(source, workload=json.dumps(workload))
    for predicate in workload:
        assert table.share_read(predicate) < shared.share_read(predicate) / 2
    assert_same(table.read(), source)
