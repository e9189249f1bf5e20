"""Checks on what callers pass to placement. Each returns the value in its one internal form."""

from __future__ import annotations

import difflib
import math
import numbers
from typing import Any

import numpy as np

from mbsplan.arrays import Floats, frozen
from mbsplan.errors import InputError, listing
from mbsplan.placement.methods import METHODS

LARGEST = 1e50
"""Lengths lie between this and its inverse, so that their cubes neither overflow nor vanish."""


def _floats(values: Any, name: str, shape: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return frozen(np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of real numbers with shape {shape}") from None


def points(values: Any, name: str, *, may_be_empty: bool = False) -> Floats:
    array = _floats(values, name, "(K, 2)")
    if array.size == 0:
        if may_be_empty:
            return array.reshape(0, 2)
        raise InputError(f"{name} is empty; give at least one point")
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(
            f"{name} must have shape (K, 2), one row of x and y for each point, not {array.shape}"
        )
    if not np.abs(array).max() <= LARGEST:
        rows = np.flatnonzero(~(np.abs(array) <= LARGEST).all(axis=1))
        raise InputError(
            f"{name} must be finite and within {LARGEST:g}; fix row {listing(rows.tolist())}"
        )
    return array


def weights(values: Any, count: int) -> Floats:
    array = _floats(values, "weights", "(K,)")
    if array.shape != (count,):
        raise InputError(f"weights must have shape ({count},), one a point, not {array.shape}")
    rows = np.flatnonzero(~(np.isfinite(array) & (array >= 0)))
    if len(rows):
        raise InputError(
            f"weights must be finite and not negative; fix row {listing(rows.tolist())}"
        )
    return array


def number(value: Any, name: str, *, may_be_zero: bool = False) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        amount: Any = value
        if 1 / LARGEST <= amount <= LARGEST or (may_be_zero and amount == 0):
            return float(amount)
        if 0 < amount < math.inf:
            raise InputError(f"{name} must lie between {1 / LARGEST:g} and {LARGEST:g}")
    wanted = "zero or more" if may_be_zero else "above zero"
    raise InputError(f"{name} must be a finite number, {wanted}, not {value!r}")


def whole(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def check_search(method: Any, seed: Any, time_limit_s: Any) -> None:
    if not isinstance(method, str) or method not in METHODS:
        close = difflib.get_close_matches(str(method).lower(), METHODS, 1)
        fix = f"did you mean {close[0]!r}?" if close else f"choose from {listing(METHODS)}"
        raise InputError(f"there is no method {method!r}; {fix}")
    whole(seed, "seed", 0)
    if time_limit_s is not None:
        number(time_limit_s, "time_limit_s", may_be_zero=True)
