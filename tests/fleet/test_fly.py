import contextlib
import logging
import signal
import time

import pytest
from fleet_copter import AUTO, GUIDED, LAND, LOITER
from fleet_links import Lossy

from mbsplan.fleet.operations.api import fly
from mbsplan.fleet.results import FleetError


def orders(copter, code=None):
    """Its commands, leaving out requests for telemetry and the pre-flight check's own."""
    sent = []
    for m in copter.heard:
        if m.get_type() != "COMMAND_LONG" or m.command in (207, 401, 511, 512):
            continue
        sent.append((m.command, m.param1, m.param2))
        if sent[-1] == (176, 1, 0):  # Back to STABILIZE, after reading pre-arm in GUIDED.
            while sent and sent[-1][0] == 176:
                sent.pop()
    return [order for order in sent if code in (None, order[0])]


def failed_flight(folder, links):
    with pytest.raises(FleetError, match="did not fly as planned") as caught:
        fly(folder, links)
    return {outcome.system_id: outcome for outcome in caught.value.outcomes}


@pytest.mark.parametrize("pace", [1, 20])
def test_the_fleet_launches_on_schedule_and_lands(world, folder, plan, copters, caplog, pace):
    caplog.set_level(logging.INFO)
    world.step_s = 0.1 / pace
    for copter in copters:
        copter.pace = pace
    lines = set()
    outcomes = fly(folder, world.link(*copters), progress=lines.add)
    assert [outcome.detail for outcome in outcomes] == ["landed 0.0 m from its pad"] * 3
    first_s = min(copter.launched_s for copter in copters)
    assert max(uav.launch_s for uav in plan.uavs) > 20
    for copter, uav in zip(copters, plan.uavs, strict=True):
        assert copter.launched_s - first_s == pytest.approx(uav.launch_s, abs=1.5)
        assert set(orders(copter)) == {(176, 1, GUIDED), (400, 1, 0), (300, 0, 0)}  # No force.
        assert not copter.count("PARAM_SET")
        phases = [m.split(maxsplit=2)[2] for m in caplog.messages if m[0] == "T" and uav.name in m]
        assert phases[:2] + phases[-4:] == [
            *("launching", "climbing", "on station", "returning", "landing", "landed")
        ]
    assert any(
        "1 outbound" in line and "2 waiting" in line and "battery 100%" in line for line in lines
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_flight_over_a_link_that_drops_30_percent(world, folder, copters, seed):
    world.step_s = 0.1
    assert len(fly(folder, world.link(*copters, up=Lossy(seed), down=Lossy(seed + 50)))) == 3
    assert [copter.armings for copter in copters] == [1, 1, 1]


def test_heartbeats_go_on_while_the_question_waits(world, folder, far):
    def confirm(_tables):
        beats = far.copter.count("HEARTBEAT")
        while far.copter.count("HEARTBEAT") < beats + 20:
            time.sleep(0.001)
        return False

    with pytest.raises(FleetError, match="not confirmed"):
        fly(folder, world.link(far.copter), only=[far.uav.id], confirm=confirm)
    assert not orders(far.copter)


def test_a_mission_that_stood_at_a_later_item_starts_from_its_takeoff(world, folder, far):
    far.copter.item = 5
    fly(folder, world.link(far.copter), only=[far.uav.id])
    assert orders(far.copter)[0] == (224, 1, 0)


def test_a_refusal_to_arm_is_quoted_and_stops_the_launches(world, folder, far, copters):
    far.copter.arm_complaint = "Arm: Throttle too high"
    outcomes = failed_flight(folder, world.link(*copters))
    assert "would not arm: Arm: Throttle too high" in outcomes[far.copter.system].detail
    assert {force for _, _, force in orders(far.copter, 400)} == {0}
    assert not any(orders(copter) for copter in far.others)


def test_a_copter_that_cannot_lift_is_armed_only_once(world, folder, far, copters):
    far.copter.lifts = False
    outcomes = failed_flight(folder, world.link(*copters))
    assert outcomes[far.copter.system].detail.startswith("not launched: it did not take off")
    assert (far.copter.armings, far.copter.armed) == (1, False)
    assert not any(copter.armings for copter in far.others)


@pytest.mark.parametrize(("pace", "armings"), [(1, 1), (20, 2)])
def test_only_a_simulator_that_idled_is_armed_again(world, folder, far, pace, armings):
    world.step_s, far.copter.pace = 0.1 / pace, pace
    far.copter.drop_in = lambda m: getattr(m, "command", 0) == 300 and far.copter.armings == 1
    with contextlib.suppress(FleetError):
        fly(folder, world.link(far.copter), only=[far.uav.id])
    assert (far.copter.armings, bool(far.copter.launched_s)) == (armings, pace > 1)


def test_a_copter_that_is_unplugged_as_soon_as_it_is_down_has_landed(world, folder, far):
    link = world.link(far.copter)
    world.when(
        lambda: far.copter.launched_s and not far.copter.armed,
        lambda: world.after(1.2, lambda: setattr(link, "is_cut", True)),
    )
    assert fly(folder, link, only=[far.uav.id])[0].ok


def test_a_lost_link_stops_launches_and_the_airborne_fly_on(world, folder, far, copters, caplog):
    links = {copter: world.link(copter) for copter in copters}

    def cut():
        links[far.copter].is_cut = True
        world.after(30, lambda: setattr(links[far.copter], "is_cut", False))

    world.when(lambda: far.copter.height_m > 20, cut)
    outcomes = failed_flight(folder, links.values())
    assert outcomes[far.copter.system].ok
    assert len(orders(far.copter)) == 3
    for copter in far.others:
        assert not orders(copter)
        assert (
            outcomes[copter.system].detail == f"not launched: the link to {far.uav.name} was lost"
        )
    assert "link lost, reconnecting; it flies on by its mission" in caplog.text
    assert "the link is back" in caplog.text


def test_a_link_that_never_comes_back_gives_the_last_position(world, folder, far):
    link = world.link(far.copter)
    world.when(
        lambda: far.copter.item == 3,
        lambda: vars(world).update(step_s=2) or setattr(link, "is_cut", True),
    )
    with pytest.raises(FleetError, match=r"never heard again.* at 47\.39\d+,8\.54\d+, \d+ m up"):
        fly(folder, link, only=[far.uav.id])
    assert 1800 < world.now_s < 1900


def test_a_link_lost_just_after_the_order_to_start_is_not_called_safe(world, folder, far, caplog):
    link = world.link(far.copter)
    far.copter.drop_in = lambda m: getattr(m, "command", 0) == 300 and setattr(link, "is_cut", True)
    world.when(lambda: far.copter.item == 6, lambda: setattr(link, "is_cut", False))
    (outcome,) = fly(folder, link, only=[far.uav.id])
    assert outcome.detail == "landed 0.0 m from its pad"
    assert "link lost" in caplog.text
    assert "not launched" not in caplog.text


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (lambda copter: copter.turn_home(), "landed 0.0 m from its pad; it turned for home early"),
        (lambda copter: setattr(copter, "failsafe", True), "it had a failsafe"),
        (lambda copter: setattr(copter, "mode", LAND), "it left its mission for LAND"),
        (lambda copter: copter.disarm(), "it is down"),
    ],
)
def test_any_surprise_in_the_air_stops_the_launches(world, folder, far, copters, event, words):
    world.when(lambda: far.copter.height_m > 25, lambda: event(far.copter))
    outcomes = failed_flight(folder, world.link(*copters))
    assert words in outcomes[far.copter.system].detail
    assert len(orders(far.copter)) == 3
    assert not any(orders(copter) for copter in far.others)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (lambda copter: copter.reboot(), "rebooted"),
        (lambda copter: copter.stores[0].pop(), "its mission is no longer"),
        (lambda copter: setattr(copter, "lat", copter.lat + 5e-5), "pad: 5.6 m N"),
        (lambda copter: setattr(copter, "battery", 9), "battery: 9%"),
        (
            lambda copter: vars(copter).update(armed=True, mode=LOITER, height_m=2),
            "armed, in LOITER",
        ),
    ],
)
def test_a_change_while_it_waits_keeps_it_down(world, folder, plan, far, copters, event, words):
    last = copters[max(range(3), key=lambda n: plan.uavs[n].launch_s)]
    world.when(lambda: far.copter.height_m > 5, lambda: event(last))
    assert words in failed_flight(folder, world.link(*copters))[last.system].detail
    assert not orders(last)


def test_a_pilot_who_takes_over_while_it_arms_keeps_it(world, folder, far):
    far.copter.arm_complaint = "Arm: waiting"
    world.when(lambda: orders(far.copter, 400), lambda: setattr(far.copter, "mode", LOITER))
    with pytest.raises(FleetError, match="switched to LOITER while arming"):
        fly(folder, world.link(far.copter), only=[far.uav.id])
    assert len(orders(far.copter, 176)) == 1
    assert not orders(far.copter, 300)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def broken_pipe():
    raise BrokenPipeError


@pytest.mark.parametrize("stop", [ctrl_c, broken_pipe])
def test_ctrl_c_leaves_the_airborne_on_their_missions(world, folder, far, copters, caplog, stop):
    world.when(lambda: far.copter.height_m > 20, stop)
    with pytest.raises(KeyboardInterrupt if stop is ctrl_c else BrokenPipeError):
        fly(folder, world.link(*copters))
    assert (far.copter.armed, far.copter.mode, len(orders(far.copter))) == (True, AUTO, 3)
    assert f"Left in the air, on their missions: {far.uav.name}. 'mbsplan recall'" in caplog.text
    assert not any(orders(copter) for copter in far.others)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_between_arming_and_takeoff_disarms(world, folder, far, copters, caplog):
    world.when(lambda: far.copter.armed, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        fly(folder, world.link(*copters))
    assert not far.copter.armed
    assert orders(far.copter)[-1] == (400, 0, 0)
    assert not orders(far.copter, 300)
    assert "No UAV of this launch is in the air" in caplog.text


def test_what_ctrl_c_reports_is_true_at_any_moment_of_a_launch(world, folder, far, caplog):
    seen = set()
    for n in range(24):
        copter = type(far.copter)(1, far.copter.lat, far.copter.lon)
        world.links.clear()
        world.now_s = 0.0
        caplog.clear()
        link = world.link(copter, up=Lossy(n), down=Lossy(n + 99))
        copter.mode = LOITER  # From here, the pre-flight check needs no GUIDED.
        world.when(lambda c=copter: c.mode == GUIDED, lambda n=n: world.after(n / 6, ctrl_c))
        with pytest.raises(KeyboardInterrupt):
            fly(folder, link, only=[far.uav.id], fence=False)
        is_armed = copter.armed
        world.run(5)
        assert is_armed == (copter.height_m > 1) == ("Left in the air" in caplog.text), n
        seen.add(is_armed)
    assert seen == {True, False}
