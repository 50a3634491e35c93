"""python -m validation [PART ...]: exits with 1 if a stated accuracy is missed."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

modules = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
parts = sys.argv[1:] or [
    name
    for name in modules
    if name != "__main__" and hasattr(import_module(f"validation.{name}"), "main")
]
results = {part: import_module(f"validation.{part}").main() for part in parts}
for part, met in results.items():
    print(f"{part}: {'all targets met' if met else 'a target is MISSED'}")
sys.exit(not all(results.values()))
