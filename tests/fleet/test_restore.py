"""No failure of ``--set-parameters`` or ``restore`` leaves a change untold, and all come back."""

import itertools
import signal

import pytest
from fleet_copter import Copter
from fleet_plans import offset
from pymavlink.dialects.v20 import ardupilotmega as mav

from mbsplan import MbsplanError, restore, upload

OWN = {"FENCE_ENABLE": 1, "FENCE_TYPE": 3, "FENCE_ALT_MAX": 50, "BATT_FS_LOW_ACT": 2}


@pytest.fixture
def bench(world, folder, far):
    """A copter with a fence of its own, and the calls for it."""

    class Bench:
        def __init__(self, version=(4, 6), **parameters):
            self.copter = copter = Copter(1, far.copter.lat, far.copter.lon, version=version)
            copter.parameters |= OWN | parameters
            place = [round(degrees * 1e7) for degrees in offset(0, 0)]
            circle = 0, 0, 0, 0, 5003, 0, 1, 900, 0, 0, 0, *place, 0, 1
            copter.stores[1].append(mav.MAVLink_mission_item_int_message(*circle))
            self.found, self.found_fence = dict(copter.parameters), self.fence
            world.links.clear()
            world.now_s, world.step_s = 0.0, 0.25
            self.link = world.link(copter)

        @property
        def fence(self):
            return [(item.command, item.param1, item.x, item.y) for item in self.copter.stores[1]]

        @property
        def changed(self):
            return {k: v for k, v in self.copter.parameters.items() if v != self.found[k]}

        def upload(self, **options):
            return upload(folder, self.link, only=[far.uav.id], set_parameters=True, **options)

        def cut_at(self, step, is_heard):
            """At that write: before the copter hears it, or before its answer is back."""
            steps = itertools.count()

            def drop(message):
                is_write = (
                    message.get_type() == "PARAM_SET" or getattr(message, "command", 0) == 207
                )
                if is_write and next(steps) == step:
                    self.link.is_cut = True
                    return not is_heard
                return False

            self.copter.drop_in = drop

        def reconnect(self):
            self.link.is_cut, self.copter.drop_in = False, lambda _: False

    return Bench


def assert_tells_all(message, before, after):
    for name in (name for name in after if after[name] != before[name]):
        assert f"{name} from {before[name]:g} to {after[name]:g}" in message
    sure = message.split("perhaps changed")[0]
    for name in (name for name in after if f" {name} from" in sure):
        assert after[name] != before[name]


@pytest.mark.parametrize("is_heard", [False, True])
@pytest.mark.parametrize(("enable", "steps"), [(1, 7), (0, 6)])
def test_a_cut_link_at_each_step(bench, enable, steps, is_heard):
    for step in range(steps):
        at = bench(FENCE_ENABLE=enable, FS_THR_ENABLE=1)
        at.cut_at(step, is_heard)
        with pytest.raises(MbsplanError, match="the link was lost") as caught:
            at.upload()
        message, now = str(caught.value), at.copter.parameters
        assert_tells_all(message, at.found, now)
        assert now["FENCE_ENABLE"] >= enable
        assert ("its fence is still on" in message) == bool(enable)
        assert not enable or int(now["FENCE_TYPE"]) & 2 or "leave out its circle" in message
        assert "the shapes of its fence are now the plan's" in message
        assert "mbsplan restore" in message
        at.reconnect()
        restore(at.link)
        assert (at.changed, at.fence) == ({}, at.found_fence)
    at = bench(FENCE_ENABLE=enable, FS_THR_ENABLE=1)
    at.cut_at(steps, is_heard)
    at.upload()  # There is no further step.


@pytest.mark.parametrize(("enable", "steps"), [(1, 6), (0, 5)])
def test_a_restore_that_is_cut_at_each_step_can_be_run_again(bench, enable, steps):
    for step in range(steps):
        at = bench(FENCE_ENABLE=enable)
        at.upload()
        uploaded = dict(at.copter.parameters)
        at.cut_at(step, is_heard=True)
        with pytest.raises(MbsplanError, match="run 'mbsplan restore' again") as caught:
            restore(at.link)
        assert_tells_all(str(caught.value), uploaded, at.copter.parameters)
        assert at.copter.parameters["FENCE_ENABLE"] or "now" in str(caught.value).split("; ")[-2]
        at.reconnect()
        restore(at.link)
        assert (at.changed, at.fence) == ({}, at.found_fence)


def test_a_parameter_that_goes_unanswered_stops_all_writes(bench):
    at, reads = bench(), itertools.count()
    at.copter.drop_in = lambda m: getattr(m, "param_id", "") == "FENCE_ACTION" and next(reads) < 25
    with pytest.raises(MbsplanError, match=r"FENCE_ACTION could not be read.*no parameter was ch"):
        at.upload()
    assert not at.copter.count("PARAM_SET")


def test_a_value_that_is_refused_leaves_the_fence_on(bench):
    at = bench()
    at.copter.drop_in = lambda m: (
        m.get_type() == "PARAM_SET"
        and (m.param_id == "FENCE_ACTION" and setattr(m, "param_value", 1))
    )
    with pytest.raises(MbsplanError, match="did not accept FENCE_ACTION 4, and keeps 1") as caught:
        at.upload()
    assert "perhaps" not in str(caught.value)
    assert_tells_all(str(caught.value), at.found, at.copter.parameters)
    assert at.copter.parameters["FENCE_ENABLE"] == 1


def test_ctrl_c_says_how_far_it_got(bench, world, caplog):
    at = bench()
    world.when(lambda: "FENCE_ALT_MAX" in at.changed, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        at.upload()
    assert_tells_all(caplog.text, at.found, at.copter.parameters)


@pytest.mark.parametrize("version", [(4, 6), (4, 7)])
def test_the_first_values_outlast_later_uploads(bench, far, version):
    at = bench(version, **{"WP_SPD" if version == (4, 7) else "WPNAV_SPEED": 3})
    at.upload()
    at.copter.volts = 25.2
    at.upload()
    assert at.changed["BATT_LOW_VOLT"] == 21
    assert restore(at.link)[0].detail == "6 parameters put back; its own fence is stored again"
    assert (at.changed, at.fence) == ({}, at.found_fence)
    assert restore(at.link)[0].detail.startswith("nothing to restore")


def test_what_somebody_has_changed_since_is_left(bench):
    at = bench()
    at.upload()
    at.copter.parameters["FENCE_ALT_MAX"] = 120
    assert restore(at.link)[0].detail.endswith("left as somebody has since set: FENCE_ALT_MAX 120")
    assert at.changed == {"FENCE_ALT_MAX": 120}


def test_another_autopilot_with_that_system_id_gets_nothing(bench):
    (first := bench()).upload()
    other = bench(**first.changed)
    assert restore(other.link)[0].detail.startswith("nothing to restore")


def test_an_armed_or_unheard_vehicle_fails(bench):
    at = bench()
    at.upload()
    vars(at.copter).update(armed=True, height_m=5)
    with pytest.raises(MbsplanError, match=r"system 1: it is armed.*system 9: not heard in 8 s"):
        restore(at.link, systems=[1, 9], timeout_s=8)
    assert at.changed


def test_nothing_is_replaced_that_cannot_be_saved(bench, monkeypatch):
    monkeypatch.setenv("MBSPLAN_STATE", __file__)
    at = bench()
    with pytest.raises(MbsplanError, match=r"cannot be saved .* MBSPLAN_STATE"):
        at.upload()
    assert (at.changed, at.fence) == ({}, at.found_fence)
