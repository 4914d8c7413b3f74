"""Builds the jar and the `amoeba` command into a wheel. pyproject.toml says all the rest."""

import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

from setuptools import setup
from setuptools.command.bdist_wheel import bdist_wheel

_BUILT = Path(os.environ.get("CARGO_TARGET_DIR") or "target", "release")
_SCRATCH = "build/wheel"


def _glibc_needed() -> int:
    """The least minor version that has every symbol."""
    code = b"".join((_BUILT / name).read_bytes() for name in ("amoeba", "libamoeba_jni.so"))
    return max(int(minor) for minor in re.findall(rb"GLIBC_2\.(\d+)", code))


class PlatformWheel(bdist_wheel):
    """An editable install does not come here: `make build` keeps that one's files up to date."""

    def run(self) -> None:
        if platform.system() != "Linux" or platform.libc_ver()[0] != "glibc":
            raise SystemExit(f"Amoeba runs on Linux with glibc, not on {platform.platform()}")
        subprocess.run(["make", "jar"], check=True)
        shutil.rmtree(_SCRATCH, ignore_errors=True)
        self.distribution.data_files = [("bin", [os.path.relpath(_BUILT / "amoeba")])]
        self.plat_name = f"manylinux_2_{_glibc_needed()}_{platform.machine()}"
        self.plat_name_supplied = True
        super().run()


setup(cmdclass={"bdist_wheel": PlatformWheel}, options={"build": {"build_base": _SCRATCH}})
