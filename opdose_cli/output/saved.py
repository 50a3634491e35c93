"""JSON: a result together with all that is needed to run it again."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from opdose_cli.output.delimited import in_row_chunks, number_cells
from opdose_cli.table import Table
from opdose_cli.version import __version__


def json_chunks(table: Table, config: Mapping[str, Any]) -> Iterator[bytes]:
    """Strict JSON with a row on each line. An empty cell is null, and unlimited is "inf"."""
    head = {"opdose": __version__, "command": table.command, "config": config}
    if table.options:
        head["options"] = table.options
    yield json.dumps(head, indent=2, allow_nan=False).removesuffix("\n}").encode()
    yield b',\n  "rows": ['
    template = b"\n    {" + b", ".join(_text(name) + b": %b" for name in table.columns) + b"}"
    for number, chunk in enumerate(in_row_chunks(table.columns)):
        cells = [
            list(map({text: _text(text) for text in set(values)}.__getitem__, values))
            if values.dtype == object
            else number_cells(name, values, b"null", b'"inf"')
            for name, values in chunk.items()
        ]
        yield (b"," if number else b"") + b",".join(
            template % row for row in zip(*cells, strict=True)
        )
    notes = json.dumps(table.notes, indent=2).replace("\n", "\n  ")
    yield f'\n  ],\n  "notes": {notes},\n  "numpy": "{np.__version__}"\n}}\n'.encode()


def _text(text: str | None) -> bytes:
    return json.dumps(text).encode()
