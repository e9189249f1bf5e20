"""From the coordinates that a source gave to checked WGS 84 degrees."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.inputs.parsing import crs as systems
from mbsplan.inputs.parsing.read_result import Found, Request
from mbsplan.inputs.points.utm_rows import from_utm_zones

# 0,0 is a real place only if another position is this near it: about the size of a region.
_NEAR_ZERO_M, _NEAR_ZERO_DEG = 50_000, 3
_WIDEST_PLAN_DEG = 10  # More latitude than one plan can span.


def to_degrees(found: Found, request: Request) -> None:
    """Convert in place. A row that is no position on Earth is rejected."""
    if found.is_converted:
        return
    report = found.report
    finite = np.isfinite(found.y) & np.isfinite(found.x)
    for k in np.flatnonzero(~finite):
        report.reject(int(found.rows[k]), f"{found.y[k]:g}, {found.x[k]:g} is not a position")
    found.keep(finite)
    require_positions(found)
    text = request.crs or found.crs
    if from_utm_zones(found, text):
        require_positions(found)
        _check_degrees(found)
        require_positions(found)
        return
    if not text and _is_plain_metres(found, request):
        _from_origin(found, request)
        return
    _drop_placeholders(found, _NEAR_ZERO_M if systems.is_projected(text) else _NEAR_ZERO_DEG)
    if request.crs and not systems.is_wgs84(found.crs) and _differs(request.crs, found.crs or ""):
        report.warnings.append("--crs overrules the file's own CRS; to use that, leave out --crs")
    if systems.is_wgs84(text):
        report.notes.append(f"CRS: WGS 84{'' if text else ', as none is stated'}")
        _check_degrees(found)
        if not (text or found.said_degrees) and _may_be_a_local_grid(found):
            report.warnings.append(
                "took X and Y for degrees, as no CRS is stated; if they are lengths, "
                "give --crs or --origin"
            )
    else:
        _project(found, text or "")
    require_positions(found)


def _differs(told: str, own: str) -> bool:
    try:
        return not systems.parse_crs(told).equals(systems.parse_crs(own), ignore_axis_order=True)
    except InputError:  # The file's own is unknown, which is why the user gave one.
        return False


def _is_plain_metres(found: Found, request: Request) -> bool:
    if request.origin is None or found.said_degrees:
        return False
    if not request.origin_is_nominal:
        return True
    size = np.hypot(found.y, found.x)
    height, width = (np.ptp(np.percentile(values, [5, 95])) for values in (found.y, found.x))
    too_wide = height > _WIDEST_PLAN_DEG or _WIDEST_PLAN_DEG < width < 360 - _WIDEST_PLAN_DEG
    from mbsplan.geo.frame import MAX_EXTENT_M

    return bool((too_wide or np.median(size) > 360) and size.max() <= MAX_EXTENT_M)


def _from_origin(found: Found, request: Request) -> None:
    from mbsplan.geo.frame import MAX_EXTENT_M, LocalFrame

    origin, report = request.origin, found.report
    assert origin
    for k in np.flatnonzero(np.hypot(found.y, found.x) > MAX_EXTENT_M)[:1]:
        raise InputError(
            f"{report.row_kind} {found.rows[k]}: x {found.x[k]:.10g}, y {found.y[k]:.10g} is over "
            f"{MAX_EXTENT_M / 1e3:g} km from --origin; for a projected system, give its --crs"
        )
    frame = LocalFrame(origin.lat, origin.lon)

    def to_lon_lat(xy: Floats) -> Floats:
        return np.column_stack(frame.to_wgs84(xy)[::-1]) if len(xy) else xy

    found.x, found.y = to_lon_lat(np.column_stack([found.x, found.y])).T
    found.to_lon_lat, found.origin, found.swap = to_lon_lat, origin, ""
    where = "" if request.origin_is_nominal else f" of {origin}"
    report.notes.append(f"x and y: metres east and north{where}")


def _may_be_a_local_grid(found: Found) -> bool:
    """Whether the positions, as degrees, span more than any operation or lie round 0,0."""
    if not len(found.rows):
        return False
    y, x = (np.percentile(values, [5, 95]) for values in (found.y, found.x))
    return bool(np.ptp(y) > 5 or 5 < np.ptp(x) < 355 or max(*np.abs(y), *np.abs(x)) < 3)


def require_positions(found: Found) -> None:
    if len(found.rows):
        return
    lost = "; ".join(found.report.losses()[:3])
    fix = "give at least one point"
    if found.report.row_kind == "waypoint" and found.report.shapes:
        fix = "to use their points, give --layer tracks or --layer routes"
    raise InputError(f"there are no positions in it{f' ({lost})' if lost else ''}; {fix}")


def _drop_placeholders(found: Found, near: float) -> None:
    """Devices write 0,0 when they have no fix. It is a place only if the others are near it."""
    zero = (found.y == 0) & (found.x == 0)
    if not zero.any():
        return
    size = np.hypot(found.y, found.x)[~zero]
    if not size.size:
        found.report.warnings.append("every position is 0,0, which usually stands for none")
    elif size.min() > near:
        rows = found.report.rows(found.rows[zero].tolist())
        found.report.placeholders = f"{rows}: 0,0 is a placeholder for no position"
        found.keep(~zero)


def _check_degrees(found: Found) -> None:
    report, lat, lon = found.report, found.y, found.x
    bad_lat = np.abs(lat) > 90
    if np.mean(np.maximum(np.abs(lat), np.abs(lon)) > 360) > 0.5:
        k = int(np.argmax(np.maximum(np.abs(lat), np.abs(lon)) > 360))
        raise InputError(
            f"{report.row_kind} {found.rows[k]}: {lat[k]:.10g}, {lon[k]:.10g} are not degrees of "
            "latitude and longitude; if they are projected, give their --crs, such as EPSG:32633, "
            "or if they are plain metres, the --origin LAT,LON from which they count"
        )
    if bad_lat.mean() > 0.5 and np.all(np.abs(lon[bad_lat]) <= 90):
        k = int(np.argmax(bad_lat))
        fix = f"give {found.swap}" if found.swap else "exchange them"
        raise InputError(
            f"{report.row_kind} {found.rows[k]}: latitude {lat[k]:.10g} is outside -90 to 90; "
            f"if latitude and longitude are swapped, {fix}"
        )
    if np.sum(lon > 180) > 1 and lon.max() <= 360 and np.ptp(lon) < 10:
        report.warnings.append("took the longitudes to run from 0 to 360 degrees east")
        lon = found.x = np.where(lon > 180, lon - 360, lon)
    bad = bad_lat | (np.abs(lon) > 180)
    for k in np.flatnonzero(bad).tolist():
        what, value, most = ("latitude", lat[k], 90) if bad_lat[k] else ("longitude", lon[k], 180)
        report.reject(int(found.rows[k]), f"{what} {value:.10g} is outside -{most} to {most}")
    found.keep(~bad)


def _project(found: Found, text: str) -> None:
    report, crs = found.report, systems.parse_crs(text)
    code = f" ({text})" if len(text) < 20 else ""
    report.notes.append(f"CRS: {crs.name}{code}")
    small = max(np.abs(found.y).max(), np.abs(found.x).max()) < 1000
    if crs.is_projected and small and (crs.area_of_use or found.said_degrees):
        raise InputError(
            f"{found.y[0]:.10g}, {found.x[0]:.10g} is too small for {crs.name}; "
            "if the positions are degrees, give --crs EPSG:4326"
        )
    if crs.is_geographic and crs.axis_info[0].unit_name.lower() == "degree":
        _check_degrees(found)
        require_positions(found)
    y, x = found.y, found.x
    found.y, found.x, warning = systems.to_wgs84(crs, x, y)
    fits = found.swap and not systems.outside_its_area(
        crs, *systems.to_wgs84(crs, y[:999], x[:999])[:2]
    )
    if systems.outside_its_area(crs, found.y, found.x):
        if fits:
            raise InputError(f"X and Y fit {crs.name} only when swapped; give {found.swap}")
        report.warnings.append(f"the positions lie outside the region of {crs.name}; check --crs")
    elif fits and crs.is_projected and crs.axis_info[0].direction == "north":
        report.warnings.append(
            f"took X for the easting, though {crs.name} puts the northing first; "
            f"if that is wrong, give {found.swap}"
        )
    change = systems.transformer(crs)
    found.to_lon_lat = lambda xy: np.column_stack(change.transform(xy[:, 0], xy[:, 1]))
    report.warnings += [warning] if warning else []
    good = (np.abs(found.y) <= 90) & (np.abs(found.x) <= 180)
    for k in np.flatnonzero(~good).tolist():
        report.reject(int(found.rows[k]), f"X {x[k]:.10g}, Y {y[k]:.10g} is outside {crs.name}")
    found.keep(good)
