"""What a placement is asked, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mbsplan.arrays import ArrayRecord, Floats, Ints


@dataclass(frozen=True, eq=False)
class Backhaul(ArrayRecord):
    """Every station must reach a site in hops. Both ranges are horizontal."""

    range_m: float
    sites_m: Floats
    site_range_m: float


@dataclass(frozen=True, eq=False)
class Problem(ArrayRecord):
    """Points to cover with disks of ``radius_m``, and the limits on doing so."""

    points_m: Floats
    radius_m: float
    bound_radius_m: float | None = None
    """Bounds and proofs must hold for disks this large, where ``radius_m`` was cut to be safe."""
    weights: Floats | None = None
    max_uavs: int | None = None
    capacity: float | None = None
    keep_out: Any = None
    """A shapely geometry that no centre may lie in."""
    spacing_m: float = 0.0
    """No two centres are closer than this."""
    preferred_spacing_m: float = 0.0
    """Centres move this far apart where that costs nothing."""
    backhaul: Backhaul | None = None
    previous_m: Floats | None = None
    """The centres of the last plan, to be moved as little as possible."""


@dataclass(frozen=True, eq=False)
class Placement(ArrayRecord):
    """Where the UAVs stand and whom they serve."""

    centers_m: Floats
    """(M, 2)."""
    assignment: Ints
    """(K,) index into ``centers_m``, -1 if unserved."""
    lower_bound: int
    """No cover has fewer disks."""
    optimal: bool
    """True only where proven."""
    roles: tuple[str, ...] = ()
    """For each centre, ``cell`` or ``relay``."""
    channels: tuple[int, ...] = ()
    """For each centre, a number from 1 that no overlapping cell shares; 0 for a relay."""
    uplinks: tuple[int, ...] = ()
    """With backhaul: each centre's next hop, as a centre's index or as -1 - a site's index."""
    previous: tuple[int, ...] = ()
    """When replanning: the earlier centre that each one continues, or -1."""
    coverage_curve: tuple[float, ...] = ()
    """With a fleet limit: the weight that 1, 2, ... UAVs cover."""
    spiral_m: Floats | None = None
    """The spiral's own centres, in the order it placed them, where it ran."""
    interrupted: bool = False
    """Ctrl-C ended the search early."""
