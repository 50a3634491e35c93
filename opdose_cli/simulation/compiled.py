"""What the kernels share: how they are compiled, and what they count."""

from collections.abc import Callable
from typing import Any

import numba

# A kernel's counts for each trial. A lapse is followed if it begins during the trial, and until
# it is settled, even past the horizon; otherwise long waits would go missing.
LAPSED_TIME = 0
SERVED_TIME = 1
CONTACTS = 2
LAPSES = 3
DELAYED = 4  # lapses that had to wait
WAIT = 5  # time that lapses spent waiting for their first service
REACHED = 6  # lapses whose first service began
ABANDONED = 7  # lapses that ended before that
COMPLETED = 8  # lapses whose first contact was finished
INTERRUPTED = 9  # lapses that ended during it
COUNTS = 10


def kernel(function: Callable[..., Any]) -> Any:
    """Compile to code that releases the GIL, cached on disk wherever there is a place to write."""
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(**settings)(function)
