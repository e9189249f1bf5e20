"""Links for the fleet's tests: on an invented clock, on real sockets, and a bad one for either."""

import contextlib
import heapq
import os
import random
import select
import socket
import time

from mbsplan.fleet.mavlink.event_loop import in_background
from mbsplan.fleet.mavlink.transports import Transport


class Lossy:
    """One direction of a seeded bad link. It drops, duplicates and reorders whole frames."""

    def __init__(self, seed, loss=0.3, duplication=0.1, delay_s=0.02, late_s=0.3):
        self.random, self.loss, self.duplication = random.Random(seed), loss, duplication
        self.delay_s, self.late_s = delay_s, late_s
        self.queue, self.sent, self.dropped, self.reordered, self._newest = [], 0, 0, 0, 0

    def put(self, frame, now_s):
        self.sent += 1
        if self.random.random() < self.loss:
            self.dropped += 1
            return
        for _ in range(1 + (self.random.random() < self.duplication)):
            most_s = self.late_s if self.random.random() < 0.1 else self.delay_s
            heapq.heappush(self.queue, (now_s + self.random.uniform(0, most_s), self.sent, frame))

    def take(self, now_s):
        frames = []
        while self.queue and self.queue[0][0] <= now_s:
            _, number, frame = heapq.heappop(self.queue)
            self.reordered += number < self._newest
            self._newest = max(self._newest, number)
            frames.append(frame)
        return frames


class Radio(Lossy):
    """One direction of 57,600 baud that loses 10%, and all that overflows its buffer."""

    BYTES_PER_S, BUFFER_BYTES = 5760, 2048

    def __init__(self, seed):
        super().__init__(seed, loss=0.1, duplication=0, delay_s=0, late_s=0)
        self._free_s = 0.0

    def put(self, frame, now_s):
        if (self._free_s - now_s) * self.BYTES_PER_S <= self.BUFFER_BYTES:
            self._free_s = max(self._free_s, now_s) + len(frame) / self.BYTES_PER_S
            super().put(frame, self._free_s)


class Air(Transport):
    """A shared radio channel in a ``World``."""

    def __init__(self, name, copters, up=None, down=None):
        super().__init__(name)
        self.copters, self.is_cut, self.now_s = copters, False, 0.0
        self.up, self.down = up or Lossy(0, 0, 0, 0, 0), down or Lossy(0, 0, 0, 0, 0)

    def advance(self, now_s):
        self.now_s = now_s
        for frame in self.up.take(now_s):
            for copter in self.copters:
                copter.hear(frame)
        for copter in self.copters:
            for frame in copter.tick(now_s):
                if not self.is_cut:
                    self.down.put(frame, now_s)

    def read(self, now_s):
        return [(None, frame) for frame in self.down.take(now_s)]

    def write(self, data, peer=None):
        if not self.is_cut:
            self.up.put(data, self.now_s)

    def close(self):
        """A test may use it again."""


class World:
    """An invented clock, which moves only while the code under test sleeps."""

    def __init__(self):
        self.now_s, self.step_s, self.links, self._triggers = 0.0, 0.04, [], []

    def link(self, *copters, **faults):
        self.links.append(Air(f"radio{len(self.links) + 1}", copters, **faults))
        return self.links[-1]

    def when(self, condition, action):
        """Do something once, as soon as the condition holds."""
        self._triggers.append((condition, action))

    def after(self, seconds, action):
        due_s = self.now_s + seconds
        self.when(lambda: self.now_s >= due_s, action)

    def sleep(self, _seconds):
        self.now_s += self.step_s
        for link in self.links:
            link.advance(self.now_s)
        for trigger in [trigger for trigger in self._triggers if trigger[0]()]:
            self._triggers.remove(trigger)
            trigger[1]()

    def run(self, seconds):
        """Let time pass with no ground station listening."""
        for _ in range(round(seconds / self.step_s)):
            self.sleep(0)
        for link in self.links:
            link.down.queue.clear()


def repeating(step):
    """Call ``step(seconds since the start)`` in a thread, again and again, until the block ends."""
    first_s = time.monotonic()
    return in_background(lambda: step(time.monotonic() - first_s))


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _serve(copter, descriptor, now_s):
    """One turn on a stream or a connected datagram socket. False once the other end has gone."""
    try:
        os.write(descriptor, b"".join(copter.tick(now_s)))
        if select.select([descriptor], [], [], 0.004)[0]:
            if not (data := os.read(descriptor, 65_536)):
                return False
            copter.hear(data)
    except BlockingIOError:
        time.sleep(0.004)
    except OSError:
        time.sleep(0.004)
        return False
    return True


@contextlib.contextmanager
def on_tcp(copter, hang_up=None):
    """The copter listens. It drops its caller whenever ``hang_up()`` is true."""
    callers = []

    def step(now_s):
        if select.select([listener], [], [], 0 if callers else 0.004)[0]:
            callers.append(listener.accept()[0])
            callers[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not callers:
            copter.tick(now_s)
        elif not _serve(copter, callers[0].fileno(), now_s) or (hang_up and hang_up()):
            callers.pop(0).close()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        with repeating(step):
            yield f"tcp:127.0.0.1:{listener.getsockname()[1]}"
        for caller in callers:
            caller.close()


@contextlib.contextmanager
def calling(copter, port, kind=socket.SOCK_DGRAM):
    """The copter sends to a port of the ground station, or calls it."""
    lines = []

    def step(now_s):
        if not lines:
            lines.append(socket.socket(type=kind))
            lines[0].connect_ex(("127.0.0.1", port))
        if not _serve(copter, lines[0].fileno(), now_s) and kind == socket.SOCK_STREAM:
            lines.pop().close()

    with repeating(step):
        yield f"{'udp' if kind == socket.SOCK_DGRAM else 'tcpin'}:127.0.0.1:{port}"
    for line in lines:
        line.close()


@contextlib.contextmanager
def on_udp(copter):
    """The copter listens, and answers the last who spoke."""
    peers = []

    def step(now_s):
        if select.select([line], [], [], 0.004)[0]:
            data, peer = line.recvfrom(65_536)
            peers[:] = [peer]
            copter.hear(data)
        for frame in copter.tick(now_s):
            for peer in peers:
                line.sendto(frame, peer)

    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.bind(("127.0.0.1", 0))
        with repeating(step):
            yield f"udpout:127.0.0.1:{line.getsockname()[1]}"


@contextlib.contextmanager
def on_pty(copter):
    """The copter is at the far end of a serial line."""
    import tty

    far, near = os.openpty()
    tty.setraw(near)
    os.set_blocking(far, False)
    try:
        with repeating(lambda now_s: _serve(copter, far, now_s)):
            yield os.ttyname(near)
    finally:
        os.close(far)
        os.close(near)


@contextlib.contextmanager
def lossy_proxy(connection, up, down):
    """Put a bad link before a vehicle on TCP. The ground station reaches it over UDP."""
    peers, unread = [], bytearray()

    def step(now_s):
        ready = select.select([far, near], [], [], 0.002)[0]
        if near in ready:
            data, peer = near.recvfrom(65_536)
            peers[:] = [peer]
            up.put(data, now_s)
        if far in ready:
            unread.extend(far.recv(65_536))
        while len(unread) > 2 and len(unread) >= (
            size := unread[1] + (12 if unread[0] == 0xFD else 8)
        ):
            down.put(bytes(unread[:size]), now_s)
            del unread[:size]
        far.sendall(b"".join(up.take(now_s)))
        for frame in down.take(now_s):
            for peer in peers:
                near.sendto(frame, peer)

    _, host, port = connection.split(":")
    with (
        socket.create_connection((host, int(port))) as far,
        socket.socket(type=socket.SOCK_DGRAM) as near,
    ):
        far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        near.bind(("127.0.0.1", 0))
        with repeating(step):
            yield f"udpout:127.0.0.1:{near.getsockname()[1]}"
