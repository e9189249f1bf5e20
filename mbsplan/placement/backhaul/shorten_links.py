"""Pulling stations together, each within its slack, until no link is too long."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterable

from mbsplan.arrays import Floats
from mbsplan.placement.adjust.station_layout import LOOSE, StationLayout

_ROUNDS = 60
"""Pulls after which the links are taken to be stuck. Tuned."""
_OVERSHOOT = 1.3
"""Each pull goes this much further than needed, which converges sooner. Tuned."""


def pull(
    layout: StationLayout,
    links: Iterable[tuple[int, int]],
    settled: Collection[int] = (),
    allowance_m: float = math.inf,
) -> bool:
    """Shorten these links, and those that this stretches in turn; or change nothing.

    ``settled`` stations move only if need be, and then by at most ``allowance_m`` in all.
    """
    links = list(links)
    for fixed in (settled, ()) if settled and allowance_m > 0 else (settled,):
        starts: dict[int, Floats] = {}
        if _relax(layout, deque(links), fixed, starts):
            moved = (math.dist(layout.centers_m[s], starts[s]) for s in starts if s in settled)
            if sum(moved) <= allowance_m:
                return True
        for station, start in starts.items():
            layout.move(station, start)
    return False


def excess_m(layout: StationLayout, node: int, other: int) -> float:
    return layout.length_m(node, other) - layout.reach_m(node, other) * LOOSE


def _relax(
    layout: StationLayout,
    queue: deque[tuple[int, int]],
    fixed: Collection[int],
    starts: dict[int, Floats],
) -> bool:
    apart_m, rounds = layout.problem.spacing_m, 0

    def move(station: int, position_m: Floats | None) -> bool:
        if position_m is not None:
            starts.setdefault(station, layout.centers_m[station].copy())
            layout.move(station, position_m)
        return position_m is not None

    while queue:
        link = queue.popleft()
        if (before_m := excess_m(layout, *link)) <= 0:
            continue
        ends = [node for node in link if node >= 0 and node not in fixed]
        if any(
            move(end, layout.nearest_position(end, layout.centers_m[end], apart_m)) for end in ends
        ):
            continue
        for share, end in zip((0.5, 1.0)[-len(ends) :], ends, strict=False):
            other = sum(link) - end
            offset_m = layout.position(other) - layout.centers_m[end]
            step = min(
                1.0, _OVERSHOOT * share * max(excess_m(layout, *link), 0) / math.hypot(*offset_m)
            )
            move(
                end,
                layout.nearest_position(
                    end, layout.centers_m[end] + step * offset_m, apart_m, linked=False
                ),
            )
            queue += [(end, neighbour) for neighbour in sorted(layout.links[end])]
        rounds += 1
        if rounds == _ROUNDS or excess_m(layout, *link) > 0.97 * before_m:
            return False
    return True
