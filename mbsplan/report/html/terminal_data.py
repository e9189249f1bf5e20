"""The terminals as the map carries them: singly, or merged with their neighbours if very many."""

from __future__ import annotations

from typing import Any

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.planning.stations.radio_links import LinkTest
from mbsplan.report import formatting
from mbsplan.report.html.compact_numbers import packed
from mbsplan.report.scene import CoverageScene
from mbsplan.report.signal_map import hover_rows

MOST_MARKS = 100_000
"""About one for every five pixels of the map. More would only make the page large and slow."""

MOST_LISTED = 200
"""Of the terminals that go without for one reason. These are never merged."""

_MOST_MARGINS = 20_000
"""Up to this many terminals, the page gives the margin of each link."""

_NOWHERE_CM = 2e9
_NAME_LETTERS = 80
_ALL_NAME_BYTES = 2_500_000
"""As JSON writes them. Longer names are shortened to fit."""


def listed(scene: CoverageScene, members: tuple[int, ...]) -> list[int]:
    """The heaviest of these terminals, which the report names."""
    indices = np.array(members, int)
    order = np.argsort(-scene.scenario.terminals.weights[indices], kind="stable")
    return list(indices[order[:MOST_LISTED]].tolist())


def terminal_data(scene: CoverageScene) -> dict[str, Any]:
    """A mark stands for ``counts`` terminals of one station, and is named by the ``first``."""
    terminals, coverage = scene.scenario.terminals, scene.coverage
    # An index into the stations; for a terminal left out, -1 less the index of its reason.
    station = np.where(coverage.assignment < 0, -1 - len(coverage.unserved), coverage.assignment)
    for index, group in enumerate(coverage.unserved):
        station[list(group.terminals)] = -1 - index
    is_merged = len(terminals) > MOST_MARKS
    first = mark = np.arange(len(terminals))
    side_m = 0.0
    if is_merged:
        alone = [i for group in coverage.unserved for i in listed(scene, group.terminals)]
        first, mark, side_m = _merge(scene.terminals_m, station, alone)
    counts = np.bincount(mark)
    x, y = (np.round(100 * np.bincount(mark, axis) / counts) for axis in scene.terminals_m.T)
    x[~scene.is_drawn[first]] = _NOWHERE_CM
    weights = np.bincount(mark, terminals.weights)
    names = [terminals.names[i] for i in first.tolist()]
    return {
        "x": packed(x, "<i4"),
        "y": packed(y, "<i4"),
        "station": packed(station[first], "<i4"),
        "weights": packed(weights, "<f8") if (terminals.weights != 1).any() else None,
        "wholeWeight": formatting.weight_of(terminals),
        "margins": packed(_margins_db(scene), "<f4") if len(terminals) <= _MOST_MARGINS else None,
        "counts": packed(counts, "<i4") if is_merged else None,
        "mergedOver": round(side_m, 2),
        "first": packed(first, "<i4") if is_merged else None,
        "names": _shortened(names) if any(names) else None,
        "rows": None if terminals.rows is None else packed(terminals.rows[first], "<i4"),
        "rowKind": terminals.row_kind,
    }


def _margins_db(scene: CoverageScene) -> Floats:
    """NaN for the terminals that go without."""
    test, assignment = LinkTest(scene.scenario, scene.coverage.link), scene.coverage.assignment
    margins_db = np.full(len(assignment), np.nan)
    for station in np.unique(assignment[assignment >= 0]):
        served = np.flatnonzero(assignment == station)
        margins_db[served] = test.measure(hover_rows(scene, station), served).spare_db
    return margins_db


def _merge(points_m: Floats, station: Ints, alone: list[int]) -> tuple[Ints, Ints, float]:
    """Each mark's first terminal, each terminal's mark, and the side of the grid that it took."""
    offsets_m = points_m - points_m.min(axis=0)
    kind = station - station.min()
    # The bulk sets the first grid, so that a far outlier does not make it coarse.
    width_m, height_m = np.ptp(np.percentile(offsets_m[::17], [10, 90], axis=0), axis=0)
    side_m = max(float(np.sqrt(width_m * height_m / MOST_MARKS)), 1.0)
    while True:
        column, row = (offsets_m // side_m).astype(np.int64).T
        key = (kind * (row.max() + 1) + row) * (column.max() + 1) + column
        key[alone] = -1 - np.arange(len(alone))
        count = 1 + np.count_nonzero(np.diff(np.sort(key)))
        if count <= MOST_MARKS or not (row.any() or column.any()):
            _, first, mark = np.unique(key, return_index=True, return_inverse=True)
            return first, mark, side_m
        side_m *= max(1.1, float(np.sqrt(count / MOST_MARKS)))


def _shortened(names: list[str]) -> list[str]:
    letters = _NAME_LETTERS
    while True:
        cut = [name if len(name) <= letters else f"{name[: letters - 1]}…" for name in names]
        size = len("".join(cut).encode("ascii", "backslashreplace"))
        if size <= _ALL_NAME_BYTES or letters == 2:
            return cut
        letters = max(2, min(letters - 1, letters * _ALL_NAME_BYTES // size))
