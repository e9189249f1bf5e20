"""The points of a layer of features."""

from __future__ import annotations

import numpy as np

from mbsplan.errors import InputError, counted
from mbsplan.inputs.formats.features import Layer, check_count, outline_of
from mbsplan.inputs.parsing.read_result import Found, Report, Request
from mbsplan.inputs.tables.attributes import clean_name, find_extras
from mbsplan.inputs.tables.cell_values import as_text
from mbsplan.inputs.tables.table import SAMPLE_ROWS, cell


def layer_points(layer: Layer, request: Request) -> Found:
    report = Report(layer.row_kind, request.skip_bad_rows)
    takes_polygons = not request.pads
    located = [f for f in layer.features if f.points or (f.areas and takes_polygons)]
    keys = list(dict.fromkeys(key for feature in located for key in feature.fields))
    sample = [[as_text(f.fields.get(key)) for key in keys] for f in located[:SAMPLE_ROWS]]
    extras = find_extras(keys, sample, request, report)
    own_names = not request.name_column and any(feature.name for feature in located)
    if own_names:
        report.notes = [note for note in report.notes if not note.startswith("names")]
    wanted = [k for k in (extras.name, extras.weight, extras.height) if k is not None]
    values, names, outlines, shared = [], [], [], 0
    for feature in layer.features:
        if feature.fault:
            report.reject(feature.number, feature.fault)
            continue
        areas = feature.areas if takes_polygons else ()
        shapes = ["line"] * len(feature.lines) + ["polygon"] * (len(feature.areas) - len(areas))
        report.shapes.update([*shapes, *feature.others])
        if not (feature.points or areas):
            report.blank += [] if shapes or feature.others else [feature.number]
            continue
        row = [""] * (max(wanted, default=-1) + 1)
        for k in wanted:
            row[k] = as_text(feature.fields.get(keys[k]))
        try:
            weight = extras.weight_of(row, feature.number, report)
            outline = outline_of(areas) if areas else None
            points = (
                [areas[0][0][0]] if areas else feature.points
            )  # A point on a polygon labels it.
            heights = [extras.height_m(row, z) for _, _, z in points]
        except InputError as error:
            report.reject(feature.number, str(error))
            continue
        name = feature.name if own_names or extras.name is None else cell(row, extras.name)
        shared += len(points) > 1
        for (x, y, _), height in zip(points, heights, strict=True):
            values.append((feature.number, y, x, weight, height))
            names.append(clean_name(name))
            outlines.append(outline)
        check_count(len(names), "points")
    if shared:
        report.notes.append(
            f"{counted(shared, layer.row_kind)} with several points: each has its name and weight"
        )
    number, y, x, weights, heights_m = np.reshape(values, (-1, 5)).T
    rows = number.astype(np.int64)
    found = Found(
        report, y, x, rows, names=names, weights=weights, heights_m=heights_m, crs=layer.crs
    )
    found.has_weights = extras.weight is not None
    if any(outline is not None for outline in outlines):
        found.outlines = np.array(outlines, object)
    report.notes += layer.notes
    report.warnings += layer.warnings
    return found
