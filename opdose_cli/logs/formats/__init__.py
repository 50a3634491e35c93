"""The table in a file of any format. The format is told by the content."""

from opdose_cli.errors import InputError, require_extra
from opdose_cli.logs.formats.contents import Contents
from opdose_cli.logs.headers import Wanted
from opdose_cli.logs.limits import check_size
from opdose_cli.logs.sheets import Sheet

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_R_FILES = (b"RDX", b"RDA", b"RDB", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n", b"B\n\2\0", b"B\n\3\0")


def read_sheet(contents: Contents, wanted: Wanted) -> Sheet:
    """Its header is the row that is most like the `wanted` one."""
    sheet = _by_format(contents, wanted)
    if wanted.sheet and not sheet.name:
        raise InputError(f"{contents.source}: has no sheets. Remove {wanted.key}.sheet.")
    check_size(sheet.source, len(sheet.lines), len(sheet.header))
    return sheet


def _by_format(contents: Contents, wanted: Wanted) -> Sheet:
    from opdose_cli.logs.formats import statistical

    data = contents.data
    if data.startswith(_WORKBOOKS):
        from opdose_cli.logs.formats.workbooks import read_workbook

        return read_workbook(contents, wanted)
    if package := statistical.package_of(data):
        require_extra("data", f"Reading {package} data", "pyreadstat")
        return statistical.read_package(contents, package)
    if data.startswith(_R_FILES) and b"\n" in data[:5]:
        from opdose_cli.logs.formats.r_data import read_r

        return read_r(contents, wanted)
    from opdose_cli.logs.formats.text import read_text

    return read_text(contents, wanted)
