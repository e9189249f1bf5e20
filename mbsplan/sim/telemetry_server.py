"""A vehicle's telemetry port: TCP on loopback, shared by any number of ground stations."""

from __future__ import annotations

import contextlib
import math
import selectors
import socket

from mbsplan.errors import InputError

LOOPBACK = "127.0.0.1"
_MOST_UNREAD_BYTES = 4_000_000
_SEND_BUFFER_BYTES = 32_768
_DATAGRAM_BYTES = 1000


def listen(port: int = 0) -> socket.socket:
    """Listen on loopback. Port 0 takes any that is free, so that two runs cannot collide."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError:
        if not port:
            raise
        raise InputError(f"port {port} is taken or not allowed; choose another --port") from None
    listener.setblocking(False)
    return listener


def accept(listener: socket.socket) -> socket.socket | None:
    """The next caller, unless it has already hung up."""
    try:
        connection, _ = listener.accept()
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except (BlockingIOError, ConnectionError):
        return None
    return connection


def take_frames(buffer: bytearray, enough_bytes: float = math.inf) -> bytes:
    """Remove and return the whole MAVLink frames, so that two senders' bytes never mix."""
    frames, at = bytearray(), 0
    while at + 3 <= len(buffer) and len(frames) < enough_bytes:
        if buffer[at] not in (0xFD, 0xFE):
            at += 1
            continue
        overhead = 8 if buffer[at] == 0xFE else 12 + 13 * (buffer[at + 2] & 1)
        end = at + buffer[at + 1] + overhead
        if end > len(buffer):
            break
        frames += buffer[at:end]
        at = end
    del buffer[:at]
    return bytes(frames)


class Peer:
    """One connection that never blocks. A peer that stops reading misses what follows."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self._heard = bytearray()
        self.unsent = bytearray()

    def read(self) -> bytes | None:
        """The frames that have come, or None once the peer has gone."""
        try:
            data = self.connection.recv(65_536)
            if hasattr(socket, "TCP_QUICKACK"):  # SITL stands still while its bytes await an ACK.
                self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        except BlockingIOError:
            return b""
        except OSError:
            return None
        self._heard += data
        return take_frames(self._heard) if data else None

    def write(self, data: bytes) -> None:
        if len(self.unsent) < _MOST_UNREAD_BYTES:
            self.unsent += data
        try:
            if self.unsent:
                del self.unsent[: self.connection.send(self.unsent)]
        except BlockingIOError:
            return
        except OSError:
            self.unsent.clear()  # The next read finds that the peer has gone.


class TelemetryServer:
    """Every ground station hears all that the vehicle says, and so does ``udp_port``."""

    def __init__(self, selector: selectors.BaseSelector, number: int, udp_port: int | None) -> None:
        self._selector = selector
        self._listener = listen(number)
        self._peers: list[Peer] = []
        self.number: int = self._listener.getsockname()[1]
        selector.register(self._listener, selectors.EVENT_READ)
        self._udp: socket.socket | None = None
        if udp_port:
            self._udp = socket.socket(type=socket.SOCK_DGRAM)
            self._udp.connect((LOOPBACK, udp_port))
            self._udp.setblocking(False)
            selector.register(self._udp, selectors.EVENT_READ)

    @property
    def congested(self) -> bool:
        """Whether some ground station has yet to take what was written."""
        return any(peer.unsent for peer in self._peers)

    def read(self, ready: set[object]) -> bytes:
        """Admit callers, and return what the ground stations have sent."""
        heard = b""
        for peer in [peer for peer in self._peers if peer.connection in ready]:
            if (frames := peer.read()) is None:
                self._drop(peer)
            else:
                heard += frames
        if self._udp and self._udp in ready:
            with contextlib.suppress(OSError):  # All is read, or nobody listens yet.
                while True:
                    heard += take_frames(bytearray(self._udp.recv(65_536)))
        if self._listener in ready and (connection := accept(self._listener)):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            self._peers.append(Peer(connection))
            self._selector.register(connection, selectors.EVENT_READ)
        return heard

    def write(self, data: bytes) -> None:
        for peer in self._peers:
            peer.write(data)
        if self._udp:
            rest = bytearray(data)
            with contextlib.suppress(OSError):
                while datagram := take_frames(rest, _DATAGRAM_BYTES):
                    self._udp.send(datagram)

    def close(self) -> None:
        for peer in self._peers[:]:
            self._drop(peer)
        self._listener.close()
        if self._udp:
            self._udp.close()

    def _drop(self, peer: Peer) -> None:
        self._peers.remove(peer)
        self._selector.unregister(peer.connection)
        peer.connection.close()
