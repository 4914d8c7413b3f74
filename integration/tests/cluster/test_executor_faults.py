"""Executors that are killed, and tasks that run twice at once."""

import os
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

from integration.application import Application
from integration.cluster import Daemon, health
from integration.cluster.paths import BIN
from integration.cluster.ports import reserve_block
from integration.cluster.process import Process
from integration.cluster.reaper import reaper
from integration.tests.cluster.remote import (
    MANY_ROWS,
    ROWS,
    SHUFFLED,
    append,
    optimize,
    query,
    wait_until,
)
from integration.tests.cluster.tripwire import COMMITTING, STAGING, WRITING

# Spark starts a speculative task only on another host.
HOSTS = ("127.0.0.1", "127.0.0.2")


@pytest.fixture(scope="module")
def standalone(tmp_path_factory):
    """The URL of a Spark master, and its two workers."""
    folder = tmp_path_factory.mktemp("standalone")
    with ExitStack() as stack:
        stack.enter_context(reaper(folder))
        first = stack.enter_context(reserve_block()).getsockname()[1] + 1
        url = f"spark://{HOSTS[0]}:{first}"
        daemons = []
        for number, host in enumerate((HOSTS[0], *HOSTS)):
            role, port, home = "worker" if number else "master", first + 2 * number, str(number)
            variables = {
                "DAEMON_HOME": str(folder / home),
                "DAEMON_HOST": host,
                "DAEMON_PORT": str(port),
                "DAEMON_HTTP_PORT": str(port + 1),
                "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
                "SPARK_MASTER_URL": url,
                # Or the first to register could get both executors.
                "WORKER_CORES": "1",
            }
            probe = partial(health.listening, f"{host}:{port + 1}")
            daemons.append(Daemon(folder / home, host, [BIN / f"spark-{role}"], variables, probe))
            stack.callback(daemons[-1].kill)
            daemons[-1].start(wait=role == "master")
        yield url, daemons[1:]


@pytest.fixture(scope="module")
def application(cluster, standalone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("application")
    settings = {
        "spark.master": standalone[0],
        "spark.locality.wait": "0",
        "spark.speculation": "true",
        "spark.speculation.efficiency.enabled": "false",
        "spark.speculation.minTaskRuntime": "3s",
        "spark.speculation.multiplier": "1",
        "spark.speculation.quantile": "0.5",
    }
    with Application(cluster.spark(folder), folder / "log", settings) as application:
        application.run(lambda spark: spark.version)
        yield application


@pytest.fixture
def executors(application, standalone):
    """The processes of both executors, once any that was killed is replaced."""

    def processes():
        children = (
            child for worker in standalone[1] for child in Process.of(worker.pid).children()
        )
        return [child for child in children if "--executor-id" in child.arguments()]

    def registered(spark):
        return spark.sparkContext._jsc.sc().getExecutorIds().size()

    wait_until(lambda: len(processes()) == 2 and application.run(registered) == 2)
    return processes()


def kill(executors):
    for executor in executors:
        executor.kill()


def speculative_tasks(spark):
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    tracker, count = spark.sparkContext.statusTracker(), 0
    for job in tracker.getJobIdsForGroup():
        for stage in tracker.getJobInfo(job).stageIds:
            tasks = context.statusStore().taskList(stage, 0, 1000)
            count += sum(tasks.apply(index).speculative() for index in range(tasks.size()))
    return count


def test_load_with_a_stalled_task_and_its_speculative_twin(
    remote, tripwire, application, executors
):
    url = remote.create().wired
    application.run(lambda spark: append(spark, url, ROWS, 100))
    before = application.run(speculative_tasks)

    def stall():
        wait_until(lambda: len(remote.operations()) == 3)

    # The stalled task goes on once its twin has been committed.
    with remote.watched(ROWS + 100, MANY_ROWS), tripwire.at(WRITING, stall, skip=1):
        application.run(
            lambda spark: append(spark, url, ROWS + 100, MANY_ROWS - ROWS - 100, **SHUFFLED)
        )
    assert application.run(speculative_tasks) > before
    remote.assert_holds(MANY_ROWS)


def test_executors_killed_while_a_load_stages_and_while_it_writes(
    remote, tripwire, application, executors
):
    url = remote.create().wired

    def kill_now_and_later():
        kill(executors[:1])
        later.enter_context(tripwire.at(WRITING, lambda: kill(executors[1:]), skip=1))

    # The second takes shuffle files with it, so rows are routed again.
    with (
        remote.watched(ROWS, MANY_ROWS),
        ExitStack() as later,
        tripwire.at(STAGING, kill_now_and_later, skip=2),
    ):
        application.run(lambda spark: append(spark, url, ROWS, MANY_ROWS - ROWS, 4, **SHUFFLED))
    assert remote.operations() == ["create", "append"]
    remote.assert_holds(MANY_ROWS)


def test_executor_killed_during_a_rewrite(remote, tripwire, application, executors):
    url = remote.create(MANY_ROWS, SHUFFLED).wired
    with remote.watched(MANY_ROWS), tripwire.at(WRITING, lambda: kill(executors[:1]), skip=2):
        application.run(lambda spark: optimize(spark, url))
    assert remote.operations() == ["create", "optimize"]
    remote.assert_holds(MANY_ROWS)


def test_executor_killed_as_it_commits_an_inline_rewrite(remote, tripwire, application, executors):
    url = remote.create().teach().wired
    with remote.watched(ROWS), tripwire.at(COMMITTING, lambda: kill(executors), when="after"):
        assert application.run(lambda spark: query(spark, url, adapt="inline")) == remote.matching()
    assert "adapt" in remote.operations()
    remote.assert_holds(ROWS)
