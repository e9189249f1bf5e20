"""What a vehicle held before mbsplan changed it, kept in the user's state folder.

The record belongs to the autopilot and not to a plan, so it outlasts any number of plans.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mbsplan.errors import MbsplanError
from mbsplan.files.document import reading, render_document
from mbsplan.files.json_codec import decode, encode
from mbsplan.fleet.ardupilot.parameters import Parameter, Settings, is_close
from mbsplan.fleet.mavlink.stored_items import MissionType, difference
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.planning.mission.items import MissionItem


@dataclass(frozen=True)
class OldValue:
    """One parameter, by its name and unit in ArduCopter 4.6."""

    key: str
    found: float
    written: tuple[float, ...]
    """Every value that mbsplan sent. Any other on the vehicle is somebody else's choice."""

    def is_ours(self, value: float) -> bool:
        return any(is_close(value, written) for written in self.written)


@dataclass(frozen=True)
class OldFence:
    """The stored shapes of the fence."""

    found: tuple[MissionItem, ...]
    written: tuple[tuple[MissionItem, ...], ...]

    def is_ours(self, held: Sequence[MissionItem]) -> bool:
        return any(not difference(items, held, MissionType.FENCE) for items in self.written)


@dataclass(frozen=True)
class OldSettings:
    """A later upload keeps what the first one found."""

    values: tuple[OldValue, ...] = ()
    fence: OldFence | None = None

    def before_writing(self, present: Settings, writes: Sequence[Parameter]) -> OldSettings:
        values = {old.key: old for old in self.values}
        for key in dict.fromkeys(write.key for write in writes):
            old, value = values.get(key), present[key].value
            found, sent = (old.found, (value,)) if old and old.is_ours(value) else (value, ())
            values[key] = OldValue(key, found, (*sent, *(w.value for w in writes if w.key == key)))
        return replace(self, values=tuple(values.values()))

    def before_storing(
        self, held: Sequence[MissionItem], new: Sequence[MissionItem]
    ) -> OldSettings:
        if self.fence and self.fence.is_ours(held):
            return replace(self, fence=OldFence(self.fence.found, (tuple(held), tuple(new))))
        return replace(self, fence=OldFence(tuple(held), (tuple(new),)))


def record_path(vehicle: Vehicle) -> Path:
    """By the autopilot's serial number, and by system id too, since simulators share a number."""
    from platformdirs import user_state_path

    folder = os.environ.get("MBSPLAN_STATE") or user_state_path("mbsplan", appauthor=False)
    version = vehicle.latest.get("AUTOPILOT_VERSION")
    serial = repr((version.uid, list(version.uid2)) if version else None)
    name = f"system-{vehicle.system}-{hashlib.sha256(serial.encode()).hexdigest()[:12]}.json"
    return Path(folder, "old-settings", name)


def read_old_settings(vehicle: Vehicle) -> OldSettings:
    if not os.path.lexists(path := record_path(vehicle)):
        return OldSettings()
    with reading(path, "set the vehicle's old values by hand, and delete that file") as content:
        old: OldSettings = decode(content, OldSettings)
    return old


def write_old_settings(vehicle: Vehicle, old: OldSettings) -> None:
    """On the disk, whole, before the vehicle is changed. An empty record is removed."""
    path = record_path(vehicle)
    fresh = path.with_suffix(f".{os.getpid()}.new")
    try:
        if old == OldSettings():
            path.unlink(missing_ok=True)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with fresh.open("w", encoding="ascii") as file:
            file.write(render_document(encode(old, OldSettings)))
            file.flush()
            os.fsync(file.fileno())
        fresh.replace(path)
    except OSError as error:
        raise MbsplanError(
            f"its old settings cannot be saved in {path.parent} ({error.strerror}); "
            "name a folder that you may write to in MBSPLAN_STATE"
        ) from error
