"""What is found of a stepped wedge."""

from collections.abc import Mapping

from opdose_cli.findings import Finding
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs


class WedgeOfPlan(Finding):
    steps: float
    sites: float
    each: float
    """People at a site in a period."""
    length: float
    """Of a period; 0 if the study does not say."""
    power_by_z: float


class EffectByPeriod(Finding):
    periods: Mapping[str, Array]
    estimated: float
    mean: float


class Hiring(Finding):
    """Staff who start as sites cross over."""

    design: Designs
    """With those staff."""
    servers: Array
    """In each period."""
    starts: Array
    power: float
    server_time: tuple[float, float]
    """So, and if all were there from the first day."""
    cost: tuple[float, float]
    """Likewise; NaN with no prices."""


class EstimateIsOff(Finding):
    estimated: float
    mean: float
    last: float
    designs: int
