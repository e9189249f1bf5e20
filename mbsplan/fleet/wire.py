"""MAVLink 2 messages to and from bytes, signed if there is a key. pymavlink does the framing."""

from __future__ import annotations

import time
from collections.abc import Hashable
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import common

from mbsplan.fleet.defaults import GCS_ID as GCS_ID

mav: Any = common
Message: TypeAlias = Any

GCS_COMPONENT = 190

_SIGNING_EPOCH_S = 1_420_070_400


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
        self._parsers: dict[Hashable, _Parser] = {}
        self._signing = self._packer.signing
        self.byte_count = 0
        self.message_count = 0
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
        if (parser := self._parsers.get(peer)) is None:
            parser = self._parsers[peer] = _Parser(None)
            parser.robust_parsing = True
            parser.signing = self._signing
        messages = [m for m in parser.parse_buffer(data) or () if m.get_msgId() >= 0]
        self.byte_count += len(data)
        self.message_count += len(messages)
        return messages
