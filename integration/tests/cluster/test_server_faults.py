"""HDFS and ZooKeeper servers that die, hang, fill up or refuse."""

from contextlib import ExitStack

import pytest

from integration.cluster import health
from integration.diagnostics import await_idle
from integration.tests.cluster.remote import ROWS, append, assert_refused, query, read
from integration.tests.cluster.tripwire import COMMITTING, DRAFTING, WRITING, Tripwire
from integration.tests.support.faults import await_tasks


def test_commit_whose_reply_is_lost_lands_once(spark, remote, tripwire):
    remote.create()
    with remote.watched(ROWS, 2 * ROWS), tripwire.at(COMMITTING, when="after"):
        append(spark, remote.wired, ROWS, ROWS)
    assert remote.operations() == ["create", "append"]
    remote.assert_holds(2 * ROWS)


def test_datanode_killed_during_a_write(spark, cluster, remote, tripwire):
    remote.create()
    with remote.watched(ROWS, 2 * ROWS), tripwire.at(WRITING, cluster.datanodes[0].kill, skip=1):
        append(spark, remote.wired, ROWS, ROWS)
    remote.assert_holds(2 * ROWS)
    stored = cluster.admin.files(remote.path)
    assert {file.replication for file in stored} == {2}
    assert [file for file in stored if file.path.endswith("tmp")] == []


def test_namenode_restarted_during_a_write(spark, cluster, remote, tripwire):
    def restart():
        cluster.namenode.kill()
        cluster.namenode.start(wait=False)

    remote.create()
    with remote.watched(ROWS, 2 * ROWS), tripwire.at(WRITING, restart, skip=1, when="after"):
        append(spark, remote.wired, ROWS, ROWS)
    assert remote.operations() == ["create", "append"]
    remote.assert_holds(2 * ROWS)


def test_namenode_that_hangs_or_is_gone_gives_an_error_that_names_it(
    spark, cluster, remote, hadoop
):
    remote.create()
    await_idle(spark)
    hadoop({"ipc.client.rpc-timeout.ms": "300", "ipc.client.connect.max.retries": "1"})
    cluster.namenode.pause()
    with pytest.raises(Exception, match=f"NameNode of {cluster.namenode.address}.*no answer"):
        read(spark, remote.url)
    cluster.namenode.resume()
    hadoop({"ipc.client.rpc-timeout.ms": "60000"})
    remote.assert_holds(ROWS)

    gone = Tripwire(cluster.namenode.address)
    gone.close()
    with pytest.raises(Exception, match=f"NameNode of {gone.address}.*refused"):
        read(spark, f"hdfs://{gone.address}/table")


def test_safe_mode_fails_writes_by_name_and_no_read(spark, cluster, remote, tripwire, hadoop):
    remote.create()
    # Were it tried again, the write would not end.
    hadoop({"ipc.client.connect.max.retries": "1000000"})
    with ExitStack() as stack:
        with tripwire.at(DRAFTING, lambda: stack.enter_context(cluster.safe_mode())):
            assert_refused(lambda: append(spark, remote.wired, ROWS, 10), "in safe mode")
        assert_refused(lambda: append(spark, remote.url, ROWS, 10), "in safe mode")
        assert_refused(lambda: remote.alter("adapt", "auto"), "in safe mode")
        remote.assert_holds(ROWS)
        await_idle(spark)
    append(spark, remote.url, ROWS, 10)
    assert remote.operations() == ["create", "append"]


def test_namenode_that_stays_in_safe_mode_after_a_start_fails_a_commit_by_name(
    spark, cluster, remote, hadoop
):
    """With no DataNode it waits in vain for reports of its blocks."""
    remote.create()
    await_idle(spark)
    hadoop({"ipc.client.connect.max.retries": "1"})
    for datanode in cluster.datanodes:
        datanode.kill()
    cluster.namenode.restart(wait=False)
    cluster.namenode.wait_for(lambda: health.listening(cluster.namenode.address))
    empty = spark.range(0).write.format("amoeba")
    assert_refused(lambda: empty.save(f"{remote.url}-new"), "in safe mode.*reported blocks")


def test_full_quota_fails_writes_by_name_and_no_read(spark, cluster, remote):
    stored = remote.create().teach().stored_files()
    cluster.admin.set_space_quota(remote.path, cluster.admin.space_used(remote.path))
    with pytest.raises(Exception, match="quota of .* is exceeded"):
        append(spark, remote.url, ROWS, ROWS)
    await_tasks(spark)
    for mode in ("inline", "background"):
        assert query(spark, remote.url, adapt=mode) == remote.matching()
    assert remote.operations() == ["create"]
    assert remote.stored_files() == stored

    cluster.admin.clear_space_quota(remote.path)
    append(spark, remote.url, ROWS, ROWS)
    remote.assert_holds(2 * ROWS)


def test_user_who_may_only_read_gets_answers_and_one_warning(cluster, remote, launch):
    application, url = launch(), remote.create().teach().url
    cluster.admin.chown(remote.path, "owner", recursive=True)
    cluster.admin.chmod(remote.path, 0o755, recursive=True)
    stored = cluster.admin.files(remote.path)
    for mode in ("inline", "background", "auto", "inline"):
        found = application.run(lambda spark, mode=mode: query(spark, url, adapt=mode))
        assert found == remote.matching()
    assert application.log.read_text().count("WARN Background: Amoeba cannot") == 1

    with pytest.raises(Exception, match="Permission denied"):
        append(remote.spark, url, ROWS, 10)
    await_tasks(remote.spark)
    assert cluster.admin.files(remote.path) == stored
    remote.assert_holds(ROWS)


@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_without_zookeeper_queries_scan_and_writes_go_on(spark, cluster, remote, hadoop, fault):
    remote.create().teach()
    hadoop({"spark.amoeba.zookeeper": cluster.zookeeper})
    getattr(cluster.zookeeper_server, fault)()
    assert query(spark, remote.url, adapt="inline") == remote.matching()
    append(spark, remote.url, ROWS, 100)
    remote.api.optimize()
    assert remote.operations() == ["create", "append", "optimize"]
    remote.assert_holds(ROWS + 100)


def test_zookeeper_stopped_during_a_rewrite(spark, cluster, remote, tripwire):
    remote.create().teach()
    with remote.watched(ROWS), tripwire.at(WRITING, cluster.zookeeper_server.kill):
        found = query(spark, remote.wired, adapt="inline", zookeeper=f"{cluster.zookeeper}/stopped")
    assert found == remote.matching()
    assert "adapt" in remote.operations()
    remote.assert_holds(ROWS)
