"""Byte transports that never block and that reconnect by themselves: TCP, UDP and serial."""

from __future__ import annotations

import contextlib
import errno
import os
import select
import socket
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

RECONNECT_S = 0.25
CONNECT_TIMEOUT_S = 5.0
_CHUNK = 65_536
_MAX_BACKLOG = 16_384
_MAX_DATAGRAMS = 256
_MAX_PEERS = 512

Received = list[tuple[Hashable, bytes]]
"""Bytes, each lot with the peer that sent it."""


class Transport(ABC):
    """Carries bytes to and from one or many vehicles. What cannot be sent is dropped."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.problem = ""
        """Why the port is down, if it is."""

    def descriptors(self) -> list[int]:
        """What to wait on for input. A port that gives nothing is polled."""
        return []

    def is_down(self, peer: Hashable) -> bool:
        """Whether the way to this peer is known to be broken. Silence is no proof of that."""
        return bool(self.problem)

    @abstractmethod
    def read(self, now_s: float) -> Received:
        """Whatever has arrived. This is also when a broken port tries to reconnect."""

    @abstractmethod
    def write(self, data: bytes, peer: Hashable = None) -> None:
        """Send to one peer, or to all."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the socket or device."""


def reason(error: OSError) -> str:
    return str(error.strerror or error)


class _Stream:
    """A connected TCP socket. Both methods raise OSError once it is broken."""

    def __init__(self, sock: socket.socket) -> None:
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sock = sock
        self.backlog = b""

    def read(self) -> bytes:
        if self.backlog:
            self.write(b"")
        try:
            data = self.sock.recv(_CHUNK)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data

    def write(self, data: bytes) -> None:
        if len(self.backlog) < _MAX_BACKLOG:
            self.backlog += data
        with contextlib.suppress(BlockingIOError):
            self.backlog = self.backlog[self.sock.send(self.backlog) :]


class TcpClient(Transport):
    """Calls a vehicle or a router, and calls again whenever the connection drops."""

    def __init__(self, name: str, host: str, port: int) -> None:
        super().__init__(name)
        self._addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        self._calling: socket.socket | None = None
        self._stream: _Stream | None = None
        self._due_s = float("-inf")
        self._calls = 0

    def descriptors(self) -> list[int]:
        return [self._stream.sock.fileno()] if self._stream else []

    def read(self, now_s: float) -> Received:
        try:
            if self._stream is None:
                self._connect(now_s)
            data = self._stream.read() if self._stream else b""
        except OSError as error:
            self.close()
            self.problem, self._due_s = reason(error), now_s + RECONNECT_S
            return []
        return [(self._calls, data)] if data else []

    def _connect(self, now_s: float) -> None:
        if self._calling is None:
            if now_s < self._due_s:
                return
            family, kind, _, _, address = self._addresses[self._calls % len(self._addresses)]
            self._calls += 1
            self._calling, self._due_s = socket.socket(family, kind), now_s + CONNECT_TIMEOUT_S
            self._calling.setblocking(False)
            with contextlib.suppress(BlockingIOError):
                self._calling.connect(address)
        if any(select.select([], [self._calling], [self._calling], 0)):
            if code := self._calling.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(code, os.strerror(code))
            if self._calling.getsockname() == self._calling.getpeername():
                # A call to a free port of this machine can be answered by the caller itself.
                raise OSError(errno.ECONNREFUSED, os.strerror(errno.ECONNREFUSED))
            self._stream, self._calling, self.problem = _Stream(self._calling), None, ""
        elif now_s > self._due_s:
            raise TimeoutError("no answer")

    def write(self, data: bytes, peer: Hashable = None) -> None:
        if self._stream:
            try:
                self._stream.write(data)
            except OSError as error:
                self.close()
                self.problem = reason(error)

    def close(self) -> None:
        if self._stream:
            self._stream.sock.close()
        if self._calling:
            self._calling.close()
        self._stream = self._calling = None


class TcpServer(Transport):
    """Waits for any number of vehicles to call. Port 0 takes a free one: see ``address``."""

    def __init__(self, name: str, host: str, port: int) -> None:
        super().__init__(name)
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        self._listener = socket.create_server(address, family=family)
        self._listener.setblocking(False)
        self._streams: dict[Hashable, _Stream] = {}
        self.address: tuple[str, int] = self._listener.getsockname()[:2]

    def descriptors(self) -> list[int]:
        return [self._listener.fileno(), *(s.sock.fileno() for s in self._streams.values())]

    def is_down(self, peer: Hashable) -> bool:
        return peer not in self._streams

    def read(self, now_s: float) -> Received:
        with contextlib.suppress(OSError):
            sock, caller = self._listener.accept()
            self._streams[caller] = _Stream(sock)
            self.problem = ""
        received: Received = []
        for peer, stream in list(self._streams.items()):
            try:
                if data := stream.read():
                    received.append((peer, data))
            except OSError as error:
                self.problem = reason(error)
                self._streams.pop(peer).sock.close()
        return received

    def write(self, data: bytes, peer: Hashable = None) -> None:
        for caller, stream in self._streams.items():
            if peer in (None, caller):
                with contextlib.suppress(OSError):  # The next read drops it.
                    stream.write(data)

    def close(self) -> None:
        for stream in self._streams.values():
            stream.sock.close()
        self._streams.clear()
        self._listener.close()


class Udp(Transport):
    """Listens at an address, or sends to it first. Either way it answers whoever is heard."""

    def __init__(self, name: str, host: str, port: int, *, listen: bool) -> None:
        super().__init__(name)
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._sock = socket.socket(family, kind)
        self._sock.setblocking(False)
        self._peers: dict[Any, None] = {} if listen else {address: None}
        local = host if listen else {"127": "127.0.0.1", "::1": "::1"}.get(str(address[0])[:3], "")
        try:
            self._sock.bind(address if listen else (local, 0))
        except OSError:
            self._sock.close()
            raise
        self.address: tuple[str, int] = self._sock.getsockname()[:2]
        self.given_address: Any = address
        """The host and port that it was given, with the host looked up."""

    def descriptors(self) -> list[int]:
        return [self._sock.fileno()]

    def read(self, now_s: float) -> Received:
        received: Received = []
        for _ in range(_MAX_DATAGRAMS):
            try:
                data, peer = self._sock.recvfrom(_CHUNK)
            except BlockingIOError:
                break
            except OSError:  # Windows reports here that an earlier datagram found nobody.
                continue
            if peer in self._peers or len(self._peers) < _MAX_PEERS:
                self._peers[peer] = None
                received.append((peer, data))
        return received

    def write(self, data: bytes, peer: Hashable = None) -> None:
        address: Any
        for address in self._peers if peer is None else (peer,):
            with contextlib.suppress(OSError):
                self._sock.sendto(data, address)

    def close(self) -> None:
        self._sock.close()


class Serial(Transport):
    """A telemetry radio or a USB cable, opened again if it is unplugged and comes back."""

    def __init__(self, name: str, device: str, baud: int) -> None:
        import serial

        super().__init__(name)
        # pyserial spins for ever on a full buffer when the write time-out is 0.
        self._line = serial.Serial(device, baud, timeout=0, write_timeout=0.05, exclusive=True)
        self._write_timeout = serial.SerialTimeoutException
        self._due_s = float("-inf")

    def descriptors(self) -> list[int]:
        return [self._line.fileno()] if os.name == "posix" and self._line.is_open else []

    def read(self, now_s: float) -> Received:
        if not self._line.is_open and now_s < self._due_s:
            return []
        try:
            if not self._line.is_open:
                self._line.open()
                self.problem = ""
            data = self._line.read(4096)
        except OSError as error:
            self.close()
            self.problem, self._due_s = reason(error), now_s + RECONNECT_S
            return []
        return [(None, data)] if data else []

    def write(self, data: bytes, peer: Hashable = None) -> None:
        if self._line.is_open:
            with contextlib.suppress(OSError, self._write_timeout):  # The next read closes it.
                self._line.write(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._line.close()
