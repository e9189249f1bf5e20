import collections.abc

import pytest
from fleet_links import on_tcp
from fleet_plans import file_rows, held_rows

from mbsplan.errors import InputError
from mbsplan.fleet.operations.api import fly, recall, upload
from mbsplan.fleet.results import FleetError
from mbsplan.sim.simulated_vehicle import start_vehicle


@pytest.fixture
def dronekit(monkeypatch):
    monkeypatch.setattr(
        collections, "MutableMapping", collections.abc.MutableMapping, raising=False
    )
    return pytest.importorskip("dronekit", reason="needs the dronekit extra")


def test_a_dronekit_vehicle_gets_exact_positions_and_the_read_back(dronekit, folder, far):
    far.copter.pace = 10
    with on_tcp(far.copter) as connection:
        vehicle = dronekit.connect(connection, _initialize=False)
        vehicle._handler.start()  # This copter has no list of parameters for it to wait on.
        try:
            (outcome,) = upload(folder, vehicle, only=[far.uav.id])
            assert outcome.connection.startswith("dronekit:")
            assert held_rows(far.copter) == file_rows(far.file)
            far.copter.stores[0].clear()
            far.copter.alter = lambda item: setattr(item, "frame", 0) or item
            with pytest.raises(FleetError, match="frame 0, not 3"):
                upload(folder, [vehicle], only=[far.uav.id])
            assert "*" not in vehicle._message_listeners
        finally:
            vehicle.close()
    with pytest.raises(InputError, match="is closed"):
        upload(folder, vehicle, only=[far.uav.id])


def test_dronekit_downloads_from_arducopter_what_was_uploaded(arducopter, dronekit, folder, far):
    with start_vehicle(far.uav.pad, arducopter=arducopter, speedup=10) as copter:
        upload(folder, copter.address, only=[far.uav.id])
        vehicle = dronekit.connect(copter.address)
        try:
            vehicle.commands.download()
            vehicle.commands.wait_ready()
            items = list(vehicle.commands)
        finally:
            vehicle.close()
    rows = file_rows(far.file)
    assert [(i.command, int(i.param1)) for i in items] == [(row[0], row[4]) for row in rows]
    for item, (_, lat_e7, lon_e7, alt_m, _) in zip(items, rows, strict=True):
        # DroneKit holds positions as float32.
        assert (item.x, item.y) == pytest.approx((lat_e7 / 1e7, lon_e7 / 1e7), abs=4e-6)
        assert item.z == pytest.approx(alt_m, abs=0.06)


def test_arducopter_flies_through_a_dronekit_vehicle(arducopter, dronekit, folder, plan):
    uav = min(plan.uavs, key=lambda uav: uav.flight_s)
    with start_vehicle(uav.pad, arducopter=arducopter, speedup=20) as copter:
        vehicle, heights_m = dronekit.connect(copter.address, rate=1), []
        vehicle.add_message_listener(
            "GLOBAL_POSITION_INT", lambda _v, _name, fix: heights_m.append(fix.relative_alt / 1e3)
        )
        try:
            assert fly(folder, vehicle, only=[uav.id])[0].ok
            assert recall(vehicle)[0].detail == "on the ground, disarmed"
        finally:
            vehicle.close()
    assert max(heights_m) == pytest.approx(60, abs=1)
