"""A whole position in one piece of text: an option, a scenario value or a table's cell."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.inputs.parsing.angles import Angle, UnclearAngle, match_angle, normalised
from mbsplan.inputs.parsing.grid_references import match_reference
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.parsing.utm import UtmZone, zone_to_lon_lat

_N = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_D = r"[-+]?\d+\.\d+"
_PLAIN = re.compile(rf"({_D})(?:, ?| )({_D})")
_X_FIRST = (
    re.compile(
        rf"(?:SRID=(?P<srid>\d+); ?)?(?:MULTI)?POINT ?(?P<dims>ZM|Z|M)? ?\(+ ?"
        rf"(?P<x>{_N}) (?P<y>{_N})(?: (?P<z>{_N}))?(?: {_N})? ?\)+",
        re.IGNORECASE,
    ),
    re.compile(rf"c\((?P<x>{_N}), ?(?P<y>{_N})(?:, ?(?P<z>{_N}))?\)"),  # As R's sf writes a point.
    re.compile(
        rf"""\{{.*coordinates["']: ?[\[(] ?(?P<x>{_N}), ?(?P<y>{_N})(?:, ?(?P<z>{_N}))? ?[\])].*"""
    ),
)
_LAT_FIRST = (
    re.compile(rf"geo:({_N}),({_N})(?:,({_N}))?(?:;u=[\d.]+|\?z=\d+)?", re.IGNORECASE),
    re.compile(rf"https?://\S*[?&](?:q|query)=({_D})(?:,|%2C)\+?({_D})()(?:&\S*)?"),
    re.compile(rf"({_D}) ({_D}) ({_N}) {_N}"),  # Survey apps add the altitude and the accuracy.
    re.compile(r"([-+]\d\d\.\d+)([-+]\d\d\d\.\d+)([-+][\d]+(?:\.\d+)?)?/?"),  # ISO 6709.
)
_LABEL = re.compile(
    r"""["']?\b(?:(?P<lat>lat(?:itude)?)|lo?ng|lon|longitude)\b["']?\.? ?[:=]? ?""", re.IGNORECASE
)
_FOUR_COMMAS = re.compile(r"([-+]?\d+,\d{3,}),([-+]?\d+,\d{3,})")
_CUT = re.compile(r" ?[,/|] ?| |(?<=[NSEW])(?=\d)|(?<=[\d'\"°])(?=[NSEW])")
_ALTITUDE = re.compile(r"([-+]?\d+(?:[.,]\d+)?) ?(m|ft)?")


class Pair(NamedTuple):
    """Two coordinates, not yet checked against any range."""

    y: float
    x: float
    z: float | None = None
    ordered: bool = False
    """Whether the notation itself says which is which. If not, the first written is ``y``."""
    srid: int | None = None
    zone: UtmZone | None = None
    """If given, ``y`` and ``x`` are a northing and an easting."""
    square_m: float = 0.0
    """The side of the square that a grid reference names."""

    def in_degrees(self) -> Pair:
        """With a UTM position converted, on WGS 84 and in its likelier hemisphere."""
        if self.zone is None:
            return self
        south = bool(self.zone.likely_south(self.y))
        lon, lat = zone_to_lon_lat(self.zone.number, south).transform(self.x, self.y)
        return self._replace(y=lat, x=lon, zone=None)


def parse_position(text: str) -> Position:
    """``LAT,LON[,ALT]``, in decimal degrees or any other notation that tables may use."""
    try:
        pair = parse_pair(text)
    except InputError as error:
        raise InputError(f"{error}; give LAT,LON or LAT,LON,ALT, such as 47.3977,8.5456") from None
    if pair.srid not in (None, 4326):
        raise InputError(f"{quoted(text)} is not in WGS 84; give latitude and longitude in degrees")
    if pair.zone and not pair.zone.holds(pair.x, pair.y):
        raise InputError(f"{quoted(text)} is not in UTM zone {pair.zone}; check its figures")
    if pair.zone and pair.zone.likely_south(pair.y) is None:
        raise InputError(
            f"{quoted(text)} may be north or south of the equator; for north, write the zone as "
            f"{pair.zone.number}N, and for south as {pair.zone.number}F"
        )
    pair = pair.in_degrees()
    return Position(pair.y, pair.x, pair.z)


def parse_pair(text: str, o_means: str | None = None) -> Pair:
    """The one position that the text can mean."""
    if plain := _PLAIN.fullmatch(text):
        return Pair(float(plain[1]), float(plain[2]))
    pair = None
    if len(text) <= 300:
        if grid := match_reference(text):
            return Pair(grid.y, grid.x, ordered=True, zone=grid.zone, square_m=grid.square_m)
        clean = normalised(text.replace("\t", ";") if "," not in text else text)
        pair = _formal(clean) or _labelled(clean, o_means) or _informal(clean, o_means)
    if pair is None:
        raise InputError(f"{quoted(text)} is not a position")
    return pair


def _formal(text: str) -> Pair | None:
    """Notations that programs write, each with a fixed order."""
    for pattern in _X_FIRST:
        if match := pattern.fullmatch(text):
            found = match.groupdict()
            z = float(found["z"]) if found["z"] and found.get("dims") not in ("M", "m") else None
            srid = int(found["srid"]) if found.get("srid") else None
            return Pair(float(found["y"]), float(found["x"]), z, True, srid)
    for pattern in _LAT_FIRST:
        if match := pattern.fullmatch(text):
            return Pair(
                float(match[1]), float(match[2]), float(match[3]) if match[3] else None, True
            )
    return None


def _labelled(text: str, o_means: str | None) -> Pair | None:
    """``lat: 47.4, lon: 8.5``, in either order."""
    labels = list(_LABEL.finditer(text))
    if len(labels) != 2 or text[: labels[0].start()].strip("{([ "):
        return None
    pieces = text[labels[0].end() : labels[1].start()], text[labels[1].end() :]
    angles = []
    for label, piece in zip(labels, pieces, strict=True):
        axis = "lat" if label["lat"] else "lon"
        angle = match_angle(_unwrapped(piece.strip(",;&})] ")), o_means)
        if angle is None or angle.axis not in (None, axis):
            return None
        angles.append(angle._replace(axis=axis))
    return _paired(angles[0], angles[1], None)


def _unwrapped(text: str) -> str:
    while len(text) > 2 and text[0] + text[-1] in ("()", "[]", "{}", "<>", '""', "''"):
        text = text[1:-1].strip()
    return text


def _informal(text: str, o_means: str | None) -> Pair | None:
    """Try every way to cut the text, and accept it only if they agree."""
    text = _unwrapped(text).strip(",; ")
    text = _FOUR_COMMAS.sub(r"\1;\2", text) if _FOUR_COMMAS.fullmatch(text) else text
    readings: dict[Pair, bool] = {}
    unclear = None
    for first, second, altitude in _cuts(text):
        try:
            a = match_angle(first, o_means)
            b = a and match_angle(second, o_means)
        except UnclearAngle as error:
            unclear = error
            continue
        if a and b and (pair := _paired(a, b, altitude)):
            readings[pair] = a.parts == b.parts
    alike = [pair for pair, same_form in readings.items() if same_form] or list(readings)
    if len(alike) > 1:
        raise InputError(f"{quoted(text)} can be read in two ways (write decimal points)")
    if unclear and not alike:
        raise unclear
    return alike[0] if alike else None


def _cuts(text: str) -> Iterator[tuple[str, str, float | None]]:
    """Each plausible division into two angles and perhaps an altitude."""
    cuts = list((re.compile(" ?; ?") if ";" in text else _CUT).finditer(text))
    for k, cut in enumerate(cuts):
        first, rest = text[: cut.start()], text[cut.end() :]
        if _plausible(cut, first, rest):
            yield first, rest, None
        for later in cuts[k + 1 :]:
            second, tail = text[cut.end() : later.start()], text[later.end() :]
            height = _ALTITUDE.fullmatch(tail)
            if not height or not later[0] or not _plausible(cut, first, second, tail):
                continue
            if later[0] == " " and re.fullmatch(r"[^.,]*\d", second):
                continue  # The tail may as well be minutes or seconds.
            if _is_tight(later) and "," in first + second + tail and first[-1:].isdigit():
                continue
            scale = 0.3048 if height[2] == "ft" else 1
            yield first, second, float(height[1].replace(",", ".")) * scale


def _is_tight(cut: re.Match[str]) -> bool:
    """Whether this is a comma between digits, which might be a decimal comma."""
    return bool(re.fullmatch(r"\d,\d", cut.string[max(cut.start() - 1, 0) : cut.end() + 1]))


def _plausible(cut: re.Match[str], first: str, second: str, tail: str = "") -> bool:
    if _is_tight(cut) and "," in first + second + tail:
        return False
    # Where only spaces part degrees from minutes, something stronger must part the angles.
    spaced = any(re.fullmatch(r"[-+]?\d+ [\d., ]+", part) for part in (first, second))
    return not (spaced and (cut[0] == " " or _is_tight(cut)))


def _paired(a: Angle, b: Angle, altitude: float | None) -> Pair | None:
    if (a.axis, b.axis) == ("lon", "lat"):
        a, b = b, a
    if (a.axis, b.axis) not in (("lat", "lon"), (None, None)):
        return None
    return Pair(a.degrees, b.degrees, altitude, a.axis is not None)
