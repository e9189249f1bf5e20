"""MAVLink 2 signing keys, as users hold them."""

from __future__ import annotations

import codecs
import hashlib
import re
from pathlib import Path

from mbsplan.errors import InputError

KEY_BYTES = 32
_MOST_FILE_BYTES = 4096


def as_key(secret: object) -> bytes | None:
    """32 bytes, 64 hex digits, or a passphrase, hashed as Mission Planner and MAVProxy do."""
    if secret is None or (isinstance(secret, bytes) and len(secret) == KEY_BYTES):
        return secret
    if not isinstance(secret, str) or not secret:
        raise InputError("a signing key is a passphrase, 64 hex digits or 32 bytes")
    if re.fullmatch("[0-9a-fA-F]{64}", secret):
        return bytes.fromhex(secret)
    return hashlib.sha256(secret.encode(errors="surrogateescape")).digest()


def read_secret(path: str) -> str:
    """The one line of a key file. No message quotes it."""
    with Path(path).open("rb") as file:
        data = file.read(_MOST_FILE_BYTES + 1)
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        lines = data.decode("utf-16" if is_wide else "utf-8-sig").strip().splitlines()
    except UnicodeDecodeError:
        lines = []
    if len(lines) != 1 or "\0" in lines[0] or len(data) > _MOST_FILE_BYTES:
        raise InputError(
            f"{path} is not a key file; it must hold one line of UTF-8, "
            "the passphrase or 64 hex digits"
        )
    return lines[0]
