"""The table that the searches choose from: where a station may stand, and what it does there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.geometry.maximal_disks import Disks, Indices


class HopGraph(NamedTuple):
    """Candidate c reaches ``others[starts[c]:starts[c + 1]]``, which ascend, in one hop."""

    starts: Ints
    others: Indices
    site: Ints
    """For each candidate, a site that it reaches in one hop, or -1."""

    @classmethod
    def from_pairs(cls, first: Ints, second: Ints, site: Ints) -> HopGraph:
        """Each pair is given once, in either order."""
        count = len(site)
        keys = np.sort(np.concatenate([first * count + second, second * count + first]))
        starts = np.searchsorted(keys, np.arange(count + 1) * count).astype(np.int64)
        return cls(starts, (keys % max(count, 1)).astype(np.int32), site.astype(np.int64))

    def of(self, candidate: int) -> Indices:
        return self.others[self.starts[candidate] : self.starts[candidate + 1]]


@dataclass(frozen=True, eq=False)
class Candidates:
    """One row for each position. A place where no station can be held is not listed."""

    serves: Disks
    """The positions, and the terminals whose link to each one holds."""
    aircraft: Ints
    """How many aircraft it takes to hold a station there."""
    clearance_m: Floats
    """Two stations conflict if they are closer than the sum of their clearances."""
    hops: HopGraph | None = None
    """With backhaul."""

    def __len__(self) -> int:
        return len(self.serves)

    @property
    def positions_m(self) -> Floats:
        return self.serves.centers

    def taken(self, rows: Ints) -> Candidates:
        """These rows, in this order, without their hops."""
        return Candidates(self.serves.taken(rows), self.aircraft[rows], self.clearance_m[rows])

    def joined(self, other: Candidates) -> Candidates:
        """These rows and then the others, without their hops."""
        return Candidates(
            self.serves.joined(other.serves),
            np.concatenate([self.aircraft, other.aircraft]),
            np.concatenate([self.clearance_m, other.clearance_m]),
        )

    def conflicts(self, candidate: int) -> Bools:
        """The candidates that cannot be used with this one, itself included."""
        offsets_m = self.positions_m - self.positions_m[candidate]
        least_m = self.clearance_m + self.clearance_m[candidate]
        is_close = np.einsum("ij,ij->i", offsets_m, offsets_m) < least_m**2
        is_close[candidate] = True
        return np.asarray(is_close)
