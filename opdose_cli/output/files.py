"""Writing a file whole or not at all, and never over an input."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from opdose_cli.errors import InputError


def check_targets(targets: Iterable[Path | None], inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, outputs that could not or must not be written."""
    protected = [os.fstat(0) if path == "-" else os.stat(path) for path in inputs if _exists(path)]
    seen = set()
    for target in filter(None, targets):
        real = Path(os.path.realpath(target))
        if real in seen:
            raise InputError(f"{target}: two outputs name this file. Give each its own.")
        seen.add(real)
        if os.path.isdir(target):
            raise InputError(f"{target}: this is a folder. Name a file to write.")
        if not os.path.isdir(real.parent):
            raise InputError(f"{target}: the folder {target.parent} does not exist.")
        if os.path.isfile(target) and any(os.path.samestat(target.stat(), s) for s in protected):
            raise InputError(f"{target}: this is an input, and is never overwritten. Name another.")
        if not os.access(target if os.path.exists(target) else real.parent, os.W_OK):
            raise InputError(f"{target}: cannot be written: permission denied.")


def _exists(path: str) -> bool:
    return path == "-" or os.path.exists(path)


@contextmanager
def whole_file(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the target's place only if the block finishes."""
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".opdose-{os.urandom(6).hex()}.part")
    try:
        if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
            with open(target, "wb") as stream:
                yield stream
            return
        try:
            with open(draft, "xb") as file:
                yield file
            if real.exists():
                draft.chmod(stat.S_IMODE(real.stat().st_mode))
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}.") from None


def write_whole(target: Path, chunks: Iterable[bytes]) -> None:
    with whole_file(target) as file:
        file.writelines(chunks)
