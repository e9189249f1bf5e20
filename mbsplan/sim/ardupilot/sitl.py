"""One ArduCopter SITL process, which calls mbsplan on loopback and itself listens nowhere.

SERIAL1 is relayed to the ground stations; like a telemetry radio's port, it enforces signing.
SERIAL0 is the simulation's own and carries the speed-up and the terrain. SITL stands still while
SERIAL0 goes unread, so it cannot run far ahead of mbsplan on a busy computer.
"""

from __future__ import annotations

import contextlib
import json
import selectors
import socket
import subprocess
import sys
import time
from pathlib import Path

from mbsplan.errors import InputError, MbsplanError, listing
from mbsplan.geo.position import to_e7
from mbsplan.sim.airframe import BOOT_S, FULL_SPEED, Message, Setup, mav
from mbsplan.sim.ardupilot import terrain_server
from mbsplan.sim.telemetry_server import LOOPBACK, Peer, accept, listen

_OWN, _RELAYED = 0, 1
_RESEND_S = 0.1
_PARAMETER_TRIES = 20
_REST_S = 0.02
"""Between reads at full speed: a wake-up for each message would cost a third of a core."""


def _home(setup: Setup) -> str:
    """SITL truncates to 1e-7 degrees, and takes 0,0 to mean its home field in Australia."""
    lat_e7, lon_e7 = to_e7(setup.position.lat), to_e7(setup.position.lon)
    units = (lat_e7, lon_e7) if lat_e7 or lon_e7 else (1, 0)
    lat, lon = ((n + (0.4 if n >= 0 else -0.4)) / 1e7 for n in units)
    return f"{lat:.8f},{lon:.8f},{setup.position.alt_amsl_m or 0:.3f},0"


class Sitl:
    """The engine behind a simulated vehicle that is real ArduCopter."""

    def __init__(self, binary: Path, setup: Setup, selector: selectors.BaseSelector) -> None:
        self.time_s = 0.0
        self.speedup = FULL_SPEED
        self.pid: int | None = None
        self.boots, self.armed = 1, False
        self._commands: dict[int, tuple[float, ...]] = {}
        """Those that are repeated until they are acknowledged, with their parameters."""
        self._binary, self._setup, self._selector = binary, setup, selector
        self._codec = mav.MAVLink(None, 254, mav.MAV_COMP_ID_USER1)
        self._codec.robust_parsing = True
        self._wanted_speedup: float | None = None
        self._resend_at = 0.0
        self._tells_time = False
        self._has_terrain = setup.ground is None
        self._unconfirmed = list(setup.parameters)
        self._tries, self._tried_s = 0, BOOT_S
        self._listeners = [listen(), listen()]
        self._listeners[_OWN].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        self._serial: dict[int, Peer] = {}
        for listener in self._listeners:
            selector.register(listener, selectors.EVENT_READ)
        self._supervisor = subprocess.Popen(
            [sys.executable, "-I", "-S", str(Path(__file__).with_name("supervisor.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for mbsplan to act on.
        )
        self._tell_supervisor(
            json.dumps({"command": self._command(), "defaults": self._defaults()})
        )
        self._ending = self._hear_supervisor()
        if self._ending.isdigit():
            self.pid, self._ending = int(self._ending), ""

    @property
    def settled(self) -> bool:
        """Whether it has its ground and parameters, and runs at the speed last asked for."""
        is_waiting = self._wanted_speedup is not None or self._unconfirmed or self._commands
        return self._has_terrain and not is_waiting

    @property
    def idle_s(self) -> float:
        return 0.05

    def set_speedup(self, speedup: float) -> None:
        self._wanted_speedup, self._resend_at = speedup, 0.0

    def reboot(self) -> None:
        """SITL starts itself afresh, on its pad, and calls again."""
        self._commands[mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN], self._resend_at = (1,), 0.0

    def reset_battery(self) -> None:
        self._commands[mav.MAV_CMD_BATTERY_RESET], self._resend_at = (1, 100), 0.0

    def exchange(self, heard: bytes, ready: set[object]) -> bytes:
        """Pass on the ground stations' frames, and return the vehicle's."""
        own, said = self._read(_OWN, ready), self._read(_RELAYED, ready)
        for number, listener in enumerate(self._listeners):
            if listener in ready and number not in self._serial:
                self._connect(number, accept(listener))
        if len(self._serial) == len(self._listeners):
            self._serial[_RELAYED].write(heard)
            for message in self._codec.parse_buffer(own) or ():
                self._handle(message)
            self._ask()
        elif self._supervisor.poll() is not None:
            self.close()
            raise MbsplanError(f"the simulator {self._binary} {self._ending or 'stopped'}")
        if self.speedup == FULL_SPEED:
            time.sleep(_REST_S)
        return said

    def close(self) -> None:
        """End the process, and wait until it and its folder are gone."""
        self._tell_supervisor("")
        self._ending = self._ending or self._hear_supervisor()
        self._supervisor.wait()
        sockets = [*self._listeners, *(peer.connection for peer in self._serial.values())]
        for resource in (self._supervisor.stdin, self._supervisor.stdout, *sockets):
            if resource is not None:
                resource.close()

    def _command(self) -> list[str]:
        command = [str(self._binary), "--model", "quad", "--home", _home(self._setup)]
        command += ["--sysid", str(self._setup.system_id)]
        for number, listener in enumerate(self._listeners):
            command += [f"--serial{number}", f"tcpclient:{LOOPBACK}:{listener.getsockname()[1]}"]
        for number in (2, 5, 6, 7, 8):
            command += [f"--serial{number}", "none"]
        return command

    def _defaults(self) -> str:
        # As a default, and not on the command line, so that a reboot keeps a later speed-up.
        values = self._setup.defaults | {"SIM_SPEEDUP": FULL_SPEED}
        if self._setup.ground is not None:
            values |= {"TERRAIN_ENABLE": 1, "TERRAIN_SPACING": terrain_server.SPACING_M}
        return "".join(f"{name} {float(value):.9g}\n" for name, value in values.items())

    def _connect(self, number: int, connection: socket.socket | None) -> None:
        if connection:
            self._selector.unregister(self._listeners[number])
            self._selector.register(connection, selectors.EVENT_READ)
            self._serial[number] = Peer(connection)

    def _read(self, number: int, ready: set[object]) -> bytes:
        if number not in self._serial or self._serial[number].connection not in ready:
            return b""
        if (frames := self._serial[number].read()) is None:
            self._selector.unregister(connection := self._serial.pop(number).connection)
            connection.close()
            # It has died, or it reboots and will call again.
            self._selector.register(self._listeners[number], selectors.EVENT_READ)
            self._tells_time, self._wanted_speedup = False, self._wanted_speedup or self.speedup
            if number == _OWN:
                self.boots, self.time_s, self.armed = self.boots + 1, 0.0, False
                self._commands.clear()
        return frames or b""

    def _handle(self, message: Message) -> None:
        kind = message.get_type()
        if kind == "SYSTEM_TIME":
            self.time_s, self._tells_time = message.time_boot_ms / 1000, True
        elif kind == "HEARTBEAT" and message.autopilot != mav.MAV_AUTOPILOT_INVALID:
            self.armed = bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        elif kind == "COMMAND_ACK" and message.command != mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN:
            self._commands.pop(message.command, None)
        elif kind == "PARAM_VALUE" and message.param_id in self._unconfirmed:
            self._unconfirmed.remove(message.param_id)
            self._tries = 0
        elif kind == "PARAM_VALUE" and message.param_id == "SIM_SPEEDUP":
            self.speedup = message.param_value
            if abs(self.speedup / (self._wanted_speedup or self.speedup) - 1) < 1e-6:
                self._wanted_speedup = None
        elif kind == "TERRAIN_REPORT":
            self._has_terrain |= message.loaded > 0 and not message.pending
        elif kind == "TERRAIN_REQUEST" and self._setup.ground is not None:
            for reply in terrain_server.answer(message, self._setup.ground):
                self._send(reply)

    def _ask(self) -> None:
        """Ask for whatever has not come yet."""
        self._serial[_OWN].write(b"")
        if time.monotonic() < self._resend_at:
            return
        self._resend_at = time.monotonic() + _RESEND_S
        target = self._setup.system_id, 1
        if self._wanted_speedup is not None:
            self._send(
                self._codec.param_set_encode(
                    *target, b"SIM_SPEEDUP", self._wanted_speedup, mav.MAV_PARAM_TYPE_REAL32
                )
            )
        if self._unconfirmed and self.time_s:
            self._confirm_parameters()
        if not self._tells_time:
            intervals_us = {mav.MAVLINK_MSG_ID_SYSTEM_TIME: 250_000}
            if self._setup.ground is not None:
                terrain = mav.MAVLINK_MSG_ID_TERRAIN_REQUEST, mav.MAVLINK_MSG_ID_TERRAIN_REPORT
                intervals_us = dict.fromkeys(terrain, 500_000) | intervals_us
            for wish in intervals_us.items():
                self._send_command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, wish)
        for command, params in self._commands.items():
            self._send_command(command, params)

    def _send_command(self, command: int, params: tuple[float, ...]) -> None:
        padded = *params, *[0] * (7 - len(params))
        self._send(self._codec.command_long_encode(self._setup.system_id, 1, command, 0, *padded))

    def _confirm_parameters(self) -> None:
        """SITL passes over a name that it does not know, and never answers for it."""
        names = self._unconfirmed[:10]
        if self.time_s > self._tried_s:
            self._tries, self._tried_s = self._tries + 1, self.time_s
        if self._tries > _PARAMETER_TRIES:
            raise InputError(f"this ArduCopter has no parameter {listing(names)}; check the name")
        for name in names:
            system = self._setup.system_id
            self._send(self._codec.param_request_read_encode(system, 1, name.encode(), -1))

    def _send(self, message: Message) -> None:
        self._serial[_OWN].write(message.pack(self._codec))

    def _tell_supervisor(self, line: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # It has already ended.
            assert self._supervisor.stdin is not None
            self._supervisor.stdin.write(line.encode() + b"\n")

    def _hear_supervisor(self) -> str:
        pipe = self._supervisor.stdout
        return pipe.readline().decode(errors="replace").strip() if pipe and not pipe.closed else ""
