"""Numba, set up the same way for every engine."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


# Numba compiles a function anew for each width of integer, and for each literal, that it is called with.
wide = cast(Callable[[Any], int], np.int64)

log = logging.getLogger(__name__)


class _CompileListener(event.Listener):  # type: ignore[misc]
    """A listener that logs once why a first run is slow."""

    logged = False

    def on_start(self, _: object) -> None:
        if not self.logged:
            self.logged = True
            log.info("Compiling the engines for this machine. This happens on the first run only ...")

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _CompileListener())


def jit(function: F) -> F:
    """Compile a function on first use, and cache the result on disk.

    Numba notices a change only in the function's own file. After editing a function that another file's
    kernel calls, delete that file's `__pycache__`.
    """
    return _compiled(function)


def kernel(function: F) -> F:
    """Compile as `jit` does, but without reference counting. The function must not allocate arrays."""
    return _compiled(function, _nrt=False)


def concurrent(function: F) -> F:
    """Compile as `jit` does, and let other threads run meanwhile. It is for long searches."""
    return _compiled(function, nogil=True)


def _compiled(function: F, **options: bool) -> F:
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written: compile in every run
        return cast(F, numba.njit(**options)(function))


def inlined(function: F) -> F:
    """Compile a small helper into its callers."""
    return cast(F, numba.njit(inline="always")(function))
