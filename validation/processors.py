"""Saved results pass on a plain processor: here, this one with its vector features turned off."""

import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

TESTS = (
    "tests/compatibility",
    "tests/commands/test_check_and_init.py::test_the_reference_configs_give_their_expected_results",
)


def plain_processor():
    """For Numba, NumPy, OpenBLAS and the C library's mathematics."""
    extensions = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    return {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NPY_DISABLE_CPU_FEATURES": " ".join(extensions),
        "OPENBLAS_CORETYPE": "Nehalem" if platform.machine() == "x86_64" else "ARMV8",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX",
    }


def main():
    settings = plain_processor()
    print(f"  Without {settings['NPY_DISABLE_CPU_FEATURES'] or 'any change to NumPy'}", flush=True)
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | settings | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-m", "pytest", "-q", *TESTS]
        done = subprocess.run(command, cwd=Path(__file__).parent.parent, env=environment)
    return done.returncode == 0
