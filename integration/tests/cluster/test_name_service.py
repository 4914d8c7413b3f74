"""Finding the active one of two NameNodes."""

import os
import socket
from contextlib import ExitStack, closing
from uuid import uuid4

import pytest

from integration.cluster import Cluster
from integration.diagnostics import await_idle
from integration.tests.cluster.remote import ROWS, RemoteTable, append, fingerprint, read
from integration.tests.cluster.tripwire import COMMITTING, Tripwire
from integration.tests.support.command import ask, run, with_settings
from integration.tests.support.frames import events

FIRST, SECOND = (f"dfs.namenode.rpc-address.amoeba.{id}" for id in ("nn1", "nn2"))
# A call that times out is not tried again.
NO_SECOND_WAIT = {"ipc.client.rpc-timeout.ms": "20000", "dfs.client.failover.max.attempts": "4"}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("pair"), ha=True) as cluster:
        yield cluster


@pytest.fixture
def served(spark, pair, hadoop):
    hadoop(pair.hadoop_settings)
    yield RemoteTable(spark, pair, f"/{uuid4()}").create()
    pair.heal()
    await_idle(spark)


@pytest.fixture
def silent():
    """An address that is like a host that is down: its queue is full, so connecting never ends."""
    with socket.create_server(("127.0.0.1", 0), backlog=0) as server, ExitStack() as queued:
        with pytest.raises(TimeoutError):
            for _ in range(100):
                queued.enter_context(socket.create_connection(server.getsockname(), timeout=0.3))
        yield "{}:{}".format(*server.getsockname())


def standby(pair):
    return next(each for each in pair.namenodes if each is not pair.namenode)


def test_name_service_may_have_the_default_port_and_no_other(spark, pair, served, tmp_path):
    environment = with_settings(tmp_path, pair.hadoop_settings)
    url = f"hdfs://amoeba:8020{served.path}"
    append(spark, url, ROWS, 10)
    assert fingerprint(read(spark, url)) == fingerprint(events(spark, 0, ROWS + 10))
    assert ask("info", url, environment=environment)["rows"] == ROWS + 10

    url, cause = f"hdfs://amoeba:9000{served.path}", "amoeba is a name service"
    with pytest.raises(Exception, match=cause):
        read(spark, url)
    assert cause in run("info", url, code=1, environment=environment).stderr


def test_name_that_resolves_to_both_namenodes_fails_over(pair, served, tmp_path):
    """The command gets a hosts file of its own, and the NameNodes one port on two addresses."""
    hosts = tmp_path / "hosts"
    hosts.write_text("127.0.0.2 namenodes.test\n127.0.0.3 namenodes.test\n")
    launcher = ["unshare", "-rm", "sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', hosts]
    addresses = [pair.namenode.address, standby(pair).address]
    for one, other in (addresses, reversed(addresses)):
        with closing(Tripwire(one, ("127.0.0.2", 0))) as first:
            port = int(first.address.rpartition(":")[2])
            settings = pair.hadoop_settings | {
                "dfs.ha.namenodes.amoeba": "nn1",
                FIRST: f"namenodes.test:{port}",
                "dfs.client.failover.resolve-needed.amoeba": "true",
                "dfs.client.failover.resolver.useFQDN.amoeba": "false",
                "dfs.client.failover.max.attempts": "4",
            }
            environment = with_settings(tmp_path, settings)
            environment |= {"PATH": os.environ["PATH"], "RESOLV_MULTI": "on"}
            with closing(Tripwire(other, ("127.0.0.3", port))):
                info = ask("info", served.url, environment=environment, launcher=launcher)
        assert info["rows"] == ROWS


@pytest.mark.parametrize("fault", ["host down", "paused"])
def test_first_namenode_that_is_silent_is_not_waited_for(pair, served, silent, tmp_path, fault):
    if fault == "paused":
        standby(pair).pause()
    first = standby(pair).address if fault == "paused" else silent
    settings = pair.hadoop_settings | NO_SECOND_WAIT | {FIRST: first, SECOND: pair.namenode.address}
    assert ask("info", served.url, environment=with_settings(tmp_path, settings))["rows"] == ROWS


def test_connect_timeout_is_obeyed(spark, silent, hadoop):
    hadoop({"ipc.client.connect.timeout": "300", "ipc.client.connect.max.retries": "0"})
    hadoop({"ipc.client.rpc-timeout.ms": "5000"})
    with pytest.raises(Exception, match=f"NameNode of {silent}.*no answer in 300ms"):
        read(spark, f"hdfs://{silent}/table")


def test_address_that_is_no_namenodes_is_refused_by_name(spark, pair, hadoop):
    with pytest.raises(Exception, match="does not answer as a NameNode does"):
        read(spark, f"hdfs://{pair.endpoints.webhdfs[0]}/table")
    hadoop({"dfs.ha.namenodes.bare": "one,two"})
    with pytest.raises(Exception, match="no NameNode in dfs.ha.namenodes.bare has"):
        read(spark, "hdfs://bare/table")


def test_namenode_that_was_silent_at_first_is_found_when_it_takes_over(spark, pair, served, hadoop):
    await_idle(spark)
    hadoop({"dfs.client.failover.max.attempts": "16"})  # Other settings, another connection.
    standby(pair).pause()
    served.alter("adapt", "off")
    standby(pair).resume()
    pair.failover()
    append(spark, served.url, ROWS, 10)
    served.assert_holds(ROWS + 10)


def test_namenode_failover_as_a_commit_lands(spark, pair, served, hadoop):
    def fail_over():
        pair.namenode.kill()
        pair.failover()

    with closing(Tripwire(pair.namenode.address)) as tripwire:
        hadoop(
            {
                FIRST: tripwire.address,
                SECOND: standby(pair).address,
                "dfs.client.failover.sleep.max.millis": "500",
                "dfs.client.failover.max.attempts": "200",
            }
        )
        with served.watched(ROWS, 2 * ROWS), tripwire.at(COMMITTING, fail_over, when="after"):
            append(spark, served.path, ROWS, ROWS)
        served.api.optimize(["a < 10"])
        assert served.operations() == ["create", "append", "optimize"]
        served.assert_holds(2 * ROWS)
        await_idle(spark)
