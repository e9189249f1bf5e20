"""What the search needs to know of the ground, the radios and the batteries."""

from __future__ import annotations

from typing import Protocol

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.candidates import Candidates


class LinkModel(Protocol):
    """Positions are (N, 2) metres, and terminals are indices into the problem's points.

    No link holds beyond the problem's ``bound_radius_m``, and no hop beyond its backhaul's range.
    """

    @property
    def links_per_s(self) -> float:
        """About how many links are tested in a second. An estimate, so that results repeat."""

    @property
    def hops_per_s(self) -> float:
        """The same for hops between stations of one aircraft each."""

    @property
    def detail_m(self) -> float:
        """The size of the smallest feature of the ground."""

    def ground_m(self, positions_m: Floats) -> Floats:
        """Heights of the ground; NaN where it is unknown."""

    def aircraft(self, positions_m: Floats) -> Ints:
        """How many aircraft a station needs at each position; 0 where none can be held."""

    def table(self, positions_m: Floats, terminals: Ints) -> Candidates:
        """A row for each position that can hold a station. Members index ``terminals``."""

    def links_hold(self, positions_m: Floats, stations: Ints, terminals: Ints) -> Bools:
        """Pairwise, where ``stations`` index the positions. False where none can be held."""

    def hops(self, positions_m: Floats, others_m: Floats | None = None) -> tuple[Ints, Ints]:
        """The pairs whose hop holds. Among the positions themselves, each pair comes once."""

    def sites(self, positions_m: Floats) -> Ints:
        """For each position, the nearest site that it reaches in one hop, or -1."""
