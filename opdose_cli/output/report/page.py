"""The report as one web page that works offline. The template escapes all text."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined

from opdose_cli.output.report.blocks import Block, Controls, Figure
from opdose_cli.output.text import printable
from opdose_cli.wording.assumptions import UNSOURCED


def web_page(blocks: list[Block]) -> bytes:
    jinja = Environment(
        loader=FunctionLoader(_text),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    jinja.filters |= {"printable": printable, "svg": _svg, "digest": _digest}
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    style, script = _text("page.css"), ""
    if any(isinstance(block, Controls) for block in blocks):
        style, script = style + _text("what_if.css"), _text("what_if.js")
    template = jinja.get_template("page.html")
    return template.render(blocks=blocks, style=style, script=script, unsourced=UNSOURCED).encode()


def _text(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _svg(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure.drawn("svg")).decode()


def _digest(script: str) -> str:
    """By which the page's policy allows this script, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
