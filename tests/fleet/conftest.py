import functools
import logging
import shutil
from types import SimpleNamespace

import pytest
from fleet_copter import Copter
from fleet_links import World
from fleet_plans import write_plan
from rota_fleet import SwappedCopter, write_rota

from mbsplan.files.folder import load_plan
from mbsplan.fleet import session
from mbsplan.fleet.mavlink.event_loop import EventLoop
from mbsplan.fleet.operations.flying import journal


@pytest.fixture(scope="session")
def planned(tmp_path_factory):
    return write_plan(tmp_path_factory.mktemp("fleet"))


@pytest.fixture(scope="session")
def plan(planned):
    return load_plan(planned)


@pytest.fixture
def folder(planned, tmp_path):
    """A copy of the plan folder, free to edit."""
    return shutil.copytree(planned, tmp_path / "plan")


@pytest.fixture
def world(monkeypatch):
    """An invented clock for the API. Its links can be given by name, so also to the command."""
    world = World()
    world.loop = world.pump = functools.partial(
        EventLoop, clock=lambda: world.now_s, sleep=world.sleep
    )
    open_port = session.open_port
    monkeypatch.setattr(session, "EventLoop", world.loop)
    monkeypatch.setattr(
        session,
        "open_port",
        lambda x: open_port({link.name: link for link in world.links}.get(x, x)),
    )
    return world


@pytest.fixture
def copters(plan):
    """One on each pad, with system ids in the opposite order to the UAVs'."""
    return [Copter(30 - uav.id, uav.pad.lat, uav.pad.lon) for uav in plan.uavs]


@pytest.fixture
def far(plan, copters, folder):
    """The UAV that launches first and flies round the zone."""
    index = max(range(len(plan.uavs)), key=lambda n: plan.uavs[n].path_m)
    uav = plan.uavs[index]
    others = [copter for copter in copters if copter is not copters[index]]
    return SimpleNamespace(
        uav=uav, copter=copters[index], file=folder / uav.mission_file, others=others
    )


@pytest.fixture(scope="session")
def rotas(tmp_path_factory):
    return {n: write_rota(tmp_path_factory.mktemp("rota"), n) for n in (1, 2)}


@pytest.fixture
def field(rotas, world, tmp_path, monkeypatch, caplog):
    """Sets up a rota's copters on their pads. ``first`` and ``second`` share a station."""
    caplog.set_level(logging.INFO)
    world.step_s = 0.5
    monkeypatch.setattr(journal, "wall_clock", lambda: world.now_s)

    def set_up(stations=1, **faults):
        folder = shutil.copytree(rotas[stations], tmp_path / "plan")
        plan = load_plan(folder)
        by_weight = sorted(plan.stations, key=lambda station: -station.weight)
        crews = [[SwappedCopter(uav) for uav in plan.aircraft_at(s)] for s in by_weight]
        copters = [copter for crew in crews for copter in crew]
        link = world.link(*copters, **faults)
        first, second = crews[0]
        return SimpleNamespace(
            folder=folder,
            plan=plan,
            link=link,
            crews=crews,
            copters=copters,
            first=first,
            second=second,
        )

    return set_up
