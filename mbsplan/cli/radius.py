"""``mbsplan radius``: the link budget, line by line."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from mbsplan.cli import console
from mbsplan.cli.arguments import add_command, add_options, given_options
from mbsplan.planning.scenario import checked

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands
    from mbsplan.radio.link_budget import LinkBudget


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "radius",
        "work out a cell's ground radius from a link budget",
        "mbsplan radius --radio wifi --altitude 120 --environment suburban",
        run,
    )
    add_options(parser, "radio", "altitude_m")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    from mbsplan.radio.link_budget import link_budget

    link = link_budget(**checked(given_options(args)))
    if args.json:
        console.say_json(asdict(link) | {"lines": [line._asdict() for line in link.lines]})
    else:
        _show(link)
    for warning in link.warnings:
        console.warn(warning)
    return 0


def _show(link: LinkBudget) -> None:
    cell = f"Radius {link.radius_m:,.1f} m at an altitude of {link.altitude_m:g} m"
    if link.environment is None:
        console.say(f"{cell}, as given.")
        return
    console.table(
        ("", "downlink", "  uplink", ""),
        ((label, f"{down:8.8g}", f"{up:8.8g}", unit) for label, down, up, unit in link.lines),
    )
    limit = "both directions alike" if link.limited_by == "both" else f"the {link.limited_by}"
    console.say()
    console.say(f"{cell} ({link.environment}), limited by {limit}.")
    widest = f"Widest cell: {link.best_radius_m:,.1f} m at an altitude of "
    if link.best_altitude_m:
        console.say(f"{widest}{link.best_altitude_m:,.0f} m.")
    else:
        console.say(f"{widest}0 m; in free space, lower is always wider.")
