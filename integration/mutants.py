"""Remove each of the commit's checks from a copy of the source: the simulation must fail."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_COPY = _ROOT / "build" / "mutant"
_SIMULATION = "every_committed_row_is_there_exactly_once_whatever_happens"

# For each check: its file, its text, and what stands in its place.
_CHECKS = {
    "the buckets that a rewrite replaces are still live": (
        "write/replace.rs",
        "found == old.len()",
        "found > 0",
    ),
    "the newest snapshot descends from this commit": (
        "meta/commit.rs",
        "Some(commit) if commit == write",
        "Some(commit) if commit == write || put.is_ok()",
    ),
    "clean-up has not given the write up for dead": (
        "meta/commit.rs",
        "write.started < base.fence",
        "write.started < base.fence.min(0)",
    ),
    "no other edit has changed an edit's buckets": (
        "write/rebase.rs",
        "operation.keeps_rows() && overlaps",
        "overlaps",
    ),
}


def main() -> int:
    survivors = 0
    for check, (file, text, replacement) in _CHECKS.items():
        seed = _failing_seed(file, text, replacement)
        survivors += seed is None
        verdict = "NOT CAUGHT" if seed is None else f"caught by seed {seed}"
        print(f"Without the check that {check}: {verdict}", flush=True)
    return 1 if survivors else 0


def _failing_seed(file: str, text: str, replacement: str) -> int | None:
    shutil.rmtree(_COPY, ignore_errors=True)
    shutil.copytree(_ROOT / "rust", _COPY / "rust")
    for name in ("Cargo.toml", "Cargo.lock"):
        shutil.copy(_ROOT / name, _COPY)
    source = _COPY / "rust" / "table" / "src" / file
    if source.read_text().count(text) != 1:
        raise SystemExit(f"{file} no longer has exactly one {text!r}")
    source.write_text(source.read_text().replace(text, replacement))

    # The dependencies are shared with the real build. Its own crates get other names here.
    manifest = _COPY / "Cargo.toml"
    manifest.write_text(re.sub(r'(?m)^version = ".*"$', 'version = "0.0.0"', manifest.read_text()))
    command = ["cargo", "test", "--release", "--workspace", "--test", "table", _SIMULATION]
    environment = os.environ | {"CARGO_TARGET_DIR": str(_ROOT / "target")}
    done = subprocess.run(command, cwd=_COPY, env=environment, capture_output=True, text=True)
    seeds = re.findall(r"the schedule of seed (\d+) failed", done.stdout + done.stderr)
    if done.returncode != 0 and not seeds:
        raise SystemExit(done.stdout + done.stderr)
    return min(map(int, seeds), default=None)


if __name__ == "__main__":
    sys.exit(main())
