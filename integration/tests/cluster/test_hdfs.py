"""Tables on HDFS from an application with two executor JVMs, when nothing fails."""

import os
from uuid import uuid4

import pytest
from pyspark.errors import AnalysisException

from integration.application import Application
from integration.cluster import docker_check
from integration.diagnostics import await_idle
from integration.tests.cluster.remote import (
    MANY_ROWS,
    ROWS,
    SHUFFLED,
    SMALL,
    RemoteTable,
    append,
    fingerprint,
    optimize,
    query,
    read,
)
from integration.tests.support.command import ask, run, with_settings
from integration.tests.support.frames import events
from integration.tests.support.plans import Plan

USER = "bob"
PASSWORD = "correct-horse"


@pytest.fixture(scope="module")
def application(given_cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("application")
    (folder / "events").mkdir()
    settings = {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.compress": "false",
        "spark.eventLog.dir": (folder / "events").as_uri(),
        "spark.log.level": "INFO",
    }
    setup = given_cluster.spark(folder)
    with Application(setup, folder / "log", settings, {"HADOOP_USER_NAME": USER}) as application:
        yield application


@pytest.fixture
def shared(spark, given_cluster, hadoop):
    hadoop({"dfs.replication": "2"})
    return RemoteTable(spark, given_cluster, f"/{uuid4()}")


def executors_of_last_stage(spark):
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    store = context.statusStore()
    stage = max(spark.sparkContext.statusTracker().getJobInfo(last_job(spark)).stageIds)
    tasks = store.taskList(stage, 0, 1000)
    return {tasks.apply(index).executorId() for index in range(tasks.size())}


def last_job(spark):
    return max(spark.sparkContext.statusTracker().getJobIdsForGroup())


def test_large_load_and_rewrite_spread_over_executors_and_leave_few_files(application, shared):
    path = shared.path  # With no scheme: fs.defaultFS applies.
    options = SHUFFLED | {"bucketBytes": "64k"}
    for work in (
        lambda spark: append(spark, path, 0, MANY_ROWS, partitions=8, **options),
        lambda spark: optimize(spark, path),
    ):
        application.run(work)
        assert len(application.run(executors_of_last_stage)) == 2
        files = shared.api.files().collect()
        assert 2 < len(files) <= 3 * sum(file.bytes for file in files) / (64 * 1024)
        shared.assert_holds(MANY_ROWS)

    found = application.run(lambda spark: fingerprint(read(spark, path)))
    assert found == fingerprint(events(shared.spark, 0, MANY_ROWS))
    assert fingerprint(shared.spark.read.parquet(*(file.path for file in files))) == found
    stored = shared.cluster.admin.files(path)
    assert {(file.owner, file.mode, file.replication) for file in stored} == {(USER, 0o644, 2)}


@pytest.mark.parametrize("mode", ["inline", "background"])
def test_table_adapts_under_zookeeper_locks_and_the_login_shows_nowhere(application, shared, mode):
    url = shared.create().teach().url
    options = {
        "zookeeper": f"{shared.cluster.zookeeper}/{uuid4()}",
        "zookeeperUser": "etl",
        "zookeeperPassword": PASSWORD,
    }
    shared.cluster.admin.chmod(shared.path, 0o777, recursive=True)
    assert application.run(lambda spark: query(spark, url, adapt=mode, **options)) == (
        shared.matching()
    )
    assert shared.api.history().first().detail.startswith(mode)
    application.run(lambda spark: append(spark, url, ROWS, 100, **options))
    shared.assert_holds(ROWS + 100)

    metadata = shared.spark.read.text(f"{url}/_amoeba/snapshots/*/*.json")
    assert metadata.where(metadata.value.contains(options["zookeeper"])).count() == 1
    assert metadata.where(metadata.value.contains(PASSWORD)).count() == 0
    logs = [application.log, *(application.log.parent / "events").rglob("events_*")]
    assert len(logs) > 1
    assert [log for log in logs if PASSWORD.encode() in log.read_bytes()] == []


def test_tasks_prefer_the_hosts_of_their_blocks(spark, shared):
    partitions = Plan(read(spark, shared.create().url)).scan.inputPartitions()
    preferred = {tuple(partitions.apply(i).preferredLocations()) for i in range(partitions.size())}
    datanodes = {address.rsplit(":", 1)[0] for address in shared.cluster.endpoints.datanodes}
    assert preferred and all(set(hosts) == datanodes for hosts in preferred)


def test_paths_and_file_settings_follow_the_hadoop_configuration(spark, shared, hadoop):
    cluster = shared.cluster
    hadoop(
        {
            "namenode": cluster.hdfs,
            "fs.defaultFS": "${namenode}",
            "dfs.user.home.dir.prefix": shared.path,
            "dfs.replication": "1",
            "dfs.blocksize": "4k",
            "fs.permissions.umask-mode": "027",
        }
    )
    append(spark, "a b%3A#é", 0, ROWS, **SMALL)
    (home,) = cluster.admin.listing(shared.path)
    for url in ("{}", "hdfs://{}", cluster.hdfs + "{}/"):
        found = read(spark, url.format(f"{home.path}/a b%3A#é"))
        assert fingerprint(found) == fingerprint(events(spark, 0, ROWS))
    stored = cluster.admin.files(shared.path)
    assert {(file.mode, file.replication, file.block_size) for file in stored} == {(0o640, 1, 4096)}


def test_save_modes_and_vacuum_work_as_on_local_disk(spark, shared):
    with pytest.raises(AnalysisException, match="PATH_NOT_FOUND"):
        read(spark, shared.url)
    replaced = shared.create().stored_files()
    writer = events(spark, 0, 10).write.format("amoeba")
    with pytest.raises(AnalysisException, match="PATH_ALREADY_EXISTS"):
        writer.save(shared.url)
    writer.mode("overwrite").save(shared.url)
    shared.api.vacuum(0)
    assert len(shared.stored_files()) == 1 and not shared.stored_files() & replaced
    shared.assert_holds(10)


def test_docker_files_agree_with_the_start_scripts():
    assert docker_check.problems() == []


def test_catalog_edits_and_the_command_work_on_hdfs(spark, given_cluster, hadoop, tmp_path):
    warehouse = f"/{uuid4()}"
    catalog = "spark.sql.catalog.remote"
    hadoop(
        {catalog: "io.amoeba.AmoebaCatalog", f"{catalog}.warehouse": given_cluster.hdfs + warehouse}
    )
    spark.sql("CREATE NAMESPACE remote.db")
    spark.sql("CREATE TABLE remote.db.t AS SELECT id, id AS n FROM range(100)")
    spark.sql("DELETE FROM remote.db.t WHERE id < 10")
    spark.sql("UPDATE remote.db.t SET n = 0 WHERE id >= 20")
    await_idle(spark)
    spark.sql("ALTER TABLE remote.db.t RENAME TO u")
    assert spark.sql("SELECT sum(n) FROM remote.db.u").first()[0] == sum(range(10, 20))
    spark.sql("CALL remote.system.restore('db.u', 0)")

    url = f"{given_cluster.hdfs}{warehouse}/db/u"
    assert len(ask("history", url)) == 4
    assert ask("vacuum", url, "--retention-hours", 0)
    settings = {
        "fs.defaultFS": "hdfs://service",
        "dfs.ha.namenodes.service": "only",
        "dfs.namenode.rpc-address.service.only": "${address}",
        "address": given_cluster.hdfs.removeprefix("hdfs://"),
    }
    environment = with_settings(tmp_path, settings)
    verified = ask("verify", f"hdfs://{warehouse}/db/u", environment=environment)
    assert verified["rows"] == 100
    spark.sql("DROP NAMESPACE remote.db CASCADE")
    assert not given_cluster.admin.files(warehouse)


def test_command_reads_settings_with_a_doctype_and_fetches_nothing(shared, tmp_path):
    url, outside = f"hdfs://{shared.create().path}", tmp_path / "outside"
    settings = {"fs.defaultFS": "&hdfs;", "hadoop.security.authentication": "SIMPLE"}
    os.mkfifo(outside)  # Whoever opened it would wait for ever.
    prolog = f'<!DOCTYPE configuration SYSTEM "{outside}" [<!ENTITY hdfs "{shared.cluster.hdfs}">]>'
    assert ask("info", url, environment=with_settings(tmp_path, settings, prolog))["rows"] == ROWS

    prolog = f'<!DOCTYPE configuration [<!ENTITY hdfs SYSTEM "{outside}">]>'
    refused = run("info", url, code=1, environment=with_settings(tmp_path, settings, prolog))
    assert "core-site.xml" in refused.stderr and "entity reference 'hdfs'" in refused.stderr
