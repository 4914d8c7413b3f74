"""The scripts in the jar of Spark's tests: their statements, and the settings that they ask for."""

import re
from dataclasses import dataclass
from zipfile import ZipFile

_INPUTS, _RESULTS = "sql-tests/inputs/", "sql-tests/results/"

# The file of a script's results has its statements one by one, with those that it imports.
_STATEMENT = re.compile(r"^-- !query\n(.*?)\n-- !query schema$", re.MULTILINE | re.DOTALL)
_MAKES_DATA = re.compile(r"(?i)\s*CREATE\s[\w\s]*?\b(TABLE|VIEW)\s")

# These read files, or a web address, and no table.
_READS_A_PATH = re.compile(r"(?i)\b(csv|json|orc|parquet)\.`")

# What Spark's own suite sets for the scripts of a folder.
_FOLDER_SETTINGS = {
    "nonansi": {"spark.sql.ansi.enabled": "false"},
    "postgreSQL": {"spark.sql.ansi.enabled": "true", "spark.sql.legacy.interval.enabled": "true"},
    "timestampNTZ": {"spark.sql.timestampType": "TIMESTAMP_NTZ"},
}


@dataclass(frozen=True)
class Script:
    name: str
    settings: dict[str, str]
    statements: list[str]


def scripts_in(jar: ZipFile) -> dict[str, Script]:
    """By name, those that make tables or views of their own."""
    names = [
        path.removeprefix(_RESULTS).removesuffix(".sql.out")
        for path in sorted(jar.namelist())
        if path.startswith(_RESULTS) and path.endswith(".sql.out")
    ]
    scripts = {}
    for name in names:
        found = _STATEMENT.findall(jar.read(f"{_RESULTS}{name}.sql.out").decode())
        statements = [statement for statement in found if not _READS_A_PATH.search(statement)]
        if any(map(_MAKES_DATA.match, statements)):
            scripts[name] = Script(name, _settings(jar, name), statements)
    return scripts


def _settings(jar: ZipFile, name: str) -> dict[str, str]:
    settings = {}
    for folder in name.split("/")[:-1]:
        settings.update(_FOLDER_SETTINGS.get(folder, {}))
    text = jar.read(f"{_INPUTS}{name}.sql").decode()
    for line in re.findall(r"(?m)^--SET (.*)$", text):
        settings.update(re.findall(r"([\w.]+)\s*=\s*([^,\s]+)", line))
    return settings
