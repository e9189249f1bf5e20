"""A position as one reference to a grid: UTM, MGRS and USNG, or a Plus Code."""

from __future__ import annotations

import re
import warnings
from typing import NamedTuple

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.parsing.utm import UtmZone, match_zone

_ZONE = r"(?:UTM:? ?)?(?:ZONE:? ?)?(?P<zone>\d\d? ?[C-HJ-NP-X])"
_GAP = r"(?: ?[,;/] ?| )"
_EAST = r"(?:E:? ?)?(?P<east>0?\d{6}(?:[.,]\d{1,9})?)(?: ?M)?(?: ?E)?"
_NORTH = r"(?:N:? ?)?(?P<north>\d{1,8}(?:[.,]\d{1,9})?)(?: ?M)?(?: ?N)?"
_UTM = (
    re.compile(rf"{_ZONE}{_GAP}?{_EAST}{_GAP}{_NORTH}"),
    re.compile(rf"{_EAST}{_GAP}{_NORTH}{_GAP}{_ZONE}"),
)
_MGRS = re.compile(
    r"(?:(?:MGRS|USNG):? ?)?(\d\d?) ?([C-HJ-NP-X]) ?([A-Z]) ?([A-Z]) ?(\d{2,10})(?: (\d{1,5}))?"
)
_DIGITS = "23456789CFGHJMPQRVWX"
_PLUS_CODE = re.compile(
    rf"(?:HTTPS://PLUS\.CODES/)?([{_DIGITS}]{{2,8}})(0*)\+([{_DIGITS}]{{2,15}})?(?:[ ,].*)?"
)
_M_PER_DEG = 111_200


class GridReference(NamedTuple):
    """The middle of the square that a reference names."""

    y: float
    x: float
    zone: UtmZone | None
    """None if ``y`` and ``x`` are latitude and longitude."""
    square_m: float = 0.0


def match_reference(text: str) -> GridReference | None:
    """None if the text has another form; an error if it has such a form and names no place."""
    upper = " ".join(text.upper().split())
    if match := _PLUS_CODE.fullmatch(upper):
        return _plus_code(text, match[1], match[2], match[3] or "")
    if not upper.isascii():
        return None
    if match := _MGRS.fullmatch(upper):
        return _mgrs(text, match)
    for pattern in _UTM:
        if (match := pattern.fullmatch(upper)) and (zone := match_zone(match["zone"])):
            north, east = (float(match[key].replace(",", ".")) for key in ("north", "east"))
            return GridReference(north, east, zone)
    return None


def _mgrs(text: str, match: re.Match[str]) -> GridReference:
    import mgrs

    number, band, column, row, first, second = match.groups("")
    digits = first + second
    if len(digits) % 2 or (second and len(first) != len(second)):
        raise InputError(f"{quoted(text)} needs as many digits for north as for east")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of a wrong band, which is checked below.
            _, side, east, north = mgrs.MGRS().MGRSToUTM(f"{number:0>2}{band}{column}{row}{digits}")
    except mgrs.core.MGRSError:
        raise InputError(f"{quoted(text)} names no square of MGRS") from None
    zone, square_m = UtmZone(int(number), band, side == "S"), 10.0 ** (5 - len(digits) // 2)
    if not zone.holds(east, north):
        raise InputError(f"{quoted(text)} names no square of MGRS")
    # Versions of the library differ in whether they give the square's corner or its middle.
    north, east = (((value + 0.01) // square_m + 0.5) * square_m for value in (north, east))
    return GridReference(north, east, zone, square_m)


def _plus_code(text: str, head: str, padding: str, tail: str) -> GridReference | None:
    if len(head) % 2 or (padding and (tail or len(head + padding) != 8)):
        return None
    if len(head + padding) < 8:
        if len(head) < 4 or not tail or (head + tail).isdigit():
            return None
        raise InputError(
            f"{quoted(text)} is a short Plus Code (a full one has 8 characters before the +)"
        )
    lat, lon, height, width = -90.0, -180.0, 400.0, 400.0
    values = [_DIGITS.index(digit) for digit in (head + tail)[:15]]
    for row, column in zip(values[:10:2], values[1:10:2], strict=True):
        height = width = height / 20
        lat, lon = lat + row * height, lon + column * width
    for value in values[10:]:  # Each further digit picks one of five rows by four columns.
        height, width = height / 5, width / 4
        lat, lon = lat + value // 4 * height, lon + value % 4 * width
    if lat >= 90 or lon >= 180:
        raise InputError(f"{quoted(text)} is a Plus Code of no place on Earth")
    return GridReference(lat + height / 2, lon + width / 2, None, height * _M_PER_DEG)
