"""Borrow the link of a ``dronekit.Vehicle``, so that it gets the same protocol and read-back."""

from __future__ import annotations

import collections
import contextlib
import sys
from collections.abc import Hashable
from typing import Any

from mbsplan.errors import InputError
from mbsplan.fleet.mavlink.transports import Received, Transport


def is_dronekit_vehicle(connection: object) -> bool:
    """Whoever holds one has imported DroneKit already."""
    return isinstance(connection, getattr(sys.modules.get("dronekit"), "Vehicle", ()))


class DroneKitPort(Transport):
    """Frames pass through as they are: DroneKit's own upload rounds positions to float32."""

    def __init__(self, vehicle: Any) -> None:
        self._vehicle, self._handler = vehicle, vehicle._handler
        super().__init__(f"dronekit:{self._handler.master.address}")
        if not self._handler._alive:
            raise InputError(f"{self.name} is closed; connect it again")
        self._frames: collections.deque[bytes] = collections.deque(maxlen=10_000)
        vehicle.add_message_listener("*", self._hear)

    def _hear(self, _vehicle: Any, _name: str, message: Any) -> None:
        """Runs in DroneKit's thread. Other vehicles on its link were not handed to us."""
        if message.get_type() != "BAD_DATA" and self._handler.target_system in (
            0,
            message.get_srcSystem(),
        ):
            self._frames.append(bytes(message.get_msgbuf()))

    def read(self, now_s: float) -> Received:
        if not self._handler._alive:
            self.problem = "DroneKit has closed its connection"
        return [(None, self._frames.popleft()) for _ in range(len(self._frames))]

    def write(self, data: bytes, peer: Hashable = None) -> None:
        if self._handler._alive:  # Else nothing drains its queue, and its close() would hang.
            with contextlib.suppress(OSError):
                self._vehicle.message_factory.file.write(data)

    def close(self) -> None:
        """The vehicle stays open: it is the caller's."""
        self._vehicle.remove_message_listener("*", self._hear)
