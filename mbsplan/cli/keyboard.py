"""Keys as they are pressed, without ever waiting for one."""

from __future__ import annotations

import contextlib
import os
import queue
import select
import sys
import threading
from collections.abc import Callable


class Keyboard:
    """Standard input: a terminal, whose echo is off until ``close``, or a pipe."""

    def __init__(self) -> None:
        self.has_ended = False
        """Whether nothing more can come."""
        self.is_terminal = False
        self._restore: Callable[[], None] = lambda: None
        self._piped: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        try:
            self._descriptor = sys.stdin.fileno()
            self.is_terminal = os.isatty(self._descriptor)
        except (AttributeError, OSError, ValueError):
            self.has_ended = True
            return
        if sys.platform == "win32":
            if not self.is_terminal:  # Windows cannot ask a pipe whether it holds anything.
                threading.Thread(target=self._read_pipe, daemon=True).start()
        elif self.is_terminal and self._may_read():
            import termios
            import tty

            settings = termios.tcgetattr(self._descriptor)
            tty.setcbreak(self._descriptor)  # This also drops what was typed ahead.

            def restore() -> None:
                with contextlib.suppress(termios.error):
                    termios.tcsetattr(self._descriptor, termios.TCSANOW, settings)

            self._restore = restore

    def _may_read(self) -> bool:
        """A job in the background is stopped by the system if it touches its terminal."""
        if sys.platform != "win32" and self.is_terminal:
            with contextlib.suppress(OSError):
                return os.tcgetpgrp(self._descriptor) == os.getpgrp()
        return True

    def _read_pipe(self) -> None:
        with contextlib.suppress(OSError):
            while data := os.read(self._descriptor, 256):
                self._piped.put(data)
        self._piped.put(b"")

    def read(self) -> str:
        """What has been typed since the last call."""
        if self.has_ended:
            return ""
        if sys.platform == "win32":
            import msvcrt

            if self.is_terminal:
                return msvcrt.getwch() if msvcrt.kbhit() else ""
            if self._piped.empty():
                return ""
            data = self._piped.get()
        else:
            try:
                if not (select.select([self._descriptor], [], [], 0)[0] and self._may_read()):
                    return ""
                data = os.read(self._descriptor, 256)
            except OSError:
                data = b""
        self.has_ended = not data
        return data.decode(errors="replace")

    def close(self) -> None:
        if not self.has_ended and self._may_read():
            self._restore()
