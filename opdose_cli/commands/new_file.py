"""The rule that init never writes over a file."""

import os
from pathlib import Path

from opdose_cli.errors import InputError
from opdose_cli.output.files import check_targets


def check_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists, and init never overwrites. Name another file.")
    check_targets([path], [])
