"""The one decorator for numba kernels: cached on disk, and able to say when it compiles."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call. Where no folder can hold the cache, compile in every run."""
    try:
        compiled = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:
        return cast(F, numba.njit(nogil=True)(function))
    _ignore_unreadable_cache(compiled)
    return cast(F, compiled)


def _ignore_unreadable_cache(compiled: Any) -> None:
    """An earlier release's cache may name a type that is gone, which numba does not expect."""
    try:
        files = compiled._cache._cache_file
        load_index = files._load_index
    except AttributeError:  # These are numba's internals, and may change.
        return

    def load_index_or_nothing() -> Any:
        try:
            return load_index()
        except (AttributeError, EOFError, ImportError, pickle.UnpicklingError):
            return {}

    files._load_index = load_index_or_nothing


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call ``notify`` once if a kernel has to be compiled inside the block."""
    pending = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _event: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
