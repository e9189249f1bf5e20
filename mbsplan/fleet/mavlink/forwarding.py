"""Pass the links on to a ground station over UDP, both ways, so that no router is needed."""

from __future__ import annotations

import ipaddress
from collections.abc import Sequence

from mbsplan.errors import InputError
from mbsplan.fleet.mavlink.connect import udp_address
from mbsplan.fleet.mavlink.event_loop import Link, Tap
from mbsplan.fleet.mavlink.framing import Codec
from mbsplan.fleet.mavlink.transports import Udp, reason


class Forward(Tap):
    """Frames pass unchanged, so on a signed link the ground station needs the key itself."""

    def __init__(self, address: object, links: Sequence[Link]) -> None:
        host, port = udp_address(address, "--forward")
        try:
            self._port = Udp(str(address), host, port, listen=False)
        except (OSError, ValueError) as error:
            why = reason(error) if isinstance(error, OSError) else error
            raise InputError(f"cannot forward to {address}: {why}; check the name") from error
        self._station, self._links = self._port.given_address, links
        if problem := self._problem():
            self.close()
            raise InputError(f"cannot forward to {address}: {problem}")
        self._frames: list[bytes] = []
        self._codec = Codec()
        self._codec.on_frame = self._frames.append

    def _problem(self) -> str:
        host, port = ipaddress.ip_address(self._station[0]), self._station[1]
        if host.is_unspecified:
            return "that names no computer; for this one, write 127.0.0.1"
        is_local = host.is_loopback
        for own in (link.port for link in self._links if isinstance(link.port, Udp)):
            if own.address[1] == port and (is_local or own.address[0] == str(host)):
                return f"mbsplan itself listens there, on {own.name}; choose another port"
        return ""

    def close(self) -> None:
        self._port.close()

    def descriptors(self) -> list[int]:
        return self._port.descriptors()

    def heard(self, frame: bytes) -> None:
        self._port.write(frame, self._station)

    def step(self, now_s: float) -> None:
        """Only the computer that was named may speak to the vehicles."""
        for peer, data in self._port.read(now_s):
            if not isinstance(peer, tuple) or peer[0] != self._station[0]:
                continue
            targets = {
                bytes(message.get_msgbuf()): getattr(message, "target_system", 0)
                for message in self._codec.decode(data, peer)
            }
            for frame in self._frames:
                self._route(frame, targets.get(frame, 0))
            self._frames.clear()

    def _route(self, frame: bytes, system: int) -> None:
        """To the vehicle that it names, or else to all."""
        homes = [link for link in self._links if system in link.vehicles]
        for link in homes or self._links:
            link.write(frame, link.vehicles[system].peer if homes else None)
