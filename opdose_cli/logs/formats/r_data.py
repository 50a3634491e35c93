"""The data frames in R's .rds and .RData files, with their factors, dates and labels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from opdose_cli.errors import InputError
from opdose_cli.logs.formats.contents import Contents, reading_as
from opdose_cli.logs.formats.r_objects import NA_INTEGER, RObject, read_objects
from opdose_cli.logs.formats.statistical import as_dates, with_unknowns
from opdose_cli.logs.headers import Wanted, chosen_sheet, named_sheet
from opdose_cli.logs.limits import check_size
from opdose_cli.logs.sheets import Sheet


def read_r(contents: Contents, wanted: Wanted) -> Sheet:
    source = contents.source
    with reading_as("R data", source):
        root = read_objects(contents.data, source)
        frames = {
            name: columns
            for name, frame in ([("", root)] if _is_frame(root) else _members(root))
            if _is_frame(frame) and (columns := _columns(frame))
        }
        if not frames:
            raise InputError(f"{source}: holds no data frame.")
        outlines = {name: _outline(columns, source, name) for name, columns in frames.items()}
        if wanted.sheet and "" not in frames:
            sheet = outlines[named_sheet(list(frames), source, wanted)]
        else:
            sheet = chosen_sheet(list(outlines.values()), wanted)
        check_size(source, len(sheet.lines), len(sheet.header))
        columns = frames[sheet.name or ""]
        return replace(
            sheet,
            columns=[_values(column) for _, column in columns],
            lines=np.arange(len(sheet.lines)) + 1,
            labels={heading: labels for heading, column in columns if (labels := _labels(column))},
        )


def _is_frame(found: RObject) -> bool:
    return "data.frame" in found.attribute("class")


def _members(found: RObject) -> list[tuple[str, RObject]]:
    if not isinstance(found.values, list):
        return []
    return list(zip(_names(found), found.values, strict=False))


def _names(found: RObject) -> list[str]:
    return list(map(str, found.attribute("names")))


def _columns(frame: RObject) -> list[tuple[str, RObject]]:
    """Those that are not lists or matrices."""
    return [
        (heading, column)
        for heading, column in _members(frame)
        if isinstance(column.values, np.ndarray | range) and len(column.attribute("dim")) < 2
    ]


def _outline(columns: list[tuple[str, RObject]], source: str, name: str) -> Sheet:
    """A sheet's headings and length, which are enough to choose it by."""
    lengths = {len(column.values) for _, column in columns}
    if len(lengths) > 1:
        raise ValueError("its columns differ in length")
    lines = np.broadcast_to(0, lengths.pop())
    return Sheet(source, [heading for heading, _ in columns], [], lines, name=name or None)


def _values(column: RObject) -> np.ndarray:
    values, classes = _plain(column), column.attribute("class")
    if "factor" in classes:
        levels = np.array([None, *_plain(column.attributes["levels"])], object)
        return levels[np.nan_to_num(values).clip(0).astype(int)]
    if "Date" in classes:
        return as_dates(86_400.0 * values, "1970-01-01")
    if "POSIXct" in classes:
        # The clock as R shows it. Without a zone that is the unknown author's, and UTC stands in.
        times = pd.DatetimeIndex(as_dates(values.astype(float), "1970-01-01"), tz="UTC")
        zone = next(iter(column.attribute("tzone")), "") or "UTC"
        return times.tz_convert(zone).tz_localize(None).to_numpy()
    if "integer64" in classes:  # Each is in the bytes of a double, and the lowest stands for NA.
        whole = values.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, "", whole.astype(object))
    if "haven_labelled" in classes:  # Brought from Stata, SPSS or SAS.
        declared = np.isin(values, column.attribute("na_values"))
        if len(span := column.attribute("na_range")):
            declared |= (span[0] <= values) & (values <= span[1])
        return with_unknowns(values, declared)
    return values


def _plain(vector: RObject) -> np.ndarray:
    """R's NA becomes None among texts, and NaN among numbers."""
    values = vector.values
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step)
    if values.dtype.kind == "i" and (missing := values == NA_INTEGER).any():
        return np.where(missing, np.nan, values)
    return values.astype(bool if vector.logical else values.dtype.newbyteorder("="))


def _labels(column: RObject) -> dict[Any, str]:
    if "haven_labelled" not in column.attribute("class") or "labels" not in column.attributes:
        return {}
    labels = column.attributes["labels"]
    return dict(zip(_plain(labels).tolist(), _names(labels), strict=False))
