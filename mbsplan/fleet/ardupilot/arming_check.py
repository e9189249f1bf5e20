"""The pre-flight row for the autopilot's own pre-arm checks."""

from __future__ import annotations

from mbsplan.fleet.ardupilot.disarmed import while_disarmed
from mbsplan.fleet.ardupilot.launch import prearm_complaints
from mbsplan.fleet.ardupilot.parameters import read_parameters
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.framing import mav
from mbsplan.fleet.mavlink.tasks import Task, command, wait_until
from mbsplan.fleet.mavlink.vehicle_state import Mode, Vehicle
from mbsplan.fleet.results import Finding

_HEALTHY_WITHIN_S = 30.0
_MODE_WITHIN_S = 10.0
_NEED_A_POSITION = (Mode.AUTO, Mode.AUTO_RTL, Mode.GUIDED, Mode.LOITER, Mode.POSHOLD, Mode.RTL)
"""In other modes, such as STABILIZE at boot, ArduCopter skips its GPS and EKF checks."""


def prearm_rows(vehicle: Vehicle, _sortie: LoadedSortie) -> Task[list[Finding]]:
    """The checks are read in GUIDED, the mode of the launch; the copter then gets its own back."""
    settings = yield from read_parameters(vehicle, ["ARMING_CHECK"])
    if (checks := settings.get("ARMING_CHECK")) is None:
        return [Finding("pre-arm", "fail", "ARMING_CHECK could not be read")]
    fix = f"set it to {checks.native(1):g}"
    if not checks.value:
        return [Finding("pre-arm", "fail", f"{checks} switches its checks off; {fix}")]
    if_armed = "it was armed during the pre-flight check; disarm it"
    if complaint := (yield from while_disarmed(vehicle, _complaint_in_guided(vehicle), if_armed)):
        return [Finding("pre-arm", "fail", complaint + (yield from _remedy(vehicle, complaint)))]
    if not int(checks.value) & 1:
        return [Finding("pre-arm", "warn", f"passed, but {checks} skips some checks; {fix}")]
    return [Finding("pre-arm", "ok", "all its checks pass, those of GPS and EKF included")]


def _complaint_in_guided(vehicle: Vehicle) -> Task[str]:
    if (found := vehicle.mode) in _NEED_A_POSITION:
        return (yield from _complaint(vehicle))
    if not (yield from _enter(vehicle, Mode.GUIDED)):
        return "it would not enter GUIDED, which the launch needs; check FLTMODE_GCSBLOCK"
    complaint = yield from _complaint(vehicle)
    if vehicle.mode != Mode.GUIDED:
        return f"it was switched to {vehicle.mode_name} during the check; leave its mode alone"
    yield from _enter(vehicle, found)
    return complaint


def _enter(vehicle: Vehicle, mode: int) -> Task[bool]:
    custom = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
    if (yield from command(vehicle, mav.MAV_CMD_DO_SET_MODE, custom, mode)):
        return False
    return (yield from wait_until(vehicle, lambda: vehicle.mode == mode, _MODE_WITHIN_S))


def _complaint(vehicle: Vehicle) -> Task[str]:
    """Why it would not arm; nothing if it would."""
    yield from command(vehicle, mav.MAV_CMD_RUN_PREARM_CHECKS)
    for _ in range(2):  # The first report may be older than that run, and have come late.
        yield from _next_status(vehicle)
    yield from wait_until(vehicle, lambda: vehicle.has_fix and vehicle.prearm_ok, _HEALTHY_WITHIN_S)
    return "" if vehicle.prearm_ok else (yield from prearm_complaints(vehicle))


def _next_status(vehicle: Vehicle) -> Task[bool]:
    last = vehicle.latest.get("SYS_STATUS")
    return wait_until(
        vehicle, lambda: vehicle.latest.get("SYS_STATUS") is not last, _HEALTHY_WITHIN_S
    )


def _remedy(vehicle: Vehicle, complaint: str) -> Task[str]:
    """For the complaints that do not say what to do about them."""
    if "GCS failsafe" not in complaint:
        return ""
    watched = (yield from read_parameters(vehicle, ["SYSID_MYGCS"])).get("SYSID_MYGCS")
    station = "ID" if watched is None else f"{watched.value:g}"
    return (
        f"; the ground station that it watches has gone, so connect that again, "
        f"give --gcs-id {station}, or reboot the copter"
    )
