"""python -m benchmarks [PART ...]: speed and memory, beside peers."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

PARTS = ("planning", "waiting", "sensitivity", "simulation", "cluster", "evidence", "logs")

if __name__ == "__main__":  # Dask's workers import this file too.
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            import_module(f"benchmarks.{part}").measure(Path(folder))
