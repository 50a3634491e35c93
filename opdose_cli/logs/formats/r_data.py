"""R's .rds and .RData files. rdata parses them, and leaves most of R's classes to its caller."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import rdata

from opdose_cli.errors import InputError
from opdose_cli.logs.formats.contents import Contents, reading_as
from opdose_cli.logs.formats.statistical import as_dates, with_unknowns
from opdose_cli.logs.headers import Wanted, chosen_sheet, named_sheet
from opdose_cli.logs.sheets import Sheet

_Attributes = Mapping[str, Any]


@dataclass(frozen=True)
class _Frame:
    columns: dict[str, Any]


@dataclass(frozen=True)
class _Labelled:
    values: np.ndarray
    labels: dict[Any, str]


def read_r(contents: Contents, wanted: Wanted) -> Sheet:
    source = contents.source
    classes = {
        "data.frame": lambda columns, _: _Frame(dict(columns)),
        "factor": _factor,
        "Date": lambda days, _: as_dates(86_400 * _floats(days), "1970-01-01"),
        "POSIXct": _local_times,
        "haven_labelled": _labelled,
        "integer64": _long_integers,
    }
    with reading_as("R data", source):
        parsed = rdata.parser.parse_data(contents.data)
        encoding = parsed.extra.encoding or "utf-8"
        found = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
        objects = found if isinstance(found, dict) else {"": found}
        sheets = {
            str(name): _table(frame, source, str(name))
            for name, frame in objects.items()
            if isinstance(frame, _Frame) and frame.columns
        }
    if not sheets:
        raise InputError(f"{source}: holds no data frame.")
    if wanted.sheet and "" not in sheets:
        return sheets[named_sheet(list(sheets), source, wanted)]
    return chosen_sheet(list(sheets.values()), wanted)


def _table(frame: _Frame, source: str, name: str) -> Sheet:
    columns, labels = {}, {}
    for heading, column in frame.columns.items():
        if isinstance(column, _Labelled):
            labels[str(heading)] = column.labels
            column = column.values
        if getattr(column, "ndim", None) == 1:  # Not a list or a matrix.
            columns[str(heading)] = _plain(column)
    lines = np.arange(len(next(iter(columns.values())))) + 1
    return Sheet(
        source, list(columns), list(columns.values()), lines, labels=labels, name=name or None
    )


def _plain(vector: Any) -> np.ndarray:
    """R's NA is masked among whole numbers, None among texts, and NaN among other numbers."""
    vector = getattr(vector, "values", vector)  # A vector with names is an xarray.
    if np.ma.is_masked(vector):
        return _floats(vector)
    return np.asarray(vector, object if vector.dtype.kind == "U" else None)


def _floats(vector: Any) -> np.ndarray:
    return np.ma.filled(getattr(vector, "values", vector).astype(float), np.nan)


def _factor(codes: Any, attributes: _Attributes) -> np.ndarray:
    levels = np.array([None, *attributes["levels"]], object)
    return levels[np.nan_to_num(_floats(codes)).clip(0).astype(int)]


def _local_times(seconds: Any, attributes: _Attributes) -> np.ndarray:
    """The clock as R shows it. Without a zone that is the unknown author's, and UTC stands in."""
    times = pd.DatetimeIndex(as_dates(_floats(seconds), "1970-01-01"), tz="UTC")
    zone = str(attributes.get("tzone", [""])[0]) or "UTC"
    return times.tz_convert(zone).tz_localize(None).to_numpy()


def _labelled(vector: Any, attributes: _Attributes) -> _Labelled:
    """A column that the haven package brought from Stata, SPSS or SAS."""
    values = _plain(vector)
    declared = np.isin(values, attributes.get("na_values", ()))
    if "na_range" in attributes:
        low, high = attributes["na_range"]
        declared |= (low <= values) & (values <= high)
    named: Any = attributes.get("labels")
    names = named.coords[named.dims[0]].values.tolist() if hasattr(named, "coords") else []
    labels = dict(zip(_plain(named).tolist(), names, strict=True)) if names else {}
    return _Labelled(with_unknowns(values, declared), labels)


def _long_integers(vector: Any, _: _Attributes) -> np.ndarray:
    """The bit64 package keeps each in the bytes of a double, and the lowest stands for NA."""
    values = np.asarray(vector, float).view(np.int64)
    return np.where(values == np.iinfo(np.int64).min, "", values.astype(object))
