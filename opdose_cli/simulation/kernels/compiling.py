"""How the kernels are compiled, and cached on disk."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


def _digest_of_sources() -> str:
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "counts.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


_SOURCES = _digest_of_sources()
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Cache(FunctionCache):
    """Numba's own cache watches only a kernel's own file, and trusts whatever it finds."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), _SOURCES

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all of its compiler, which takes a fifth of a second. Code that
        is compiled already needs only its memory manager."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # It costs only a compilation next time.
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile to code that releases the GIL, cached wherever there is a place to write.

    A kernel allocates nothing, so it can do without reference counts, which would make each call
    from one to another dear.
    """
    return _cached(numba.njit(**_OPTIONS, nogil=True, _nrt=False)(function), function)


def routine(function: Callable[..., Any]) -> Any:
    """As a kernel, but it may make arrays."""
    return _cached(numba.njit(**_OPTIONS)(function), function)


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with suppress(RuntimeError, OSError):  # Neither the install nor a cache folder is writable.
        compiled._cache = _Cache(function)
    return compiled


def step(function: Callable[..., Any]) -> Any:
    """A part of a kernel, which is compiled into each one that calls it. Python cannot call it:
    the code for that would take longer to compile than the step does."""
    return numba.njit(**_OPTIONS, _nrt=False, forceinline=True, no_cpython_wrapper=True)(function)


@contextmanager
def announced(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, as soon as anything in the block is not found in the cache."""

    class Listener(event.Listener):
        heard = False

        def on_start(self, _: Any) -> None:
            if not self.heard:
                self.heard = True
                announce()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
