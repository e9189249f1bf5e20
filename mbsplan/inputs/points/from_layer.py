"""The points of a layer of features."""

from __future__ import annotations

import numpy as np

from mbsplan.errors import InputError, counted
from mbsplan.inputs.formats.features import Layer, check_count
from mbsplan.inputs.parsing.read_result import Found, Report, Request
from mbsplan.inputs.tables.attributes import clean_name, find_extras
from mbsplan.inputs.tables.cell_values import as_text
from mbsplan.inputs.tables.table import SAMPLE_ROWS, cell


def layer_points(layer: Layer, request: Request) -> Found:
    report = Report(layer.row_kind, request.skip_bad_rows)
    located = [feature for feature in layer.features if feature.points]
    keys = list(dict.fromkeys(key for feature in located for key in feature.fields))
    sample = [[as_text(f.fields.get(key)) for key in keys] for f in located[:SAMPLE_ROWS]]
    extras = find_extras(keys, sample, request, report)
    own_names = not request.name_column and any(feature.name for feature in located)
    if own_names:
        report.notes = [note for note in report.notes if not note.startswith("names")]
    wanted = [k for k in (extras.name, extras.weight, extras.height) if k is not None]
    values, names, shared = [], [], 0
    for feature in layer.features:
        if feature.fault:
            report.reject(feature.number, feature.fault)
            continue
        shapes = ["line"] * len(feature.lines) + ["polygon"] * len(feature.areas)
        report.shapes.update([*shapes, *feature.others])
        if not feature.points:
            report.blank += [] if shapes or feature.others else [feature.number]
            continue
        row = [""] * (max(wanted, default=-1) + 1)
        for k in wanted:
            row[k] = as_text(feature.fields.get(keys[k]))
        try:
            weight = extras.weight_of(row, feature.number, report)
            heights = [extras.height_m(row, z) for _, _, z in feature.points]
        except InputError as error:
            report.reject(feature.number, str(error))
            continue
        name = feature.name if own_names or extras.name is None else cell(row, extras.name)
        shared += len(feature.points) > 1
        for (x, y, _), height in zip(feature.points, heights, strict=True):
            values.append((feature.number, y, x, weight, height))
            names.append(clean_name(name))
        check_count(len(names), "points")
    if shared:
        report.notes.append(
            f"{counted(shared, layer.row_kind)} with several points: each has its name and weight"
        )
    number, y, x, weights, heights_m = np.reshape(values, (-1, 5)).T
    rows = number.astype(np.int64)
    return Found(
        report, y, x, rows, names=names, weights=weights, heights_m=heights_m, crs=layer.crs
    )
