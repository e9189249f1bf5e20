"""Whether a copter's home is its pad. Every height in a mission counts from home.

Arming moves home to the copter, unless a ground station has set home, which locks it until the
next reboot. No message tells of that lock, so an offset that is seen on the ground may be mere
drift. A large one fails the pre-flight check; a small one is looked at again after arming.
"""

from __future__ import annotations

from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.framing import mav
from mbsplan.fleet.mavlink.tasks import Task, VehicleError, command, gather, wait_until
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.results import Finding
from mbsplan.geo.frame import distance_m

_LEVEL_M = 0.5
"""A height on the pad that is left as it is. It comes out of the 1.5 m of tracking error."""
_MOST_DRIFT_M = 5.0
"""More than a barometer drifts while a copter waits on its pad."""
_NEAR_M = 3.0
_SETTLES_WITHIN_S = 2.0
"""An armed copter waits this long for its motors anyway."""


def home_rows(vehicle: Vehicle, _sortie: LoadedSortie) -> Task[list[Finding]]:
    if not vehicle.position:
        return [Finding("home", "fail", "unknown without a position")]
    yield from _ask_for_home(vehicle)
    if abs(vehicle.height_m) > _MOST_DRIFT_M:
        shift = "low" if vehicle.height_m > 0 else "high"
        detail = (
            f"{_offset_words(vehicle)}; if a ground station set that home, it would fly "
            f"{abs(vehicle.height_m):,.0f} m too {shift}; reboot it on its pad"
        )
        return [Finding("home", "fail", detail)]
    if home_is_off(vehicle):
        detail = f"{_offset_words(vehicle)}; mbsplan moves home to the pad when it arms the copter"
        return [Finding("home", "warn", detail)]
    if _home_distance_m(vehicle) is None:
        return [Finding("home", "warn", "level with it, but it does not say where its home is")]
    return [Finding("home", "ok", "where it stands")]


def home_is_off(vehicle: Vehicle) -> bool:
    """For a copter on the ground."""
    return abs(vehicle.height_m) > _LEVEL_M or (_home_distance_m(vehicle) or 0.0) > _NEAR_M


def move_home_to_pad(vehicle: Vehicle) -> Task[None]:
    """For a copter that has just been armed. Setting home locks it, so only a locked one is set."""
    if (yield from _home_comes_right(vehicle)):
        return
    yield from command(vehicle, mav.MAV_CMD_DO_SET_HOME, 1)  # 1: where it stands.
    if not (yield from _home_comes_right(vehicle)):
        raise VehicleError(f"{_offset_words(vehicle)}, even when armed; reboot it on its pad")


def _home_comes_right(vehicle: Vehicle) -> Task[bool]:
    yield from _ask_for_home(vehicle)
    return (yield from wait_until(vehicle, lambda: not home_is_off(vehicle), _SETTLES_WITHIN_S))


def _ask_for_home(vehicle: Vehicle) -> Task[None]:
    request = vehicle.command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_HOME_POSITION)
    vehicle.latest.pop("HOME_POSITION", None)
    yield from gather(
        vehicle, {0: [request]}, lambda m: 0 if m.get_type() == "HOME_POSITION" else None
    )


def _home_distance_m(vehicle: Vehicle) -> float | None:
    if (home := vehicle.latest.get("HOME_POSITION")) is None or not vehicle.position:
        return None
    return float(distance_m(home.latitude / 1e7, home.longitude / 1e7, *vehicle.position))


def _offset_words(vehicle: Vehicle) -> str:
    parts = []
    if abs(vehicle.height_m) > _LEVEL_M:
        parts.append(
            f"{abs(vehicle.height_m):,.1f} m {'below' if vehicle.height_m > 0 else 'above'}"
        )
    if (away_m := _home_distance_m(vehicle) or 0.0) > _NEAR_M:
        parts.append(f"{away_m:,.0f} m from")
    return f"its home is {' and '.join(parts)} where it stands"
