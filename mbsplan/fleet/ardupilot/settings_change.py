"""Change a copter's settings one at a time, with its fence never switched off on the way."""

from __future__ import annotations

from collections.abc import Mapping

from mbsplan.errors import listing
from mbsplan.fleet.ardupilot.fence_check import activate_fences
from mbsplan.fleet.ardupilot.parameters import (
    Parameter,
    Settings,
    ValueRefused,
    is_close,
    read_parameters,
    write_parameter,
)
from mbsplan.fleet.ardupilot.settings import FENCE_KINDS
from mbsplan.fleet.mavlink.tasks import Task, VehicleError
from mbsplan.fleet.mavlink.vehicle_state import Vehicle


def plan_change(vehicle: Vehicle, wanted: Mapping[str, float]) -> Task[SettingsChange]:
    """Read what is to be changed. A parameter that the vehicle lacks stops all, unwritten."""
    found = yield from read_parameters(vehicle, dict.fromkeys([*wanted, "FENCE_ENABLE"]))
    if missing := [key for key in wanted if key not in found]:
        raise VehicleError(f"{listing(missing)} could not be read; it may have no such parameter")
    return SettingsChange(found, wanted)


class SettingsChange:
    """The writes that lead from the settings ``found`` to those wanted, and how far they got.

    ArduCopter takes up a new kind of fence in FENCE_TYPE only when FENCE_ENABLE changes, or on
    DO_FENCE_ENABLE. So a fence that is on first gains its new kinds, by that command, and only
    then loses its old ones.
    """

    def __init__(self, found: Settings, wanted: Mapping[str, float]) -> None:
        self.found = found
        self.writes: list[Parameter] = []
        self._confirmed: dict[str, Parameter] = {}
        self._unanswered: Parameter | None = None
        self._was_on = "FENCE_ENABLE" in found and bool(found["FENCE_ENABLE"].value)
        is_to_be_on = bool(wanted.get("FENCE_ENABLE", self._was_on))
        steps = [(key, v) for key, v in wanted.items() if key not in ("FENCE_ENABLE", "FENCE_TYPE")]
        self._kinds_to_activate, self._is_activated = 0, False
        if "FENCE_TYPE" in wanted:
            if self._was_on and is_to_be_on:
                self._kinds_to_activate = int(wanted["FENCE_TYPE"])
                steps.append(
                    ("FENCE_TYPE", int(found["FENCE_TYPE"].value) | self._kinds_to_activate)
                )
            steps.append(("FENCE_TYPE", wanted["FENCE_TYPE"]))
        if "FENCE_ENABLE" in wanted:
            steps.insert(len(steps) if is_to_be_on else 0, ("FENCE_ENABLE", wanted["FENCE_ENABLE"]))
        values = {key: setting.value for key, setting in found.items()}
        for key, value in steps:
            if not is_close(values[key], value):
                values[key] = value
                self.writes.append(found[key]._replace(value=value))

    def run(self, vehicle: Vehicle) -> Task[None]:
        for write in self.writes:
            if write.key == "FENCE_TYPE" and self._drops_a_kind(write):
                yield from self._activate(vehicle)
            self._unanswered = write
            try:
                yield from write_parameter(vehicle, write)
            except ValueRefused:
                self._unanswered = None
                raise
            self._confirmed[write.key], self._unanswered = write, None
        yield from self._activate(vehicle)

    def _drops_a_kind(self, write: Parameter) -> bool:
        return bool(int(self.found["FENCE_TYPE"].value) & ~int(write.value))

    def _activate(self, vehicle: Vehicle) -> Task[None]:
        if self._kinds_to_activate and not self._is_activated:
            yield from activate_fences(vehicle, self._kinds_to_activate)
            self._is_activated = True

    @property
    def changes(self) -> list[str]:
        """Those that the vehicle has confirmed, in words."""
        return [self._in_words(new) for new in self._confirmed.values()]

    @property
    def has_begun(self) -> bool:
        return bool(self._confirmed or self._unanswered)

    def state(self) -> str:
        """Exactly where a change that broke off has left the vehicle."""
        parts = [f"changed so far: {', '.join(self.changes)}"] if self._confirmed else []
        if self._unanswered:
            parts.append(f"perhaps changed: {self._in_words(self._unanswered)}")
        return "; ".join([*(parts or ["no parameter was changed"]), *self._fence_state()])

    def _in_words(self, new: Parameter) -> str:
        old = self.found[new.key]
        return f"{new.name} from {old.native(old.value):g} to {new.native(new.value):g}"

    def _fence_state(self) -> list[str]:
        touched = self._confirmed | (
            {self._unanswered.key: self._unanswered} if self._unanswered else {}
        )
        if "FENCE_ENABLE" not in self.found:
            return []
        if "FENCE_ENABLE" in touched:
            verb = "is now" if "FENCE_ENABLE" in self._confirmed else "may now be"
            return [f"its fence {verb} {'off' if self._was_on else 'on'}"]
        if not self._was_on:
            return ["its fence is off, as it was found"]
        if not any(key.startswith("FENCE_") for key in touched):
            return ["its fence is still on, with the settings that it had"]
        state = "its fence is still on, with those settings"
        if "FENCE_TYPE" in touched:
            dropped = int(self.found["FENCE_TYPE"].value) & ~int(touched["FENCE_TYPE"].value)
            if names := [name for bit, name in FENCE_KINDS.items() if dropped & bit]:
                state += f", which leave out its {' and '.join(names)}"
        return [state]
