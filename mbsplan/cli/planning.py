"""``mbsplan mission`` and ``mbsplan place``."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mbsplan.cli import console
from mbsplan.cli.arguments import add_command, add_options, given_options
from mbsplan.cli.plan_json import coverage_json, plan_json
from mbsplan.errors import InputError
from mbsplan.planning.scenario import OPTIONS
from mbsplan.progress import Progress

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands
    from mbsplan.planning.scenario import Scenario

_BATTERY_OPTIONS = ("service_time_s", "reserve_percent", "speed_m_s", "airspeed_m_s", "wind_m_s")
"""These bear on a placement only through the battery's reach."""


def register(commands: Commands) -> None:
    mission = add_command(
        commands,
        "mission",
        "plan the fewest UAVs, and write a mission for each",
        "mbsplan mission terminals.csv --radio wifi --home -37.81,144.96 --out plan",
        run_mission,
    )
    mission.add_argument("--out", metavar="DIR", help="the folder to write the plan to")
    mission.add_argument(
        "--basemap", metavar="FILE", help="your own GeoTIFF or MBTiles, to draw the report's map on"
    )
    add_scenario_arguments(mission)
    place = add_command(
        commands,
        "place",
        "place the stations, without planning flights",
        "mbsplan place terminals.csv --radius 500 --json",
        run_place,
    )
    add_scenario_arguments(place, without=("charge_time_s",))


def add_scenario_arguments(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """What every command that reads a scenario takes."""
    parser.add_argument(
        "input", metavar="INPUT", help="a terminals file, - for standard input, or a .toml"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--figure", metavar="FILE", help="also draw a .png, .svg or .pdf figure")
    add_options(parser, *(name for name in OPTIONS if name not in without))


def read_scenario(
    args: argparse.Namespace, more: dict[str, Any] | None = None, *, flights: bool
) -> Scenario:
    """Load the scenario and print its warnings. ``more`` are options beyond those typed."""
    from mbsplan.files.scenario_file import build_scenario

    options = given_options(args) | (more or {})
    scenario = build_scenario(args.input, options, flights=flights)
    idle = [OPTIONS[name].flag for name in _BATTERY_OPTIONS if name in options]
    if idle and not flights and not (scenario.endurance_is_given or scenario.relief):
        console.warn(f"without --endurance the battery is ignored, and so is {', '.join(idle)}")
    for warning in (*scenario.terminals.warnings, *scenario.warnings):
        console.warn(warning)
    return scenario


@contextmanager
def working() -> Iterator[Progress]:
    from mbsplan.jit import on_first_compile

    def explain() -> None:
        console.note(
            "Compiling search routines on their first use, which takes up to a minute. They are "
            "kept for later runs; on a read-only system, set NUMBA_CACHE_DIR for that."
        )

    with on_first_compile(explain), console.progress() as progress:
        yield progress


def run_place(args: argparse.Namespace) -> int:
    figure = figure_path(args)
    scenario = read_scenario(args, flights=False)
    from mbsplan.cli import summary
    from mbsplan.planning.stations.place_stations import plan_coverage

    with working() as progress:
        coverage = plan_coverage(scenario, progress=progress)
    if figure:
        from mbsplan.report.figure import render_figure

        write_figure(figure, render_figure((scenario, coverage), figure.suffix))
    summary.show_notes(scenario, coverage)
    if args.json:
        console.say_json(coverage_json(scenario, coverage))
    else:
        summary.show_coverage(scenario, coverage)
    return 0


def run_mission(args: argparse.Namespace) -> int:
    folder, figure = _folder(args), figure_path(args)
    scenario = read_scenario(args, flights=True)
    basemap = _basemap(args, scenario)
    from mbsplan.cli import summary
    from mbsplan.files.folder import save_plan
    from mbsplan.planning.planner import make_plan

    with working() as progress:
        plan = make_plan(scenario, progress=progress)
    for message in save_plan(plan, folder, basemap=basemap):
        console.warn(message)
    if figure:
        from mbsplan.report.figure import render_figure

        write_figure(figure, render_figure(plan, figure.suffix))
    summary.show_notes(scenario, plan.coverage)
    for note in plan.notes:
        console.note(note)
    if args.json:
        console.say_json(plan_json(plan))
    else:
        summary.show_plan(plan, folder)
    return 0


def _flag_or_key(args: argparse.Namespace, name: str) -> object:
    """An argument that a scenario file may also give, though it is no option of the scenario."""
    from mbsplan.files.scenario_toml import is_scenario_file, read_settings

    if (given := getattr(args, name)) or not is_scenario_file(args.input):
        return given
    return read_settings(args.input).get(name)


def _basemap(args: argparse.Namespace, scenario: Scenario) -> str | Path | None:
    """Checked before the search, so that no plan is lost for want of a map."""
    if (given := _flag_or_key(args, "basemap")) in (None, "none"):
        return None
    if not isinstance(given, str | Path):
        raise InputError("a report has one basemap; name one GeoTIFF or MBTiles file")
    from mbsplan.inputs.basemap_reader import check_basemap

    check_basemap(given, scenario.terminals.lat, scenario.terminals.lon)
    return given


def _folder(args: argparse.Namespace) -> Path:
    given = _flag_or_key(args, "out")
    if not isinstance(given, str | Path) or not given:
        raise InputError("the plan needs a folder; give one with --out, such as --out plan")
    if Path(given).exists() and not Path(given).is_dir():
        raise InputError(f"--out {given} is a file; name a folder")
    return Path(given)


def figure_path(args: argparse.Namespace) -> Path | None:
    """Checked before the search, so that no result is lost for want of a figure."""
    if args.figure is None:
        return None
    from mbsplan.report.figure_file import check_figure

    path = Path(args.figure)
    check_figure(path.suffix)
    if path.is_dir():
        raise InputError(f"--figure {path} is a folder; name a file")
    return path


def write_figure(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
