"""The report as one web page that works offline. The template escapes all text."""

import base64
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from opdose_cli.output.report.blocks import Block, Figure
from opdose_cli.output.text import printable
from opdose_cli.wording.assumptions import UNSOURCED


def web_page(blocks: list[Block]) -> bytes:
    jinja = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    jinja.filters |= {"printable": printable, "svg": _svg}
    template, style = (
        files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css")
    )
    return (
        jinja.from_string(template).render(blocks=blocks, style=style, unsourced=UNSOURCED).encode()
    )


def _svg(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure.drawn("svg")).decode()
