"""The short table with which planning ends."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from mbsplan.cli import console
from mbsplan.errors import counted, listing
from mbsplan.geo.position import Position
from mbsplan.planning.plan import Coverage, Plan, Station, uav_name
from mbsplan.planning.scenario import Scenario
from mbsplan.report import formatting
from mbsplan.report.formatting import duration, launch_clock

_MOST_NAMED = 20
_MOST_CELLS_NAMED = 3
"""The cells of a raster or an area have no names that anyone knows them by."""
_MOST_STEPS = 30


def show_notes(scenario: Scenario, coverage: Coverage) -> None:
    terminals = scenario.terminals
    console.note(f"Read {counted(len(terminals), 'terminal')}; {'; '.join(terminals.notes)}")
    for note in coverage.notes:
        console.warn(note)
    most = _MOST_CELLS_NAMED if terminals.row_kind == "cell" or terminals.areas else _MOST_NAMED
    for group in coverage.unserved:
        console.warn(
            f"{counted(len(group.terminals), 'terminal')} not covered ({group.explanation}): "
            f"{listing(group.terminals, most, terminals.label)}"
        )


def show_coverage(scenario: Scenario, coverage: Coverage) -> None:
    _table([_columns(scenario, station) for station in coverage.stations])
    for line in _coverage_lines(scenario, coverage):
        console.say(line)


def show_plan(plan: Plan, folder: Path) -> None:
    scenario, coverage, rows = plan.scenario, plan.coverage, []
    for station in plan.stations:
        first = plan.aircraft_at(station)[0]
        row = _columns(scenario, station)
        row |= {"site": str(first.site + 1)} if len(coverage.sites) > 1 else {}
        row |= {} if scenario.relief else {"pad": str(first.pad)}
        rows.append(row | {"launch": launch_clock(first.launch_s)})
    _table(rows)
    for line in (*_coverage_lines(scenario, coverage), *_flight_lines(plan)):
        console.say(line)
    console.say(f"Wrote {counted(len(plan.uavs), 'mission')} and {folder / 'report.html'}")


def _table(rows: list[dict[str, str]]) -> None:
    console.table(list(rows[0]), (list(row.values()) for row in rows))
    console.say()


def _coverage_lines(scenario: Scenario, coverage: Coverage) -> Iterator[str]:
    stations, weights = coverage.stations, scenario.terminals.weights
    served = coverage.assignment >= 0
    text = f"{served.sum():,} of {counted(len(served), 'terminal')} covered"
    if (weights != 1).any():
        part, whole = float(weights[served].sum()), float(weights.sum())
        text += f", a weight of {formatting.number(part)} of {formatting.number(whole)}"
        text += f" ({formatting.share(part, whole)})"
    yield text
    yield coverage.headline
    margins_db = [station.margin_db for station in stations if station.margin_db is not None]
    yield (
        f"Cells have a radius of {coverage.link.radius_m:,.1f} m at an altitude of "
        f"{scenario.altitude_m:g} m"
        + (f"; the worst link margin is {min(margins_db):.1f} dB" if margins_db else "")
    )
    yield f"Propagation model: {_propagation(scenario, coverage)}"
    if curve := coverage.coverage_curve:
        fleet = min(scenario.max_uavs or 1, len(curve))
        shown = min(max(3 * fleet, _MOST_STEPS), len(curve))
        counts = sorted({*range(1, shown + 1, -(-shown // _MOST_STEPS)), fleet, len(curve)})
        steps = ", ".join(f"{count}: {formatting.number(curve[count - 1])}" for count in counts)
        yield f"Covered, by number of UAVs: {steps}"
    if scenario.previous:
        moves_m = [station.moved_m for station in stations if station.moved_m is not None]
        gone = listing([uav_name(uav_id) for uav_id in coverage.stood_down]) or "none"
        yield (
            f"Since the earlier plan: {moves_m.count(0)} stay, {sum(map(bool, moves_m))} move "
            f"{sum(moves_m):,.0f} m in all, {len(stations) - len(moves_m)} new; "
            f"no longer needed: {gone}"
        )


def _propagation(scenario: Scenario, coverage: Coverage) -> str:
    model = coverage.link.environment or "none, since the radius was given"
    if scenario.terrain is None:
        return f"{model}; flat ground"
    if scenario.terrain_model == "sight":
        return f"{model}; each link is in sight over the terrain"
    return f"{model}, plus diffraction over the terrain (ITU-R P.1812)"


def _flight_lines(plan: Plan) -> Iterator[str]:
    scenario, start_s = plan.scenario, plan.window_start_s
    text = (
        f"Service lasts {duration(scenario.service_time_s)}, and starts {duration(start_s)} "
        "after the first launch"
    )
    if not scenario.relief:
        longest = f"{duration(plan.longest_window_s)} ({plan.longest_window_s:.0f} s)"
        yield f"{text}; the longest window possible is {longest}"
        return
    yield text
    yield (
        f"{len(plan.uavs):,} aircraft fly {counted(len(plan.sorties), 'sortie')}; a pooled "
        f"fleet, in which any aircraft flies to any station, needs at least {plan.pooled_bound}"
    )
    for site in plan.supplies:
        yield (
            f"{formatting.site_title(site.site, len(plan.coverage.sites))} needs "
            f"{site.batteries:,} {'battery' if site.batteries == 1 else 'batteries'} and "
            f"{counted(site.chargers, 'charger')}"
        )


def _columns(scenario: Scenario, station: Station) -> dict[str, str]:
    row = {"UAVs" if scenario.relief else "UAV": formatting.aircraft_names(station)}
    if scenario.terminals.origin != Position(0, 0):  # Without --origin, degrees mean nothing.
        row["station"] = f"{station.lat:.7f},{station.lon:.7f}"
    if metres := scenario.plain_metres(station.lat, station.lon):
        row["x,y"] = f"{metres[0]:.2f},{metres[1]:.2f}"
    row["terminals"] = f"{station.terminal_count:,}" if station.role == "cell" else station.role
    if (scenario.terminals.weights != 1).any():
        row["weight"] = f"{station.weight:,.8g}"
    row["margin"] = "" if station.margin_db is None else f"{station.margin_db:.1f} dB"
    row["channel"] = str(station.channel or "")
    if station.uplink_uav_id is not None:
        row["backhaul"] = uav_name(station.uplink_uav_id)
    elif station.uplink_site is not None:
        row["backhaul"] = f"site {station.uplink_site + 1}"
    if scenario.previous:
        row["moved"] = "new" if station.moved_m is None else f"{station.moved_m:,.0f} m"
    return row
