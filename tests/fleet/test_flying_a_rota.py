"""Rotas on an invented clock. Gaps are compared with the test copters' own records."""

import io
import json
import threading
from concurrent.futures import Future
from types import SimpleNamespace

import pytest
from fleet_links import Lossy
from rota_fleet import (
    PEOPLE,
    assert_all_home,
    assert_gaps_as_they_were,
    failed,
    true_gaps,
)

from mbsplan.fleet.operations.api import fly
from mbsplan.fleet.operations.flying import journal
from mbsplan.fleet.operations.flying.pad_clearance import Operator
from mbsplan.fleet.recall_mailbox import holders


def recall_request(systems=None):
    (holder,) = holders()
    holder.send({"links": None, "systems": systems, "wait": False, "timeout_s": 30})


class Asked(Operator):
    """Keeps the questions, for the test to answer."""

    def __init__(self, world):
        super().__init__(lambda _tables: True)
        self.world, self.questions = world, []

    def ask_pad_clear(self, table):
        self.questions.append(SimpleNamespace(table=table, answer=Future(), at_s=self.world.now_s))
        return self.questions[-1].answer

    def answer(self, number, after_s=0):
        def say_yes():
            self.questions[number].answer.set_result(True)

        self.world.when(
            lambda: len(self.questions) > number, lambda: self.world.after(after_s, say_yes)
        )


def test_two_stations_are_held_through_swaps_over_a_lossy_link(field, caplog):
    site = field(2, up=Lossy(1, loss=0.1), down=Lossy(2, loss=0.1))
    asked = []
    result = fly(site.folder, site.link, confirm=lambda tables: not asked.append(tables))
    assert_all_home(site)
    assert not result.flight.gaps
    assert not any(true_gaps(crew) for crew in site.crews)
    assert [check for check in result.flight.checks if not check.passed] == []
    zero_s = min(copter.armed_s[0] for copter in site.copters)
    for copter in site.copters:
        planned_s = [s.launch_s for s in site.plan.sorties if s.uav_id == copter.uav.id]
        assert [armed_s - zero_s for armed_s in copter.armed_s] == pytest.approx(planned_s, abs=6)
        assert copter.armed_s[0] < copter.booted_s[0] < copter.armed_s[1]
    assert [len(tables) for tables in asked] == [4] + [1] * 6
    assert {"airframe", "mission", "pre-arm"} <= {row.name for row in asked[-1][0].findings}
    assert "link lost" not in caplog.text
    assert journal.Journal(site.folder).unfinished() is None


def test_a_late_swap_leaves_a_gap_that_is_told_as_it_was(field, caplog):
    site = field()
    site.first.swap_s = lambda: 30 if site.first.booted_s else 240
    error = failed(site)
    assert_all_home(site)
    assert_gaps_as_they_were(error.flight, site.copters)
    assert (error.flight.gaps[0].weight, error.flight.gaps[0].is_estimate) == (PEOPLE[0], False)
    assert site.first.armed_s[1] - site.first.booted_s[0] < 45
    assert "the service had a gap: station 1 gave no service for" in str(error)
    assert "switched off or not heard" in caplog.text
    assert "station 1 is empty: no service for 1 terminal of weight 120" in caplog.text
    assert "station 1 is held again" in caplog.text
    assert "gave no service" in (site.folder / "report.html").read_text(encoding="utf-8")


def test_a_failsafe_brings_the_partner_at_once_and_spares_the_other_station(field, world):
    site, left_s = field(2), []

    def failsafe():
        left_s.append(world.now_s)
        site.first.failsafe = site.first.turn_home()

    world.when(lambda: site.first.is_holding, lambda: world.after(170, failsafe))
    error = failed(site)
    assert_all_home(site)
    assert site.second.armed_s[0] - left_s[0] < 15
    assert_gaps_as_they_were(error.flight, site.crews[0])
    assert not true_gaps(site.crews[1])
    assert [o.uav_id for o in error.outcomes if not o.ok] == [site.first.uav.id]
    assert len(site.first.armed_s) > 1


def test_a_recall_of_one_aircraft_brings_its_partner(field, world):
    site = field()
    world.when(
        lambda: site.first.is_holding,
        lambda: world.after(170, lambda: recall_request([site.first.system])),
    )
    assert_gaps_as_they_were(failed(site).flight, site.copters)
    assert site.second.armed_s[0] - site.first.holds_s[0][1] < 15


def test_a_recall_ends_the_rota_even_during_a_swap(field, world):
    site = field()
    world.when(lambda: site.first.is_off, lambda: world.after(10, recall_request))
    error = failed(site)
    assert_all_home(site)
    assert [len(copter.armed_s) for copter in site.copters] == [1, 1]
    assert "turned for home early" in str(error)
    assert not error.flight.gaps
    assert journal.Journal(site.folder).unfinished() is None


def test_nothing_is_armed_until_its_pad_is_clear_and_the_watch_goes_on(field, world, caplog):
    site, operator = field(), Asked(world)
    operator.answer(0, after_s=200)
    operator.answer(1)
    operator.answer(2)
    landed = f"{site.first.uav.name} landing"
    seen = []
    world.when(
        lambda: operator.questions and operator.questions[0].answer.done(),
        lambda: seen.append(landed in caplog.text),
    )
    assert_gaps_as_they_were(failed(site, confirm=operator).flight, site.copters)
    assert site.second.armed_s[0] - operator.questions[0].at_s == pytest.approx(205, abs=5)
    assert seen == [True]
    assert len(operator.questions) == sum(len(copter.armed_s) for copter in site.copters) - 1


def test_a_confirm_that_blocks_holds_up_nothing(field, world):
    site, over = field(), threading.Event()
    try:
        error = failed(site, confirm=lambda tables: len(tables) > 1 or over.wait())
    finally:
        over.set()
    assert [len(copter.armed_s) for copter in site.copters] == [1, 0]
    assert error.outcomes[0].detail == "1 sortie; landed 0.0 m from its pad"
    end_s = site.plan.window_start_s + site.plan.scenario.service_time_s
    assert error.flight.gaps[-1].end_s == pytest.approx(end_s, abs=1)


def test_a_reboot_voids_the_word_that_the_pad_is_clear(field, world):
    site, operator = field(), Asked(world)
    operator.answer(0)
    world.when(
        lambda: operator.questions and operator.questions[0].answer.done(),
        lambda: site.second.switch_off(15),
    )
    world.when(lambda: site.first.landed_s, recall_request)
    failed(site, confirm=operator)
    assert [question.table.uav_id for question in operator.questions[:2]] == [
        site.second.uav.id
    ] * 2
    assert not site.second.armed_s


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda copter: setattr(copter, "uid", 5), "airframe: another autopilot"),
        (lambda copter: setattr(copter, "lat", copter.lat + 5e-5), "pad: 5.6 m N"),
        (lambda copter: copter.parameters.update(BATT_FS_LOW_ACT=2), "low battery: BATT_FS"),
        (lambda copter: setattr(copter, "prearm_complaint", "PreArm: Safety Switch"), "Safety"),
    ],
)
def test_what_changed_in_a_swap_keeps_it_down(field, world, caplog, fault, words):
    site = field()
    site.first.after_swap = lambda: fault(site.first)
    world.when(lambda: site.second.landed_s, recall_request)
    failed(site)
    assert len(site.first.armed_s) == 1
    (warning,) = [line for line in caplog.messages if "its pre-flight check fails" in line]
    assert words in warning


@pytest.mark.parametrize("swap", ["loses the mission", "is hot"])
def test_other_kinds_of_swap(field, swap):
    site = field()
    for copter in site.copters:
        copter.after_swap = copter.stores[0].clear
        copter.swap_s = lambda: None if swap == "is hot" else 30
    assert not fly(site.folder, site.link).flight.gaps
    assert_all_home(site)
    assert [len(copter.holds_s) for copter in site.copters] == [2, 2]


def test_one_that_would_not_arm_waits_for_a_reboot(field, world, caplog):
    site = field()
    site.first.arm_complaint = "Arm: Throttle too high"
    world.when(lambda: site.second.is_holding, lambda: setattr(site.first, "arm_complaint", ""))
    world.when(lambda: site.second.landed_s, lambda: site.first.switch_off(10))
    world.when(lambda: site.first.is_holding, recall_request)
    failed(site)
    assert site.second.armed_s[0] < 100
    assert site.first.armed_s[0] > site.first.booted_s[0]
    assert "switch it off and on" in caplog.text


def test_a_battery_pulled_just_as_the_launch_begins_calls_it_off(field, world):
    site, operator = field(), Asked(world)
    operator.answer(0)

    def pull(message):
        is_launch = operator.questions and getattr(message, "command", 0) == 176
        if is_launch and not site.second.booted_s:
            site.second.switch_off(8)
        return site.second.is_off

    site.second.drop_in = pull
    world.when(lambda: site.first.landed_s, recall_request)
    flight = failed(site, confirm=operator).flight
    assert "fell silent or rebooted during its launch" in flight.sorties[1].detail
    assert site.second.booted_s
    assert not site.second.count("COMMAND_LONG", command=400)


def test_the_command_gives_the_rota_as_json(field, cli, monkeypatch):
    site = field()
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n"))
    run = cli("fly", site.folder, "--connect", site.link.name, "--json")
    assert "launch 1 UAV" in run.err
    assert "no relief will launch; in a script, give --yes" in run.err
    result = json.loads(run.out)
    assert (run.code, result["ok"], len(result["sorties"])) == (1, False, 1)
    assert (result["gaps"][0]["station"], result["gaps"][0]["weight"]) == (1, PEOPLE[0])
