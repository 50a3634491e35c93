"""Text from bytes, as editors and spreadsheets save it."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252 leaves five bytes undefined. They stay distinct, or two people's names could merge.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}
# Western text has its accents and curly quotes among plain letters. Other scripts have runs.
# Each byte that is not UTF-8 stands here as U+DC00 plus its value.
_NOT_WESTERN = re.compile(
    "[\udc81\udc83\udc8d\udc8f\udc90\udc9d]"  # Bytes that Windows-1252 lacks, and its ƒ.
    "|[\udca1-\udcaa\udcac-\udcba\udcbc-\udcff]{3}"
    "|(?:[\udc81-\udc9f][@-~\udc80-\udcfc]){3}"  # Shift JIS
    "|[\udc80-\udcff][^\0-\x7f\udc80-\udcff]"  # Part of a run, which is UTF-8 by chance.
    "|\x1b\\$"  # ISO-2022
)
OTHER_ENCODING = (
    "is in an encoding such as Shift JIS, GBK or Windows-1251, whose letters opdose would read "
    "wrongly. Save it again as UTF-8."
)


def decode(data: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    A byte that is not UTF-8 is taken as Windows-1252, since a file may be pieced from both.
    """
    try:
        text = data.decode(_unicode_form(data))
    except UnicodeDecodeError:
        text = data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
    # Some DOS-era programs still end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


def in_other_encoding(data: bytes) -> bool:
    """Whether this is text whose letters `decode` would get wrong."""
    if b"\0" in data or _unicode_form(data) != "utf-8":
        return False
    return bool(_NOT_WESTERN.search(data.decode("utf-8", errors="surrogateescape")))


def _unicode_form(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding
