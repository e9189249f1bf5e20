"""``mbsplan compare``: the placement methods side by side."""

from __future__ import annotations

import argparse
import csv
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from mbsplan.cli import console, planning
from mbsplan.cli.arguments import add_command, given_options
from mbsplan.errors import InputError, counted
from mbsplan.placement.methods import METHODS
from mbsplan.planning.scenario import OPTIONS

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands
    from mbsplan.planning.comparison import MethodRun, Sweep
    from mbsplan.planning.scenario import Scenario

_USUAL_METHODS = tuple(method for method in METHODS if method != "exact")
"""``exact`` runs only when it is named, since a proof can take hours."""


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "compare",
        "run the placement methods on one input, and print a row for each",
        "mbsplan compare terminals.csv --radio lte --environment urban --sweep altitude=40:120:20",
        run,
    )
    parser.add_argument(
        "--method",
        dest="methods",
        action="append",
        metavar="NAME",
        help=f"only these, with commas between: {', '.join(METHODS)} (default all but exact)",
    )
    parser.add_argument(
        "--sweep",
        action="append",
        metavar="OPTION=FIRST:LAST:STEP",
        help="repeat for each value of a numeric option; a list such as fleet=2,4,8 works too",
    )
    parser.add_argument("--csv", action="store_true", help="print the result as CSV")
    planning.add_scenario_arguments(parser, without=("method", "charge_time_s"))


def run(args: argparse.Namespace) -> int:
    from mbsplan.planning.comparison import OWN_STATIONS, compare

    if args.csv and args.json:
        raise InputError("--csv and --json both print to standard output; give one")
    figure, sweep, methods = planning.figure_path(args), _sweep(args), _methods(args)
    # The largest radius or range needs the most terrain read.
    swept = {sweep.name: max(sweep.values)} if sweep else {}
    scenario = planning.read_scenario(args, swept, flights=False)
    if scenario.stations:
        methods = (OWN_STATIONS, *methods)
    runs: list[MethodRun] = []
    warnings: list[str] = []
    try:
        with planning.working() as progress:
            for entry in compare(scenario, methods, sweep, warnings, progress):
                runs.append(entry)
    except KeyboardInterrupt:
        _print(args, scenario, sweep, runs)
        raise
    _warn(warnings)
    _print(args, scenario, sweep, runs)
    if figure:
        from mbsplan.report.comparison_figure import render_comparison

        planning.write_figure(figure, render_comparison(scenario, runs, sweep, figure.suffix))
    return 0


def _warn(warnings: Sequence[str]) -> None:
    """Once for all the warnings that differ only in their figures."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        kinds.setdefault(re.sub(r"\d[\d,.]*", "", warning), []).append(warning)
    for first, *others in kinds.values():
        console.warn(
            first + f" (and likewise in {counted(len(others), 'more run')})" * bool(others)
        )


def _sweep(args: argparse.Namespace) -> Sweep | None:
    from mbsplan.planning.comparison import read_sweep

    if not args.sweep:
        return None
    if len(args.sweep) > 1:
        raise InputError("--sweep varies one option at a time; run compare once for each")
    sweep = read_sweep(args.sweep[0])
    if sweep.name in given_options(args):
        raise InputError(f"--sweep sets {sweep.key} itself; leave out --{sweep.key}")
    return sweep


def _methods(args: argparse.Namespace) -> tuple[str, ...]:
    names = ",".join(args.methods or _USUAL_METHODS).split(",")
    return tuple(dict.fromkeys(OPTIONS["method"].kind.read(name, "--method") for name in names))


def _print(
    args: argparse.Namespace, scenario: Scenario, sweep: Sweep | None, runs: Sequence[MethodRun]
) -> None:
    from mbsplan.planning.comparison import best_altitude_m

    rows = []
    for entry in runs:
        fields = asdict(entry)
        value = fields.pop("value")
        rows.append({sweep.key: value} | fields if sweep else fields)
    if args.json:
        head = {"terminal_count": len(scenario.terminals), "sweep": sweep.key if sweep else None}
        console.say_json(head | {"rows": rows})
    elif rows and args.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([rows[0], *(map(_csv_cell, row.values()) for row in rows)])
    elif rows:
        cells = [_columns(scenario, sweep, entry) for entry in runs]
        titles = [title for title in cells[0] if any(row[title] for row in cells)]
        console.table(titles, ([row[title] for title in titles] for row in cells))
        if altitude_m := best_altitude_m(runs, sweep):
            console.say()
            console.say(f"The link budget gives the widest cell at {altitude_m:,.0f} m.")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else value and console.plain(value)


def _columns(scenario: Scenario, sweep: Sweep | None, entry: MethodRun) -> dict[str, str]:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else form.format(value)

    row = {sweep.key: f"{entry.value:,.12g} {sweep.unit}".strip()} if sweep else {}
    row |= {
        "method": entry.method,
        "UAVs": shown(entry.uavs, "{:,}"),
        "served": shown(entry.served, f"{{:,}} of {len(scenario.terminals):,}"),
    }
    if (scenario.terminals.weights != 1).any():
        row["weight"] = shown(entry.served_weight, "{:,.8g}")
    row["bound"] = shown(entry.lower_bound, "{:,}") + (", proven" if entry.optimal else "")
    if sweep and sweep.name != "radius_m":
        row["radius"] = shown(entry.radius_m, "{:,.1f} m")
    return row | {"time": shown(entry.time_s, "{:.3f} s"), "note": entry.note}
