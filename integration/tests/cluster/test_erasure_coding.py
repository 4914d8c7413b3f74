"""Folders with an erasure coding policy: a table there outlives a DataNode, or is refused."""

from uuid import uuid4

import pytest

from integration.cluster import Cluster
from integration.diagnostics import await_idle
from integration.tests.cluster.remote import (
    MANY_ROWS,
    ROWS,
    RemoteTable,
    append,
    assert_refused,
    fingerprint,
    query,
    read,
)
from integration.tests.support.command import ask
from integration.tests.support.faults import await_tasks
from integration.tests.support.frames import events


@pytest.fixture(scope="module")
def striping(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("striping"), datanodes=3) as cluster:
        cluster.add_coding_policies()
        yield cluster


@pytest.fixture
def under(spark, striping):
    """Gives a table that does not exist yet, in a folder with some policy."""

    def table(policy):
        folder = f"/{uuid4()}"
        striping.admin.mkdir(folder, mode=0o777)
        striping.admin.set_coding_policy(folder, policy)
        return RemoteTable(spark, striping, f"{folder}/table")

    yield table
    striping.heal()
    await_idle(spark)


@pytest.mark.parametrize("policy", ["XOR-2-1-1024k", "RS-LEGACY-6-3-1024k", "XOR-2-1-64k"])
def test_policy_with_another_codec_is_refused_by_name(spark, striping, under, policy):
    remote = under(policy)
    assert_refused(remote.create, f"cannot write under the erasure coding policy {policy}\\.")
    await_tasks(spark)
    assert striping.admin.files(remote.path) == []

    striping.admin.set_coding_policy(remote.path, "replication")
    remote.create().assert_holds(ROWS)


@pytest.mark.parametrize("part", ["data", "_amoeba/snapshots/000000000000000000"])
def test_policy_that_part_of_a_table_gets_later_stops_writes_and_no_read(spark, striping, part):
    remote = RemoteTable(spark, striping, f"/{uuid4()}").create().teach()
    stored = remote.stored_files()
    striping.admin.set_coding_policy(f"{remote.path}/{part}", "XOR-2-1-1024k")
    assert_refused(lambda: append(spark, remote.url, ROWS, 10), "XOR-2-1-1024k")
    await_tasks(spark)
    assert query(spark, remote.url, adapt="inline") == remote.matching()
    assert (remote.operations(), remote.stored_files()) == (["create"], stored)


def test_table_under_a_refused_policy_is_read_and_moved_off_it(
    spark, striping, under, loaded, hadoop
):
    hadoop({"dfs.replication": "2"})
    remote, path = under("XOR-2-1-1024k"), spark._jvm.org.apache.hadoop.fs.Path
    await_idle(spark)
    files = path(remote.url).getFileSystem(spark._jsc.hadoopConfiguration())
    files.copyFromLocalFile(path(loaded.path.as_uri()), path(remote.url))
    expected = fingerprint(loaded.read())
    assert fingerprint(read(spark, remote.url)) == expected

    striping.admin.set_coding_policy(remote.path, "replication")
    remote.api.optimize()
    remote.api.vacuum(0)
    assert {file.replication for file in striping.admin.files(remote.path)} == {2}
    assert fingerprint(read(spark, remote.url)) == expected


def test_built_in_reed_solomon_policy_is_written(under):
    under("RS-3-2-1024k").create().assert_holds(ROWS)


def test_reed_solomon_table_outlives_each_datanode(spark, striping, under, hadoop):
    hadoop({"dfs.blocksize": "96k"})  # A cell and a half.
    remote = under("RS-2-1-64k").create(MANY_ROWS, {"adapt": "off"})
    files = remote.api.files().collect()
    assert max(file.bytes for file in files) > 4 * 64 * 1024, "no file has two block groups"
    for datanode in striping.datanodes:
        datanode.kill()
        assert ask("verify", remote.url)["rows"] == MANY_ROWS
        # Hadoop's own decoder agrees with the parity.
        found = fingerprint(spark.read.parquet(*(file.path for file in files)))
        assert found == fingerprint(events(spark, 0, MANY_ROWS))
        striping.heal()
