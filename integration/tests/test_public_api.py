"""The public API is what `integration/public_api.txt` records. A released line must never go."""

import inspect
import re
import subprocess
import zipfile
from pathlib import Path

import pytest
from pyspark.errors import IllegalArgumentException

import amoeba
from integration.tests.support.command import ask, run
from integration.tests.support.versions import JAR

RECORD = Path(__file__).parents[1] / "public_api.txt"


def python_api():
    def spelled(name, function):
        for position, one in enumerate(inspect.signature(function).parameters.values()):
            place = "keyword" if one.kind == one.KEYWORD_ONLY else position
            default = "" if one.default is one.empty else f" = {one.default!r}"
            yield from [f"python {name} {place}: {one.name}{default}"] * (one.name != "self")
        yield f"python {name}"

    for name in amoeba.__all__:
        value = getattr(amoeba, name)
        methods = inspect.getmembers(value) if inspect.isclass(value) else [("", value)]
        for method, function in methods:
            if not method.startswith("_"):
                yield from spelled(f"{name}.{method}".rstrip("."), function)


def jvm_api():
    with zipfile.ZipFile(JAR) as jar:
        names = re.findall(r"(?m)^io/amoeba/(\w+)\.class$", "\n".join(jar.namelist()))
    for name in names:
        command = ["javap", "-protected", "-cp", JAR, f"io.amoeba.{name}"]
        members = subprocess.check_output(command, text=True)
        for member in re.findall(r"(?m)^  (?:public|protected) (.*);$", members):
            yield f"jvm {name}: " + re.sub(r"\b(?:[a-z]+\.)+", "", member)


def settings():
    """Those that the connector reads itself. Other tests show what they do."""
    with zipfile.ZipFile(JAR) as jar:
        code = b"".join(jar.read(name) for name in jar.namelist() if name.endswith(".class"))
    names = rb"spark\.amoeba\.(?:udf\.|history|planner)|amoeba\.nativeDir|AMOEBA_[A-Z_]+"
    return (f"setting {name.decode()}" for name in re.findall(names, code))


def options(table):
    with pytest.raises(IllegalArgumentException) as refusal:
        table.read(adapts="off")
    names = re.search(r"the options are (.*)\)", str(refusal.value))[1]
    return (f"option {name}" for name in names.split(", "))


def sql_api(spark, table):
    jvm, rows = spark._jvm, spark.sql("SHOW PROCEDURES IN amoeba.system").collect()
    catalog = spark._jsparkSession.sessionState().catalogManager().catalog("amoeba")
    catalog = jvm.io.amoeba.internal.entry.ForwardingCatalog.behind(catalog)
    namespace = spark.sparkContext._gateway.new_array(jvm.String, 1)
    namespace[0] = "system"
    for name in catalog.listProcedures(namespace):
        assert name.name() in [row.procedure_name for row in rows]
        assert spark.sql(f"DESCRIBE PROCEDURE amoeba.{name.toString()}").count() > 0
        for position, one in enumerate(catalog.loadProcedure(name).parameters()):
            need = "optional" if one.defaultValue() else "required"
            yield f"sql {name.name()} {position}: {one.name()} {one.dataType().sql()} {need}"
    frames = {kind: spark.table(f"{table.name}.{kind}") for kind in ("history", "files", "queries")}
    for call in ("vacuum(:path)", "optimize(:path)", "restore(:path, 0)"):
        frames[call.split("(")[0]] = spark.sql(f"CALL amoeba.system.{call}", {"path": table.name})
    frames["hidden"] = table.read().select("_file")
    frames["advise"] = amoeba.advise(spark, [f"SELECT * FROM {table.name}"])
    for name, frame in frames.items():
        for position, (column, kind) in enumerate(frame.dtypes):
            yield f"result {name} {position}: {column} {kind}"
    yield from (f"result explain: {key}" for key in table.api.explain("true"))


def command_api(table):
    for command in re.findall(r"(?m)^  ([a-z]+)  ", run("--help").stdout):
        if command != "help":
            flags = re.findall(
                r"(?m)^ +((?:-\w, )?--[a-z-]+(?: <\w+>)?)", run(command, "-h").stdout
            )
            yield from (f"command {command}: {flag}" for flag in flags)
            report = ["-o", table.path.with_name("report.html")]
            more = {"report": report, "vacuum": ["--retention-hours", 0]}.get(command, [])
            answer = ask(command, table.path, *more)
            fields = answer if isinstance(answer, dict) else {k for one in answer for k in one}
            assert fields
            yield from (f"command {command} prints: {field}" for field in fields)


@pytest.mark.spark4
def test_public_api_is_as_recorded(spark, table, tmp_path):
    table.create(spark.range(10))
    parts = (
        python_api(),
        jvm_api(),
        settings(),
        options(table),
        sql_api(spark, table),
        command_api(table),
    )
    present = {line for part in parts for line in part}
    (tmp_path / RECORD.name).write_text("".join(f"{line}\n" for line in sorted(present)))
    recorded = set(RECORD.read_text().splitlines())
    assert recorded - present == set(), "programs may rely on these, so they must stay"
    assert present - recorded == set(), f"if these are to be public, copy {tmp_path / RECORD.name}"
