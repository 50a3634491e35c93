"""A report's blocks, and the parts of them that tests read."""

import opdose_cli
from opdose_cli.engines import engine_for
from opdose_cli.output.report.blocks import Grid, Text, Texts
from opdose_cli.output.report.contents import contents
from opdose_cli.reporting import write_up
from opdose_cli.simulation.running import Running


def blocks_of(config, changes=None, fixed=False):
    one = opdose_cli.load_study(config, changes)
    with engine_for(one, Running()) as engine:
        return contents(one, write_up(one, engine, False, False, fixed))


def protocol(blocks):
    return " ".join(next(block for block in blocks if block.kind == "quote").texts)


def table(blocks, heading):
    return next(b.rows for b in blocks if isinstance(b, Grid) and heading in b.header)


def prose(blocks):
    texts = [b.text for b in blocks if isinstance(b, Text) and b.kind != "code"]
    texts += [text for b in blocks if isinstance(b, Texts) for text in b.texts]
    cells = [
        cell for b in blocks if isinstance(b, Grid) for row in (b.header, *b.rows) for cell in row
    ]
    return "\n".join(texts + cells).replace(" calls members of staff “servers”", "")
