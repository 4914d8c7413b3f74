"""A cluster whose daemons this process starts, and may break."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import get_args

from integration.cluster import endpoints, health, zookeeper
from integration.cluster.attached import AttachedCluster
from integration.cluster.daemon import Daemon
from integration.cluster.endpoints import Endpoints
from integration.cluster.errors import ClusterError
from integration.cluster.hdfs import Hdfs, Node, Protection, Security
from integration.cluster.kerberos import CLIENT, Realm
from integration.cluster.paths import BIN, CONF, JARS
from integration.cluster.ports import BLOCK, HOST, reserve_block
from integration.cluster.process import recorded_under
from integration.cluster.reaper import end_cluster, reaper
from integration.cluster.tools import run

_DFS_ADMIN = "org.apache.hadoop.hdfs.tools.DFSAdmin"
_EC_ADMIN = "org.apache.hadoop.hdfs.tools.ECAdmin"
_HA_ADMIN = "org.apache.hadoop.hdfs.tools.DFSHAAdmin"
_TOKEN_FETCHER = "org.apache.hadoop.hdfs.tools.DelegationTokenFetcher"


class Cluster(AttachedCluster):
    """One NameNode (two with `ha`), DataNodes, a ZooKeeper server and, with `kerberos`, a KDC.

    They run inside the `with` block, and keep their data and logs in the folder. The superuser is
    `hdfs`, and anyone may make folders at the root.
    """

    namenodes: list[Daemon]
    datanodes: list[Daemon]
    zookeeper_server: Daemon
    _hdfs: Hdfs
    _active: int

    def __init__(
        self,
        folder: Path,
        *,
        datanodes: int = 2,
        ha: bool = False,
        kerberos: bool = False,
        rpc_protection: Protection = "authentication",
        transfer_protection: Protection = "authentication",
    ) -> None:
        for protection in (rpc_protection, transfer_protection):
            if protection not in get_args(Protection):
                raise ValueError(f"a protection is in {get_args(Protection)}, not {protection!r}")
        self.folder = folder.resolve()
        self.env_file = self.folder / endpoints.FILE
        self._datanode_count = datanodes
        self._ha = ha
        self._protections = (rpc_protection, transfer_protection) if kerberos else None
        self._realm: Realm | None = None
        self._on_exit = ExitStack()

    def __enter__(self) -> "Cluster":
        if recorded_under(self.folder):
            raise ClusterError(f"a cluster is already running in {self.folder}")
        with ExitStack() as stack:
            stack.enter_context(reaper(self.folder))
            self._launch(stack)
            self._on_exit = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._on_exit.close()

    def start_detached(self) -> None:
        """Start whatever is not running yet, and leave it running when this process ends."""
        if recorded_under(self.folder):
            self._lay_out(int((self.folder / "first-port").read_text()))
            self._start()
        else:
            with ExitStack() as stack:
                self._launch(stack)
                stack.pop_all()

    @property
    def daemons(self) -> list[Daemon]:
        kdc = [self._realm.kdc] if self._realm else []
        return [*kdc, *self.namenodes, *self.datanodes, self.zookeeper_server]

    @property
    def namenode(self) -> Daemon:
        """The only NameNode, or the one that was last made active, even if it has ended since."""
        return self.namenodes[self._active]

    @property
    def realm(self) -> Realm:
        if not self._realm:
            raise ClusterError("this cluster was started without kerberos=True")
        return self._realm

    def heal(self) -> None:
        """Resume what is paused, start what has ended, and wait until all is well."""
        for daemon in self.daemons:
            if daemon.paused:
                daemon.resume()
            daemon.start(wait=False)
        if self._ha:  # A NameNode of a pair always starts as the standby.
            id, node = list(self._hdfs.namenodes.items())[self._active]
            self.namenode.wait_for(partial(health.namenode_state, node.web_address))
            if health.namenode_state(node.web_address) != "active":
                self._tool(_HA_ADMIN, "-transitionToActive", "--forceactive", id)
        self.wait_until_healthy()

    def wait_until_healthy(self, timeout: float = health.TIMEOUT) -> None:
        """Wait for the daemons that are neither ended nor paused."""
        for daemon in self.daemons:
            if _awake(daemon):
                daemon.wait_until_healthy(timeout)

    def failover(self) -> None:
        """Make the other NameNode active. The active one steps down first, unless it has ended."""
        if not self._ha:
            raise ClusterError("this cluster was started without ha=True")
        if self.namenode.paused:
            raise ClusterError("nothing fences a paused NameNode: kill it or resume it first")
        other = 1 - self._active
        self.namenodes[other].wait_until_healthy()
        ids = list(self._hdfs.namenodes)
        self._tool(_HA_ADMIN, "-failover", ids[self._active], ids[other])
        self._active = other
        self.namenode.wait_until_healthy()

    @contextmanager
    def safe_mode(self) -> Iterator[None]:
        self._tool(_DFS_ADMIN, "-safemode", "enter")
        try:
            yield
        finally:
            self._tool(_DFS_ADMIN, "-safemode", "leave")

    def add_coding_policies(self) -> None:
        """Add the erasure coding policies of conf/policies.xml."""
        self._tool(_EC_ADMIN, "-addPolicies", "-policyFile", str(CONF / "policies.xml"))

    def fetch_delegation_token(self, path: Path, user: str = CLIENT) -> Path:
        """Write a file for HADOOP_TOKEN_FILE_LOCATION, with a token that stands for the user."""
        path = path.resolve()
        variables = self._hdfs.variables(self.folder / "tools") | self.realm.kinit(user)
        run([BIN / "hadoop", _TOKEN_FETCHER, "--renewer", user, path], variables)
        return path

    def _launch(self, stack: ExitStack) -> None:
        run([BIN / "fetch-jars", JARS])
        self.folder.mkdir(parents=True, exist_ok=True)
        first_port = stack.enter_context(reserve_block()).getsockname()[1]
        (self.folder / "first-port").write_text(str(first_port))
        stack.callback(end_cluster, self.folder)
        self._lay_out(first_port)
        for daemon in self.daemons:
            stack.callback(daemon.kill)
        self._start()

    def _start(self) -> None:
        self.heal()
        self.open_to_all()
        self.endpoints.write(self.env_file)

    def _lay_out(self, first_port: int) -> None:
        ports = iter(range(first_port + 1, first_port + BLOCK))
        security = None
        if self._protections:
            self._realm = Realm(self.folder / "kdc", f"{HOST}:{next(ports)}")
            self._realm.start()
            security = Security(self._realm, *self._protections)
        self._hdfs = hdfs = Hdfs(self.folder, ports, self._datanode_count, self._ha, security)
        self._active = 0
        self.namenodes = [self._node("namenode", node) for node in hdfs.namenodes.values()]
        self.datanodes = [self._node("datanode", node) for node in hdfs.datanodes]
        self.zookeeper_server = zookeeper.server(self.folder / "zookeeper", next(ports))
        self.endpoints = Endpoints(
            hdfs=hdfs.url,
            zookeeper=self.zookeeper_server.address,
            webhdfs=[node.web_address for node in hdfs.namenodes.values()],
            datanodes=[node.address for node in hdfs.datanodes],
            hadoop=hdfs.client_settings(),
            environment=self._realm.environment() if self._realm else {},
            java_options=self._realm.java_options if self._realm else [],
        )

    def _node(self, role: str, node: Node) -> Daemon:
        def probe() -> None:
            health.BY_ROLE[role](node.web_address)
            self._probe_links()

        variables = self._hdfs.node_variables(node)
        return Daemon(node.home, node.address, [BIN / role], variables, probe)

    def _probe_links(self) -> None:
        """Each NameNode knows each DataNode, of those that are awake."""
        datanodes = [daemon.address for daemon in self.datanodes if _awake(daemon)]
        for daemon, web_address in zip(self.namenodes, self.endpoints.webhdfs, strict=True):
            if _awake(daemon):
                health.datanodes_known(web_address, datanodes)

    def _tool(self, *arguments: str) -> None:
        run([BIN / "hadoop", *arguments], self._hdfs.variables(self.folder / "tools"))


def _awake(daemon: Daemon) -> bool:
    return daemon.running and not daemon.paused
