"""A digest of a function's code, and of all the application's code and values that it refers to.

Its name, its file and its line numbers do not count, so the same function matches in another
application. An installed library counts by name, and Python itself by its version.
"""

import dis
import hashlib
import io
import pickle
import site
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from pyspark import Broadcast

_MAX_BYTES = 16 << 20
_LIBRARIES = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]

# What Python adds to a class, some of which tells where it was written.
_BOOKKEEPING = {"__dict__", "__doc__", "__firstlineno__", "__module__", "__weakref__", "_abc_impl"}


def digest_of(*values: object) -> str:
    """Raises if some code or value is out of sight, or all are too large."""
    sink = _Sink()
    _Describer(sink).dump((sys.version_info[:2], values))
    return sink.digest.hexdigest()


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self.digest, self._bytes = hashlib.sha256(), 0

    def write(self, data: Any) -> int:
        self._bytes += len(data)
        if self._bytes > _MAX_BYTES:
            raise ValueError("a function refers to too much data")
        self.digest.update(data)
        return len(data)


class _Describer(pickle.Pickler):
    """Pickles code by its contents. Nothing ever loads the result."""

    def __init__(self, sink: _Sink) -> None:
        super().__init__(sink, protocol=4)
        # Otherwise the bytes depend on which equal strings are one object.
        self.fast = True
        self._seen: dict[object, int] = {}

    def persistent_id(self, value: object) -> Any:
        """A list to stand for the value, whose items come back here."""
        if isinstance(value, Broadcast):
            # Its pickle has only its number, and pickling it ties it to the next UDF.
            raise ValueError("a function refers to a broadcast variable")
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_argcount,
                    getattr(value, "co_exceptiontable", b"")]  # fmt: skip
        if isinstance(value, set | frozenset):
            return ["set", sorted(digest_of(item) for item in value)]
        if isinstance(value, CellType):
            return ["cell", value.cell_contents]
        if isinstance(value, staticmethod | classmethod):
            return [type(value).__name__, value.__func__]
        if isinstance(value, property):
            return ["property", value.fget]
        if not isinstance(value, FunctionType | type | ModuleType):
            return _named_object(value) if callable(value) else None
        if _is_installed(value):
            return _library_name(value)
        if value in self._seen:
            return ["seen", self._seen[value]]
        self._seen[value] = len(self._seen)
        if isinstance(value, FunctionType):
            return _contents(value)
        members = {name: one for name, one in vars(value).items() if name not in _BOOKKEEPING}
        if isinstance(value, ModuleType):
            return [{name: one for name, one in members.items() if not name.startswith("__")}]
        return [value.__bases__, members]


def _named_object(value: Any) -> list[Any] | None:
    """Some pickle as their names alone, as a function under `lru_cache` does."""
    if hasattr(value, "__wrapped__"):
        return [type(value), value.__wrapped__]
    if hasattr(value, "__qualname__") and not _is_installed(type(value)):
        return [type(value), vars(value)]
    return None


def _check_imports(code: CodeType) -> None:
    """A module that a function imports for itself must be a library, since nothing here runs it."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for position, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            name, is_relative = step.argval.partition(".")[0], steps[position - 2].argval != 0
            if is_relative or not (
                name in sys.stdlib_module_names
                or _is_in_library(getattr(find_spec(name), "origin", None))
            ):
                raise ValueError(f"a function imports {name}")


def _is_in_library(file: str | None) -> bool:
    return file is not None and any(Path(file).is_relative_to(folder) for folder in _LIBRARIES)


def _contents(function: FunctionType) -> list[Any]:
    names = _names(function.__code__)
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, used, function.__closure__, defaults, vars(function)]


def _names(code: CodeType) -> list[str]:
    _check_imports(code)
    nested = (one for one in code.co_consts if isinstance(one, CodeType))
    return [*code.co_names, *(name for one in nested for name in _names(one))]


def _module(value: FunctionType | type | ModuleType) -> ModuleType | None:
    return value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)


def _is_installed(value: FunctionType | type | ModuleType) -> bool:
    """A function that a library has made on request may hold the application's own."""
    module = _module(value)
    if module is None or module.__name__ == "__main__" or getattr(value, "__closure__", None):
        return False
    file = getattr(module, "__file__", None)
    if file is None:
        return module.__name__.partition(".")[0] in sys.stdlib_module_names
    return _is_in_library(file)


def _library_name(value: FunctionType | type | ModuleType) -> list[Any]:
    """With the library's version if it tells one, and a function's own code."""
    name = getattr(_module(value), "__name__", "")
    version = getattr(sys.modules.get(name.partition(".")[0]), "__version__", None)
    code = value.__code__ if isinstance(value, FunctionType) else None
    return [name, getattr(value, "__qualname__", ""), str(version), code]
