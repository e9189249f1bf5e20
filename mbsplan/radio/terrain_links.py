"""The link test over terrain, for pairs and for whole tables, on all cores."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.terrain import Terrain
from mbsplan.radio.link_kernels import measure_pairs, table_rows
from mbsplan.radio.link_types import GROUND, HEIGHT, POINT, Ends, LinkTable, Radio, Stop
from mbsplan.radio.surface import packed_antennas, surface_of

T = TypeVar("T")

_TABLE_PAIRS_AT_ONCE = 20_000
_PAIRS_AT_ONCE = 4_000
"""Enough to hide the cost of a call, and few enough to end within a moment of Ctrl-C."""


class TerrainLinks:
    """For links round these positions, between antennas up to ``error_m`` astray."""

    def __init__(self, terrain: Terrain, lat: Floats, lon: Floats, error_m: float) -> None:
        is_known = ~np.isnan(terrain.height_amsl_m(lat, lon))
        chosen = is_known if is_known.any() else ~is_known
        frame = LocalFrame.around(lat[chosen], lon[chosen])
        self._terrain, self._surface = terrain, surface_of(terrain, frame, error_m)

    def antennas(self, places: Floats, error_m: float) -> Floats:
        return packed_antennas(self._terrain, places, error_m)

    def handsets(self, lat: Floats, lon: Floats, height_m: float) -> Floats:
        """A filled void counts as low under a terminal, and as high under a ray."""
        places = np.column_stack([lat, lon, np.zeros(len(lat))])
        packed = packed_antennas(self._terrain.lowest, places, 0.0)
        packed[:, HEIGHT] = packed[:, GROUND] + height_m
        return packed

    def holds(self, radio: Radio, near: Ends, far: Ends, pairs: Ints) -> Bools:
        """As a table with a row for each pair, so the two cannot disagree."""
        order = np.arange(len(far.packed) // far.size)
        windows = np.column_stack([pairs, pairs[:, 1] + 1, pairs[:, 1] + 1])
        work = partial(self._rows, radio, near, far, order)
        return np.concatenate([counts > 0 for counts, _ in _in_parallel(work, _parts(windows))])

    def measure(self, radio: Radio, near: Ends, far: Ends, pairs: Ints) -> Floats:
        work = partial(measure_pairs, self._surface, radio, near, far)
        return np.concatenate(list(_in_parallel(work, _parts(pairs))))

    def table(self, radio: Radio, near: Ends, far: Ends | None, stop: Stop | None) -> LinkTable:
        """A row for each of ``near``; with no ``far``, of its links to the others in ``near``."""
        others = near if far is None else far
        order, windows = _windows(near, others, radio.range_m + 1)
        if far is None:  # Each pair is tested from its later end, so a part of the table is whole.
            windows[:, 3] = np.arange(len(windows))
        pairs = np.cumsum(windows[:, 2] - windows[:, 1] + 1)
        cuts = np.flatnonzero(np.diff(pairs // _TABLE_PAIRS_AT_ONCE)) + 1
        work = partial(self._rows, radio, near, others, order)
        counts, members = zip(*_in_parallel(work, np.split(windows, cuts), stop), strict=True)
        starts = np.cumsum(np.concatenate([[0], *counts]), dtype=np.int64)
        table = LinkTable(starts, np.concatenate(members))
        return _symmetric(table) if far is None else table

    def _rows(
        self, radio: Radio, near: Ends, far: Ends, order: Ints, windows: Ints
    ) -> tuple[Ints, NDArray[np.int32]]:
        """How many links hold from each station of ``windows``, and where to, ascending."""
        members = np.empty((windows[:, 2] - windows[:, 1]).sum(), np.int32)
        counts = table_rows(self._surface, radio, near, far, order, windows, members)
        keys = np.repeat(np.arange(len(counts)) << 32, counts) + members[: counts.sum()]
        return counts, np.sort(keys).astype(np.int32)  # The cast drops the row's number.


def _parts(pairs: Ints) -> list[Ints]:
    return np.split(pairs, range(_PAIRS_AT_ONCE, len(pairs), _PAIRS_AT_ONCE))


def _windows(near: Ends, far: Ends, reach_m: float) -> tuple[Ints, Ints]:
    """``far`` sorted along its longest axis, and the part of it that each station may reach."""
    near_m, far_m = near.packed[:: near.size, POINT], far.packed[:: far.size, POINT]
    known_m = far_m[~np.isnan(far_m[:, 0])]
    axis = int(known_m.std(axis=0).argmax()) if len(known_m) else 0
    order = np.argsort(far_m[:, axis], kind="stable")[: len(known_m)]
    ranges = np.searchsorted(far_m[order, axis], near_m[:, axis, None] + [-reach_m, reach_m])
    everything = np.full(len(near_m), len(far_m))
    return order, np.column_stack([np.arange(len(near_m)), ranges, everything])


def _symmetric(half: LinkTable) -> LinkTable:
    from scipy.sparse import csr_array

    marks = np.ones(len(half.members), bool)
    starts = half.starts.astype(np.int32) if 2 * len(marks) < 2**31 else half.starts
    lower = csr_array((marks, half.members, starts), shape=(len(half), len(half)))
    both = (lower + lower.T).tocsr()
    both.sort_indices()
    return LinkTable(both.indptr.astype(np.int64), both.indices.astype(np.int32, copy=False))


def _in_parallel(
    work: Callable[[Ints], T], parts: list[Ints], stop: Stop | None = None
) -> Iterator[T]:
    """The results in order, of the first part at least. The kernels release Python's lock."""
    yield work(parts[0])  # Alone, so that only one thread compiles.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(cores or 1) as pool:
        running: deque[Future[T]] = deque()
        for part in parts[1:]:
            if stop is not None and stop():
                break
            running.append(pool.submit(work, part))
            if len(running) > 2 * (cores or 1):
                yield running.popleft().result()
        for future in running:
            yield future.result()
