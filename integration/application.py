"""A Spark application in processes of its own, which runs the functions that it is sent."""

import os
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TypeVar

from pyspark import cloudpickle
from pyspark.sql import SparkSession

import amoeba
from integration.cluster import SparkSetup

_T = TypeVar("_T")
_ROOT = Path(__file__).resolve().parents[1]
_PATIENCE_SECONDS = 300


class Failed(Exception):
    """The function raised. The message is its traceback."""


class Died(Exception):
    """The application's processes ended before it answered."""


class Application:
    """It starts at once, and is ready by its first answer. Its output goes to `log`."""

    def __init__(
        self,
        setup: SparkSetup,
        log: Path,
        settings: Mapping[str, str] = {},
        environment: Mapping[str, str] = {},
    ) -> None:
        self.log = log
        self._pipe, theirs = Pipe()
        modules = os.pathsep.join(filter(None, [str(_ROOT), os.environ.get("PYTHONPATH")]))
        with theirs, log.open("ab") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                cwd=log.parent,
                env={**os.environ, **setup.environment, **environment, "PYTHONPATH": modules},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self._pipe.send({**setup.settings, **settings})

    def __enter__(self) -> "Application":
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
        self._pipe.close()

    def run(self, function: Callable[[SparkSession], _T]) -> _T:
        try:
            self._pipe.send_bytes(cloudpickle.dumps(function))  # type: ignore[no-untyped-call]
            if not self._pipe.poll(_PATIENCE_SECONDS):
                raise TimeoutError(f"the application hangs: see {self.log}")
            error, result = self._pipe.recv()
        except (ConnectionError, EOFError):
            raise Died(self.log.read_text(errors="replace")[-3000:]) from None
        if error:
            raise Failed(error)
        answer: _T = result
        return answer

    def kill(self) -> None:
        """`kill -9` the driver, and any executors that it hosts."""
        self.send(signal.SIGKILL)
        self._process.wait()

    def send(self, number: signal.Signals) -> None:
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, number)


def _serve(pipe: Connection) -> None:
    os.set_inheritable(pipe.fileno(), False)
    spark = amoeba.configure(SparkSession.Builder().config(map=pipe.recv())).getOrCreate()
    with suppress(EOFError):
        while True:
            function = cloudpickle.loads(pipe.recv_bytes())
            try:
                pipe.send((None, function(spark)))
            except Exception:
                pipe.send((traceback.format_exc(), None))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
