"""How ``recall`` reaches the mbsplan that holds a link: by files in a private folder.

Each command that holds links keeps a mailbox in the user's own state folder, and looks into it
several times a second. No port is opened, so the system's file permissions are the only gate,
on Windows as elsewhere.
"""

from __future__ import annotations

import contextlib
import json
import os
import platform
import re
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from platformdirs import user_state_path

from mbsplan.fleet.file_lock import open_locked

STATE_VARIABLE = "MBSPLAN_STATE"
_ABOUT, _LOCK = "about.json", "lock"


def _root() -> Path:
    """Named for the computer, since a home folder may be shared among several."""
    state = os.environ.get(STATE_VARIABLE) or user_state_path("mbsplan", appauthor=False)
    return Path(state, "running-on-" + re.sub(r"[^\w.-]", "_", platform.node()))


def _is_private(folder: Path) -> bool:
    """On Windows, the access list of the user's profile sees to that."""
    if not hasattr(os, "getuid"):
        return True
    status = folder.lstat()
    is_ours = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
    return is_ours and not status.st_mode & 0o077


def _write(path: Path, content: object) -> None:
    """A reader finds all of it or nothing."""
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(content), encoding="utf-8")
    draft.replace(path)


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


class Mailbox:
    """The holder's side. Raises OSError if the folder cannot be made."""

    def __init__(self, links: Iterable[str]) -> None:
        _root().mkdir(mode=0o700, parents=True, exist_ok=True)
        self._folder = Path(tempfile.mkdtemp(dir=_root()))
        self._lock = open_locked(self._folder / _LOCK)
        self._about: dict[str, object] = {"pid": os.getpid(), "links": list(links)}
        self.name_journal(None)

    def name_journal(self, journal: Path | None) -> None:
        """While it names one, the mailbox outlasts its holder, so a recall can end that rota."""
        self._about["journal"] = journal and str(journal.absolute())
        with contextlib.suppress(OSError):
            _write(self._folder / _ABOUT, self._about)

    def take(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """The requests that have come, each with the name to reply to."""
        with contextlib.suppress(OSError):
            for path in sorted(self._folder.glob("*.request")):
                if isinstance(request := _read(path), dict):
                    path.unlink()
                    yield path.stem, request

    def reply(self, name: str, content: object) -> None:
        """The reply lies beside the mailbox, so that it can be read once the holder has gone."""
        with contextlib.suppress(OSError):
            _write(self._folder.parent / f"{name}.reply", content)

    def close(self) -> None:
        if self._lock:
            self._lock.close()
        if not self._about["journal"]:
            shutil.rmtree(self._folder, ignore_errors=True)


class Holder:
    """Another process's mailbox, as ``recall`` sees it."""

    def __init__(self, folder: Path, about: dict[str, Any]) -> None:
        self._folder, self._name = folder, uuid.uuid4().hex
        self.pid = about.get("pid")
        self.links: list[str] = about.get("links", [])
        self.journal = Path(about["journal"]) if about.get("journal") else None

    @property
    def is_running(self) -> bool:
        try:
            lock = open_locked(self._folder / _LOCK)
        except OSError:
            return False
        if lock:
            lock.close()
        return lock is None

    def send(self, request: dict[str, Any]) -> bool:
        try:
            _write(self._folder / f"{self._name}.request", request)
        except OSError:
            return False
        return True

    @property
    def has_taken(self) -> bool:
        return not (self._folder / f"{self._name}.request").exists()

    def take_reply(self) -> Any:
        path = self._folder.parent / f"{self._name}.reply"
        if (reply := _read(path)) is not None:
            with contextlib.suppress(OSError):
                path.unlink()
        return reply

    def remove(self) -> None:
        """Clear away what a holder that has ended left behind."""
        shutil.rmtree(self._folder, ignore_errors=True)


def holders() -> list[Holder]:
    """This user's mailboxes on this computer, of running commands and of ended ones."""
    found = []
    with contextlib.suppress(OSError):
        for path in sorted(_root().glob(f"*/{_ABOUT}")):
            if isinstance(about := _read(path), dict) and _is_private(path.parent):
                found.append(Holder(path.parent, about))
    return found
