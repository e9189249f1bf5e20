"""Twelve real ArduCopters on one radio of 57,600 baud that loses 10%, in real time.

    python benchmarks/shared_radio.py [flight] [recall-serial] [recall-udp]

"flight" uploads and flies to the end, and counts fly's warnings. The others start a second
process, "mbsplan recall", while fly holds the port, and time from that process's start until the
last autopilot reports its return mode. The baseline is one bare start of the same command.
"""

import contextlib
import math
import os
import random
import select
import socket
import subprocess
import sys
import tempfile
import time
import tty
from collections import deque
from pathlib import Path

from pymavlink.dialects.v20 import ardupilotmega as mav
from pyproj import Geod
from support import print_table

import mbsplan

HOME = (47.3977003, 8.5455938, 488)
COUNT, BYTES_PER_S, LOSS, BUFFER_BYTES = 12, 5760, 0.1, 2048
AUTO_RTL = 27
MBSPLAN = [sys.executable, "-m", "mbsplan"]


def write_plan(root):
    geod = Geod(ellps="WGS84")
    places = [geod.fwd(HOME[1], HOME[0], 360 * k / COUNT, 220)[1::-1] for k in range(COUNT)]
    (root / "terminals.csv").write_text("lat,lon\n" + "".join(f"{a},{o}\n" for a, o in places))
    scenario = mbsplan.load_scenario(
        root / "terminals.csv", radius_m=20, altitude_m=40, homes=[HOME], service_time_s=30
    )
    mbsplan.save_plan(mbsplan.make_plan(scenario), root / "plan")
    return root / "plan"


class Channel:
    """One direction. A frame takes its time on the air, and is dropped if the buffer is full."""

    def __init__(self, seed):
        self.random, self.queue, self.free_at = random.Random(seed), deque(), 0.0
        self.byte_count = self.overflows = 0

    def put(self, frame):
        now = time.monotonic()
        if (self.free_at - now) * BYTES_PER_S > BUFFER_BYTES:
            self.overflows += 1
            return
        self.free_at = max(self.free_at, now) + len(frame) / BYTES_PER_S
        self.byte_count += len(frame)
        if self.random.random() >= LOSS:
            self.queue.append((self.free_at, frame))

    def take(self):
        while self.queue and self.queue[0][0] <= time.monotonic():
            yield self.queue.popleft()[1]


def parser():
    link = mav.MAVLink(None)
    link.robust_parsing = True
    return link


class Radio:
    """Joins all the simulators to one pseudo-terminal, or to one UDP port."""

    def __init__(self, fleet, kind, stack):
        lines = (socket.create_connection(("127.0.0.1", v.port)) for v in fleet.vehicles)
        self.lines = {stack.enter_context(line): parser() for line in lines}
        self.up, self.down, self.parser = Channel(1), Channel(2), parser()
        self.heights_m, self.turned_at = {}, {}
        if kind == "serial":
            self.ground, near = os.openpty()
            tty.setraw(near)
            self.connection = f"{os.ttyname(near)},57600"
            for descriptor in (self.ground, near):
                stack.callback(os.close, descriptor)
        else:
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", 0))
                address = probe.getsockname()
            line = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            line.connect(address)
            self.ground, self.connection = line.fileno(), f"udp:127.0.0.1:{address[1]}"
        os.set_blocking(self.ground, False)

    def until(self, condition):
        while not condition():
            for line in select.select([self.ground, *self.lines], [], [], 0.005)[0]:
                with contextlib.suppress(ConnectionRefusedError, BlockingIOError):
                    self.read(line)
            if frames := b"".join(self.up.take()):
                for line in self.lines:
                    line.sendall(frames)
            for frame in self.down.take():
                with contextlib.suppress(ConnectionRefusedError, BlockingIOError):
                    os.write(self.ground, frame)

    def read(self, line):
        if line == self.ground:
            for message in self.parser.parse_buffer(os.read(line, 65_536)) or ():
                self.up.put(bytes(message.get_msgbuf()))
            return
        for message in self.lines[line].parse_buffer(line.recv(65_536)) or ():
            self.down.put(bytes(message.get_msgbuf()))
            if message.get_type() == "GLOBAL_POSITION_INT":
                self.heights_m[line] = message.relative_alt / 1000
            elif message.get_type() == "HEARTBEAT" and message.custom_mode == AUTO_RTL:
                self.turned_at.setdefault(line, time.monotonic())


def start(stack, log, *arguments):
    output = stack.enter_context(log.open("w"))
    process = subprocess.Popen(
        [*MBSPLAN, *arguments], stdin=subprocess.DEVNULL, stdout=output, stderr=output
    )
    stack.callback(process.kill)
    return process


def run(case, folder):
    with contextlib.ExitStack() as stack:
        fleet = stack.enter_context(mbsplan.simulated_fleet(folder, simulator="ardupilot"))
        radio = Radio(fleet, "udp" if case == "recall-udp" else "serial", stack)
        link, log = ("--connect", radio.connection), folder.parent / "fly.log"
        first = time.monotonic()
        fly = start(stack, log, "fly", folder, *link, "--set-parameters", "--yes")

        def is_aloft():
            return sum(height_m > 10 for height_m in radio.heights_m.values()) == COUNT

        radio.until(lambda: fly.poll() is not None or max(radio.heights_m.values(), default=0) > 1)
        row = [case, f"{time.monotonic() - first:.0f} s"]
        radio.until(lambda: fly.poll() is not None or (case != "flight" and is_aloft()))
        if case != "flight" and fly.poll() is None:
            asked = time.monotonic()
            recall = start(stack, folder.parent / "recall.log", "recall", *link)
            radio.until(lambda: recall.poll() is not None)
            last = max(radio.turned_at.values(), default=math.inf)
            spread_s = last - min(radio.turned_at.values(), default=0)
            result = f"{len(radio.turned_at)} turned within {last - asked:.2f} s"
            result += f", {spread_s:.2f} s from the first to the last"
            return [*row, f"{result}, exit {recall.returncode}", f"{bare_start_s():.2f} s"]
        load = radio.down.byte_count / BYTES_PER_S / (time.monotonic() - first)
        print(log.read_text(), file=sys.stderr)
        alarms = [x for x in log.read_text().splitlines() if "warning:" in x and "verif" not in x]
        result = f"exit {fly.returncode}, {len(alarms)} warnings, {load:.0%} of the downlink used"
        return [*row, f"{result}, {radio.down.overflows} frames overflowed", ""]


def bare_start_s():
    first = time.monotonic()
    subprocess.run([*MBSPLAN, "recall", "--help"], capture_output=True, check=True)
    return time.monotonic() - first


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as root:
        plan = write_plan(Path(root))
        rows = [
            run(case, plan) for case in sys.argv[1:] or ("flight", "recall-serial", "recall-udp")
        ]
    print_table(["case", "until the first takeoff", "result", "baseline"], rows)
