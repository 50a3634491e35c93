"""Writing a file whole or not at all, and never over an input."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from opdose_cli.errors import InputError

_MOST_LINKS = 40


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
        if open_descriptor(target) is not None:
            continue
        if not os.access(target if os.path.exists(target) else real.parent, os.W_OK):
            raise InputError(f"{target}: cannot be written: permission denied.")


def _exists(path: str) -> bool:
    return path == "-" or os.path.exists(path)


def open_descriptor(target: Path) -> int | None:
    """The descriptor that a name such as /dev/stdout stands for, or that is already writing to
    it."""
    path = os.path.abspath(target)
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.abspath(os.path.join(folder, os.readlink(path)))
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(target), os.fstat(descriptor)):
                return descriptor
    return None


@contextmanager
def whole_file(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the target's place only if the block finishes.

    An open descriptor, a pipe or a device is written through: replacing it would lose what it has.
    """
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".opdose-{os.urandom(6).hex()}.part")
    try:
        descriptor = open_descriptor(target)
        if descriptor is not None or (target.exists() and not target.is_file()):
            sys.stdout.flush()
            with open(target if descriptor is None else os.dup(descriptor), "wb") as stream:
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
