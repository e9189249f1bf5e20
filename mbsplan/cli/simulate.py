"""``mbsplan verify``, ``mbsplan sitl install`` and ``mbsplan sitl start``."""

from __future__ import annotations

import argparse
import json
import signal
import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from mbsplan.cli import console
from mbsplan.cli.arguments import add_command
from mbsplan.errors import InputError, listing
from mbsplan.sim.ardupilot.binary import NOT_ARDUPILOT, PINNED_VERSION, SIMULATORS, find_arducopter

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands
    from mbsplan.planning.checks.verdict import Verdict
    from mbsplan.planning.plan import Plan
    from mbsplan.sim.simulated_fleet import SimulatedFleet


def register(commands: Commands) -> None:
    verify = add_command(
        commands,
        "verify",
        "fly a plan's missions in simulation and check the telemetry",
        "mbsplan verify plan --wind 3",
        run_verify,
    )
    _add_simulation(verify)
    verify.add_argument("--jobs", metavar="N", help="copters at once (default: cores plus one)")
    verify.add_argument("--no-save", action="store_true", help="write nothing into the folder")
    verify.add_argument("--json", action="store_true", help="print the verdict as JSON")

    summary = "get ArduCopter SITL, or run a plan's vehicles for other ground stations"
    sitl = commands.add_parser(
        "sitl", help=summary, description=summary, epilog="example:\n  mbsplan sitl start plan"
    )
    actions = sitl.add_subparsers(title="commands", metavar="COMMAND", required=True)
    install = add_command(
        actions,
        "install",
        f"download ArduPilot's prebuilt ArduCopter {PINNED_VERSION} SITL to the user's cache",
        "mbsplan sitl install",
        run_install,
    )
    install.add_argument("--sha256", metavar="DIGEST", help="install only a file with this digest")
    install.add_argument("--url", help="download from this HTTPS address, such as your own mirror")
    install.add_argument("--force", action="store_true", help="download even if it is installed")

    start = add_command(
        actions,
        "start",
        "run one simulated copter on each pad, on loopback, until Ctrl-C",
        "mbsplan sitl start plan --port 5760 --udp-port 14550",
        run_start,
    )
    _add_simulation(start)
    start.add_argument("--speedup", metavar="N", default=1.0, help="times real time (default 1)")
    start.add_argument(
        "--port", metavar="N", help="the first TCP port, then every tenth (default: any free ones)"
    )
    start.add_argument(
        "--udp-port", metavar="N", help="also send to this UDP port; QGroundControl's is 14550"
    )
    start.add_argument(
        "--swap-time",
        metavar="TIME",
        help="swap the battery after each landing; the power is back this long after it "
        "(default: with relief, a third of the turnaround)",
    )
    start.add_argument("--json", action="store_true", help="print the connections as JSON")


def _add_simulation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", help="a folder that 'mbsplan mission' wrote, or any file in it"
    )
    parser.add_argument(
        "--simulator", choices=SIMULATORS, help="default: ardupilot if a binary is found"
    )
    parser.add_argument("--arducopter", metavar="FILE", help="ArduCopter's SITL binary")
    parser.add_argument("--wind", metavar="M/S", default=0.0, help="steady wind (default 0 m/s)")
    parser.add_argument(
        "--wind-from", metavar="DEG", help="its direction (default: against the longest way out)"
    )
    parser.add_argument(
        "--param",
        metavar="NAME=VALUE",
        action="append",
        type=_parameter,
        help="set a parameter on every copter; repeat for several",
    )


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().upper(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like WPNAV_SPEED_UP=300") from None


def _simulation(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "simulator": args.simulator,
        "arducopter": args.arducopter,
        "wind_m_s": args.wind,
        "wind_from_deg": args.wind_from,
        "parameters": dict(args.param or ()),
    }


def run_verify(args: argparse.Namespace) -> int:
    from mbsplan.sim.verify.verification import Trial

    trial = Trial.of(args.folder, **_simulation(args))
    for warning in trial.warnings:
        console.warn(warning)
    with console.progress() as progress:
        verdict = trial.fly(args.jobs, progress)
    if args.json:
        console.say_json(_verdict_json(trial.files.plan, verdict))
    else:
        _show_verdict(trial.files.plan, verdict)
    for message in () if args.no_save else trial.save(verdict):
        console.warn(message)
    return 0 if verdict.passed else 1


def _times(plan: Plan, verdict: Verdict) -> list[dict[str, Any]]:
    """For each flight, in seconds from its own launch."""
    uavs, rows = {uav.id: uav for uav in plan.uavs}, []
    for track in verdict.tracks:
        uav, held = uavs[track.uav_id], track.on_station_s
        launch_s = uav.launch_s if track.launch_s is None else track.launch_s
        rows.append(
            {
                "id": uav.id,
                "launch_s": launch_s,
                "arrival_s": round(held[0] - launch_s, 2) if held else None,
                "planned_arrival_s": uav.arrival_s,
                "hold_s": held[1] - held[0] if held else None,
                "flight_s": round(float(track.time_s[-1]) - launch_s, 2),
                "planned_flight_s": uav.flight_s,
            }
        )
    return rows


def _verdict_json(plan: Plan, verdict: Verdict) -> dict[str, Any]:
    names = ("passed", "simulator", "firmware", "wind_m_s", "wind_from_deg")
    return {name: getattr(verdict, name) for name in names} | {
        "parameters": dict(verdict.parameters),
        "checks": [asdict(check) for check in verdict.checks],
        "uavs": _times(plan, verdict),
    }


def _show_verdict(plan: Plan, verdict: Verdict) -> None:
    from mbsplan.planning.plan import uav_name

    if rows := _times(plan, verdict):
        console.table(
            ("UAV", "launch s", "arrival s", "calm plan", "held s", "flight s", "calm plan"),
            (
                (
                    uav_name(row.pop("id")),
                    *("-" if s is None else f"{s:,.0f}" for s in row.values()),
                )
                for row in rows
            ),
        )
        console.say()
    console.table(
        ("check", "result", "detail"),
        ((c.name, "pass" if c.passed else "FAIL", c.detail) for c in verdict.checks),
    )
    where = f"ArduPilot SITL ({verdict.firmware})"
    if verdict.simulator == "builtin":
        where = f"the built-in copter ({verdict.firmware}), which is not ArduPilot"
    air = "calm air"
    if verdict.wind_m_s:
        air = f"{verdict.wind_m_s:g} m/s of wind from {verdict.wind_from_deg:g} degrees"
    if verdict.parameters:
        air += ", with " + ", ".join(f"{name}={value:g}" for name, value in verdict.parameters)
    missed = listing([check.name for check in verdict.checks if not check.passed])
    console.say()
    console.say(
        f"Passed on {where}, in {air}."
        if verdict.passed
        else f"FAILED on {where}, in {air}: {missed}."
    )


def run_install(args: argparse.Namespace) -> int:
    from mbsplan.sim.ardupilot.install import install

    with console.progress() as progress:
        binary = install(url=args.url, sha256=args.sha256, force=args.force, progress=progress)
    console.say(f"{'Installed' if binary.downloaded else 'Already installed:'} {binary.path}")
    console.say(f"SHA-256 {binary.sha256}")
    try:
        if (preferred := find_arducopter()) not in (None, binary.path):
            console.warn(f"{preferred} comes first; to use this one, name it with --arducopter")
    except InputError as error:
        console.warn(str(error))
    return 0


def run_start(args: argparse.Namespace) -> int:
    from mbsplan.sim.simulated_fleet import simulated_fleet

    options = _simulation(args) | {"port": args.port, "udp_port": args.udp_port}
    options["swap_s"] = args.swap_time
    with (
        console.progress() as progress,
        simulated_fleet(args.folder, speedup=args.speedup, progress=progress, **options) as fleet,
    ):
        # A shell starts a background job with Ctrl-C ignored, and stops it with SIGTERM.
        earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            _show_fleet(fleet, as_json=args.json)
            while True:
                fleet.check()
                time.sleep(0.2)
        except KeyboardInterrupt:
            console.note("Stopping.")
        finally:
            signal.signal(signal.SIGTERM, earlier)
    return 0


def _show_fleet(fleet: SimulatedFleet, *, as_json: bool) -> None:
    if fleet.simulator == "builtin":
        console.warn(NOT_ARDUPILOT)
    console.note("The copters hold no mission yet; 'mbsplan fly' sends them. Ctrl-C stops them.")
    if as_json:
        console.say(json.dumps({"simulator": fleet.simulator, "connections": fleet.connections}))
        return
    console.table(
        ("UAV", "system", "connection", "pad"),
        (
            (uav.name, vehicle.system_id, vehicle.address, uav.pad)
            for uav, vehicle in zip(fleet.plan.uavs, fleet.vehicles, strict=True)
        ),
    )
