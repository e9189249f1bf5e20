"""Checks on what a user gives for the links. Quick to import, since a recall must start at once."""

from __future__ import annotations

from collections.abc import Iterable

from mbsplan.errors import InputError
from mbsplan.planning.options import Count, Quantity

TIMEOUT = Quantity("s", 0.1, 86_400)


def system_id(value: object, name: str) -> int:
    if (number := Count(1).read(value, name)) > 255:
        raise InputError(f"{name} is {number}; MAVLink's system ids go from 1 to 255")
    return number


def each_once(connections: object) -> list[object]:
    """One connection or several, as a list without repeats."""
    is_many = isinstance(connections, Iterable) and not isinstance(connections, str | bytes)
    given = list(connections) if is_many else [connections]  # type: ignore[call-overload]
    if not given:
        raise InputError("no connection is given; name each vehicle's link with --connect")
    return [connection for n, connection in enumerate(given) if connection not in given[:n]]
