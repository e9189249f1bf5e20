"""How figures are written wherever people read them."""

from __future__ import annotations

import math
import re

from mbsplan.errors import counted
from mbsplan.inputs.terminals import Terminals
from mbsplan.planning.checks.verdict import Verdict
from mbsplan.planning.plan import Aircraft, Plan, Station, uav_name

MOST_MAPPED_CELLS = 200_000
"""Of a population raster. More would make a KML or a GeoJSON file that viewers cannot open."""

_PEOPLE = re.compile(r"^weights: .*'(pop(ulation)?|people|persons|residents|inhabitants)'", re.I)
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def number(value: float) -> str:
    """``1,200``, ``0.25``: as many digits as a weight needs, and never an exponent."""
    if abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.{2 - math.floor(math.log10(abs(value)))}f}".rstrip("0").rstrip(".")


def length(metres: float) -> str:
    return f"{metres:,.0f} m" if metres < 9999.5 else f"{metres / 1000:,.1f} km"


def clock(seconds: float) -> str:
    """``02:10``, ``1:02:10`` or ``2d 01:02:10``. Alone, it could be read as a time of day."""
    day, hour, minute, second = _parts(seconds)
    if day:
        return f"{day}d {hour:02d}:{minute:02d}:{second:02d}"
    return f"{hour}:{minute:02d}:{second:02d}" if hour else f"{minute:02d}:{second:02d}"


def launch_clock(seconds: float) -> str:
    """``T+02:10``: a time that counts from the first launch, and is no time of day."""
    return f"T{'-' if round(seconds) < 0 else '+'}{clock(abs(seconds))}"


def duration(seconds: float) -> str:
    """``45 s``, ``12 min 30 s``, ``6 h``, ``3 d 2 h``."""
    parts = zip(_parts(seconds), ("d", "h", "min", "s"), strict=True)
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 s"


def _parts(seconds: float) -> tuple[int, int, int, int]:
    """Days, hours, minutes and seconds."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return (*divmod(hours, 24), minute, second)


def share(part: float, whole: float) -> str:
    """A percentage that reads 100% only for the whole, and 0% only for nothing."""
    if part >= whole or part <= 0:
        return "100%" if part >= whole else "0%"
    percent = 100 * part / whole
    return f"{percent:.0f}%" if 1 <= percent <= 99 else f"{min(max(percent, 0.1), 99.9):.1f}%"


def position(lat: float, lon: float) -> str:
    return f"{lat:.6f}, {lon:.6f}"


def compass(east_m: float, north_m: float) -> str:
    return _POINTS[round(math.degrees(math.atan2(east_m, north_m)) / 45) % 8]


def site_name(index: int) -> str:
    return f"site {index + 1}"


def site_title(index: int, count: int) -> str:
    """As a heading. The only site needs no number."""
    return "Launch site" if count == 1 else site_name(index).capitalize()


def crew_file(site: int) -> str:
    return f"crew-site-{site + 1}.csv"


def station_name(station: Station) -> str:
    """``uav-03``, or ``station 3`` where several aircraft take turns. Its first is uav-03."""
    return f"station {station.uav_id}" if station.relief_points else uav_name(station.uav_id)


def aircraft_names(station: Station) -> str:
    """The aircraft that hold a station."""
    return ", ".join(uav_name(point.uav_id) for point in station.hover_points)


def uplink_name(station: Station) -> str | None:
    """The next hop of a station's backhaul."""
    if station.uplink_uav_id is not None:
        hop = station.uplink_uav_id
        return f"station {hop}" if station.relief_points else uav_name(hop)
    return None if station.uplink_site is None else site_name(station.uplink_site)


def service(station: Station) -> str:
    if station.role == "relay":
        return "Relay: carries backhaul only"
    return f"{counted(station.terminal_count, 'terminal')} on channel {station.channel}"


def corridor(uav: Aircraft) -> str:
    return f"{length(uav.path_m)} each way, {uav.transit_agl_m:.0f} m above the ground"


def weights_are_people(terminals: Terminals) -> bool:
    """Whether they come from a population raster, or from a column whose title says so."""
    return any(_PEOPLE.search(note) for note in terminals.notes) or terminals.row_kind == "cell"


def weight_of(terminals: Terminals, part: float | None = None) -> str:
    """``1,200 people``, ``300 of 1,200 people`` or ``a weight of 300 of 1,200``."""
    figures = number(float(terminals.weights.sum()))
    if part is not None:
        figures = f"{number(part)} of {figures}"
    return f"{figures} people" if weights_are_people(terminals) else f"a weight of {figures}"


def unmapped_terminals(plan: Plan) -> str | None:
    """Why the KML and the GeoJSON leave the terminals out, if they do."""
    terminals = plan.scenario.terminals
    if (count := len(terminals)) <= MOST_MAPPED_CELLS or terminals.row_kind != "cell":
        return None
    return f"The {count:,} terminals are too many for this file; assignment.csv has them all."


def supplies(plan: Plan, site: int) -> str:
    """``19 batteries and 15 chargers``: what a site needs for its rota."""
    for need in plan.supplies:
        if need.site == site:
            return f"{batteries(need.batteries)} and {counted(need.chargers, 'charger')}"
    own = {uav.id for uav in plan.uavs if uav.site == site}
    count = sum(sortie.uav_id in own for sortie in plan.sorties)
    return f"{batteries(count)}, if none is recharged"


def batteries(count: int) -> str:
    return f"{count:,} {'battery' if count == 1 else 'batteries'}"


def simulator_name(verdict: Verdict) -> str:
    if verdict.simulator == "ardupilot":
        return f"ArduPilot SITL ({verdict.firmware})"
    return "the built-in simulator, which is not ArduPilot"


def parameters(verdict: Verdict) -> list[str]:
    """``WPNAV_SPEED=500``: what was set for a simulation, as ``--param`` takes it."""
    return [f"{name}={value:.10g}" for name, value in verdict.parameters]


def sentence(message: str) -> str:
    """A message with a full stop, and a capital unless it opens with a name."""
    first = message.partition(" ")[0]
    text = message[:1].upper() + message[1:] if first.rstrip(",:").isalpha() else message
    return text if text.endswith((".", "?", "!")) else f"{text}."
