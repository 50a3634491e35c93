"""Ways to write a small log and read it."""

from pathlib import Path

import numpy as np

from opdose_cli import load_study
from opdose_cli.logs.reading import read_log


def rows(text, header="participant,time,state"):
    """CSV from rows with a slash and a space between them."""
    return "\n".join([header, *text.split("/ ")]) + "\n"


def read(content=None, file="log.csv", horizon=None, endpoint=None, **settings):
    if content is not None:
        Path(file).write_bytes(content.encode() if isinstance(content, str) else content)
    design = {"design": {"horizon": horizon}} if horizon else {}
    return read_log(load_study({"log": {"file": file} | settings} | design), endpoint)


def essence(log):
    return [
        np.asarray(part).tolist()
        for part in (
            log.person,
            log.period,
            log.lapsed,
            np.nan_to_num(log.served, nan=-1),
            log.treated,
        )
    ]


def drawn(log):
    """Each person's periods from the log's first: 1 desirable, 0 lapsed, c contacted, - none."""
    marks = np.full((log.people, log.period.max() + 1), "-")
    marks[log.person, log.period] = np.where(log.served == 1, "c", np.where(log.lapsed, "0", "1"))
    return {name: "".join(own).rstrip("-") for name, own in zip(log.names, marks, strict=True)}


def notes(log):
    return " ".join(note.text for note in log.notes)
