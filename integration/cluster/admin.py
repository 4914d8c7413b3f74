"""The superuser's view of HDFS, through WebHDFS, so that no call starts a JVM."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

from integration.cluster import health, web
from integration.cluster.errors import ClusterError

SUPERUSER = "hdfs"

_NO_QUOTA = -1


@dataclass(frozen=True)
class FileStatus:
    path: str
    is_folder: bool
    size: int
    owner: str
    mode: int
    replication: int
    block_size: int


class Admin:
    """A path is absolute, or a URL under the cluster's. A missing one is a FileNotFoundError."""

    def __init__(self, hdfs: str, web_addresses: list[str], user: str = SUPERUSER) -> None:
        self._user = user
        self._hdfs = hdfs
        self._web_addresses = web_addresses

    def acting_as(self, user: str) -> "Admin":
        """The same calls, with only that user's rights."""
        return Admin(self._hdfs, self._web_addresses, user)

    def mkdir(self, path: str, *, owner: str | None = None, mode: int = 0o755) -> None:
        """Make a folder and its parents. The owner and the mode apply to the folder alone."""
        self._call("PUT", path, "MKDIRS")
        self.chmod(path, mode)
        if owner:
            self.chown(path, owner)

    def chown(self, path: str, owner: str, *, recursive: bool = False) -> None:
        for each in self._paths(path, recursive):
            self._call("PUT", each, "SETOWNER", owner=owner)

    def chmod(self, path: str, mode: int, *, recursive: bool = False) -> None:
        for each in self._paths(path, recursive):
            self._call("PUT", each, "SETPERMISSION", permission=f"{mode:o}")

    def add_acl(self, path: str, entries: str) -> None:
        self._call("PUT", path, "MODIFYACLENTRIES", aclspec=entries)

    def set_coding_policy(self, path: str, policy: str) -> None:
        """For the files that are made in a folder from now on. `replication` is no coding."""
        if policy != "replication":
            self._call("PUT", "/", "ENABLEECPOLICY", ecpolicy=policy)
        self._call("PUT", path, "SETECPOLICY", ecpolicy=policy)

    def set_space_quota(self, path: str, size: int) -> None:
        """Limit the bytes under a folder. Each replica counts, and an open block counts in full."""
        self._call("PUT", path, "SETQUOTA", storagespacequota=size)

    def clear_space_quota(self, path: str) -> None:
        self.set_space_quota(path, _NO_QUOTA)

    def space_used(self, path: str) -> int:
        """The bytes that count against a quota."""
        return int(self._call("GET", path, "GETCONTENTSUMMARY")["ContentSummary"]["spaceConsumed"])

    def delete(self, path: str) -> None:
        """Remove a file, or a folder with all that it holds, if it is there."""
        self._call("DELETE", path, "DELETE", recursive="true")

    def exists(self, path: str) -> bool:
        try:
            self.status(path)
        except FileNotFoundError:
            return False
        return True

    def status(self, path: str) -> FileStatus:
        return self._status(path, self._call("GET", path, "GETFILESTATUS")["FileStatus"])

    def listing(self, path: str, *, recursive: bool = False) -> list[FileStatus]:
        """The files and folders in a folder."""
        found = []
        for entry in self._call("GET", path, "LISTSTATUS")["FileStatuses"]["FileStatus"]:
            found.append(status := self._status(path, entry))
            if recursive and status.is_folder:
                found += self.listing(status.path, recursive=True)
        return found

    def files(self, path: str) -> list[FileStatus]:
        """The files under a folder, at any depth."""
        return [each for each in self.listing(path, recursive=True) if not each.is_folder]

    def _paths(self, path: str, recursive: bool) -> list[str]:
        below = self.listing(path, recursive=True) if recursive else []
        return [path, *(each.path for each in below)]

    def _status(self, parent: str, entry: Any) -> FileStatus:
        path = f"{self._absolute(parent).rstrip('/')}/{entry['pathSuffix']}"
        return FileStatus(
            path=path.rstrip("/") or "/",
            is_folder=entry["type"] == "DIRECTORY",
            size=entry["length"],
            owner=entry["owner"],
            mode=int(entry["permission"], 8),
            replication=entry["replication"],
            block_size=entry["blockSize"],
        )

    def _absolute(self, path: str) -> str:
        absolute = path.removeprefix(self._hdfs) or "/"
        if not path or not absolute.startswith("/"):
            raise ValueError(f"{path!r} is neither an absolute path nor under {self._hdfs}")
        return absolute

    def _call(self, method: str, path: str, operation: str, **arguments: str | int) -> Any:
        query = urlencode({"op": operation, "user.name": self._user, **arguments})
        target = f"/webhdfs/v1{quote(self._absolute(path))}?{query}"
        try:
            reply = web.request(active_namenode(self._web_addresses), target, method, timeout=30)
        except OSError as error:
            raise ClusterError(f"{operation} {path}: {error}") from None
        if refusal := reply.get("RemoteException"):
            missing = refusal["exception"] == "FileNotFoundException"
            kind = FileNotFoundError if missing else ClusterError
            raise kind(f"{operation} {path}: {refusal['message']}")
        return reply


def active_namenode(web_addresses: list[str]) -> str:
    """Which of these NameNodes is active. Raises an OSError if none is."""
    states = []
    for address in web_addresses:
        try:
            state = health.namenode_state(address)
        except OSError as error:
            state = str(error)
        if state == "active":
            return address
        states.append(f"{address}: {state}")
    raise health.NotReady(f"no NameNode is active ({'; '.join(states)})")
