"""What a placement is asked, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mbsplan.arrays import ArrayRecord, Floats, Ints, frozen
from mbsplan.errors import InputError
from mbsplan.placement import validation


def _store(record: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(record, name, value)


@dataclass(frozen=True)
class Infeasible:
    """What a step returns in place of a solution when it finds none."""

    reason: str
    """The cause and the fix, for the user if no other step finds a solution either."""


@dataclass(frozen=True, eq=False)
class Backhaul(ArrayRecord):
    """Every station must reach a site in hops. Both ranges are horizontal."""

    range_m: float
    sites_m: Floats
    site_range_m: float

    def __post_init__(self) -> None:
        _store(
            self,
            range_m=validation.number(self.range_m, "range_m"),
            sites_m=validation.points(self.sites_m, "sites_m"),
            site_range_m=validation.number(self.site_range_m, "site_range_m", may_be_zero=True),
        )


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
    is_pooled: bool = False
    """The points stand for far more terminals, so a cover of them all deserves no long search."""

    def __post_init__(self) -> None:
        _store(
            self,
            points_m=validation.points(self.points_m, "points_m"),
            radius_m=validation.number(self.radius_m, "radius_m"),
        )
        for name in ("spacing_m", "preferred_spacing_m"):
            _store(self, **{name: validation.number(getattr(self, name), name, may_be_zero=True)})
        if self.bound_radius_m is not None:
            if validation.number(self.bound_radius_m, "bound_radius_m") < self.radius_m:
                raise InputError("bound_radius_m must be at least radius_m")
            _store(self, bound_radius_m=float(self.bound_radius_m))
        if self.weights is not None:
            _store(self, weights=validation.weights(self.weights, len(self.points_m)))
        if self.max_uavs is not None:
            _store(self, max_uavs=validation.whole(self.max_uavs, "max_uavs", 1))
        if self.capacity is not None:
            _store(self, capacity=validation.number(self.capacity, "capacity"))
        if self.previous_m is not None:
            _store(
                self, previous_m=validation.points(self.previous_m, "previous_m", may_be_empty=True)
            )

    @property
    def limited(self) -> bool:
        """Whether more is asked than a plain cover."""
        limits = self.max_uavs, self.capacity, self.keep_out, self.backhaul, self.previous_m
        return any(limit is not None for limit in limits)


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

    def __post_init__(self) -> None:
        _store(
            self,
            centers_m=validation.points(self.centers_m, "centers_m", may_be_empty=True),
            assignment=frozen(self.assignment, np.int64),
            lower_bound=validation.whole(self.lower_bound, "lower_bound", 0),
            optimal=bool(self.optimal),
        )
        if self.spiral_m is not None:
            _store(self, spiral_m=validation.points(self.spiral_m, "spiral_m", may_be_empty=True))
        count = len(self.centers_m)
        if self.assignment.ndim != 1 or np.any((self.assignment < -1) | (self.assignment >= count)):
            raise InputError("assignment must hold, for each point, -1 or the index of a centre")
        for name in ("roles", "channels", "uplinks", "previous"):
            if len(getattr(self, name)) not in (0, count):
                raise InputError(f"{name} must be empty or have one entry for each centre")
