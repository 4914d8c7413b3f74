"""A proxy in front of a server, which springs a fault at an exact request."""

import socket
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from threading import Event, Lock, Thread

# The NameNode's requests are not encrypted, so a method and a path can be told by their bytes.
STAGING = (b"create", b"/_amoeba/staging/")
WRITING = (b"addBlock", b"/data/")
DRAFTING = (b"create", b"/_amoeba/snapshots/")
COMMITTING = (b"rename2", b"/_amoeba/snapshots/")


@dataclass
class Trap:
    marks: tuple
    action: object
    skip: int
    when: str
    sprung: Event = field(default_factory=Event)
    error: BaseException | None = None

    def spring(self):
        try:
            self.action()
        except BaseException as error:
            self.error = error
        self.sprung.set()


class Tripwire:
    def __init__(self, target, listen=("127.0.0.1", 0)):
        host, port = target.rsplit(":", 1)
        self._target = (host, int(port))
        self._listener = socket.create_server(listen)
        self.address = "{}:{}".format(*self._listener.getsockname())
        self._lock = Lock()
        self._trap = None
        Thread(target=self._accept, daemon=True).start()

    def close(self):
        _hang_up(self._listener)

    @contextmanager
    def at(self, marks, action=lambda: None, *, skip=0, when="before"):
        """Run `action` at a request that has all the `marks`, which must come within the block.

        `when` is `before` the request is passed on, `instead` of passing it on, or `after` the
        server has answered. In the last two cases the client gets no reply.
        """
        trap = self._trap = Trap(marks, action, skip, when)
        try:
            yield trap
        finally:
            self._trap = None
        assert trap.sprung.wait(60), f"no request had {marks}"
        if trap.error:
            raise trap.error

    def _caught(self, request):
        with self._lock:
            trap = self._trap
            if trap is None or not all(mark in request for mark in trap.marks):
                return None
            trap.skip -= 1
            return trap if trap.skip == -1 else None

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        deaf, answered = Event(), Event()

        def pass_replies():
            with suppress(OSError):
                while reply := server.recv(1 << 16):
                    answered.set() if deaf.is_set() else client.sendall(reply)
            _hang_up(client)

        with suppress(OSError), client, socket.create_connection(self._target) as server:
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            Thread(target=pass_replies, daemon=True).start()
            while request := client.recv(1 << 16):
                if trap := self._caught(request):
                    if trap.when == "after":
                        deaf.set()
                        server.sendall(request)
                        answered.wait(30)
                    trap.spring()
                    if trap.when != "before":
                        break
                server.sendall(request)
            _hang_up(server)


def _hang_up(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()
