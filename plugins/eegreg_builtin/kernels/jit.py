"""Compiling and caching.

Compiled code here allocates nothing: callers hand it every array. It then needs none of numba's
runtime, so it counts no references and loads from the cache without setting up the compiler.
"""

import functools
import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, NullCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _announce() -> None:
    logging.getLogger("eegreg").info("Compiling the numerical kernels, which takes a few seconds.")


@functools.cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


class _DiskCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own method first imports all of its compiler and scipy.linalg.
        try:
            loaded = self._load_overload(sig, target_context)
        except Exception:  # A damaged file can fail to unpickle in any way.
            loaded = None
            with suppress(OSError):
                self.flush()
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba watches only the kernel's own file, not those of the routines that it calls.
        return super()._index_key(sig, codegen), _sources_digest()


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce()


def kernel(function: Function) -> Function:
    """Compile on first use for calls from Python, without the GIL, and cache if possible."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = _DiskCache(function)
    except RuntimeError:  # No folder is writable.
        dispatcher._cache = _NoCache()
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile for calls from kernels only."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
