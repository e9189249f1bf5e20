"""A rota on real ArduCopter in 3 m/s of wind, flown by the command in a process of its own.

    python benchmarks/flown_rota.py [--speedup 8] [CASE ...]

Two stations go through three reliefs each. A second client, in plain pymavlink, records the
simulators' true positions, and its gaps stand beside those that fly reports. Simulators on a
busy computer drift apart, so it times a station by the mean of its aircraft's clocks.
"""

import argparse
import json
import select
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from pymavlink.dialects.v20 import ardupilotmega as mav
from pyproj import Geod
from support import print_table

import mbsplan

HOME = (47.3977003, 8.5455938, 488)
RADIUS_M, ALTITUDE_M = 40, 35
GEOD = Geod(ellps="WGS84")
CASES = ("plain", "late-swap", "failsafe", "killed")
LATE_S, DEAD_S = 120, 200


def write_plan(root):
    places = [GEOD.fwd(HOME[1], HOME[0], bearing, 150)[1::-1] for bearing in (0, 180)]
    (root / "terminals.csv").write_text("lat,lon\n" + "".join(f"{a},{o}\n" for a, o in places))
    scenario = mbsplan.load_scenario(
        root / "terminals.csv",
        radius_m=RADIUS_M,
        altitude_m=ALTITUDE_M,
        homes=[HOME],
        relief=True,
        endurance_s=600,
        turnaround_s=120,
        service_time_s=1200,
    )
    plan = mbsplan.make_plan(scenario)
    mbsplan.save_plan(plan, root / "plan")
    return plan, root / "plan"


class Clock:
    """Runs with those of a station's simulators that are armed, or else with all."""

    def __init__(self):
        self.now_s, self.last_s = 0.0, {}

    def tick(self):
        steps_s = {w: max(w.vehicle.time_s - last_s, 0) for w, last_s in self.last_s.items()}
        self.now_s += fmean([s for w, s in steps_s.items() if w.is_armed] or steps_s.values())
        self.last_s = {witness: witness.vehicle.time_s for witness in self.last_s}


class Witness:
    """When one aircraft was truly at its station's height, with the terminal in range."""

    def __init__(self, plan, uav, vehicle, clock):
        self.uav, self.vehicle, self.clock = uav, vehicle, clock
        clock.last_s[self] = vehicle.time_s
        row = plan.coverage.assignment.tolist().index(plan.station_index[uav.id])
        self.terminal = plan.scenario.terminals.lon[row], plan.scenario.terminals.lat[row]
        self.line = socket.create_connection(("127.0.0.1", vehicle.port))
        self.link = mav.MAVLink(None, 200, 1)
        self.link.robust_parsing = True
        self.stays, self.boots_at_arming = [], []
        self.is_armed = self.is_there = False
        self.from_pad_m, self._beats_since_state = 0.0, 9

    def send(self, message):
        self.line.sendall(message.pack(self.link))

    def set(self, name, value):
        self.send(mav.MAVLink_param_set_message(0, 0, name.encode(), value, 9))

    def read(self):
        now = self.clock.now_s
        for message in self.link.parse_buffer(self.line.recv(65_536)) or ():
            if message.get_type() == "HEARTBEAT":
                was_armed, self.is_armed = self.is_armed, bool(message.base_mode & 128)
                if self.is_armed and not was_armed:
                    self.boots_at_arming.append(self.vehicle.swap_count)
                self._beats_since_state += 1
                if self._beats_since_state > 3:
                    wish = mav.MAVLINK_MSG_ID_SIM_STATE, 500_000, 0, 0, 0, 0, 0
                    self.send(mav.MAVLink_command_long_message(0, 0, 511, 0, *wish))
            elif message.get_type() == "SIM_STATE":
                self._beats_since_state = 0
                place = message.lon_int / 1e7, message.lat_int / 1e7
                self.from_pad_m = GEOD.inv(*place, self.uav.pad.lon, self.uav.pad.lat)[2]
                off_m = GEOD.inv(*place, *self.terminal)[2]
                was_there = self.is_there
                self.is_there = off_m < RADIUS_M and abs(message.alt - HOME[2] - ALTITUDE_M) < 3
                if self.is_there and not was_there:
                    self.stays.append([now, now])
                if self.is_there:
                    self.stays[-1][1] = now


def true_gaps(plan, witnesses):
    """The length of each time between two stays at a station."""
    gaps = []
    for station in plan.stations:
        ids = {point.uav_id for point in station.hover_points}
        stays = sorted(stay for w in witnesses if w.uav.id in ids for stay in w.stays)
        held_until = stays[0][1]
        for first, last in stays[1:]:
            if first > held_until:
                gaps.append((station.uav_id, first - held_until))
            held_until = max(held_until, last)
    return gaps


class RotaCase:
    """One rota, and what is done to it on the way."""

    def __init__(self, case, plan, folder, fleet):
        self.case, self.plan = case, plan
        self.clocks = [Clock() for _ in plan.stations]
        pairs = zip(plan.uavs, fleet.vehicles, strict=True)
        self.witnesses = [
            Witness(plan, uav, vehicle, self.clocks[plan.station_index[uav.id]])
            for uav, vehicle in pairs
        ]
        self.command = [sys.executable, "-m", "mbsplan", "fly", folder, "--yes", "--json"]
        self.command += ["--set-parameters", *(f"--connect={link}" for link in fleet.connections)]
        self.result = folder.parent / "result.json"
        self.process = self.start()

    def start(self):
        with self.result.open("w") as result:
            return subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=result)

    def until(self, condition):
        lines = {witness.line: witness for witness in self.witnesses}
        while not condition():
            for line in select.select(list(lines), [], [], 0.02)[0]:
                lines[line].read()
            for clock in self.clocks:
                clock.tick()

    def wait(self, vehicle_s):
        end_s = self.clocks[0].now_s + vehicle_s
        self.until(lambda: self.clocks[0].now_s > end_s)

    def while_flying(self, condition):
        self.until(lambda: condition() or self.process.poll() is not None)

    def run(self):
        first = self.witnesses[0]
        self.while_flying(lambda: first.is_there)
        if self.case == "late-swap":
            # The plan's own slack would hide a part of the delay, so it comes on top of that.
            usual_s, launches = first.vehicle.swap_s, self.plan.sorties
            again_s = [s.launch_s for s in launches if s.uav_id == first.uav.id][1]
            rest_s = again_s - first.uav.launch_s - first.uav.flight_s
            first.vehicle.swap_s = usual_s + rest_s - self.plan.scenario.turnaround_s + LATE_S
            self.while_flying(lambda: first.vehicle.swap_count)
            first.vehicle.swap_s = usual_s
        elif self.case == "failsafe":
            self.wait(60)
            first.set("SIM_BATT_VOLTAGE", 9)
            self.while_flying(lambda: not first.is_armed)
            first.set("SIM_BATT_VOLTAGE", 12.6)
        elif self.case == "killed":
            self.wait(first.uav.hold_s - DEAD_S * 0.75)
            self.process.kill()
            self.wait(DEAD_S)
            self.process = self.start()
        self.while_flying(lambda: False)
        return json.loads(self.result.read_text())


def fly_case(case, speedup):
    with tempfile.TemporaryDirectory() as root:
        plan, folder = write_plan(Path(root))
        conditions = {"simulator": "ardupilot", "speedup": speedup, "wind_m_s": 3}
        with mbsplan.simulated_fleet(folder, **conditions) as fleet:
            trial = RotaCase(case, plan, folder, fleet)
            try:
                result = trial.run()
            finally:
                trial.process.kill()
    witnesses = trial.witnesses
    boots = [witness.boots_at_arming for witness in witnesses]
    true = true_gaps(plan, witnesses)
    told = sorted((gap["station"], gap["end_s"] - gap["start_s"]) for gap in result["gaps"])
    return [
        case,
        f"{sum(map(len, boots))} ({len(result['sorties'])} reported)",
        "yes" if all(len(set(own)) == len(own) for own in boots) else "**no**",
        "yes" if all(w.from_pad_m < 2 and not w.is_armed for w in witnesses) else "**no**",
        *(", ".join(f"{n}: {s:.0f} s" for n, s in gaps) or "none" for gaps in (true, told)),
        trial.process.returncode,
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--speedup", type=float, default=8)
    args = parser.parse_args()
    print_table(
        ["case", "sorties", "rebooted between", "all on pads", "true gaps", "reported", "exit"],
        [fly_case(case, args.speedup) for case in args.cases or CASES],
    )
