"""The pre-flight table of one vehicle."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mbsplan.errors import counted
from mbsplan.fleet.ardupilot.failsafes import FAILSAFES, judge_failsafes
from mbsplan.fleet.ardupilot.fence_check import (
    CEILING_FRAME,
    FENCE_LIMITS,
    FENCE_SWITCHES,
    fence_is_on,
    judge_fence,
)
from mbsplan.fleet.ardupilot.launch import prearm_complaints
from mbsplan.fleet.ardupilot.parameters import Parameter, read_parameters
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.framing import mav
from mbsplan.fleet.mavlink.mission_protocol import count_items, download_items
from mbsplan.fleet.mavlink.stored_items import MissionType, difference
from mbsplan.fleet.mavlink.tasks import Task, wait_beats, wait_until
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.match_vehicles import offset_words
from mbsplan.fleet.results import Finding
from mbsplan.planning.mission.items import Command, Mission
from mbsplan.planning.mission.timing import SLOW_LANDING_M
from mbsplan.planning.scenario import TRACKING_ERROR_M

OLDEST_FIRMWARE = (4, 6)
"""The first with DO_RETURN_PATH_START."""
_PLANNED_RATES_CM_S = {
    "WPNAV_SPEED": 1000,
    "WPNAV_SPEED_UP": 250,
    "WPNAV_SPEED_DN": 150,
    "LAND_SPEED": 50,
}
_NOTABLE_DELAY_S = 5.0
_HEALTH_WITHIN_S = 30.0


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
        if vehicle.has_twin
        else Finding("system id", "ok", f"{vehicle.system}, unique"),
        Finding("disarmed", "fail", f"armed, in {vehicle.mode_name}; land and disarm it")
        if vehicle.armed
        else Finding("disarmed", "ok", f"in {vehicle.mode_name}"),
    ]


def standing(vehicle: Vehicle, sortie: LoadedSortie, pad_tolerance_m: float) -> list[Finding]:
    """The rows that telemetry alone answers. They are judged again at the moment of launch."""
    return [
        *identify(vehicle),
        _position(vehicle),
        _pad(vehicle, sortie, pad_tolerance_m),
        _battery(vehicle, sortie),
    ]


def inspect(vehicle: Vehicle, sortie: LoadedSortie) -> Task[list[Finding]]:
    """The other rows, for which the vehicle is questioned. This only reads."""
    keys: tuple[str, ...] = (*FAILSAFES, *FENCE_SWITCHES, *_PLANNED_RATES_CM_S, "ARMING_CHECK")
    settings = yield from read_parameters(vehicle, keys)
    fence: Mission = ()
    if fence_is_on(vehicle, settings):
        keys = (*FENCE_LIMITS, *[CEILING_FRAME] * (vehicle.version >= (4, 7)))
        settings |= yield from read_parameters(vehicle, keys)
        fence = yield from download_items(vehicle, MissionType.FENCE)
    mission = yield from read_back(vehicle, sortie)
    rally_count = yield from count_items(vehicle, MissionType.RALLY)
    health = yield from _health(vehicle, settings)
    findings = [
        health,
        mission,
        _rates(sortie, settings),
        judge_fence(vehicle, sortie, settings, fence),
        *judge_failsafes(settings, vehicle.gcs_id),
    ]
    if rally_count:
        detail = f"{counted(rally_count, 'rally point')}, where an RTL may go instead; clear them"
        findings.append(Finding("rally points", "warn", detail))
    return findings


def read_back(vehicle: Vehicle, sortie: LoadedSortie) -> Task[Finding]:
    held = yield from download_items(vehicle)
    if fault := difference(sortie.mission, held, MissionType.MISSION):
        return Finding("mission", "fail", f"no longer {sortie.uav.mission_file}: {fault}")
    return Finding("mission", "ok", f"{sortie.uav.mission_file}, {len(held)} items read back")


def _health(vehicle: Vehicle, settings: Mapping[str, Parameter]) -> Task[Finding]:
    if (checks := settings.get("ARMING_CHECK")) is None:
        return Finding("pre-arm", "fail", "ARMING_CHECK could not be read")
    mend = f"set it to {checks.native(1):g}"
    if not checks.value:
        return Finding("pre-arm", "fail", f"{checks} switches its checks off; {mend}")
    yield from wait_beats(vehicle, 2)  # For its verdict on a fence that it has only just got.
    yield from wait_until(vehicle, lambda: vehicle.has_fix and vehicle.prearm_ok, _HEALTH_WITHIN_S)
    if not vehicle.prearm_ok:
        return Finding("pre-arm", "fail", (yield from prearm_complaints(vehicle)))
    if not int(checks.value) & 1:
        return Finding("pre-arm", "warn", f"passed, but {checks} skips some checks; {mend}")
    return Finding("pre-arm", "ok", "all its checks pass")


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


def _battery(vehicle: Vehicle, sortie: LoadedSortie) -> Finding:
    scenario, percent = sortie.plan.scenario, vehicle.battery_percent
    flight = 100 * sortie.longest_flight_s / scenario.endurance_s
    need = f"the flight may take {flight:.0f}%, and the reserve is {scenario.reserve_percent:g}%"
    if percent is None:
        return Finding("battery", "warn", f"it reports no charge, so check it yourself: {need}")
    volts = vehicle.latest["SYS_STATUS"].voltage_battery / 1000
    detail = f"{percent}%, {volts:.1f} V; {need}"
    if percent < flight + scenario.reserve_percent / 2:
        return Finding("battery", "fail", f"{detail}; charge it")
    # A full battery reads 99% once the autopilot has drawn anything at all.
    is_short = percent + 1 < flight + scenario.reserve_percent
    return Finding("battery", "warn" if is_short else "ok", detail)


def _rates(sortie: LoadedSortie, settings: Mapping[str, Parameter]) -> Finding:
    """The timing assumes ArduCopter's default speeds, unless the mission sets its own."""
    if missing := [key for key in _PLANNED_RATES_CM_S if key not in settings]:
        return Finding("speeds", "fail", f"{missing[0]} could not be read")
    steps_m = np.diff(sortie.path.alt_amsl_m)
    up_m, down_m = steps_m[steps_m > 0].sum(), -steps_m[steps_m < 0].sum()
    along_m = 0.0
    speeds = (item.params for item in sortie.mission if item.command == Command.DO_CHANGE_SPEED)
    if not any(kind < 2 and speed > 0 for kind, speed, *_ in speeds):
        along_m = np.hypot(*np.diff(sortie.points_m, axis=0).T).sum()
    lengths_m = (along_m, up_m, max(down_m - SLOW_LANDING_M, 0), SLOW_LANDING_M)
    delays_s = {
        key: 100 * length_m * (1 / max(abs(settings[key].value), 1) - 1 / planned)
        for (key, planned), length_m in zip(_PLANNED_RATES_CM_S.items(), lengths_m, strict=True)
    }
    odd = [key for key, delay_s in delays_s.items() if abs(delay_s) > _NOTABLE_DELAY_S]
    if not odd:
        return Finding("speeds", "ok", "as the plan assumes")
    detail = "; ".join(
        f"{settings[key]}, not {settings[key].native(_PLANNED_RATES_CM_S[key]):g}, "
        f"{'adds' if delays_s[key] > 0 else 'saves'} up to {abs(delays_s[key]):.0f} s"
        for key in odd
    )
    scenario = sortie.plan.scenario
    most_s = (scenario.usable_endurance_s + scenario.endurance_s) / 2
    if sortie.longest_flight_s + sum(delays_s.values()) > most_s:
        return Finding("speeds", "fail", f"{detail}, which spends over half the reserve")
    return Finding("speeds", "warn", f"{detail}, so the planned times will not hold")
