"""A lock that the system frees when its process ends, however that happens."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import BinaryIO

_FAR_BYTE = 2**31 - 2
"""Windows bars even reading what is locked, so the lock lies beyond the end of the file."""


def open_locked(path: Path) -> BinaryIO | None:
    """The file, open for appending and locked until it is closed. None if another has it."""
    file = path.open("a+b", buffering=0)
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_FAR_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        file.close()
        return None
    except OSError:
        pass  # This file system has no locks, which is no reason to stay on the ground.
    file.seek(0, os.SEEK_END)
    return file
