"""The README and the pages under docs/: their examples run, and what they name exists."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def as_python(language, code):
    if language == "sql":
        return "".join(f"spark.sql({one!r}).collect()\n" for one in code.split(";\n") if one)
    if language == "sh":
        commands = re.findall(r"(?m)^amoeba .*", code)
        return "".join(f"subprocess.run({one!r}, shell=True, check=True)\n" for one in commands)
    assert language in ("python", "json", "text")
    return code if language == "python" else ""


@pytest.mark.spark4
def test_examples_run_in_a_new_application(tmp_path):
    blocks = [re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text()) for page in PAGES]
    program = "".join(as_python(*block) for page in blocks for block in page)
    (tmp_path / "examples.py").write_text(
        f"import subprocess\n{program}print('ran', spark.version)"
    )
    settings = "--master local[2] --conf spark.ui.enabled=false"
    settings += " --driver-java-options -XX:TieredStopAtLevel=1"
    environment = {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
        "PYSPARK_SUBMIT_ARGS": f"{settings} pyspark-shell",
        "SPARK_LOCAL_IP": "127.0.0.1",
    }
    command = [sys.executable, "examples.py"]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert re.search(r"(?m)^ran \d", done.stdout), done.stderr[-5000:]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
    targets = re.findall(r"(?m)^([a-z-]+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"(?m)(?:`|^)make ([a-z-]+)", text)) <= set(targets)


def test_each_option_is_described():
    options = re.findall(r"(?m)^option (\w+)", (ROOT / "integration/public_api.txt").read_text())
    described = re.findall(r"`(?:spark.amoeba.)?(\w+)", (ROOT / "docs/options.md").read_text())
    assert options and set(options) <= set(described)
