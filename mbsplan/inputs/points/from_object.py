"""The positions in a Python object: an array, a data frame, records or a geometry."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mbsplan.errors import InputError
from mbsplan.geo.position import Position
from mbsplan.inputs.formats.detect import value_layer
from mbsplan.inputs.formats.features import Layer, check_count
from mbsplan.inputs.formats.meshtastic_reader import is_node_list
from mbsplan.inputs.formats.osm_text import is_overpass
from mbsplan.inputs.parsing.crs import is_projected
from mbsplan.inputs.parsing.read_result import Found, Report, Request
from mbsplan.inputs.parsing.text import quoted
from mbsplan.inputs.points.from_file import layer_or_table
from mbsplan.inputs.points.from_layer import layer_points
from mbsplan.inputs.tables.cell_values import as_text
from mbsplan.inputs.tables.header import best_layout
from mbsplan.inputs.tables.rows import read_table
from mbsplan.inputs.tables.table import Rows, Table

_KINDS = "give a path, an (N, 2) array of latitude and longitude, a data frame or GeoJSON"


def read_object(source: Any, request: Request) -> Found:
    if hasattr(source, "__geo_interface__"):
        own = getattr(source, "crs", None)
        return _features(
            source.__geo_interface__,
            request,
            own.to_wkt() if own and hasattr(own, "to_wkt") else None,
        )
    if (
        isinstance(source, Mapping)
        and {"type", "features"} & source.keys()
        and not _is_columns(source)
    ):
        return _features(source, request)
    if is_overpass(source) or is_node_list(source):
        return _features(source, request)
    if isinstance(source, Mapping):
        return _columns(list(source), list(source.values()), request)
    if hasattr(source, "columns"):
        titles = list(source.columns)
        by_place = getattr(source, "iloc", None)
        values = [source[t] if by_place is None else by_place[:, k] for k, t in enumerate(titles)]
        return _columns(titles, values, request)
    if fields := getattr(getattr(source, "dtype", None), "names", None):
        return _columns(fields, [source[field] for field in fields], request)
    if isinstance(source, np.ndarray) and (source.dtype != object or source.ndim != 1):
        return _array(source, request)
    if isinstance(source, bytes) or hasattr(source, "read") or not isinstance(source, Iterable):
        raise InputError(f"cannot read terminals from {type(source).__name__}; {_KINDS}")
    items: list[Any] = [getattr(item, "__geo_interface__", item) for item in source]
    if items and all(hasattr(item, "_asdict") for item in items):
        items = [item._asdict() for item in items]
    if any(isinstance(item, Mapping) for item in items):
        return _features(items, request)
    if items and all(isinstance(item, str) for item in items):
        return _columns(["position"], [items], request)
    return _array([(i.lat, i.lon) if isinstance(i, Position) else i for i in items], request)


def _is_columns(source: Mapping[Any, Any]) -> bool:
    return "features" not in source and not isinstance(source["type"], str)


def _features(value: Any, request: Request, crs: str | None = None) -> Found:
    layer = value_layer(value, request)
    layer.crs = crs or layer.crs
    content = layer_or_table(layer, request)
    return (
        layer_points(content, request)
        if isinstance(content, Layer)
        else read_table(content, request)
    )


def _columns(titles: list[Any], values: list[Any], request: Request) -> Found:
    if any(isinstance(column, str) or not isinstance(column, Iterable) for column in values):
        raise InputError("each column must be a list of values")
    texts = [[as_text(v) for v in getattr(c, "tolist", c.__iter__)()] for c in values]
    if len(set(map(len, texts))) > 1:
        raise InputError("the columns differ in length; give one value in each for each terminal")
    header = [] if titles == list(range(len(titles))) else [(0, [str(title) for title in titles])]

    def rows() -> Rows:
        yield from header
        yield from enumerate(map(list, zip(*texts, strict=True)), 1)

    return read_table(best_layout([Table("columns", rows)], request), request)


def _array(source: Any, request: Request) -> Found:
    try:
        if np.iscomplexobj(source):
            raise TypeError
        values = np.ma.filled(np.ma.asarray(source, np.float64), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the positions are not all pairs of numbers; {_KINDS}") from None
    if not values.size:
        raise InputError("there are no terminals; give at least one position")
    if values.ndim == 2 and (request.lat_column or request.lon_column):
        return _columns(list(range(values.shape[1])), list(values.T), request)
    if (wanted := request.weight_column or request.name_column) and values.shape[1:] == (2,):
        raise InputError(
            f"there is no column {quoted(wanted)} in an array of shape {values.shape}; add it, "
            "and give lat_column and lon_column, counted from 1"
        )
    if values.ndim != 2 or values.shape[1] != 2:
        raise InputError(
            f"the array has shape {values.shape}; give (N, 2) with latitude first, "
            "or give lat_column and lon_column, counted from 1, with any other columns"
        )
    check_count(len(values), "rows")
    in_metres = request.origin is not None and not (request.origin_is_nominal or request.crs)
    said = not (in_metres or is_projected(request.crs))
    y, x = values.T if said else values.T[::-1]
    rows = np.arange(1, len(values) + 1)
    return Found(Report("row", request.skip_bad_rows), y, x, rows, said_degrees=said)
