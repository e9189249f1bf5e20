"""The short table with which planning ends."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from mbsplan.cli import console
from mbsplan.errors import counted, listing
from mbsplan.planning.plan import Aircraft, Coverage, Plan, Station, uav_name
from mbsplan.planning.scenario import Scenario
from mbsplan.report.formatting import clock

_MOST_NAMED = 20
_MOST_STEPS = 30


def show_notes(scenario: Scenario, coverage: Coverage) -> None:
    terminals = scenario.terminals
    console.note(f"Read {counted(len(terminals), 'terminal')}; {'; '.join(terminals.notes)}")
    for note in coverage.notes:
        console.warn(note)
    for group in coverage.unserved:
        console.warn(
            f"{counted(len(group.terminals), 'terminal')} not covered ({group.explanation}): "
            f"{listing(group.terminals, _MOST_NAMED, terminals.label)}"
        )


def show_coverage(scenario: Scenario, coverage: Coverage, uavs: Sequence[Aircraft] = ()) -> None:
    stations = coverage.stations
    rows = [_columns(scenario, station) for station in stations]
    for row, uav in zip(rows, uavs, strict=False):
        row |= {"site": str(uav.site + 1)} if len(coverage.sites) > 1 else {}
        row |= {"pad": str(uav.pad), "launch": clock(uav.launch_s)}
    console.table(list(rows[0]), (list(row.values()) for row in rows))
    served = sum(station.terminal_count for station in stations)
    margins_db = [station.margin_db for station in stations if station.margin_db is not None]
    console.say()
    console.say(coverage.headline)
    console.say(
        f"{served:,} of {counted(len(scenario.terminals), 'terminal')} covered, radius "
        f"{coverage.link.radius_m:,.1f} m at an altitude of {scenario.altitude_m:g} m"
        + (f", worst link margin {min(margins_db):.1f} dB" if margins_db else "")
    )
    if curve := coverage.coverage_curve:
        stride = -(-len(curve) // _MOST_STEPS)
        counts = sorted({*range(1, len(curve) + 1, stride), len(curve)})
        steps = ", ".join(f"{count}: {curve[count - 1]:,.12g}" for count in counts)
        console.say(f"Covered, by number of UAVs: {steps}")
    if scenario.previous:
        moves_m = [station.moved_m for station in stations if station.moved_m is not None]
        gone = listing([uav_name(uav_id) for uav_id in coverage.stood_down]) or "none"
        console.say(
            f"Since the earlier plan: {moves_m.count(0)} stay, {sum(map(bool, moves_m))} move "
            f"{sum(moves_m):,.0f} m in all, {len(stations) - len(moves_m)} new; stood down: {gone}"
        )


def show_plan(plan: Plan, folder: Path) -> None:
    show_coverage(plan.scenario, plan.coverage, plan.uavs)
    start_s = plan.window_start_s
    console.say(
        f"Service from {clock(start_s)} to {clock(start_s + plan.scenario.service_time_s)} after "
        f"the first launch; the longest window possible is {clock(plan.longest_window_s)} "
        f"({plan.longest_window_s:.0f} s)"
    )
    console.say(f"Wrote {counted(len(plan.uavs), 'mission')} and {folder / 'report.html'}")


def _columns(scenario: Scenario, station: Station) -> dict[str, str]:
    row = {
        "UAV": uav_name(station.uav_id),
        "station": f"{station.lat:.7f},{station.lon:.7f}",
        "terminals": f"{station.terminal_count:,}" if station.role == "cell" else station.role,
    }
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
