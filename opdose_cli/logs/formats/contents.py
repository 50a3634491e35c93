"""A file's bytes, unpacked if they are compressed, and never more than the limit."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import limits
from opdose_cli.logs.sheets import some
from opdose_cli.words import quoted

_COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_MOST_LAYERS = 2  # An R file is compressed already, and may be zipped as well.


@dataclass(frozen=True)
class Contents:
    source: str
    data: bytes
    stored: bytes
    """The file as it is on disk."""

    def notes(self, sha256: str | None, key: str) -> list[LogNote]:
        if sha256 and sha256.lower() != hashlib.sha256(self.stored).hexdigest():
            return [
                LogNote(f"{self.source} has changed since {key}.sha256 was recorded.", "nothing")
            ]
        return []


def read_contents(path: str, place: str) -> Contents:
    """`place` is where the file was named."""
    try:
        _check_bytes(os.path.getsize(path), path)
        with open(path, "rb") as file:
            data = stored = _limited(file, path)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{place}: cannot read {path}: {reason}.") from None
    for _ in range(_MOST_LAYERS):
        data = _unpacked(data, path)
    return Contents(path, data, stored)


@contextmanager
def reading_as(kind: str, source: str) -> Iterator[None]:
    """Turns whatever a format's library raises into an error for the user."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (MemoryError, InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damaged files raise every kind, and Rust's is no Exception.
        raise InputError(
            f"{source}: cannot be read as {kind} ({quoted(error, 100)}). Save it again, as CSV."
        ) from None


def _check_bytes(size: int, source: str) -> None:
    if size > limits.MAX_BYTES:
        raise InputError(
            f"{source}: a log may hold at most {limits.MAX_BYTES:,} bytes, packed or unpacked."
        )


def _limited(stream: IO[bytes], source: str) -> bytes:
    parts, size = [], 0
    while part := stream.read(1 << 24):
        size += len(part)
        _check_bytes(size, source)
        parts.append(part)
    return b"".join(parts)


def _unpacked(data: bytes, source: str) -> bytes:
    for mark, (name, opened) in _COMPRESSIONS.items():
        if re.match(mark, data):
            with reading_as(name, source):
                return _limited(opened(io.BytesIO(data)), source)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with reading_as("an Excel workbook or a zip file", source):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return data  # A workbook is a zip file too.
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
        if len(names) != 1:
            raise InputError(f"{source}: holds {some(names)}. Unzip it, and name the log itself.")
        _check_bytes(archive.getinfo(names[0]).file_size, source)
        return _limited(archive.open(names[0]), source)
