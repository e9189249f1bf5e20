"""The ``simulated_fleet`` pytest fixture. Every pytest run loads this, so it imports little."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from mbsplan.files.folder import PlanSource
    from mbsplan.sim.simulated_fleet import SimulatedFleet


@pytest.fixture
def simulated_fleet() -> Iterator[Callable[..., SimulatedFleet]]:
    """Call it as you would ``mbsplan.simulated_fleet``; the vehicles stop when the test ends.

    A test that asks for ``simulator="ardupilot"`` is skipped where there is no binary.
    """
    from mbsplan.sim import simulated_fleet
    from mbsplan.sim.ardupilot import binary

    with ExitStack() as running:

        def start(folder: PlanSource, **options: Any) -> SimulatedFleet:
            try:
                return running.enter_context(simulated_fleet.simulated_fleet(folder, **options))
            except binary.NoArduPilotError as error:
                pytest.skip(str(error))

        yield start
