"""The people or devices on the ground."""

from __future__ import annotations

from dataclasses import dataclass

from mbsplan.arrays import ArrayRecord, Floats


@dataclass(frozen=True, eq=False)
class Terminals(ArrayRecord):
    """Positions in WGS 84 degrees, in the order of their source."""

    lat: Floats
    lon: Floats
    weights: Floats
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """How the source was read: encoding, columns, CRS."""
    warnings: tuple[str, ...] = ()
    """Rows that were skipped or look doubtful."""

    def __len__(self) -> int:
        return len(self.lat)

    def label(self, index: int) -> str:
        """How a message names one terminal."""
        return self.names[index]
