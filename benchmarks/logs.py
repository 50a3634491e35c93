"""Calibrating a synthetic log in each layout and format, beside pandas merely reading its files."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pyreadstat
import rdata
import yaml

from benchmarks.measure import OPDOSE, report, run, side_by_side
from validation.logs import targeted_log

ROWS, DAYS = 400_000, 200
READERS = {
    "csv": "read_csv({!r})",
    "gz": "read_csv({!r})",
    "txt": "read_csv({!r}, sep=' ')",
    "xlsx": "read_excel({!r}, engine='calamine')",
    "dta": "read_stata({!r})",
    "sav": "read_spss({!r})",
}


def daily(rows):
    well, served = targeted_log(np.random.default_rng(0), rows // DAYS, DAYS)
    person, day = np.indices(well.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "participant": person,
            "time": day + 1,
            "state": well.ravel().astype(int),
            "served": served.ravel().astype(int),
            "arm": "treated",
        }
    )


def stamped(days):
    """With a date and a time of day, so that hardly two times are alike."""
    seconds = 86_400 * days["time"] + np.random.default_rng(1).integers(86_400, size=len(days))
    return days.assign(time=pd.Timestamp("2025-01-01") + pd.to_timedelta(seconds, "s"))


def long(rows):
    return {"log": daily(rows)}, {}


def measured(rows):
    days = stamped(daily(rows))
    minutes = days["state"] * np.random.default_rng(2).uniform(1, 200, len(days))
    return {"log": days.assign(state=minutes.round(6))}, {"desirable": "> 0"}


def events(rows):
    days = stamped(daily(2 * rows))
    opened = days.loc[days["state"] == 1, ["participant", "time"]]
    return {"log": opened.head(rows)[::-1]}, {"absent": "lapsed"}


def wide(rows):
    cells = daily(rows).pivot(index="participant", columns="time", values="state")
    return {"log": cells.add_prefix("day_").reset_index()}, {}


def three_files(rows):
    days = stamped(daily(rows))
    return {
        "log": days[["participant", "time", "state"]],
        "contacts": days.loc[days["served"] == 1, ["participant", "time"]],
        "people": days[["participant", "arm"]].drop_duplicates(),
    }, {}


def redcap(rows):
    days = daily(rows).rename(columns={"participant": "record_id", "time": "redcap_event_name"})
    return {"log": days.assign(redcap_event_name=days.iloc[:, 1].map("day_{}_arm_1".format))}, {}


def write(frame, path):
    match path.suffix:
        case ".xlsx":
            frame.to_excel(path, index=False)
        case ".dta":
            frame.to_stata(path, write_index=False)
        case ".sav":
            pyreadstat.write_sav(frame, str(path))
        case ".rds":
            rdata.write_rds(path, frame.astype({"arm": "string"}))
        case suffix:
            frame.to_csv(path, sep=" " if suffix == ".txt" else ",", index=False)


def commands(folder, layout, kind, rows):
    """Writes the files, and gives the command that calibrates them and the one that reads them."""
    # In another process, since a command's peak memory starts from that of the one that runs it.
    with ProcessPoolExecutor(1) as pool:
        script = pool.submit(write_files, folder, layout, kind, rows).result()
    return [OPDOSE, "calibrate", folder / "log.yaml"], [sys.executable, "-c", script]


def write_files(folder, layout, kind, rows):
    folder.mkdir(exist_ok=True)
    tables, section = layout(rows)
    script = "import pandas"
    for name, frame in tables.items():
        path = folder / f"{name}.{kind}"
        write(frame, path)
        section |= {"file": path.name} if name == "log" else {name: {"file": path.name}}
        if kind in READERS:
            script += f"; pandas.{READERS[kind].format(str(path))}"
    (folder / "log.yaml").write_text(yaml.safe_dump({"log": section}))
    return script


def r_beside_csv(folder):
    """pandas has no reader of R's files, so the peer is the same log as CSV."""
    both = [commands(folder / kind, long, kind, 1_000_000)[0] for kind in ("rds", "csv")]
    r_data, csv = side_by_side(*both, rounds=3)
    report(
        "a million rows: calibrate R data / CSV",
        r_data / csv,
        at_most=1.5,
        detail=f"{r_data:.1f} s",
    )


def measure(folder):
    r_beside_csv(folder)
    layouts = (long, measured, events, wide, three_files, redcap)
    cases = [(layout, "csv") for layout in layouts] + [(long, kind) for kind in list(READERS)[1:]]
    for layout, kind in cases:
        calibrate, read = commands(folder, layout, kind, ROWS)
        ours, pandas = side_by_side(calibrate, read, rounds=3)
        name = f"{layout.__name__.replace('_', ' ')}, {kind}"
        report(
            f"{name}: calibrate / pandas reading it",
            ours / pandas,
            at_most=5,
            detail=f"{ours:.1f} s",
        )
        if kind == "csv":
            larger = commands(folder / "larger", layout, kind, 10 * ROWS)[0]
            runs = [[run(calibrate), run(larger)] for _ in range(2)]
            (seconds, memory), (longer, more) = np.min(runs, axis=0)
            report(
                "  time at 10 times the rows",
                longer / seconds,
                at_most=10,
                detail=f"{longer:.1f} s",
            )
            report(
                "  memory at 10 times the rows", more / memory, at_most=10, detail=f"{more:.0f} MB"
            )
