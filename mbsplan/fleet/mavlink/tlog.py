"""The telemetry log that ground stations replay: each frame after its time in microseconds."""

from __future__ import annotations

import contextlib
import itertools
import time
from pathlib import Path

from mbsplan.fleet.mavlink.event_loop import Tap
from mbsplan.fleet.results import log

_WRITE_EVERY_S = 1.0
"""So much is lost at most if the process is killed."""


class Tlog(Tap):
    """Keeps what it sees in memory until ``begin``, so that a refused flight leaves no file."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self._unwritten = bytearray()
        self._due_s = 0.0
        self._has_failed = False

    def begin(self, folder: Path) -> None:
        stem = time.strftime("flight-%Y%m%d-%H%M%S")
        for number in itertools.count(1):
            path = folder / (f"{stem}.tlog" if number == 1 else f"{stem}-{number}.tlog")
            try:
                with contextlib.suppress(FileExistsError):
                    path.touch(exist_ok=False)
                    self.path = path
                    return
            except OSError as error:
                return self._fail(path, error)

    def heard(self, frame: bytes) -> None:
        if not self._has_failed:
            self._unwritten += (time.time_ns() // 1000).to_bytes(8, "big") + frame

    sent = heard

    def step(self, now_s: float) -> None:
        if now_s >= self._due_s:
            self._due_s = now_s + _WRITE_EVERY_S
            self.flush()

    def flush(self) -> None:
        if self.path and self._unwritten:
            try:
                with self.path.open("ab") as file:
                    file.write(self._unwritten)
            except OSError as error:
                self._fail(self.path, error)
            self._unwritten.clear()

    def _fail(self, path: Path, error: OSError) -> None:
        self._has_failed = True
        log.warning("cannot write %s (%s); the flight goes on without a log", path, error.strerror)
