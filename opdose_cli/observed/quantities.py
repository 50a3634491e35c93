"""A table with a quantity in each row, as calibrate and analyze give."""

import math

import numpy as np

from opdose_cli.table import Columns

OBSERVED, MODEL_BASED, GIVEN = "observed", "model-based", "given"


class Quantities:
    def __init__(self) -> None:
        self._rows: dict[str, tuple[float, float, float, str | None, str | None]] = {}

    def add(
        self,
        name: str,
        estimate: float,
        low: float = math.nan,
        high: float = math.nan,
        *,
        basis: str = OBSERVED,
        remark: str | None = None,
    ) -> None:
        self._rows[name] = (float(estimate), float(low), float(high), basis, remark)

    def lack(self, reason: str, *names: str) -> None:
        """Rows that are left empty, and why."""
        for name in names:
            self._rows[name] = (math.nan, math.nan, math.nan, None, reason)

    def extend(self, other: "Quantities") -> None:
        self._rows |= other._rows

    def __getitem__(self, name: str) -> float:
        return self._rows[name][0]

    def get(self, name: str) -> float:
        """NaN if there is no such row."""
        return self._rows.get(name, (math.nan,))[0]

    def __contains__(self, name: str) -> bool:
        return name in self._rows

    def interval(self, name: str) -> tuple[float, float, float]:
        return self._rows[name][:3]

    def remark(self, name: str) -> str | None:
        return self._rows[name][4]

    def columns(self) -> Columns:
        estimate, low, high, basis, remark = zip(*self._rows.values(), strict=True)
        return {
            "quantity": np.array(list(self._rows), object),
            "estimate": np.array(estimate),
            "low": np.array(low),
            "high": np.array(high),
            "basis": np.array(basis, object),
            "remark": np.array(remark, object),
        }


SHOWN = ("quantity", "estimate", "low", "high", "basis", "remark")
