"""How fast ``mbsplan verify`` flies the 80-terminal example, and how true the built-in copter is.

The baseline for ArduPilot is one bare ArduCopter process a core, standing on the ground and
sending no telemetry: what this computer could reach if verifying cost nothing.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import mbsplan
from mbsplan.files.waypoints import read_waypoints
from mbsplan.fleet.ardupilot.launch import launch
from mbsplan.fleet.mavlink.mission_protocol import upload_items
from mbsplan.fleet.mavlink.stored_items import MissionType
from mbsplan.fleet.session import FleetSession
from mbsplan.geo.position import Position
from mbsplan.sim.airframe import FULL_SPEED, Setup
from mbsplan.sim.ardupilot.binary import find_arducopter
from mbsplan.sim.simulated_vehicle import SimulatedVehicle, start_vehicle
from mbsplan.sim.verify.recorder import Recorder
from mbsplan.sim.verify.runner import usual_jobs

EXAMPLE = Path(__file__).parents[1] / "missions" / "paper.toml"
RELAY = EXAMPLE.with_name("relay.toml")
HEADWINDS_M_S = {
    "straight_2km_10ms": 0,
    "short_150m_5ms": 0,
    "fast_1km_15ms": 0,
    "corner_90deg_10ms": 0,
    "wind_5ms_1km_10ms": 5,
    "wind_8ms_1km_10ms": 8,
}


def timed_verify(folder, simulator):
    """The whole command, from starting Python to the saved report."""
    command = [
        sys.executable,
        "-m",
        "mbsplan",
        "verify",
        folder,
        "--simulator",
        simulator,
        "--json",
    ]
    began = time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    return json.loads(done.stdout), time.perf_counter() - began


def bare_rate():
    with ExitStack() as running:
        place = Position(-35.363261, 149.16523, 584)
        vehicles = [
            running.enter_context(start_vehicle(place, simulator="ardupilot", speedup=FULL_SPEED))
            for _ in range(usual_jobs() - 1)
        ]
        began, before_s = time.perf_counter(), sum(vehicle.time_s for vehicle in vehicles)
        time.sleep(10)
        return (sum(v.time_s for v in vehicles) - before_s) / (time.perf_counter() - began)


def speed_rows(folder):
    answer, wall_s = timed_verify(folder, "builtin")
    flown_s = sum(uav["flight_s"] for uav in answer["uavs"])
    met = answer["passed"] and wall_s <= 10
    yield "built-in: the example", f"{wall_s:.1f} s", "10 s", f"{flown_s:,.0f} s of flight", met
    if not find_arducopter():
        print("ArduPilot is left out: no binary was found.", file=sys.stderr)
        return
    answer, wall_s = timed_verify(folder, "ardupilot")
    rate = sum(uav["flight_s"] for uav in answer["uavs"]) / wall_s
    figure, baseline = f"{rate:.0f} ({wall_s:.0f} s)", f"{bare_rate():.0f} bare"
    met = answer["passed"] and rate >= 70
    yield f"{answer['firmware']}: vehicle-seconds a second", figure, "70", baseline, met


def relief_rows():
    """The same aircraft for ever longer, on the built-in copter, by CPU time."""
    times_s = {}
    for length in "2h", "3d":
        scenario = mbsplan.load_scenario(RELAY, relief=True, service_time_s=length)
        plan, began = mbsplan.make_plan(scenario), time.process_time()
        verdict = mbsplan.verify(plan, simulator="builtin", wind_m_s=3)
        times_s[length] = time.process_time() - began
        figure = f"{times_s[length]:.1f} s, {len(verdict.tracks)} flights"
        met = verdict.passed and times_s[length] <= 1.25 * times_s["2h"]
        yield (
            f"built-in: relief for {length}",
            figure,
            "as for 2h",
            f"{len(plan.sorties):,} sorties",
            met,
        )


def fly(setup, mission, longest_s):
    """Any mission on the built-in copter, with no safety check."""
    with SimulatedVehicle(setup, None) as simulated:
        simulated.warm_up()
        simulated.set_speedup(25)
        with FleetSession(simulated.address) as session:
            (vehicle,) = session.discover(list, 60)
            session.finish(vehicle, upload_items(vehicle, mission, MissionType.MISSION))
            recording = session.start(vehicle, (recorder := Recorder(vehicle, longest_s)).record())
            session.finish(vehicle, launch(vehicle))
            simulated.set_speedup(FULL_SPEED)
            session.wait_until(lambda: recording.done)
    return recorder.flight()


def fidelity_rows(flights):
    for name, wind_m_s in HEADWINDS_M_S.items():
        mission = read_waypoints(flights / f"{name}.waypoints")
        recorded_s = np.loadtxt(flights / f"{name}.csv", delimiter=",", skiprows=1)[-1, 0]
        pad = Position(mission[0].lat, mission[0].lon, mission[0].alt_m)
        setup = Setup(pad, 1, {"SIM_WIND_SPD": wind_m_s, "SIM_WIND_DIR": 90})
        flight = fly(setup, mission, 2 * recorded_s)
        error = flight.duration_s / recorded_s - 1
        figure, baseline = (
            f"{flight.duration_s:.0f} s ({error:+.1%})",
            f"{recorded_s:.0f} s recorded",
        )
        yield f"built-in: {name}", figure, "within 5%", baseline, abs(error) <= 0.05


def main():
    with tempfile.TemporaryDirectory() as folder:
        mbsplan.save_plan(mbsplan.make_plan(mbsplan.load_scenario(EXAMPLE)), folder)
        rows = list(speed_rows(folder))
    rows += relief_rows()
    if data := os.environ.get("MBSPLAN_TEST_DATA"):
        rows += fidelity_rows(Path(data) / "flights")
    else:
        print("The recorded flights are left out: MBSPLAN_TEST_DATA is not set.", file=sys.stderr)
    print("| case | measured | target | baseline | met |\n|---|---|---|---|---|")
    for *cells, met in rows:
        print("|", " | ".join(cells), "|", "yes" if met else "NO", "|")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
