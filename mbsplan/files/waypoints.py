"""``.waypoints`` files (QGC WPL 110), for Mission Planner and MAVProxy."""

from __future__ import annotations

import math
import re
from decimal import ROUND_HALF_EVEN, Context, Decimal
from pathlib import Path

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.text import read_text
from mbsplan.planning.mission.items import Command, Frame, Mission, MissionItem

HEADER = "QGC WPL 110"
COLUMNS = (
    *("row number", "current", "frame", "command"),
    *("param1", "param2", "param3", "param4"),
    *("latitude", "longitude", "altitude", "autocontinue"),
)

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_DECIMALS = Context(prec=60, rounding=ROUND_HALF_EVEN)
_LARGEST_FLOAT32 = 3.4e38
_WHOLE_UP_TO = {"row number": 65535, "current": 255, "frame": 255, "command": 65535}
_LAST_NAV_WITH_POSITION = 85
_HOME_FRAMES = (Frame.AMSL, 5)  # 5 is the same frame, as the integer messages name it.
_HOME_COMMANDS = (Command.NAV_WAYPOINT, 0)  # Mission Planner has written both.
_YAW_MAY_BE_UNSET = (Command.NAV_WAYPOINT, Command.NAV_TAKEOFF, Command.NAV_LAND)


def render_waypoints(mission: Mission) -> str:
    """The file's text, which reads back as exactly the same items."""
    rows = [HEADER]
    for number, item in enumerate(mission):
        cells = (
            *(number, int(number == 0), int(item.frame), int(item.command)),
            *map(_shortest, item.params),
            *(f"{item.lat:.7f}", f"{item.lon:.7f}", _shortest(item.alt_m), 1),
        )
        rows.append("\t".join(map(str, cells)))
    return "\n".join(rows) + "\n"


def _shortest(value: float) -> str:
    return format(Decimal(repr(float(value) + 0.0)), "f").removesuffix(".0")


def read_waypoints(path: Path) -> Mission:
    """A mission file's items, with every command and frame as the file has it."""
    return parse_waypoints(read_text(path), str(path))


def parse_waypoints(text: str, source: str) -> Mission:
    """Read rows in the order in which they stand, whatever their numbers, as ground stations do."""
    lines = [
        (number, content)
        for number, line in enumerate(re.split(r"\r*\n|\r", text), 1)
        if (content := line.partition("#")[0].replace('"', "").strip().strip("\ufeff\x1a,; \t"))
    ]
    if not lines or lines[0][1].upper().split() != HEADER.split():
        raise InputError(
            f"{source} does not start with '{HEADER}'; save it from Mission Planner or MAVProxy "
            "as a .waypoints file"
        )
    rows = []
    for number, content in lines[1:]:
        try:
            rows.append(_row(content))
        except InputError as error:
            raise InputError(f"{source}, line {number}: {error}") from None
    if not rows or not _is_home(*rows[0]):
        raise InputError(
            f"{source} has no home row, so the autopilot would drop its first command; start with "
            "row 0: frame 0, command 16, and the pad's position and height above sea level"
        )
    return tuple(item for _, item in rows)


def _is_home(number: int, item: MissionItem) -> bool:
    return number == 0 and item.command in _HOME_COMMANDS and item.frame in _HOME_FRAMES


def _row(content: str) -> tuple[int, MissionItem]:
    cells = dict(zip(COLUMNS, _cells(content), strict=True))
    unset_yaw = cells["param4"].lower().lstrip("-") == "nan"
    if unset_yaw and _number("command", cells["command"]) in _YAW_MAY_BE_UNSET:
        cells["param4"] = "0"  # The autopilot stores the two alike.
    number, _, frame, command, p1, p2, p3, p4, lat, lon, alt_m, _ = (
        _number(column, cell) for column, cell in cells.items()
    )
    if command <= _LAST_NAV_WITH_POSITION and not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"{lat}, {lon} is not a position; give latitude and longitude in degrees")
    params = float(p1), float(p2), float(p3), float(p4)
    item = MissionItem(int(command), int(frame), params, _e7(lat), _e7(lon), float(alt_m))
    return int(number), item


def _cells(content: str) -> list[str]:
    """Split at tabs, spaces or semicolons, where a comma is a decimal mark; or else at commas."""
    spaced = re.split(r"\s*;\s*|\s+", content)
    by_comma = re.split(r"\s*,\s*", content)
    if len(by_comma) == len(COLUMNS) and not re.search(r"[\s;]", "".join(by_comma)):
        return by_comma
    if len(spaced) != len(COLUMNS):
        count = len(spaced) if len(spaced) > 1 else len(by_comma)
        raise InputError(f"a row has {len(COLUMNS)} fields, but this one has {count}; correct it")
    return spaced


def _number(column: str, cell: str) -> Decimal:
    plain = cell.replace(",", ".").replace("−", "-")
    if not _NUMBER.fullmatch(plain) or math.fabs(float(plain)) > _LARGEST_FLOAT32:
        raise InputError(f"{column} is {cell[:40]!r}; give a number")
    if column not in ("latitude", "longitude") and re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        whole = cell.replace(",", "")
        raise InputError(f"{column} is {cell!r}, which is ambiguous; write {whole} or {plain}")
    value = Decimal(plain)
    most = _WHOLE_UP_TO.get(column)
    if most and not (0 <= value <= most and value == int(value)):
        raise InputError(f"{column} is {cell[:40]!r}; give a whole number from 0 to {most}")
    return value


def _e7(degrees: Decimal) -> int:
    return round(degrees.scaleb(7, _DECIMALS))
