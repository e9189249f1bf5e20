"""``mbsplan mission`` and ``mbsplan place``."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mbsplan.cli import console
from mbsplan.cli.arguments import add_command, add_options, given_options
from mbsplan.errors import InputError, import_extra
from mbsplan.progress import Progress

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands
    from mbsplan.planning.plan import Coverage
    from mbsplan.planning.scenario import Scenario

_FIGURES = (".png", ".svg", ".pdf")


def register(commands: Commands) -> None:
    mission = add_command(
        commands,
        "mission",
        "plan the fewest UAVs, and write a mission for each",
        "mbsplan mission terminals.csv --radio wifi --home -37.81,144.96 --out plan",
        run_mission,
    )
    mission.add_argument("--out", metavar="DIR", help="the folder to write the plan to")
    mission.add_argument("--figure", metavar="FILE", help="also draw a .png, .svg or .pdf figure")
    place = add_command(
        commands,
        "place",
        "place the stations, without planning flights",
        "mbsplan place terminals.csv --radius 500 --json",
        run_place,
    )
    for parser, topics in (mission, ["flight"]), (place, []):
        parser.add_argument(
            "input", metavar="INPUT", help="a terminals file, - for standard input, or a .toml"
        )
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
        add_options(parser, "radio", "placement", "geometry", *topics, "input")


def _scenario(args: argparse.Namespace) -> Scenario:
    from mbsplan.files.scenario_file import load_scenario

    scenario = load_scenario(args.input, **given_options(args))
    for warning in (*scenario.terminals.warnings, *scenario.warnings):
        console.warn(warning)
    return scenario


@contextmanager
def _working() -> Iterator[Progress]:
    from mbsplan.jit import on_first_compile

    def explain() -> None:
        console.note(
            "Compiling search routines on their first use, which takes up to 30 s. They are kept "
            "for later runs; on a read-only system, set NUMBA_CACHE_DIR for that."
        )

    with on_first_compile(explain), console.progress() as progress:
        yield progress


def run_place(args: argparse.Namespace) -> int:
    scenario = _scenario(args)
    from mbsplan.cli import summary
    from mbsplan.planning.stations.place_stations import plan_coverage

    with _working() as progress:
        coverage = plan_coverage(scenario, progress=progress)
    summary.show_notes(scenario, coverage)
    if args.json:
        console.say_json(_as_json(scenario, coverage))
    else:
        summary.show_coverage(scenario, coverage)
    return 0


def run_mission(args: argparse.Namespace) -> int:
    folder, figure = _folder(args), args.figure and _figure(args.figure)
    scenario = _scenario(args)
    from mbsplan.cli import summary
    from mbsplan.files.folder import save_plan
    from mbsplan.planning.planner import make_plan

    with _working() as progress:
        plan = make_plan(scenario, progress=progress)
    for message in save_plan(plan, folder):
        console.warn(message)
    if figure:
        from mbsplan.report.figure import render_figure

        image = render_figure(plan, figure.suffix.lower())
        figure.parent.mkdir(parents=True, exist_ok=True)
        figure.write_bytes(image)
    summary.show_notes(scenario, plan.coverage)
    for note in plan.notes:
        console.note(note)
    if not args.json:
        summary.show_plan(plan, folder)
        return 0
    flights = {
        "window_start_s": plan.window_start_s,
        "longest_window_s": plan.longest_window_s,
        "uavs": [
            {
                "id": u.id,
                "mission_file": u.mission_file,
                "pad": asdict(u.pad),
                "launch_s": u.launch_s,
            }
            for u in plan.uavs
        ],
        "checks": [asdict(check) for check in plan.checks],
    }
    console.say_json(_as_json(scenario, plan.coverage) | flights)
    return 0


def _folder(args: argparse.Namespace) -> Path:
    from mbsplan.files.scenario_toml import is_scenario_file, read_settings

    given = args.out or (is_scenario_file(args.input) and read_settings(args.input).get("out"))
    if not isinstance(given, str | Path) or not given:
        raise InputError("the plan needs a folder; give one with --out, such as --out plan")
    if Path(given).exists() and not Path(given).is_dir():
        raise InputError(f"--out {given} is a file; name a folder")
    return Path(given)


def _figure(name: str) -> Path:
    if Path(name).suffix.lower() not in _FIGURES:
        raise InputError(f"--figure is {name!r}; end the name with {', '.join(_FIGURES)}")
    import_extra("matplotlib", "plot", "drawing a figure")
    return Path(name)


def _as_json(scenario: Scenario, coverage: Coverage) -> dict[str, Any]:
    return {
        "terminal_count": len(scenario.terminals),
        "served_count": sum(station.terminal_count for station in coverage.stations),
        "radius_m": coverage.link.radius_m,
        "lower_bound": coverage.lower_bound,
        "optimal": coverage.optimal,
        "stations": [asdict(station) for station in coverage.stations],
        "unserved": [asdict(group) for group in coverage.unserved],
        "coverage_curve": coverage.coverage_curve,
        "stood_down": coverage.stood_down,
        "assignment": coverage.assignment.tolist(),
    }
