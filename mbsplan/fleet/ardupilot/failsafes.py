"""Whether a vehicle's failsafes would keep it inside its corridor."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from mbsplan.fleet.ardupilot.parameters import Parameter
from mbsplan.fleet.ardupilot.settings import RETURN_PATH
from mbsplan.fleet.results import Finding

_RTL = "flies straight home, through other corridors"
_SMART_RTL = "flies SmartRTL, which may fall back on a straight line or a landing"
_LAND = "lands on the spot, down through other corridors"
_BRAKE = 7


class _Failsafe(NamedTuple):
    name: str
    actions: Mapping[int, str]
    """Those that leave the corridor."""
    carry_on_bit: int = 0
    """The bit of FS_OPTIONS that lets a mission go on in spite of it."""


_BATTERY_ACTIONS = {1: _LAND, 2: _RTL, 3: _SMART_RTL, 4: _SMART_RTL, 5: "stops its motors"}
_FAILSAFES = {
    "BATT_FS_LOW_ACT": _Failsafe("low battery", _BATTERY_ACTIONS),
    "BATT_FS_CRT_ACT": _Failsafe("critical battery", _BATTERY_ACTIONS),
    "FS_THR_ENABLE": _Failsafe(
        "RC loss", {1: _RTL, 2: _RTL, 3: _LAND, 4: _SMART_RTL, 5: _SMART_RTL}, 1
    ),
    "FS_GCS_ENABLE": _Failsafe(
        "GCS loss", {1: _RTL, 2: _RTL, 3: _SMART_RTL, 4: _SMART_RTL, 5: _LAND}, 2
    ),
}
_DEAD_RECKONING = "FS_DR_ENABLE"
"""It acts only on the few copters that are tuned to fly on without GPS, so it is never fatal."""
FAILSAFES = (
    *_FAILSAFES,
    _DEAD_RECKONING,
    "FS_OPTIONS",
    "SYSID_MYGCS",
    "BATT_LOW_VOLT",
    "BATT_LOW_MAH",
)
"""The parameters that are judged here."""


def corrections(settings: Mapping[str, Parameter]) -> dict[str, float]:
    """The return path in place of each action that fails. A failsafe that is off stays off."""
    keys = [k for k in _FAILSAFES if k in settings and _judge(k, settings, None).result == "fail"]
    keys += [_DEAD_RECKONING] * bool(_gps_loss(settings))
    return dict.fromkeys(keys, RETURN_PATH)


def judge_failsafes(settings: Mapping[str, Parameter], gcs_id: int) -> list[Finding]:
    return [_judge(key, settings, gcs_id) for key in _FAILSAFES] + _gps_loss(settings)


def _gps_loss(settings: Mapping[str, Parameter]) -> list[Finding]:
    setting = settings.get(_DEAD_RECKONING)
    if setting is None or setting.value not in (2, 3, 4):
        return []
    detail = f"{setting}: if it can dead-reckon, it {_BATTERY_ACTIONS[int(setting.value)]}"
    return [Finding("GPS loss", "warn", f"{detail}; set it to {RETURN_PATH}")]


def _judge(key: str, settings: Mapping[str, Parameter], gcs_id: int | None) -> Finding:
    name, actions, carry_on_bit = _FAILSAFES[key]
    if key not in settings:
        return Finding(name, "fail", f"{key} could not be read")
    setting = settings[key]
    action, mend = int(setting.value), f"set it to {RETURN_PATH}"

    def value(other: str) -> float | None:
        return settings[other].value if other in settings else None

    if action == 0:
        if key == "BATT_FS_LOW_ACT":
            return Finding(name, "warn", f"{setting}: nothing brings it home early; {mend}")
        return Finding(name, "ok", f"{setting}: the flight goes on")
    if action == RETURN_PATH:
        detail = f"{setting}: returns by its corridor"
        if key == "BATT_FS_LOW_ACT" and value("BATT_LOW_VOLT") == value("BATT_LOW_MAH") == 0:
            return Finding(name, "warn", f"{detail}, but set BATT_LOW_VOLT or BATT_LOW_MAH")
        if key == "FS_GCS_ENABLE" and value("SYSID_MYGCS") == gcs_id:
            return Finding(name, "warn", f"{detail}, also as soon as mbsplan exits")
        return Finding(name, "ok", detail)
    if action == _BRAKE:
        return Finding(name, "warn", f"{setting}: hovers until somebody recalls it; {mend}")
    detail = f"{setting}: " + actions.get(action, "does what mbsplan does not know")
    if int(value("FS_OPTIONS") or 0) & carry_on_bit:
        return Finding(name, "warn", f"the mission goes on, but after a recall {detail}; {mend}")
    if key == "BATT_FS_CRT_ACT" and actions.get(action) == _LAND:  # Better than falling.
        return Finding(name, "warn", f"{detail}, as a last resort")
    return Finding(name, "fail", f"{detail}; {mend}")
