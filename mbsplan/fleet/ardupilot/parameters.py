"""Read and write parameters. Callers use ArduCopter 4.6's names and units for every firmware."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from mbsplan.fleet.mavlink.framing import Message, mav
from mbsplan.fleet.mavlink.tasks import Task, VehicleError, gather, no_reply_reason
from mbsplan.fleet.mavlink.vehicle_state import Vehicle

RENAMED: Mapping[str, tuple[str, float]] = {
    "WPNAV_SPEED": ("WP_SPD", 0.01),
    "WPNAV_SPEED_UP": ("WP_SPD_UP", 0.01),
    "WPNAV_SPEED_DN": ("WP_SPD_DN", 0.01),
    "WPNAV_ACCEL": ("WP_ACC", 0.01),
    "WPNAV_ACCEL_Z": ("WP_ACC_Z", 0.01),
    "WPNAV_RADIUS": ("WP_RADIUS_M", 0.01),
    "LAND_SPEED": ("LAND_SPD_MS", 0.01),
    "LAND_SPEED_HIGH": ("LAND_SPD_HIGH_MS", 0.01),
    "LAND_ALT_LOW": ("LAND_ALT_LOW_M", 0.01),
    "RTL_ALT": ("RTL_ALT_M", 0.01),
    "SYSID_THISMAV": ("MAV_SYSID", 1),
    "SYSID_MYGCS": ("MAV_GCS_SYSID", 1),
    "ARMING_CHECK": ("ARMING_SKIPCHK", 1),
}
"""The name in 4.7, and how many of its units make one of 4.6."""

_ALL_CHECKS = (1 << 21) - 2
"""Every bit of ARMING_CHECK but the first, which stands for all of them."""
_REFUSALS = 5
"""Fewer echoes of the old value could be late answers to the read that went before."""


class Parameter(NamedTuple):
    """One parameter of one vehicle."""

    key: str
    """The name in 4.6."""
    name: str
    """The name on this vehicle."""
    value: float
    """In the unit of 4.6."""

    def native(self, value: float) -> float:
        """A value in the unit of 4.6, as this vehicle takes it."""
        if self.name == "ARMING_SKIPCHK":
            return 0 if int(value) & 1 else _ALL_CHECKS & ~int(value) if value else -1
        return value if self.name == self.key else value * RENAMED[self.key][1]

    def __str__(self) -> str:
        return f"{self.name} {self.native(self.value):g}"


Settings: TypeAlias = Mapping[str, Parameter]
"""By their names in 4.6."""


class ValueRefused(VehicleError):
    """The vehicle answered a write with the value that it had."""


def _parameter(key: str, message: Message) -> Parameter:
    name, value = message.param_id, message.param_value
    if name == "ARMING_SKIPCHK":
        value = _ALL_CHECKS & ~int(value) if value else 1
    elif name != key:
        value = round(value / RENAMED[key][1], 3)
    return Parameter(key, name, value)


def read_parameters(vehicle: Vehicle, keys: Iterable[str]) -> Task[dict[str, Parameter]]:
    """Those of the parameters that the vehicle has, under either name."""
    names = {key: (key, RENAMED[key][0]) if key in RENAMED else (key,) for key in keys}
    key_of = {name: key for key, both in names.items() for name in both}
    request = mav.MAVLink_param_request_read_message
    found = yield from gather(
        vehicle,
        {
            key: [request(vehicle.system, vehicle.component, name.encode(), -1) for name in both]
            for key, both in names.items()
        },
        lambda m: key_of.get(m.param_id) if _is_value(m) else None,
    )
    return {key: _parameter(key, found[key]) for key in names if key in found}


def value_of(settings: Settings, key: str) -> float:
    """0 for a parameter that the vehicle lacks."""
    return settings[key].value if key in settings else 0.0


def write_parameter(vehicle: Vehicle, new: Parameter) -> Task[None]:
    """Set one, and wait for the vehicle to echo the new value."""
    value, echoes = new.native(new.value), []

    def is_echoed(message: Message) -> int | None:
        if not (_is_value(message) and message.param_id == new.name):
            return None
        echoes.append(message.param_value)
        return 0 if is_close(message.param_value, value) else None

    order = mav.MAVLink_param_set_message(
        vehicle.system, vehicle.component, new.name.encode(), value, mav.MAV_PARAM_TYPE_REAL32
    )
    if (yield from gather(vehicle, {0: [order]}, is_echoed)):
        return
    if len(echoes) >= _REFUSALS:
        raise ValueRefused(f"it did not accept {new}, and keeps {echoes[-1]:g}")
    raise VehicleError(f"no answer to the order to set {new}; {no_reply_reason(vehicle)}")


def _is_value(message: Message) -> bool:
    return message.get_type() == "PARAM_VALUE" and math.isfinite(message.param_value)


def is_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9)
