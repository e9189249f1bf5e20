"""Frozen records to and from JSON values, driven by their fields and type hints."""

from __future__ import annotations

import base64
import math
import operator
import zlib
from collections.abc import Sequence
from dataclasses import is_dataclass
from functools import cache
from inspect import Parameter, signature
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import frozen
from mbsplan.geo.terrain import Terrain
from mbsplan.inputs.terminals import Terminals

MAX_GRID_BYTES = 2**31

_NAMED_ONLY_IN_HINTS = {"Terrain": Terrain, "Terminals": Terminals}
_ARRAY_ORIGIN = get_origin(NDArray[np.float64])
_SCALARS: dict[Any, tuple[set[type], str]] = {
    float: ({float, int}, "a finite number"),
    int: ({int}, "a whole number"),
    bool: ({bool}, "true or false"),
    str: ({str}, "text"),
}
_ELEMENTS = {"f": float, "i": int, "u": int, "b": bool}


class Mismatch(ValueError):
    """A JSON value that does not fit its type. The message says where."""


def encode(value: Any, hint: Any) -> Any:
    """The JSON value for ``value``, whose declared type is ``hint``."""
    if value is None:
        return None
    hint = _without_none(hint)
    if hint in _SCALARS:
        return operator.index(value) if hint is int else hint(value)
    if get_origin(hint) is _ARRAY_ORIGIN:
        array = np.asarray(value, _dtype(hint))
        return array.tolist() if array.ndim == 1 else _packed(array)
    if get_origin(hint) is tuple:
        if get_args(hint) == (str, ...):
            return list(value)
        if get_args(hint) == (int, ...):  # A million indices, without a call for each.
            return list(map(operator.index, value))
        return [encode(x, kind) for x, kind in zip(value, _kinds(hint, len(value)), strict=True)]
    return {name: encode(getattr(value, name), kind) for name, (kind, _) in _fields(hint).items()}


def decode(value: Any, hint: Any, where: str = "") -> Any:
    """The inverse of ``encode``. Raises Mismatch, or whatever a record's own checks raise."""
    if value is None and _without_none(hint) is not hint:
        return None
    hint = _without_none(hint)
    if hint in _SCALARS:
        accepted, wanted = _SCALARS[hint]
        if type(value) not in accepted or (hint is not str and not _in_range(value, hint)):
            raise Mismatch(f"{where} should be {wanted}")
        return hint(value)
    if get_origin(hint) is _ARRAY_ORIGIN:
        read = _unpacked if isinstance(value, dict) else _column
        return read(value, _dtype(hint), where)
    if get_origin(hint) is tuple:
        return _tuple(value, hint, where)
    return _record(value, hint, where)


def _in_range(value: float, hint: type) -> bool:
    return abs(value) < (1e308 if hint is float else 2**63)


def _tuple(value: Any, hint: Any, where: str) -> tuple[Any, ...]:
    if not isinstance(value, list):
        raise Mismatch(f"{where} should be a list")
    if get_args(hint) == (str, ...) and set(map(type, value)) <= {str}:
        return tuple(value)
    is_whole = get_args(hint) == (int, ...) and set(map(type, value)) <= {int}
    if is_whole and _in_range(max(map(abs, value), default=0), int):
        return tuple(value)
    kinds = _kinds(hint, len(value))
    if len(kinds) != len(value):
        raise Mismatch(f"{where} should hold {len(kinds)} values")
    return tuple(decode(x, kinds[i], f"{where}[{i}]") for i, x in enumerate(value))


def _record(value: Any, hint: Any, where: str) -> Any:
    if not isinstance(value, dict):
        raise Mismatch(f"{where} should be an object")
    fields, prefix = _fields(hint), where and f"{where}."
    for name in value:
        if name not in fields:
            raise Mismatch(f"{prefix}{name[:40]} is not a known key")
    for name, (_, required) in fields.items():
        if required and name not in value:
            raise Mismatch(f"{prefix}{name} is missing")
    return hint(**{name: decode(x, fields[name][0], prefix + name) for name, x in value.items()})


def _column(value: Any, dtype: np.dtype[Any], where: str) -> NDArray[Any]:
    element = _ELEMENTS[dtype.kind]
    if isinstance(value, list) and set(map(type, value)) <= _SCALARS[element][0]:
        try:
            array = frozen(value, dtype)
            if np.isfinite(array).all():
                return array
        except OverflowError:
            pass
    return frozen(_tuple(value, tuple[element, ...], where), dtype)  # type: ignore[valid-type]


def _packed(grid: NDArray[Any]) -> dict[str, Any]:
    content = zlib.compress(grid.astype(grid.dtype.newbyteorder("<")).tobytes(), level=3)
    return {"shape": list(grid.shape), "zlib_base64": base64.b64encode(content).decode("ascii")}


def _unpacked(value: dict[str, Any], dtype: np.dtype[Any], where: str) -> NDArray[Any]:
    shape = decode(value.get("shape"), tuple[int, int], f"{where}.shape")
    text = decode(value.get("zlib_base64"), str, f"{where}.zlib_base64")
    size = math.prod(shape) * dtype.itemsize
    if min(shape) < 1 or size > MAX_GRID_BYTES:
        raise Mismatch(f"{where}.shape is out of range")
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(base64.b64decode(text, validate=True), size + 1)
    except (ValueError, zlib.error):
        content = b""
    if len(content) != size or not inflater.eof:
        raise Mismatch(f"{where} does not unpack to a grid of {shape[0]} by {shape[1]}")
    return frozen(np.frombuffer(content, dtype.newbyteorder("<")).reshape(shape), dtype)


@cache
def _fields(record: Any) -> dict[str, tuple[Any, bool]]:
    """Each field's type, and whether it must be given. Dataclasses and named tuples both fit."""
    if not (is_dataclass(record) or hasattr(record, "_fields")):
        raise TypeError(f"{record} has no JSON form")
    hints = get_type_hints(record, localns=_NAMED_ONLY_IN_HINTS)
    return {
        name: (hints[name], parameter.default is Parameter.empty)
        for name, parameter in signature(record).parameters.items()
    }


def _without_none(hint: Any) -> Any:
    if get_origin(hint) not in (Union, UnionType):
        return hint
    (kind,) = (kind for kind in get_args(hint) if kind is not NoneType)
    return kind


def _kinds(hint: Any, length: int) -> Sequence[Any]:
    kinds = get_args(hint)
    return kinds[:1] * length if kinds[-1] is ... else kinds


def _dtype(hint: Any) -> np.dtype[Any]:
    """The element type, which numpy's versions nest to different depths."""
    while get_args(hint):
        hint = get_args(hint)[-1]
    dtype: np.dtype[Any] = np.dtype(hint)
    return dtype
