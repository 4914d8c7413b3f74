"""Probes. Each returns if its daemon is ready, and otherwise raises an OSError that says why."""

import json
import re
import socket
import time
from collections.abc import Callable
from typing import Any

from integration.cluster import web
from integration.cluster.errors import ClusterError

TIMEOUT = 90.0


class NotReady(OSError):
    """The daemon answers, but is of no use yet."""


def wait_for(what: str, probe: Callable[[], object], timeout: float = TIMEOUT) -> None:
    deadline = time.monotonic() + timeout
    while True:
        try:
            probe()
            return
        except OSError as error:
            if time.monotonic() > deadline:
                raise ClusterError(f"{what} is not ready after {timeout:g} s: {error}") from None
        time.sleep(0.1)


def namenode_state(web_address: str) -> str:
    """`active` or `standby`."""
    state = _bean(web_address, "NameNode", "NameNodeStatus").get("State")
    if state not in ("active", "standby"):
        raise NotReady(f"its state is {state}")
    return str(state)


def namenode(web_address: str) -> None:
    """It has left safe mode, which takes a DataNode's report if there are any blocks."""
    namenode_state(web_address)
    if reason := _bean(web_address, "NameNode", "NameNodeInfo").get("Safemode"):
        raise NotReady(reason)


def datanode(web_address: str) -> None:
    """It has registered with a NameNode since it started."""
    links = _bean(web_address, "DataNode", "DataNodeInfo").get("BPServiceActorInfo") or "[]"
    if not any(link["ActorState"] == "RUNNING" for link in json.loads(links)):
        raise NotReady("it has reached no NameNode")


def datanodes_known(namenode_web_address: str, addresses: list[str]) -> None:
    """The NameNode has these DataNodes' reports, and would give them blocks."""
    live = _bean(namenode_web_address, "NameNode", "NameNodeInfo").get("LiveNodes") or "{}"
    nodes = json.loads(live)
    for address in addresses:
        node = nodes.get(address)
        if not node or node["lastContact"] > 1 or node["lastBlockReport"] < 0:
            raise NotReady(f"{namenode_web_address} has not heard from the DataNode {address}")


def zookeeper_mode(address: str) -> str:
    """`standalone`, `leader` or `follower`."""
    with _connect(address) as connection, connection.makefile() as replies:
        connection.sendall(b"srvr")
        reply = replies.read()
    if mode := re.search(r"^Mode: (\w+)", reply, re.MULTILINE):
        return mode[1]
    raise NotReady(f"it says {reply!r}")


def zookeeper(address: str) -> None:
    zookeeper_mode(address)


def listening(address: str) -> None:
    _connect(address).close()


def spark_master(web_address: str) -> None:
    if (status := web.request(web_address, "/json/").get("status")) != "ALIVE":
        raise NotReady(f"its status is {status}")


def spark_worker(web_address: str) -> None:
    if not web.request(web_address, "/json/").get("masterurl"):
        raise NotReady("it has reached no master")


BY_ROLE: dict[str, Callable[[str], None]] = {
    "namenode": namenode,
    "datanode": datanode,
    "zookeeper": zookeeper,
    "spark-master": spark_master,
    "spark-worker": spark_worker,
}
"""The probe of what each script in bin/ starts."""


def _bean(web_address: str, service: str, name: str) -> Any:
    beans = web.request(web_address, f"/jmx?qry=Hadoop:service={service},name={name}").get("beans")
    if not beans:
        raise NotReady(f"the {service} is starting")
    return beans[0]


def _connect(address: str) -> socket.socket:
    host, _, port = address.rpartition(":")
    return socket.create_connection((host, int(port)), timeout=2)
