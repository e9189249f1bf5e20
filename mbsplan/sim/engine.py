"""What a simulated vehicle needs of either simulator."""

from __future__ import annotations

from typing import Protocol


class Engine(Protocol):
    """What flies the vehicle. Only the vehicle's thread calls it."""

    pid: int | None

    @property
    def boots(self) -> int:
        """How often it has been switched on."""

    @property
    def armed(self) -> bool: ...

    @property
    def time_s(self) -> float:
        """Since the vehicle was last switched on."""

    @property
    def speedup(self) -> float: ...

    @property
    def settled(self) -> bool:
        """Whether it runs as it was last asked to."""

    @property
    def idle_s(self) -> float:
        """How long it can wait for the next exchange."""

    def set_speedup(self, speedup: float) -> None: ...

    def reboot(self) -> None:
        """Restart with its storage kept, a fresh battery and its clock at 0."""

    def reset_battery(self) -> None:
        """Count the battery as full again, and clear its failsafe."""

    def exchange(self, heard: bytes, ready: set[object]) -> bytes:
        """Take the ground stations' frames and return the vehicle's. Raises once it has died."""

    def close(self) -> None: ...
