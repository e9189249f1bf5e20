"""Replacing mbsplan's own files in a folder while keeping everyone else's.

A list of digests, in the format of ``sha256sum``, tells the two apart.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path

from mbsplan.files.transaction import Transaction

MANIFEST = "mbsplan.sha256"

_HEADER = "# The files that mbsplan wrote here. It replaces only those that still match."
_ENTRY = re.compile(r"([0-9a-f]{64})  (\w[\w.-]*)", re.ASCII)


def digest(path: Path) -> str | None:
    """The SHA-256 of a file, or None if there is none."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_manifest(folder: Path) -> dict[str, str] | None:
    """Digests by file name, or None if the folder has no list that mbsplan wrote."""
    path = folder / MANIFEST
    if not path.is_file():
        return None
    lines = path.read_text(encoding="ascii", errors="replace").splitlines()
    entries = [match for line in lines[1:] if (match := _ENTRY.fullmatch(line))]
    if lines[:1] != [_HEADER] or len(entries) != len(lines) - 1:
        return None
    return {match[2]: match[1] for match in entries}


def replace_files(
    change: Transaction, files: Mapping[str, str | bytes], drop: Collection[str] = ()
) -> tuple[str, ...]:
    """Write ``files`` and take ``drop`` away. Returns a message for each file that was kept aside.

    The last of ``files`` leaves first and arrives last, so after a power cut its presence shows
    that the rest is whole.
    """
    folder, listed = change.folder, read_manifest(change.folder)
    known = listed or {}
    contents = {
        name: text if isinstance(text, bytes) else text.encode("utf-8", "backslashreplace")
        for name, text in files.items()
    }
    fresh = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    clear: dict[str, str | None] = {}
    messages = []
    for name in (*reversed(contents), *drop, MANIFEST):
        path = folder / name
        if not os.path.lexists(path):
            continue
        ours = listed is not None if name == MANIFEST else _matches(path, known, fresh)
        clear[name] = None if ours else _backup_name(folder, name)
        if not ours:
            why = "was edited after mbsplan wrote it" if name in known else "was not from mbsplan"
            messages.append(f"{path} {why}; it is kept as {clear[name]}")
    entries = {name: sha for name, sha in known.items() if name not in drop} | fresh
    lines = [_HEADER, *(f"{sha}  {name}" for name, sha in sorted(entries.items())), ""]
    change.commit(clear, {MANIFEST: "\n".join(lines).encode("ascii"), **contents})
    return tuple(sorted(messages))


def _matches(path: Path, *digests: Mapping[str, str]) -> bool:
    expected = [table[path.name] for table in digests if path.name in table]
    return bool(expected) and not path.is_symlink() and digest(path) in expected


def _backup_name(folder: Path, name: str) -> str:
    """A free name with an ending that no ground station opens."""
    names = (f"{name}.bak" if number == 1 else f"{name}.{number}.bak" for number in count(1))
    return next(backup for backup in names if not os.path.lexists(folder / backup))
