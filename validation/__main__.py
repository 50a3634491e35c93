"""python -m validation [welch] [calibration]: exits with 1 if a stated accuracy is missed."""

import sys
from importlib import import_module

parts = sys.argv[1:] or ("welch", "calibration")
results = {part: import_module(f"validation.{part}").main() for part in parts}
for part, met in results.items():
    print(f"{part}: {'all targets met' if met else 'a target is MISSED'}")
sys.exit(not all(results.values()))
