"""Changing several files of a folder completely or not at all.

New files are written to a hidden folder inside the target and then renamed into place. The folder
itself is never renamed, which Windows forbids while it is any program's working directory.
"""

from __future__ import annotations

import os
import shutil
import signal
import stat
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mbsplan.errors import InputError, MbsplanError

STAGE = ".mbsplan-writing"
"""Also the lock: only one writer can create it."""

WAIT_S = 5.0
ABANDONED_AFTER_S = 120.0


@dataclass(frozen=True)
class Transaction:
    """The sole right to change a folder."""

    folder: Path

    def commit(self, clear: Mapping[str, str | None], write: Mapping[str, bytes]) -> None:
        """Rename each file of ``clear`` to its value, or remove it; then add ``write`` in order."""
        stage = self.folder / STAGE
        for name, content in write.items():
            (stage / f"{name}.new").write_bytes(content)
        for name in write:  # After all the writing, one wait for the disk serves most of them.
            with (stage / f"{name}.new").open("r+b") as file:
                os.fsync(file.fileno())
        moves = [
            (self.folder / name, self.folder / backup if backup else stage / f"{name}.old")
            for name, backup in clear.items()
        ]
        moves += [(stage / f"{name}.new", self.folder / name) for name in write]
        try:
            for source, target in moves:
                source.rename(target)
        except BaseException:
            with _uninterrupted():
                _undo(moves)
            raise


class _UndoFailed(MbsplanError):
    """The stage still holds earlier files, and must stay."""


def _undo(moves: list[tuple[Path, Path]]) -> None:
    """Goes by what is on disk, since an interruption may fall on either side of a rename."""
    for source, target in reversed(moves):
        if os.path.lexists(target) and not os.path.lexists(source):
            try:
                target.rename(source)
            except OSError as error:
                raise _UndoFailed(
                    f"writing failed, and {target} could not be moved back ({error.strerror}); "
                    "do not fly from that folder, and plan again into another"
                ) from error


@contextmanager
def transaction(folder: Path) -> Iterator[Transaction]:
    """Create and lock ``folder``. If the block fails, folders that this created go again."""
    created: list[Path] = []
    stage, remove_stage = folder / STAGE, False
    try:
        created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError(f"{folder} is a file; name a folder for the plan")
        folder.mkdir(parents=True, exist_ok=True)
        _lock(stage)
        remove_stage = True
        yield Transaction(folder)
        created = []
    except _UndoFailed:
        remove_stage = False
        raise
    except OSError as error:
        raise InputError(_explained(folder, error)) from error
    finally:
        with _uninterrupted():
            if remove_stage:
                _remove(stage)
            for path in created:
                with suppress(OSError):
                    path.rmdir()


def _explained(folder: Path, error: OSError) -> str:
    path = Path(error.filename or folder)
    if path.parent == folder and path.name != STAGE:
        return (
            f"cannot replace {path} ({error.strerror}), so nothing was changed; close any program "
            "that has it open, or choose another folder"
        )
    return (
        f"cannot write to {folder} ({error.strerror or error}), so nothing was changed; "
        "choose a folder that you may write to and that has room"
    )


def _lock(stage: Path) -> None:
    deadline = time.monotonic() + WAIT_S
    while True:
        with suppress(FileExistsError):
            stage.mkdir()
            return
        with suppress(FileNotFoundError):
            if time.time() - stage.stat().st_mtime > ABANDONED_AFTER_S:
                _remove(stage)
        if time.monotonic() > deadline and os.path.lexists(stage):
            raise MbsplanError(
                f"another mbsplan is writing to {stage.parent}; try again, or delete {stage} if "
                "none is running"
            )
        time.sleep(0.05)


def _remove(stage: Path) -> None:
    if os.name == "nt":  # It will not delete a file that is marked read-only.
        for path in stage.glob("*"):
            with suppress(OSError):
                path.chmod(stat.S_IWRITE)
    shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if pressed:
        handler(signal.SIGINT, None)
