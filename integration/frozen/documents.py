"""Changing the paths and times that a history and a query log hold."""

import json
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path


def edit(files: Iterable[Path], change: Callable[[str], str]) -> None:
    for file in list(files):
        document = json.loads(file.read_text())
        document["content"] = json.loads(change(json.dumps(document["content"])))
        document["crc32"] = zlib.crc32(json.dumps(document["content"]).encode())
        file.write_text(json.dumps(document))
