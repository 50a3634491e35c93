"""Numbers and terms as a person would write them in a protocol."""

import math

import numpy as np

from opdose_cli import words


def number(value: float, digits: int = 2) -> str:
    """To so many significant digits, but whole numbers in full, and never with an exponent."""
    if math.isinf(value):
        return "unlimited"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}".replace("-", "−")
    text = np.format_float_positional(value + 0.0, digits, unique=False, fractional=False, trim="-")
    return text.replace("-", "−")


def percent(value: float, digits: int = 2) -> str:
    """What is not quite all or none is not written as if it were."""
    if 0 < value < 0.0001 or 0.995 <= value < 1 - 1e-9:
        return "under 0.01%" if value < 0.5 else "over 99%"
    return f"{number(100 * value, digits)}%"


def expected_percent(value: float) -> str:
    """A forecast of the service, whose small digits nobody should lean on."""
    return "under 1%" if value < 0.01 else percent(min(round(value, 2), 0.999))


def delivered(part: float) -> str:
    """Of an effect, where the last point matters."""
    return f"{part:.0%}" if part < 0.99 else f"{part:.1%}"


def ratio(sizes: list[float]) -> str:
    return ":".join(number(size / min(sizes)) for size in sizes)


def of(value: float, unit: str, digits: int = 3) -> str:
    text = number(value, digits)
    return f"{text} {unit}" if text == "1" else f"{text} {unit}s"


def people(count: float) -> str:
    return words.several(count, "person", "people")


def wait(value: float, unit: str) -> str:
    if math.isinf(value):
        return "without end"
    return f"under 0.1 {unit}s" if value < 0.1 else of(round(value, 1), unit, 2)


def caseload(value: float) -> str:
    return words.count(math.ceil(value - 1e-9))


def standardized(value: float) -> str:
    return f"{value:.2f}" if value >= 0.095 else number(value)
