"""ZooKeeper servers, alone or in an ensemble."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from integration.cluster import health
from integration.cluster.daemon import Daemon
from integration.cluster.paths import BIN, JARS
from integration.cluster.ports import HOST, reserve_block
from integration.cluster.reaper import reaper
from integration.cluster.tools import run


def server(home: Path, port: int, more_variables: Mapping[str, str] = {}) -> Daemon:
    variables = {
        "CLUSTER_JARS": str(JARS),
        "DAEMON_HOME": str(home),
        "DAEMON_HOST": HOST,
        "DAEMON_PORT": str(port),
        **more_variables,
    }
    address = f"{HOST}:{port}"
    return Daemon(home, address, [BIN / "zookeeper"], variables, partial(health.zookeeper, address))


@contextmanager
def ensemble(folder: Path) -> Iterator[list[Daemon]]:
    """Three servers that run inside the `with` block. The one that leads at its start is first."""
    run([BIN / "fetch-jars", JARS])
    with reaper(folder), reserve_block() as reserved, ExitStack() as stack:
        ports = {id: reserved.getsockname()[1] + 3 * id for id in (1, 2, 3)}
        peers = "\n".join(f"server.{id}={HOST}:{at + 1}:{at + 2}" for id, at in ports.items())
        servers = []
        for id, port in ports.items():
            variables = {"ZOOKEEPER_ID": str(id), "ZOOKEEPER_PEERS": peers}
            servers.append(daemon := server(folder / f"zookeeper{id}", port, variables))
            stack.callback(daemon.kill)
            daemon.start(wait=False)
        for daemon in servers:
            daemon.wait_until_healthy()
        yield sorted(servers, key=lambda each: health.zookeeper_mode(each.address) != "leader")
