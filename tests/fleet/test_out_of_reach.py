"""Aircraft that are not heard, and recalls that come by another way."""

import contextlib

import pytest
from fleet_copter import AUTO_RTL, Copter
from fleet_links import Lossy
from pymavlink.dialects.v20 import common as mav

from mbsplan.fleet.loaded_sortie import load_sorties
from mbsplan.fleet.mavlink.vehicle_state import Vehicle
from mbsplan.fleet.operations.api import fly, recall, upload
from mbsplan.fleet.operations.flying.pad_clearance import Operator
from mbsplan.fleet.operations.flying.sortie_track import SortieTrack
from mbsplan.fleet.operations.flying.station_clock import StationClock
from mbsplan.fleet.operations.flying.timed_path import TimedPath
from mbsplan.fleet.recall_mailbox import Mailbox, holders
from mbsplan.fleet.results import FleetError


def hear(vehicle, ground_s, clock_s):
    position = mav.MAVLink_global_position_int_message(round(clock_s * 1000), 1, 1, *[0] * 6)
    return vehicle.receive(position, ground_s)


@pytest.mark.parametrize(("pace", "silence_s"), [(1, 40), (20, 2), (200, 0.2)])
def test_a_reboot_is_noticed_at_any_pace_and_is_no_second_vehicle(pace, silence_s):
    vehicle, ground_s = Vehicle(1), 0.0
    for boot in range(6):
        for clock_s in range(5, 400):
            ground_s += 1 / pace
            hear(vehicle, ground_s, clock_s)
            if clock_s == 100:
                assert not hear(vehicle, ground_s, 98.5)  # One that came late.
        assert (vehicle.reboots, vehicle.clock_s, vehicle.has_duplicate_id) == (boot, 399, False)
        ground_s += silence_s


@pytest.mark.parametrize("pace", [1, 20])
def test_a_stations_clock_runs_on_through_silences_and_reboots(pace):
    one, other, clock = Vehicle(1), Vehicle(2), StationClock()
    clock.vehicles += [one, other]
    hear(one, 0, 700)
    clock.set(0, 0)
    for second in range(1, 600):
        if second < 100 or second > 300:
            hear(one, second, pace * (second - 290) if second > 300 else 700 + pace * second)
        if 50 < second < 200:
            hear(other, second, 33 + pace * second)
        # Until a silence has lasted 2 s, the clock waits for the next message.
        assert -pace <= clock.tick(second) - pace * second <= 0
    assert clock.now_s == pace * 599


@pytest.mark.parametrize("early_s", [0, 40])
def test_an_unheard_departure_is_worked_out_from_the_mission(folder, far, early_s):
    """It is heard until it arrives, and again over its pad, on time or after a failsafe."""
    (sortie,) = load_sorties(folder, [far.uav.id])
    path, uav = TimedPath(sortie), far.uav
    track = SortieTrack(path)
    for time_s in range(round(uav.arrival_s) + 1):
        track.add(time_s, path.place_at(time_s), is_homeward=False)
    track.add(uav.flight_s - 10 - early_s, path.place_at(uav.flight_s - 10), is_homeward=True)
    assert uav.hold_s > early_s
    assert track.marks.arrived_s == pytest.approx(uav.arrival_s, abs=2)
    left_s = uav.arrival_s + uav.hold_s - early_s
    assert track.marks.on_station_until_s == pytest.approx(left_s, abs=2)
    assert len(track.marks.unheard) == 1


class KeyAt(Operator):
    def __init__(self):
        super().__init__()
        self.presses = []

    def wants_recall(self):
        return bool(self.presses) and self.presses.pop()


def test_one_that_is_out_of_reach_is_recalled_when_it_is_heard(world, folder, far, caplog):
    link, operator, world.step_s = world.link(far.copter), KeyAt(), 0.25
    far.copter.speed_m_s = lambda item: 15 if far.copter.mode == AUTO_RTL else 2

    def cut():
        link.is_cut = True
        world.after(10, lambda: operator.presses.append(True))
        world.after(70, lambda: setattr(link, "is_cut", False))

    world.when(lambda: far.copter.height_m > 10, cut)
    with pytest.raises(FleetError, match="turned for home early"):
        fly(folder, link, only=[far.uav.id], confirm=operator)
    assert "not recalled: system" in caplog.text
    assert "is heard again: returning by its planned legs" in caplog.text


def test_lost_orders_are_repeated_sooner_than_a_slow_link_answers(world, folder, far):
    copter, operator, times_s, losses = far.copter, KeyAt(), [], [True] * 3
    copter.drop_in = lambda m: getattr(m, "command", 0) == 188 and losses and losses.pop()
    link = world.link(copter, down=Lossy(0, loss=0, duplication=0, delay_s=1, late_s=1))
    world.step_s = 0.1
    world.when(lambda: copter.height_m > 40, lambda: operator.presses.append(True))
    for moment in (lambda: copter.height_m > 40, lambda: copter.mode == AUTO_RTL):
        world.when(moment, lambda: times_s.append(world.now_s))
    with pytest.raises(FleetError, match="turned for home early"):
        fly(folder, link, only=[far.uav.id], confirm=operator)
    assert times_s[1] - times_s[0] < 1.6


def test_a_recall_on_another_link_is_told_to_a_rota(world, folder, far):
    upload(folder, world.link(far.copter), only=[far.uav.id])
    far.copter.start()
    world.run(8)
    mailbox = Mailbox(["udpin:14550"])
    mailbox.name_journal(folder / "plan.json")
    recall(world.links[0].name)
    assert [request for _, request in mailbox.take()] == [
        {"recalled_elsewhere": [far.copter.system]}
    ]
    mailbox.close()


@pytest.mark.parametrize("is_ours", [True, False])
def test_fly_joins_such_a_recall_only_if_its_own_aircraft_has_turned(world, folder, far, is_ours):
    other, world.step_s = Copter(5, 47, 8), 0.25

    def tell():
        if is_ours:
            far.copter.turn_home()
        holders()[0].send({"recalled_elsewhere": [far.copter.system]})
        other.armed, other.mode, other._armed_s = True, 4, world.now_s

    world.when(lambda: far.copter.height_m > 20, tell)
    with pytest.raises(FleetError) if is_ours else contextlib.nullcontext():
        fly(folder, world.link(far.copter, other), only=[far.uav.id])
    assert bool(other.count("COMMAND_LONG", command=400)) == is_ours
