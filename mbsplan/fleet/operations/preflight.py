"""The pre-flight table of one vehicle.

To add a row, write a task like ``_rally_rows`` and list it in ``QUESTIONS``. A row that telemetry
alone answers goes into ``telemetry_checks``, and is then judged again at the moment of launch.
"""

from __future__ import annotations

from collections.abc import Callable

from mbsplan.errors import counted
from mbsplan.fleet.ardupilot.arming_check import prearm_rows
from mbsplan.fleet.ardupilot.battery_check import battery_failsafe_rows, charge_row
from mbsplan.fleet.ardupilot.failsafes import link_loss_rows
from mbsplan.fleet.ardupilot.fence_check import fence_rows
from mbsplan.fleet.ardupilot.home_check import home_rows
from mbsplan.fleet.ardupilot.navigation_check import avoidance_rows, speed_rows
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.framing import mav
from mbsplan.fleet.mavlink.mission_protocol import count_items, download_items
from mbsplan.fleet.mavlink.stored_items import MissionType, difference
from mbsplan.fleet.mavlink.tasks import Task
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.match_vehicles import offset_words
from mbsplan.fleet.results import Finding
from mbsplan.planning.scenario import TRACKING_ERROR_M

OLDEST_FIRMWARE = (4, 6)
"""The first with DO_RETURN_PATH_START."""


def _mission_rows(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
    return [(yield from read_back(vehicle, sortie))]


def _rally_rows(vehicle: Vehicle, _sortie: LoadedSortie) -> Task[list[Finding]]:
    if not (count := (yield from count_items(vehicle, MissionType.RALLY))):
        return []
    detail = f"{counted(count, 'rally point')}, where an RTL may go instead; clear them"
    return [Finding("rally points", "warn", detail)]


QUESTIONS: tuple[Callable[[Vehicle, LoadedSortie], Task[list[Finding]]], ...] = (
    prearm_rows,  # First, since it waits for a position.
    home_rows,
    _mission_rows,
    speed_rows,
    avoidance_rows,
    fence_rows,
    battery_failsafe_rows,
    link_loss_rows,
    _rally_rows,
)
"""Each questions the vehicle and gives its rows. None writes a parameter or a stored item."""


def inspect(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
    """The rows for which the vehicle is questioned."""
    rows = []
    for question in QUESTIONS:
        rows += yield from question(vehicle, sortie)
    return rows


def telemetry_checks(
    vehicle: Vehicle, sortie: LoadedSortie, pad_tolerance_m: float
) -> list[Finding]:
    """The rows that telemetry alone answers."""
    return [
        *identify(vehicle),
        _position(vehicle),
        _pad(vehicle, sortie, pad_tolerance_m),
        charge_row(vehicle, sortie),
    ]


def identify(vehicle: Vehicle) -> list[Finding]:
    """The rows that must pass before anything is written to the vehicle."""
    if not vehicle.is_arducopter:
        kind = Finding("autopilot", "fail", "not an ArduCopter")
    elif vehicle.fault:
        kind = Finding("autopilot", "fail", vehicle.fault)
    elif vehicle.version < OLDEST_FIRMWARE:
        detail = f"ArduCopter {vehicle.firmware} cannot follow a return path; install 4.6 or newer"
        kind = Finding("autopilot", "fail", detail)
    else:
        kind = Finding("autopilot", "ok", f"ArduCopter {vehicle.firmware}")
    return [
        kind,
        Finding("system id", "fail", f"two vehicles use {vehicle.system}")
        if vehicle.has_duplicate_id
        else Finding("system id", "ok", f"{vehicle.system}, unique"),
        Finding("disarmed", "fail", f"armed, in {vehicle.mode_name}; land and disarm it")
        if vehicle.armed
        else Finding("disarmed", "ok", f"in {vehicle.mode_name}"),
    ]


def read_back(vehicle: Vehicle, sortie: LoadedSortie) -> Task[Finding]:
    held = yield from download_items(vehicle)
    if fault := difference(sortie.mission, held, MissionType.MISSION):
        return Finding("mission", "fail", f"no longer {sortie.file_name}: {fault}")
    return Finding("mission", "ok", f"{sortie.file_name}, {len(held)} items read back")


def _position(vehicle: Vehicle) -> Finding:
    if not vehicle.has_fix:
        return Finding("position", "fail", "no 3-D fix; wait for one under open sky")
    gps = vehicle.latest["GPS_RAW_INT"]
    kind = "RTK" if gps.fix_type in (mav.GPS_FIX_TYPE_RTK_FLOAT, mav.GPS_FIX_TYPE_RTK_FIXED) else ""
    satellites = f", {gps.satellites_visible} satellites" * (gps.satellites_visible != 255)
    return Finding("position", "ok", f"{kind or '3-D'} fix{satellites}")


def _pad(vehicle: Vehicle, sortie: LoadedSortie, tolerance_m: float) -> Finding:
    """It climbs straight up from where it stands, so an offset comes out of the separation."""
    if not vehicle.position:
        return Finding("pad", "fail", "unknown without a position")
    offset_m = sortie.from_pad_m(vehicle.position)
    detail = f"{offset_words(sortie.uav, vehicle.position)} its pad at {sortie.uav.pad}"
    if offset_m > tolerance_m:
        return Finding("pad", "fail", f"{detail}; bring it within {tolerance_m:g} m")
    if offset_m > TRACKING_ERROR_M:
        return Finding("pad", "warn", f"{detail}, which narrows the separation in the climb")
    return Finding("pad", "ok", f"{offset_m:.1f} m from its centre")
