"""One flight as its telemetry tells it. The recorder takes messages and touches no socket."""

from __future__ import annotations

import re

import numpy as np

from mbsplan.fleet.mavlink.tasks import Task
from mbsplan.fleet.mavlink.vehicle_state import Mode, Vehicle
from mbsplan.planning.checks.flown.flight_record import FlightRecord
from mbsplan.sim.airframe import ARMING_DELAY_S, Message, mav

_ALARM = re.compile(r"failsafe|breach|crash|EKF variance|thrust loss", re.IGNORECASE)


class Recorder:
    """Follows a vehicle from its launch until it disarms, or until ``longest_s`` has passed.

    Everything is stamped with the vehicle's clock in the order in which the vehicle said it, so
    the record is the same however late the computer gets round to reading it.
    """

    def __init__(self, vehicle: Vehicle, longest_s: float) -> None:
        self._vehicle, self._longest_s = vehicle, longest_s
        self._samples: list[tuple[float, float, float, float]] = []
        self._armed_s: float | None = None
        self._launch_s: float | None = None
        self._on_mission = self._disarmed = False
        self._failsafe = self._fault = ""

    @property
    def elapsed_s(self) -> float:
        return 0.0 if self._launch_s is None else self._vehicle.clock_s - self._launch_s

    def record(self) -> Task[None]:
        while not (self._disarmed or self._fault):
            if (message := (yield float("inf"))) is not None:
                self._hear(message)

    def flight(self, fault: str = "") -> FlightRecord:
        """What has been recorded so far."""
        samples = np.reshape(self._samples, (-1, 4))
        return FlightRecord(
            samples,
            disarmed=self._disarmed,
            fault=fault or self._fault,
            failsafe=self._failsafe,
            firmware=self._vehicle.firmware,
        )

    def _hear(self, message: Message) -> None:
        kind = message.get_type()
        if kind == "COMMAND_ACK" and message.result == mav.MAV_RESULT_ACCEPTED:
            self._note_launch(message.command)
        elif kind == "STATUSTEXT" and message.text == "Disarming motors" and not self._on_mission:
            self._armed_s = self._launch_s = None  # It waited too long, and will be armed again.
            self._samples.clear()
        elif self._launch_s is None:
            return
        elif kind == "GLOBAL_POSITION_INT":
            place = message.lat / 1e7, message.lon / 1e7, message.alt / 1000
            self._samples.append((round(self.elapsed_s, 3), *place))
            if self.elapsed_s > self._longest_s:
                self._fault = f"was still armed after {self._longest_s:,.0f} s, its whole endurance"
        elif kind == "STATUSTEXT" and _ALARM.search(message.text):
            self._note_failsafe(f'reported "{message.text}"')
        elif kind == "HEARTBEAT":
            self._note_state()

    def _note_launch(self, command: int) -> None:
        now_s = self._vehicle.clock_s
        if command == mav.MAV_CMD_COMPONENT_ARM_DISARM and self._armed_s is None:
            self._armed_s = now_s
        starts = command == mav.MAV_CMD_MISSION_START and self._launch_s is None
        if starts and self._armed_s is not None:
            # A prompt start waits for the motors, so a late one counts as if it had been prompt.
            self._launch_s = max(self._armed_s, now_s - ARMING_DELAY_S)

    def _note_state(self) -> None:
        vehicle = self._vehicle
        self._on_mission |= vehicle.armed and vehicle.mode != Mode.GUIDED
        if not self._on_mission:
            return
        self._disarmed = not vehicle.armed
        if vehicle.mode != Mode.AUTO:
            self._note_failsafe(f"left its mission for {vehicle.mode_name}")
        elif vehicle.in_failsafe:
            self._note_failsafe("reported a failsafe")
        if vehicle.armed and vehicle.mode in (Mode.BRAKE, Mode.LOITER):
            self._fault = f"stopped in the air in {vehicle.mode_name} at {self.elapsed_s:,.0f} s"

    def _note_failsafe(self, what: str) -> None:
        self._failsafe = self._failsafe or f"{what} at {self.elapsed_s:,.0f} s"
