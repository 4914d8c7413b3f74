"""The addresses of an HDFS, and the settings that its daemons, tools and clients get."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from integration.cluster.kerberos import SERVICE, Realm
from integration.cluster.paths import JARS
from integration.cluster.ports import HOST

Protection = Literal["authentication", "integrity", "privacy"]

_SERVICE_NAME = "amoeba"  # As in conf/ha.xml.
_PROXY_PROVIDER = "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider"


@dataclass(frozen=True)
class Node:
    home: Path
    port: int
    web_port: int
    ipc_port: int | None = None

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    @property
    def web_address(self) -> str:
        return f"{HOST}:{self.web_port}"


@dataclass(frozen=True)
class Security:
    realm: Realm
    rpc_protection: Protection
    transfer_protection: Protection


class Hdfs:
    def __init__(
        self,
        folder: Path,
        ports: Iterator[int],
        datanodes: int,
        ha: bool,
        security: Security | None,
    ) -> None:
        self._folder = folder
        self._ha = ha
        self._security = security
        self.namenodes = {
            f"nn{number}": Node(folder / f"namenode{number}", next(ports), next(ports))
            for number in ((1, 2) if ha else (1,))
        }
        self.datanodes = [
            Node(folder / f"datanode{number}", next(ports), next(ports), next(ports))
            for number in range(1, datanodes + 1)
        ]
        self.url = f"hdfs://{_SERVICE_NAME if ha else self.namenodes['nn1'].address}"

    def variables(self, home: Path) -> dict[str, str]:
        """What bin/hadoop needs to run a tool."""
        variables = {"CLUSTER_JARS": str(JARS), "DAEMON_HOME": str(home), "HDFS_URL": self.url}
        features = []
        if self._ha:
            features.append("ha")
            variables["HDFS_SHARED"] = str(self._folder / "shared")
            for number, node in enumerate(self.namenodes.values(), 1):
                variables[f"NAMENODE{number}_ADDRESS"] = node.address
                variables[f"NAMENODE{number}_HTTP_ADDRESS"] = node.web_address
        if security := self._security:
            features.append("kerberos")
            variables |= security.realm.environment(SERVICE) | {
                "HDFS_KEYTAB": str(security.realm.keytab(SERVICE)),
                "HDFS_PRINCIPAL": security.realm.principal(SERVICE),
                "HDFS_RPC_PROTECTION": security.rpc_protection,
                "HDFS_TRANSFER_PROTECTION": security.transfer_protection,
            }
        return variables | {"HDFS_FEATURES": " ".join(features)}

    def node_variables(self, node: Node) -> dict[str, str]:
        """What bin/namenode or bin/datanode needs."""
        variables = self.variables(node.home) | {
            "DAEMON_HOST": HOST,
            "DAEMON_PORT": str(node.port),
            "DAEMON_HTTP_PORT": str(node.web_port),
        }
        if node.ipc_port:
            variables["DAEMON_IPC_PORT"] = str(node.ipc_port)
        for id, namenode in self.namenodes.items():
            if namenode == node:
                variables["NAMENODE_ID"] = id
        return variables

    def client_settings(self) -> dict[str, str]:
        settings = {
            "fs.defaultFS": self.url,
            "dfs.replication": "2",
            # Or else Hadoop's client fails its first call after a NameNode's restart.
            "ipc.client.connection.maxidletime": "1000",
        }
        if self._ha:
            settings |= {
                "dfs.nameservices": _SERVICE_NAME,
                f"dfs.ha.namenodes.{_SERVICE_NAME}": ",".join(self.namenodes),
                f"dfs.client.failover.proxy.provider.{_SERVICE_NAME}": _PROXY_PROVIDER,
            }
            for id, node in self.namenodes.items():
                settings[f"dfs.namenode.rpc-address.{_SERVICE_NAME}.{id}"] = node.address
        if security := self._security:
            settings |= {
                "hadoop.security.authentication": "kerberos",
                "hadoop.rpc.protection": security.rpc_protection,
                "dfs.data.transfer.protection": security.transfer_protection,
                "dfs.namenode.kerberos.principal": security.realm.principal(SERVICE),
                "dfs.datanode.kerberos.principal": security.realm.principal(SERVICE),
            }
        return settings
