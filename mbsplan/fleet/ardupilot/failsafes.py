"""The pre-flight rows for the loss of RC, of the ground station and of GPS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from mbsplan.fleet.ardupilot.parameters import Settings, read_parameters, value_of
from mbsplan.fleet.ardupilot.settings import RETURN_PATH
from mbsplan.fleet.loaded_sortie import LoadedSortie
from mbsplan.fleet.mavlink.tasks import Task
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.results import Finding

FLIES_RTL = "flies straight home, through other corridors"
FLIES_SMART_RTL = "flies SmartRTL, which may fall back on a straight line or a landing"
LANDS = "lands on the spot, down through other corridors"
UNKNOWN_ACTION = "does what mbsplan does not know"
HOVERS = "hovers until somebody recalls it"
RETURNS = "returns by its corridor"
USE_RETURN_PATH = f"set it to {RETURN_PATH}"
BRAKE = 7


class _LinkFailsafe(NamedTuple):
    name: str
    actions: Mapping[int, str]
    """Those that leave the corridor."""
    carry_on_bit: int
    """The bit of FS_OPTIONS that lets a mission go on in spite of it."""


_LINKS = {
    "FS_THR_ENABLE": _LinkFailsafe(
        "RC loss", {1: FLIES_RTL, 2: FLIES_RTL, 3: LANDS, 4: FLIES_SMART_RTL, 5: FLIES_SMART_RTL}, 1
    ),
    "FS_GCS_ENABLE": _LinkFailsafe(
        "GCS loss",
        {1: FLIES_RTL, 2: FLIES_RTL, 3: FLIES_SMART_RTL, 4: FLIES_SMART_RTL, 5: LANDS},
        2,
    ),
}
_DEAD_RECKONING = "FS_DR_ENABLE"
"""It acts only on the few copters that are tuned to fly on without GPS, so it is never fatal."""
_DEAD_RECKONING_ACTIONS = {2: FLIES_RTL, 3: FLIES_SMART_RTL, 4: FLIES_SMART_RTL}
_KEYS = (*_LINKS, _DEAD_RECKONING, "FS_OPTIONS", "SYSID_MYGCS")


def link_loss_rows(vehicle: Vehicle, _sortie: LoadedSortie) -> Task[list[Finding]]:
    settings = yield from read_parameters(vehicle, _KEYS)
    return [_judge(key, settings, vehicle.gcs_id) for key in _LINKS] + _gps_loss(settings)


def link_loss_corrections(vehicle: Vehicle, _sortie: LoadedSortie) -> Task[dict[str, float]]:
    """The return path in place of each action that fails. A failsafe that is off stays off."""
    settings = yield from read_parameters(vehicle, _KEYS)
    keys = [
        key
        for key in _LINKS
        if key in settings and _judge(key, settings, vehicle.gcs_id).result == "fail"
    ]
    return dict.fromkeys(keys + [_DEAD_RECKONING] * bool(_gps_loss(settings)), RETURN_PATH)


def _gps_loss(settings: Settings) -> list[Finding]:
    if not (effect := _DEAD_RECKONING_ACTIONS.get(int(value_of(settings, _DEAD_RECKONING)))):
        return []
    detail = f"{settings[_DEAD_RECKONING]}: if it can dead-reckon, it {effect}"
    return [Finding("GPS loss", "warn", f"{detail}; {USE_RETURN_PATH}")]


def _judge(key: str, settings: Settings, gcs_id: int) -> Finding:
    name, actions, carry_on_bit = _LINKS[key]
    if key not in settings:
        return Finding(name, "fail", f"{key} could not be read")
    setting, action = settings[key], int(settings[key].value)
    if action == 0:
        return Finding(name, "ok", f"{setting}: the flight goes on")
    if "FS_OPTIONS" not in settings:
        return Finding(name, "fail", "FS_OPTIONS could not be read")
    carries_on = int(settings["FS_OPTIONS"].value) & carry_on_bit
    if action == RETURN_PATH:
        if carries_on:
            return Finding(
                name, "ok", f"{setting}, but with {settings['FS_OPTIONS']} the mission goes on"
            )
        if key == "FS_GCS_ENABLE":
            return Finding(name, "warn", f"{setting}: {_watched_station(settings, gcs_id)}")
        return Finding(name, "ok", f"{setting}: {RETURNS}")
    effect = HOVERS if action == BRAKE else actions.get(action, UNKNOWN_ACTION)
    detail = f"{setting}: {effect}; {USE_RETURN_PATH}"
    if carries_on:
        return Finding(name, "warn", f"the mission goes on, but after a recall {detail}")
    return Finding(name, "warn" if action == BRAKE else "fail", detail)


def _watched_station(settings: Settings, gcs_id: int) -> str:
    """The failsafe watches one system id, and only once it has heard it since the last boot."""
    if (watched := settings.get("SYSID_MYGCS")) is None:
        return "SYSID_MYGCS could not be read, so it may never act"
    if watched.value == gcs_id:
        return f"{RETURNS}, also as soon as mbsplan exits"
    return (
        f"with {watched}, the loss of mbsplan (system {gcs_id}) does nothing; keep that other "
        f"ground station connected, or give --gcs-id {watched.value:g}"
    )
