"""MAVLink 2 messages to and from bytes, signed if there is a key. pymavlink does the framing."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import common

from mbsplan.fleet.defaults import GCS_ID as GCS_ID

mav: Any = common
Message: TypeAlias = Any

GCS_COMPONENT = 190

_SIGNING_EPOCH_S = 1_420_070_400
_FRAME_START = re.compile(rb"\xfe|\xfd(?!.[^\x00\x01])", re.DOTALL)
"""MAVLink 1, or MAVLink 2 with no flag other than that of signing."""


def enum_words(enum: str, value: int) -> str:
    """``no space`` for MAV_MISSION_NO_SPACE."""
    entry = mav.enums[enum].get(value)
    if entry is None:
        return f"code {value}"
    name: str = entry.name.removeprefix(enum).removeprefix("MAV_MISSION")
    return name.replace("_", " ").strip().lower()


class _Parser(common.MAVLink):  # type: ignore[misc]
    def check_signature(self, msgbuf: bytearray, system: int, component: int) -> bool:
        """pymavlink keeps the time stamp of a packet that fails, which would block good ones."""
        stamps = dict(self.signing.stream_timestamps)
        good: bool = super().check_signature(msgbuf, system, component)
        if not good:
            self.signing.stream_timestamps = stamps
        return good


class Codec:
    """One link's framing. Each peer's bytes are parsed apart from the others'."""

    def __init__(self, gcs_id: int = GCS_ID, key: bytes | None = None, link_id: int = 0) -> None:
        self._packer = mav.MAVLink(None, gcs_id, GCS_COMPONENT)
        self._parser, self._unread = _Parser(None), dict[Hashable, bytes]()
        self._signing = self._parser.signing = self._packer.signing
        self.byte_count = 0
        self.message_count = 0
        self.on_frame: Callable[[bytes], None] = lambda _frame: None
        """Given each frame that is decoded, and those of other dialects."""
        if key is not None:
            self._signing.secret_key = key
            self._signing.sign_outgoing = True
            self._signing.link_id = link_id % 256
            self._signing.allow_unsigned_callback = lambda *_: False  # So that they are counted.
            self._advance_stamp()

    @property
    def rejected_count(self) -> int:
        """Packets that were dropped for a missing or wrong signature."""
        return int(self._signing.reject_count)

    def _advance_stamp(self) -> None:
        stamp = int((time.time() - _SIGNING_EPOCH_S) * 100_000)
        self._signing.timestamp = max(self._signing.timestamp, stamp)

    def encode(self, message: Message) -> bytes:
        if self._signing.sign_outgoing:
            self._advance_stamp()
            self._signing.timestamp += 1
        data = bytes(message.pack(self._packer))
        self._packer.seq = (self._packer.seq + 1) % 256
        return data

    def decode(self, data: bytes, peer: Hashable = None) -> list[Message]:
        """After noise it looks again one byte on, where pymavlink would skip good frames too."""
        buffer = self._unread.pop(peer, b"") + data
        messages, at = [], 0
        while start := _FRAME_START.search(buffer, at):
            at = start.start()
            if (end := _frame_end(buffer, at)) > len(buffer):
                self._unread[peer] = buffer[at:]
                break
            rejected = self.rejected_count
            try:
                message = self._parser.decode(bytearray(buffer[at:end]))
            except mav.MAVError:
                at = end if self.rejected_count > rejected else at + 1
                continue
            if message.get_msgId() >= 0:
                messages.append(message)
            # A message of another dialect has no checksum that we know, so it may be noise.
            is_whole = message.get_msgId() >= 0 or buffer[end : end + 1] in b"\xfd"
            if is_whole:
                self.on_frame(buffer[at:end])
            at = end if is_whole else at + 1
        self.byte_count += len(data)
        self.message_count += len(messages)
        return messages


def _frame_end(buffer: bytes, at: int) -> int:
    if len(buffer) < at + 3:
        return at + 3
    is_version_1 = buffer[at] == mav.PROTOCOL_MARKER_V1
    return at + buffer[at + 1] + (8 if is_version_1 else 12 + 13 * buffer[at + 2])
