"""The objects in one of R's files, as "R Internals" describes under Serialization Formats.

Numbers stay views of the file and sequences stay ranges, so they cost nothing until their size has
been checked. Texts past the limit are refused unread. Functions and the like are stepped over.
"""

import io
import struct
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from opdose_cli.encoding import decode
from opdose_cli.logs.limits import check_size

NA_INTEGER = -(2**31)

_SYMBOL, _ENVIRONMENT, _STRING, _LOGICAL, _STRINGS, _BYTECODE = 1, 4, 9, 10, 16, 21
_POINTER, _WEAK_REFERENCE, _S4, _ALTREP, _REFERENCE = 22, 23, 25, 238, 255
_PAIRS = {2, 3, 5, 6, 17}  # Pairlists, functions, promises, calls and dots.
_BUILT_IN = {7, 8}
_LISTS = {19, 20}
_NUMBERS = {_LOGICAL: "i4", 13: "i4", 14: "f8", 15: "c16", 24: "u1"}
_NAMED_ENVIRONMENTS = {247, 248, 249}
_CONSTANTS = {241, 242, 250, 251, 252, 253, 254}  # Such as NULL and the global environment.
_CALL, _CALL_WITH_ATTRIBUTES, _REPEATED_CALL, _FIRST_OF_REPEATS = {2, 6}, {239, 240}, 243, 244
_HAS_ATTRIBUTES, _HAS_NAME, _IN_LATIN_1, _IN_UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15


@dataclass(frozen=True)
class RObject:
    values: Any = None
    """An array, a range, a list of objects, a symbol's name, or None for what holds no data."""
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    logical: bool = False

    def attribute(self, name: str) -> Any:
        return self.attributes[name].values if name in self.attributes else ()


def read_objects(data: bytes, source: str) -> RObject:
    """The object in an .rds file, or a named list of those in an .RData file."""
    start = 5 if data.startswith(b"RD") else 0
    reader = (_AsciiReader if data.startswith(b"A", start) else _Reader)(data, start, source)
    return reader.item()


class _Reader:
    def __init__(self, data: bytes, start: int, source: str) -> None:
        self.data, self.source, self.stream = data, source, io.BytesIO(data)
        self.stream.seek(start)
        self.order = ">" if self.stream.read(2) == b"X\n" else "<"
        self.references: list[RObject] = []
        version = self.numbers("i4", 3)[0]
        self.encoding = self.characters(self.integer()).decode() if version == 3 else "utf-8"

    def numbers(self, kind: str, count: int) -> np.ndarray:
        values = np.frombuffer(self.data, self.order + kind, count, self.stream.tell())
        self.stream.seek(values.nbytes, io.SEEK_CUR)
        return values

    def integer(self) -> int:
        return struct.unpack(self.order + "i", self.stream.read(4))[0]

    def characters(self, size: int) -> bytes:
        return self.stream.read(size)

    def strings(self, count: int) -> np.ndarray:
        """Each distinct one is decoded once, since this loop is most of a file's time."""
        unpack, data, at = (
            struct.Struct(self.order + "4xi").unpack_from,
            self.data,
            self.stream.tell(),
        )
        distinct: dict[bytes, int] = {}
        codes = []
        for _ in range(count):
            (size,) = unpack(data, at)
            end = at + 8 + size if size > 0 else at + 8
            codes.append(distinct.setdefault(data[at:end], len(distinct)))
            at = end
        self.stream.seek(at)
        head = struct.Struct(self.order + "ii").unpack_from
        texts = [self.text(stored[8:], *head(stored)) for stored in distinct]
        return np.array(texts, object)[codes]

    def text(self, characters: bytes, flags: int, size: int) -> str | None:
        if size < 0:
            return None
        encoding = (
            "utf-8" if flags & _IN_UTF_8 else "cp1252" if flags & _IN_LATIN_1 else self.encoding
        )
        try:
            return characters.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            return decode(characters)

    def length(self) -> int:
        if (length := self.integer()) < 0:
            raise ValueError("it has a vector of no valid length")
        return length

    def item(self, flags: int | None = None) -> RObject:
        flags = self.integer() if flags is None else flags
        kind = flags & 255
        if kind in _CONSTANTS:
            return RObject()
        if kind == _REFERENCE:
            return self.references[(flags >> 8 or self.integer()) - 1]
        if kind == _SYMBOL:
            self.references.append(RObject(self.strings(1)[0]))
            return self.references[-1]
        if kind in _PAIRS:
            return self.pairs(flags)
        if kind == _ALTREP:
            form, state, attributes = self.item(), self.item(), self.attributes()
            return replace(
                _expanded(form.values[0].values, state, self.source), attributes=attributes
            )
        values: Any = None
        if kind in _NUMBERS:
            values = self.numbers(_NUMBERS[kind], self.length())
        elif kind == _STRINGS or kind in _LISTS:
            check_size(self.source, length := self.length())
            values = self.strings(length) if kind == _STRINGS else self.items(length)
        else:
            self.step_over(kind)
        attributes = self.attributes() if flags & _HAS_ATTRIBUTES else {}
        return RObject(values, attributes, logical=kind == _LOGICAL)

    def items(self, count: int) -> list[RObject]:
        return [self.item() for _ in range(count)]

    def attributes(self) -> dict[str, RObject]:
        pairs = self.item()
        return dict(zip(pairs.attribute("names"), pairs.values or (), strict=False))

    def pairs(self, flags: int) -> RObject:
        """A chain of pairs as a named list. What ends the chain comes last, without a name."""
        names, values = [], []
        while flags & 255 in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            names.append(self.item().values if flags & _HAS_NAME else None)
            values.append(self.item())
            flags = self.integer()
        return RObject([*values, self.item(flags)], {"names": RObject(names)})

    def step_over(self, kind: int) -> None:
        if kind in (_ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            self.references.append(RObject())
        if kind == _ENVIRONMENT:
            self.integer()
            self.items(4)
        elif kind in _NAMED_ENVIRONMENTS:
            self.integer()
            self.strings(self.length())
        elif kind == _POINTER:
            self.items(2)
        elif kind in _BUILT_IN or kind == _STRING:
            self.characters(max(self.integer(), 0))
        elif kind == _BYTECODE:
            self.integer()
            self.step_over_code(kind)
        elif kind not in (_S4, _WEAK_REFERENCE):
            raise ValueError(f"it has an object of the unknown type {kind}")

    def step_over_code(self, kind: int) -> None:
        """A compiled function, or one of its constants."""
        if kind == _FIRST_OF_REPEATS:
            _, kind = self.integer(), self.integer()
        if kind == _BYTECODE:
            self.item()
            for _ in range(self.length()):
                self.step_over_code(self.integer())
        elif kind in _CALL | _CALL_WITH_ATTRIBUTES:
            self.items(1 if kind in _CALL else 2)
            self.step_over_code(self.integer())
            self.step_over_code(self.integer())
        elif kind == _REPEATED_CALL:
            self.integer()
        else:
            self.item()


class _AsciiReader(_Reader):
    """What `ascii = TRUE` writes: a value on each line."""

    def numbers(self, kind: str, count: int) -> np.ndarray:
        check_size(self.source, count)
        lines = (self.stream.readline().strip() for _ in range(count * (2 if kind == "c16" else 1)))
        if kind in ("i4", "u1"):
            base = 10 if kind == "i4" else 16
            return np.array(
                [NA_INTEGER if line == b"NA" else int(line, base) for line in lines], kind
            )
        texts = (line.decode().replace("NA", "nan") for line in lines)
        return np.array([float.fromhex(t) if "x" in t else float(t) for t in texts]).view(kind)

    def integer(self) -> int:
        return int(self.stream.readline())

    def characters(self, size: int) -> bytes:
        line = self.stream.readline().strip().replace(b"\\?", b"?")  # C has this escape too.
        return line.decode("unicode_escape").encode("latin-1")

    def strings(self, count: int) -> np.ndarray:
        heads = ((self.integer(), self.integer()) for _ in range(count))
        texts = [
            self.text(self.characters(size) if size >= 0 else b"", flags, size)
            for flags, size in heads
        ]
        return np.array(texts, object)


def _expanded(form: str, state: RObject, source: str) -> RObject:
    """A vector that R keeps in a short form of its own."""
    if form in ("compact_intseq", "compact_realseq"):
        length, first, step = map(int, state.values)
        return RObject(range(first, first + length * step, step))
    if form.startswith("wrap_"):
        return state.values[0]
    if form == "deferred_string":  # Numbers that are yet to be written as text.
        numbers, penalty = state.values[0].values, state.values[1].values[0]
        if isinstance(numbers, range) or numbers.dtype.kind == "i":
            return RObject(numbers)
        check_size(source, len(numbers))
        distinct, codes = np.unique(numbers, return_inverse=True)
        return RObject(np.array([_as_r_writes(each, penalty) for each in distinct], object)[codes])
    raise ValueError(f"it has a vector stored as {form}, which only R can read")


def _as_r_writes(number: float, penalty: int) -> str | None:
    """The ID 100000 is 1e+05 in R's other files too."""
    if np.isnan(number):
        return None
    fixed = np.format_float_positional(number, 15, fractional=False, trim="-")
    scientific = np.format_float_scientific(number, 14, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
