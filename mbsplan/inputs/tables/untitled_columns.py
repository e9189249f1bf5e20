"""The positions in a table whose titles say nothing, known by the values alone."""

from __future__ import annotations

import re
from collections.abc import Sequence

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.angles import Angle
from mbsplan.inputs.parsing.column_titles import role
from mbsplan.inputs.parsing.crs import is_projected
from mbsplan.inputs.parsing.read_result import Request
from mbsplan.inputs.parsing.utm import match_zone
from mbsplan.inputs.tables import cell_values
from mbsplan.inputs.tables.columns import Columns, CoordinateColumns, filled, holds_letters, mostly
from mbsplan.inputs.tables.table import Row, cell

_MOST_COLUMNS = 300  # Each is parsed on trial, so a very wide table is cut short here.
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_RADIOS = frozenset(("GSM", "UMTS", "LTE", "NR", "CDMA", "WCDMA", "NBIOT"))


def known_titles(rows: Sequence[Row]) -> tuple[str, Row, int] | None:
    """The maker, titles and first row of an export that is known to come without its header."""
    # Country, network, area and cell are numbers, however a spreadsheet has written them.
    fits = [len(row) >= 8 and all(re.search(r"\d", text) for text in row[3:5]) for row in rows]
    start = next((k for k, fit in enumerate(fits) if fit), len(rows))
    titled = any(len(row) >= 8 and any(map(role, row)) for row in rows[: start + 1])
    radios = [cell_values.bare(row[0]).upper() in _RADIOS for row in rows[start:]]
    if titled or not (mostly(fits[start:]) and mostly(radios)):
        return None
    if not all(mostly([re.search(r"\d[.,]\d", t) for t in filled(rows, k)]) for k in (6, 7)):
        return None
    titles = _OPENCELLID.replace("cell", "cell_id").split()
    return "OpenCelliD", [cell(titles, k) for k in range(len(rows[start]))], start


def untitled_columns(rows: Sequence[Row], request: Request) -> Columns | None:
    """The one reading that the values allow, but for the order of two plain numbers."""
    rows = [row for row in rows if re.search(r"\d", "".join(row))][-60:]
    width = min(max(map(len, rows), default=0), _MOST_COLUMNS)
    texts = {k: values for k in range(width) if 2 * len(values := filled(rows, k)) >= len(rows)}
    if columns := _beside_a_zone(texts):
        return columns
    if request.origin and not request.crs and (columns := _plain_metres(texts, request)):
        return columns
    projected = is_projected(request.crs)
    angles = {k: found for k, values in texts.items() if (found := _angles(values, projected))}
    if projected:
        large = [k for k, found in angles.items() if mostly([abs(a.degrees) > 360 for a in found])]
        if len(large) == 2 or (len(large) == width == 3 and not _whole(texts[0])):
            return Columns(
                CoordinateColumns((large[1],)), CoordinateColumns((large[0],)), projected=True
            )
    elif columns := _two_angles(rows, texts, angles):
        return columns
    whole = [k for k in texts if k not in angles and _holds_positions(texts[k])]
    return Columns(CoordinateColumns((whole[0],))) if len(whole) == 1 else None


def _beside_a_zone(texts: dict[int, list[str]]) -> Columns | None:
    """An easting and a northing, after or before a column of UTM zones such as 18Q."""

    def are_zones(k: int) -> bool:
        return mostly([(zone := match_zone(t[:40])) and zone.letter for t in texts.get(k, [])])

    def are_lengths(k: int, least: float, most: float) -> bool:
        return mostly([least <= a.degrees < most for a in _angles(texts.get(k, []), True)])

    for k in texts:
        has_zone = are_zones(k - 1) or are_zones(k + 2)
        if has_zone and are_lengths(k, 1e5, 1e6) and are_lengths(k + 1, 0, 1e7):
            return Columns(CoordinateColumns((k + 1,)), CoordinateColumns((k,)), projected=True)
    return None


def _plain_metres(texts: dict[int, list[str]], request: Request) -> Columns | None:
    """The only two columns of numbers, as x and y."""
    numeric = [k for k, values in texts.items() if mostly([*map(cell_values.is_number, values)])]
    if len(numeric) != 2:
        return None
    sizes = [abs(a.degrees) for k in numeric for a in _angles(texts[k], projected=False)]
    if request.origin_is_nominal and 10 * sum(size > 360 for size in sizes) <= len(sizes):
        return None
    x, y = (CoordinateColumns((k,)) for k in numeric)
    return Columns(y, x, projected=True)


def _angles(values: list[str], projected: bool) -> list[Angle]:
    found = []
    for value in values:
        try:
            found.append(
                Angle(cell_values.length(value)) if projected else cell_values.angle(value)
            )
        except InputError:
            continue
    return found if 2 * len(found) >= len(values) else []


def _whole(values: list[str]) -> bool:
    return mostly(
        [cell_values.is_number(value) and not cell_values.decimals(value) for value in values]
    )


def _holds_positions(values: list[str]) -> bool:
    good, bad = Columns(CoordinateColumns((0,))).tried([[value] for value in values])
    exact = [
        p.ordered or re.search(r"^[^:]*\d[.,°]\d[^:]+[.,°]\d", values[k]) for k, p in good.items()
    ]
    return len(good) >= bad and mostly(exact)


def _two_angles(
    rows: Sequence[Row], texts: dict[int, list[str]], angles: dict[int, list[Angle]]
) -> Columns | None:
    lats, lons = (
        [k for k, found in angles.items() if mostly([a.axis == axis for a in found])]
        for axis in ("lat", "lon")
    )
    if len(lats) == len(lons) == 1:
        return Columns(CoordinateColumns((lats[0],)), CoordinateColumns((lons[0],)))
    ys, xs = ([k for k in texts if holds_letters(rows, k, axis)] for axis in "yx")
    if ys and xs:
        if abs(ys[0] - xs[0]) != 2 or len(ys + xs) > 2:
            return None
        shifts = [
            s for s in (-1, 1) if all(k + s in angles and not _whole(texts[k + s]) for k in ys + xs)
        ]
        if not shifts:
            return None
        return Columns(
            CoordinateColumns((ys[0] + shifts[0],), ys[0]),
            CoordinateColumns((xs[0] + shifts[0],), xs[0]),
        )
    # Times of day have the form of angles, too.
    possible = [
        k
        for k, found in angles.items()
        if mostly([abs(a.degrees) <= 180 for a in found])
        and (len(angles) == 2 or not mostly([":" in value for value in texts[k]]))
    ]
    broken = [k for k in possible if not _whole(texts[k])]
    fine = [k for k in broken if any(round(a.degrees, 2) != a.degrees for a in angles[k])]
    for choice in (fine, broken, possible if len(texts) == len(angles) == 2 else []):
        if len(choice) == 2 and choice[1] == choice[0] + 1:
            return Columns(CoordinateColumns((choice[0],)), CoordinateColumns((choice[1],)))
    return None
