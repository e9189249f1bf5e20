"""A zone's name, floor and validity, from the fields that authorities give it.

A floor or an end that is not certain comes back as None, and the zone then blocks.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from typing import Any

from mbsplan.geo.position import Floor
from mbsplan.inputs.parsing.column_titles import name_column

FOOT_M = 0.3048

_DATUMS = {
    "ground": "agl|gnd|sfc|asfc|agnd|surface|ground|aboveground(level)?",
    "sea": "a?msl|asl|alt|qnh|above(mean)?sealevel",
    "ellipsoid": "wgs-?84|w84|hae",
    "pressure": "std|qne",
}
_LONGEST_TEXT = 200
_LOWER = "(geometry|layer)?(lower|floor|bottom|base)(limit|alt|altitude)?"
_FIELDS = {  # A Shapefile cuts the name of a field to ten letters.
    "height": f"{_LOWER}(val|value|altitude)?",
    "unit": f"{_LOWER}(uom|unit)|(geometry|layer)?(uom|uomdimensi(ons)?)",
    "datum": f"{_LOWER}(code|(alt)?ref|refer(ence)?|verti(calreference)?|(reference)?datum)",
    "restriction": "restrictio?n?|type",
}
_OPENAIP_UNITS = {"0": "m", "1": "ft", "6": "fl"}
_OPENAIP_DATUMS = {"0": "agl", "1": "amsl", "2": "std"}


def parse_height(text: str, usual_datum: str | None = None) -> Floor | None:
    """``1500 ft AMSL``, ``FL65``, ``GND``. Without a unit it is feet, the lower reading."""
    plain = re.sub(r"\s", "", text[:_LONGEST_TEXT].lower())
    if re.fullmatch(rf"0+(\.0*)?(m|ft)?|{_DATUMS['ground']}", plain):
        return Floor(0.0, "ground")
    if level := re.fullmatch(r"fl(\d{1,3})|(\d{1,3})(?:\.0)?fl(?:std)?", plain):
        return Floor(int(level[1] or level[2]) * 100 * FOOT_M, "pressure")
    if not (value := re.match(r"\d{1,6}(\.\d+)?", plain, re.ASCII)):
        return None
    for unit, size_m in ("", FOOT_M), ("ft|feet|f", FOOT_M), ("m|met(er|re)s?", 1.0):
        for datum, words in (*_DATUMS.items(), (usual_datum, "")):
            if datum and re.fullmatch(f"({unit})({words})", plain[value.end() :]):
                return Floor(round(float(value[0]) * size_m, 3), datum)
    return None


def agreed_floor(floors: Iterable[Floor | None], top: Floor | None = None) -> Floor | None:
    """The lowest of what a file says of one floor, unless it is the ground or makes no sense."""
    stated = [floor for floor in floors if floor is not None]
    if len({floor.datum for floor in stated}) != 1:
        return None
    floor = min(stated, key=lambda floor: floor.height_m)
    is_upside_down = top is not None and top.datum == floor.datum and top.height_m < floor.height_m
    return None if floor.height_m <= 0 or is_upside_down else floor


@lru_cache(maxsize=4096)
def _role(key: str) -> str | None:
    plain = re.sub(r"[^a-z]", "", key.lower())
    return next((role for role, names in _FIELDS.items() if re.fullmatch(names, plain)), None)


def _by_role(fields: Mapping[str, Any], role: str) -> list[str]:
    values = (value for key, value in fields.items() if _role(key) == role and value is not None)
    return [text for value in values if (text := str(value)[:_LONGEST_TEXT].strip())]


def floors_in(fields: Mapping[str, Any]) -> list[Floor | None]:
    """From fields such as ``lowerLimit``, ``LOWER_VAL`` and ``floor``. A datum must be stated."""
    units, datums = ([*dict.fromkeys(_by_role(fields, role))] for role in ("unit", "datum"))
    if "lowerLimit.referenceDatum" in fields:
        units = [_OPENAIP_UNITS.get(unit, unit) for unit in units]
        datums = [_OPENAIP_DATUMS.get(datum, datum) for datum in datums]
    suffix = " ".join([*units, *datums])
    return [
        parse_height(f"{height} {suffix}") or parse_height(height)
        for height in _by_role(fields, "height")
    ]


def restricts(fields: Mapping[str, Any]) -> bool:
    words = {re.sub(r"[ -]", "_", text.upper()) for text in _by_role(fields, "restriction")}
    return words - {"COMMON", "CUSTOMIZED"} != {"NO_RESTRICTION"}


def last_day(ends: Iterable[Any]) -> str | None:
    """The day of the latest of these ISO 8601 times, if there are some and each is one."""
    days = []
    for end in ends:
        try:
            days.append(date.fromisoformat(re.sub(r"(?s)[Tt ]\d\d.*", "", end.strip(), count=1)))
        except (AttributeError, ValueError):
            return None
    # Exporters write 1970 or year 1 for a date that was left empty.
    return max(days).isoformat() if days and min(days).year >= 2000 else None


def ends_of(fields: Mapping[str, Any]) -> str | None:
    """The last day of ED-269's ``applicability`` or ED-318's ``limitedApplicability``."""
    ends = []
    for key in "applicability", "limitedApplicability":
        periods = fields.get(key) or []
        for period in periods if isinstance(periods, list) else [periods]:
            if not isinstance(period, Mapping):
                return None
            start, end = period.get("startDateTime"), period.get("endDateTime")
            is_timed = str(period.get("permanent", "NO")).upper() in ("NO", "FALSE")
            if not is_timed or str(start or "")[:10] > str(end)[:10]:
                return None
            ends.append(end)
    return last_day(ends)


@lru_cache(maxsize=256)
def _name_key(keys: tuple[str, ...]) -> str | None:
    column = name_column(list(keys))
    return None if column is None else keys[column]


def name_in(fields: Mapping[str, Any]) -> str:
    for key in "name", "name.text", _name_key(tuple(fields)), "identifier":
        value = fields.get(key or "")
        if isinstance(value, list):  # ED-318 gives it in several languages.
            texts = [item for item in value if isinstance(item, Mapping) and item.get("text")]
            english = [item for item in texts if str(item.get("lang")).startswith("en")]
            value = (english or texts)[0]["text"] if texts else None
        if value is not None and (name := str(value).strip()):
            return name
    return ""
