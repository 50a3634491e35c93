"""python -m benchmarks [planning] [sensitivity] [simulation] [evidence] [logs]: speed and
memory, beside peers."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

for part in sys.argv[1:] or ("planning", "sensitivity", "simulation", "evidence", "logs"):
    with tempfile.TemporaryDirectory() as folder:
        import_module(f"benchmarks.{part}").measure(Path(folder))
