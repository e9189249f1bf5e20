"""A plan's vehicles, running in simulation on their pads."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from mbsplan.errors import InputError, counted
from mbsplan.files.folder import PlanSource, load_plan
from mbsplan.planning.options import Count
from mbsplan.planning.plan import Plan
from mbsplan.progress import Progress, silent
from mbsplan.sim.ardupilot.binary import choose_binary, simulator_name
from mbsplan.sim.conditions import Conditions
from mbsplan.sim.simulated_vehicle import SPEEDUP, SimulatedVehicle

_PORT_STEP = 10
"""As between ArduPilot's own instances."""
_SWAP_SHARE = 1 / 3
"""Of the turnaround. The rest is left for the boot and the pre-flight check."""
_MOST_VEHICLES = 200
"""System ids above this are left to ground stations."""


@dataclass(frozen=True)
class SimulatedFleet:
    """Running vehicles, in the order of ``plan.uavs``, with system ids from 1."""

    plan: Plan
    simulator: str
    """``ardupilot`` or ``builtin``."""
    vehicles: tuple[SimulatedVehicle, ...]

    @property
    def connections(self) -> tuple[str, ...]:
        """What ``--connect``, pymavlink and DroneKit take. Each serves any number of clients."""
        return tuple(vehicle.address for vehicle in self.vehicles)

    def check(self) -> None:
        """Raise if a simulator has stopped by itself."""
        for uav, vehicle in zip(self.plan.uavs, self.vehicles, strict=True):
            if vehicle.failure:
                raise type(vehicle.failure)(f"{uav.name}: {vehicle.failure}")


@contextmanager
def simulated_fleet(
    folder: PlanSource,
    *,
    simulator: str | None = None,
    arducopter: str | os.PathLike[str] | None = None,
    speedup: float = 1.0,
    wind_m_s: float = 0.0,
    wind_from_deg: float | None = None,
    parameters: Mapping[str, float] | None = None,
    port: int | None = None,
    udp_port: int | None = None,
    swap_s: float | None = None,
    progress: Progress = silent,
) -> Iterator[SimulatedFleet]:
    """Run one simulated copter on each pad of the plan in ``folder``, until the block ends.

    The copters have booted, and hold no mission yet. ``simulator`` is ``ardupilot`` or
    ``builtin``; by default it is ArduPilot where a binary is found. They listen on free TCP ports
    of loopback, or on ``port`` and every tenth after it, and all send to ``udp_port`` too.

    With ``swap_s``, each landing is followed by a battery swap: the link falls silent, and the
    copter reboots that long after it disarmed. For a relief plan it is a third of the turnaround.
    """
    speedup = SPEEDUP.read(speedup, "--speedup")
    binary = choose_binary(simulator, arducopter)
    plan = load_plan(folder)
    conditions = Conditions.of(plan, wind_m_s, wind_from_deg, parameters)
    if swap_s is None and plan.scenario.relief:
        swap_s = _SWAP_SHARE * plan.scenario.turnaround_s
    count = len(plan.uavs)
    if count > _MOST_VEHICLES:
        raise InputError(
            f"the plan has {counted(count, 'UAV')} and at most {_MOST_VEHICLES} run at once; "
            "'mbsplan verify' flies any number"
        )
    first = _checked_port(port, "--port", 65_535 - _PORT_STEP * (count - 1))
    udp_port = _checked_port(udp_port, "--udp-port", 65_535)
    with ExitStack() as running:
        vehicles = []
        for index, uav in enumerate(plan.uavs):
            number = first + _PORT_STEP * index if first else 0
            vehicle = SimulatedVehicle(conditions.setup(uav, index + 1), binary, number, udp_port)
            vehicles.append(running.enter_context(vehicle))
            progress(f"Starting {uav.name}, {index + 1} of {count}")
            vehicle.swap_s = swap_s
            vehicle.warm_up()
            vehicle.set_speedup(1.0)  # Leave the computer to those that are still to boot.
        for vehicle in vehicles:
            vehicle.set_speedup(speedup)
        yield SimulatedFleet(plan, simulator_name(binary), tuple(vehicles))


def _checked_port(value: int | None, flag: str, most: int) -> int | None:
    number = None if value is None else Count(1).read(value, flag)
    if number and number > most:
        raise InputError(f"{flag} is {number}; give at most {most}")
    return number
