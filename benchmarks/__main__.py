"""python -m benchmarks [PART ...]: speed and memory, beside peers."""

import compileall
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.measure import ROOT

PARTS = ("planning", "waiting", "sensitivity", "simulation", "cluster", "evidence", "logs")

if __name__ == "__main__":  # Dask's workers import this file too.
    # The peers have their bytecode from being installed. A checkout may not be allowed to keep any.
    compileall.compile_dir(ROOT / "opdose_cli", quiet=1)
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            import_module(f"benchmarks.{part}").measure(Path(folder))
