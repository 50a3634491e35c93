"""One synthetic trial, written in every layout and format, reads as the same log."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from logs.reading import essence, read

pytestmark = pytest.mark.usefixtures("workdir")


def trial(seed):
    """A row for each person and day. People enter and leave on different days."""
    rng, parts = np.random.default_rng(seed), []
    first_day = pd.Timestamp("2024-01-01") + pd.Timedelta(days=int(rng.integers(700)))
    for person in range(rng.integers(4, 9)):
        days = rng.integers(5) + np.arange(rng.integers(8, 25))
        state = rng.random(len(days)) < rng.uniform(0.3, 0.8)
        state[rng.integers(len(days))] = True
        treated = person % 2 == 0
        own = {
            "participant": f"P{person + 1}",
            "time": first_day + pd.to_timedelta(days, "D"),
            "state": state.astype(int),
            "served": (~state & treated & (rng.random(len(days)) < 0.5)).astype(int),
            "arm": "treatment" if treated else "placebo",
        }
        parts.append(pd.DataFrame(own))
    return pd.concat(parts, ignore_index=True)


def expected(days):
    person = days["participant"].str[1:].astype(int) - 1
    period = (days["time"] - days["time"].min()).dt.days
    treated = days.groupby(person)["arm"].first() == "treatment"
    return [part.tolist() for part in (person, period, days["state"] == 0, days["served"], treated)]


def side_files(days):
    people = days.groupby("participant", as_index=False).agg(
        arm=("arm", "first"), joined=("time", "min"), left=("time", "max")
    )
    return {"contacts": days.loc[days["served"] == 1, ["participant", "time"]], "people": people}


def long(days):
    return {"log": days}, {}


def three_files(days):
    return {"log": days[["participant", "time", "state"]]} | side_files(days), {}


def events(days):
    opened = days.loc[days["state"] == 1, ["participant", "time"]]
    twice = pd.concat([opened.assign(time=opened["time"] + pd.Timedelta(hours=h)) for h in (8, 23)])
    return {"log": twice} | side_files(days), {"absent": "lapsed", "start": "joined", "end": "left"}


def wide(days):
    days = days.assign(day=(days["time"] - days["time"].min()).dt.days + 1)
    cells = days.pivot(index=["participant", "arm"], columns="day", values=["state", "served"])
    cells.columns = [f"{name}_d{day}" for name, day in cells.columns]
    return {"log": cells.reset_index().assign(total=1)}, {}


def wide_by_date(days):
    days = days.assign(day=days["time"].dt.strftime("day_%Y_%m_%d"))
    cells = days.pivot(index="participant", columns="day", values="state").reset_index()
    return {"log": cells} | side_files(days.drop(columns="day")), {}


def redcap(days):
    day = (days["time"] - days["time"].min()).dt.days
    names = np.where(day == 0, "baseline_arm_1", "day_" + day.astype(str) + "_arm_1")
    visits = days.drop(columns=["time", "arm"]).assign(redcap_event_name=names)
    consent = days.drop_duplicates("participant")[["participant", "arm"]]
    both = pd.concat([consent.assign(redcap_event_name="consent_arm_1"), visits])
    return {"log": both.rename(columns={"participant": "record_id"}).fillna({"arm": ""})}, {}


def ids_by_site(days):
    number = days["participant"].str[1:].astype(int) - 1
    frame = days.assign(site=number // 3, participant=number % 3)
    return {"log": frame}, {"participant": ["site", "participant"]}


def with_text_dates(frame, form):
    dates = frame.select_dtypes("datetime")
    return frame.assign(**{name: dates[name].dt.strftime(form) for name in dates})


def write_r(frame, path):
    frame = with_text_dates(frame, "%Y-%m-%d %H:%M").reset_index(drop=True)
    rdata.write_rds(
        path, frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "string"))
    )


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "utf16.tsv": lambda frame, path: with_text_dates(frame, "%d%b%Y:%H:%M:%S").to_csv(
        path, sep="\t", encoding="utf-16"
    ),
    "txt": lambda frame, path: frame.replace("", None).to_csv(
        path, sep=" ", na_rep="NA", index=False
    ),
    "csv.gz": lambda frame, path: Path(path).write_bytes(
        gzip.compress(("Exported by a nurse\n" + frame.to_csv(sep=";", decimal=",")).encode())
    ),
    "xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1, index=False),
    "dta": lambda frame, path: frame.to_stata(path, version=118, write_index=False),
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "rds": write_r,
}


LAYOUTS = [long, three_files, events, wide, wide_by_date, redcap, ids_by_site]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", WRITERS)
def test_one_result(layout, kind):
    seed = (LAYOUTS.index(layout) + list(WRITERS).index(kind)) % 2  # Each meets both trials.
    days = trial(seed)
    tables, settings = layout(days)
    for name, table in tables.items():
        WRITERS[kind](table.sample(frac=1, random_state=seed), f"{name}.{kind}")
        settings |= {"file": f"log.{kind}"} if name == "log" else {name: {"file": f"{name}.{kind}"}}
    assert essence(read(**settings)) == expected(days)
