from contextlib import ExitStack

import pytest
from sim_support import SITE, SITE_AMSL_M, Console

from mbsplan.geo.position import Position
from mbsplan.sim.simulated_vehicle import start_vehicle


@pytest.fixture(params=["builtin", "ardupilot"])
def simulator(request):
    if request.param == "ardupilot":
        request.getfixturevalue("arducopter")
    return request.param


@pytest.fixture
def switch_on():
    """Start one vehicle at the site, and give a ground station that is connected to it."""
    with ExitStack() as running:

        def start(simulator, *, speedup=4, system=250, **parameters):
            place = Position(*SITE, SITE_AMSL_M)
            vehicle = start_vehicle(
                place, simulator=simulator, speedup=speedup, parameters=parameters
            )
            console = Console(running.enter_context(vehicle), system)
            running.enter_context(console.socket)
            return console

        yield start
