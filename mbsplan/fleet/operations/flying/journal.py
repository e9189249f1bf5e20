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
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError, MbsplanError
from mbsplan.files.json_codec import Mismatch, decode, encode
from mbsplan.fleet.file_lock import open_locked
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.flying.sortie_state import SortieState
from mbsplan.fleet.operations.flying.sortie_track import SortieTrack, TrackMarks
from mbsplan.fleet.operations.flying.station_clock import StationClock
from mbsplan.fleet.operations.flying.timed_path import TimedPath
from mbsplan.fleet.results import log

JOURNAL = "flight-journal.jsonl"
_FORMAT_VERSION = 1
_LEAST_SHARE_OF_PACE = 0.25
"""A simulator's clock that has gained less than this has been restarted, not slowed."""

wall_clock: Callable[[], float] = time.time


@dataclass(frozen=True)
class ClockReading:
    """A station's clock beside others."""

    time_s: float
    at: float
    """The time of day."""
    pace: float
    vehicles_s: Mapping[str, float]
    """The own clocks of the station's vehicles, by system id."""

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> ClockReading:
        return cls(
            time_s=decode(entry["time_s"], float),
            at=decode(entry["at"], float),
            pace=decode(entry.get("pace", 1.0), float),
            vehicles_s={n: decode(s, float) for n, s in entry.get("vehicles_s", {}).items()},
        )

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


@dataclass(frozen=True, eq=False)
class _SavedSortie:
    """A ``SortieState`` as the file has it."""

    uav_id: int
    launch_s: float
    launch_clock_s: float
    phase: str
    is_away: bool
    is_down: bool
    troubles: tuple[str, ...]
    failsafe: str
    result: str
    needs_reboot: bool
    marks: TrackMarks
    samples: Floats

    def __post_init__(self) -> None:
        if len(self.samples) % 4:
            raise ValueError("a sample has four values")

    @classmethod
    def of(cls, flight: SortieState, samples: Floats) -> _SavedSortie:
        known = {name: value for name, value in vars(flight).items() if name != "track"}
        return cls(**known, marks=flight.track.marks, samples=samples)

    def state(self, path: TimedPath) -> SortieState:
        known, track = dict(vars(self)), SortieTrack(path)
        track.marks = known.pop("marks")
        track.samples.extend(known.pop("samples"))
        return SortieState(**known, track=track)


@dataclass
class EarlierRota:
    """What the journal of an unfinished rota holds."""

    plan_sha256: str
    systems: dict[int, int]
    """The system id of each aircraft."""
    readings: dict[int | None, ClockReading]
    """The last of each station, and under None the last of all."""
    sorties: list[_SavedSortie]
    recalled_at: float | None
    """The time of day."""

    def reading(self, station: int) -> ClockReading:
        return self.readings.get(station, self.readings[None])

    def flights(self, uav_id: int, path: TimedPath) -> list[SortieState]:
        return [saved.state(path) for saved in self.sorties if saved.uav_id == uav_id]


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
        if torn.rstrip().endswith(b"}") and torn.count(b"{") == torn.count(b"}"):
            whole += newline + torn
            self._file.write(b"\n")
        elif torn:
            self._file.truncate(len(whole + newline))
        try:
            return _replay(json.loads(line) for line in whole.splitlines() if line.strip())
        except (Mismatch, ValueError, LookupError, TypeError, AttributeError):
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
        entry: dict[str, object] = {"station": station, "time_s": clock.now_s, "pace": clock.pace}
        entry["vehicles_s"] = {vehicle.system: vehicle.clock_s for vehicle in clock.vehicles}
        entry["sortie"] = encode(_SavedSortie.of(flight, np.array(samples)), _SavedSortie)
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


def _replay(entries: Iterator[dict[str, Any]]) -> EarlierRota | None:
    """Of each sortie and each clock only the last entry counts, so only that is decoded."""
    if (start := next(entries, None)) is None:
        return None
    if start["format_version"] != _FORMAT_VERSION:
        raise ValueError
    systems, recalled_at = start["systems"], None
    readings: dict[int | None, dict[str, Any]] = {None: start}
    sorties: dict[tuple[int, float], dict[str, Any]] = {}
    for entry in entries:
        if entry["event"] == "end":
            return None
        if entry["event"] == "recall":
            recalled_at = recalled_at or float(entry["at"])
        elif entry["event"] == "taken up":
            systems = entry["systems"]
        else:
            readings[entry["station"]] = readings[None] = entry
            sortie = entry["sortie"]
            key = sortie["uav_id"], sortie["launch_s"]
            if key in sorties:
                sorties[key]["samples"] += sortie["samples"]
                sortie["samples"] = sorties[key]["samples"]
            sorties[key] = sortie
    return EarlierRota(
        plan_sha256=start["plan_sha256"],
        systems={int(uav_id): decode(system, int) for uav_id, system in systems.items()},
        readings={station: ClockReading.of(entry) for station, entry in readings.items()},
        sorties=[decode(sortie, _SavedSortie) for sortie in sorties.values()],
        recalled_at=recalled_at,
    )


def end_by_recall(path: Path) -> bool:
    """Note a recall for a rota whose ``fly`` is gone, so that no later one launches for it."""
    with contextlib.suppress(MbsplanError, OSError), Journal(path.parent) as journal:
        if journal.unfinished():
            journal.note_recall()
            return True
    return False
