"""``flight-journal.jsonl``: a rota's sorties, from which another ``fly`` can take it up.

Each line is one JSON object, and lines are only added. A launch is on the disk before the
aircraft is told of it. The file is locked while a ``fly`` runs the rota.
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from mbsplan.errors import InputError, MbsplanError
from mbsplan.fleet.file_lock import open_locked
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.fleet.operations.flying.sortie_track import SortieTrack, TrackMarks
from mbsplan.fleet.operations.flying.station_clock import StationClock
from mbsplan.fleet.operations.flying.timed_path import TimedPath
from mbsplan.fleet.results import log

JOURNAL = "flight-journal.jsonl"
_FORMAT_VERSION = 1
_SORTIE_FIELDS = ("phase", "is_away", "is_down", "troubles", "failsafe", "result", "needs_reboot")
_LEAST_SHARE_OF_PACE = 0.25
"""A simulator's clock that has gained less than this has been restarted, not slowed."""

wall_clock: Callable[[], float] = time.time


@dataclass(frozen=True)
class ClockReading:
    """A station's clock beside others."""

    time_s: float
    at: float
    """The time of day."""
    pace: float = 1.0
    vehicles_s: Mapping[str, float] = field(default_factory=dict)
    """The own clocks of the station's vehicles, by system id."""

    def time_at(self, at: float) -> float:
        return self.time_s + self.pace * (at - self.at)

    def time_now(self, vehicles: Iterable[Vehicle]) -> float:
        """A simulator does not keep its pace, so there a clock that has run on counts for more."""
        passed_s = max(self.time_at(wall_clock()) - self.time_s, 0.0)
        own_s = max(
            (v.clock_s - self.vehicles_s.get(str(v.system), math.inf) for v in vehicles), default=0
        )
        has_run_on = self.pace > 1 and own_s > _LEAST_SHARE_OF_PACE * passed_s
        return self.time_s + (own_s if has_run_on else passed_s)


@dataclass
class EarlierRota:
    """What the journal of an unfinished rota holds."""

    plan_sha256: str
    systems: dict[int, int]
    """The system id of each aircraft."""
    readings: dict[int | None, ClockReading]
    """The last of each station, and under None the last of all."""
    sorties: dict[tuple[int, float], dict[str, Any]] = field(default_factory=dict)
    recalled_at: float | None = None
    """The time of day."""

    def reading(self, station: int) -> ClockReading:
        return self.readings.get(station, self.readings[None])

    def flights(self, uav_id: int, path: TimedPath) -> list[SortieState]:
        flights = []
        for entry in (entry for key, entry in self.sorties.items() if key[0] == uav_id):
            track = SortieTrack(path)
            track.marks = TrackMarks(**entry["marks"])
            track.samples.extend(entry["samples"])
            known = {name: entry[name] for name in _SORTIE_FIELDS}
            flights.append(
                SortieState(uav_id, entry["launch_s"], entry["launch_clock_s"], track, **known)
            )
        return flights


class Journal:
    """Opening it takes the lock, and changes nothing."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        try:
            file = open_locked(self.path)
        except OSError as error:
            raise InputError(
                f"cannot keep the rota's journal in {folder} ({error.strerror}); "
                "copy the plan to a folder that you may write to"
            ) from error
        if file is None:
            raise MbsplanError(
                f"another mbsplan is flying the rota in {folder}; 'mbsplan recall' ends it"
            )
        self._file = file
        self._saved_samples: dict[SortieState, int] = {}
        self._has_failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            is_unused = not self._file.seek(0, os.SEEK_END)
            self._file.close()
            if is_unused:
                self.path.unlink()

    def unfinished(self) -> EarlierRota | None:
        """A last line that was cut short is dropped."""
        self._file.seek(0)
        whole, newline, torn = self._file.read().rpartition(b"\n")
        if torn:
            self._file.truncate(len(whole + newline))
        try:
            return _replay([json.loads(line) for line in whole.splitlines()])
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{self.path} is damaged, so the rota cannot be taken up; once every aircraft is "
                "on its pad, begin it anew with --restart"
            ) from None

    def begin(self, plan_sha256: str, systems: Mapping[int, int], time_s: float) -> None:
        self._file.truncate(0)
        start = {"format_version": _FORMAT_VERSION, "plan_sha256": plan_sha256, "time_s": time_s}
        self._add("start", start | {"systems": systems})

    def take_up(self, systems: Mapping[int, int], flights: list[SortieState]) -> None:
        self._saved_samples = {flight: len(flight.track.samples) for flight in flights}
        self._add("taken up", {"systems": systems})

    def note(self, flight: SortieState, station: int, clock: StationClock) -> None:
        """How a sortie stands, with the samples that are new."""
        is_new = flight not in self._saved_samples
        flight.track.keep_latest()
        samples = flight.track.samples[self._saved_samples.get(flight, 0) :]
        self._saved_samples[flight] = len(flight.track.samples)
        names = ("uav_id", "launch_s", "launch_clock_s", *_SORTIE_FIELDS)
        entry = {name: getattr(flight, name) for name in names}
        entry |= {"station": station, "time_s": clock.now_s, "pace": clock.pace}
        entry["vehicles_s"] = {vehicle.system: vehicle.clock_s for vehicle in clock.vehicles}
        entry |= {"marks": asdict(flight.track.marks), "samples": samples.tolist()}
        self._add("sortie", entry, must_last=is_new)

    def note_recall(self) -> None:
        self._add("recall", {})

    def finish(self) -> None:
        self._add("end", {})

    def _add(self, event: str, content: Mapping[str, object], *, must_last: bool = True) -> None:
        """``must_last`` waits until it would survive a power cut."""
        line = json.dumps({"event": event, "at": wall_clock(), **content}, separators=(",", ":"))
        data = f"{line}\n".encode()
        size = self._file.seek(0, os.SEEK_END)
        try:
            if self._file.write(data) != len(data):
                raise OSError(0, "the disk is full")
            if must_last:
                os.fsync(self._file.fileno())
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(size)
            if not self._has_failed:
                log.warning(
                    "cannot write %s (%s); the rota goes on, but could not be taken up again",
                    *(self.path, error.strerror),
                )
            self._has_failed = True


def _replay(entries: list[dict[str, Any]]) -> EarlierRota | None:
    if not entries or any(entry["event"] == "end" for entry in entries):
        return None
    start = entries[0]
    if start["format_version"] != _FORMAT_VERSION:
        raise ValueError
    reading = ClockReading(float(start["time_s"]), float(start["at"]))
    rota = EarlierRota(start["plan_sha256"], {}, {None: reading})
    for entry in entries:
        if "systems" in entry:
            rota.systems = {int(uav_id): int(n) for uav_id, n in entry["systems"].items()}
        elif entry["event"] == "recall" and rota.recalled_at is None:
            rota.recalled_at = float(entry["at"])
        elif entry["event"] == "sortie":
            time_s, at, pace = (float(entry[name]) for name in ("time_s", "at", "pace"))
            vehicles_s = {system: float(s) for system, s in entry["vehicles_s"].items()}
            reading = ClockReading(time_s, at, pace, vehicles_s)
            rota.readings[entry["station"]] = rota.readings[None] = reading
            key = int(entry["uav_id"]), float(entry["launch_s"])
            samples = rota.sorties[key]["samples"] if key in rota.sorties else []
            samples.extend(map(float, entry["samples"]))
            known = {name: entry[name] for name in ("launch_s", "launch_clock_s", *_SORTIE_FIELDS)}
            rota.sorties[key] = known | {
                "samples": samples,
                "marks": asdict(TrackMarks(**entry["marks"])),
            }
    return rota


def end_by_recall(path: Path) -> bool:
    """Note a recall for a rota whose ``fly`` is gone, so that no later one launches for it."""
    with contextlib.suppress(MbsplanError, OSError), Journal(path.parent) as journal:
        if journal.unfinished():
            journal.note_recall()
            return True
    return False
