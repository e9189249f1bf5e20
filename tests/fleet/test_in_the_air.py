"""What ``fly`` tells of a flight: the verdict before it, alerts during it, and its record."""

import json
import math
from dataclasses import replace

import pytest
from export_plans import flown
from fleet_copter import Copter
from fleet_links import Radio
from fleet_plans import HOME, edit_mission, offset
from pymavlink import mavutil

from mbsplan.errors import MbsplanError
from mbsplan.files.folder import load_plan, save_plan
from mbsplan.files.scenario_file import load_scenario
from mbsplan.files.verdict_store import save_verdict
from mbsplan.fleet.operations.api import fly
from mbsplan.fleet.results import FleetError
from mbsplan.planning.planner import make_plan
from mbsplan.report.live.server import LiveMap


@pytest.fixture
def snapshots(monkeypatch):
    """All that the live map is given."""
    shown = []
    monkeypatch.setattr(LiveMap, "show", lambda _, snapshot: shown.append(snapshot))
    return shown


def active_alerts(snapshots):
    return {alert.text for snapshot in snapshots for alert in snapshot.alerts if alert.is_active}


def refused_launch(folder, link, **options):
    with pytest.raises(FleetError, match="not confirmed"):
        fly(folder, link, confirm=lambda _: False, **options)


def test_a_failed_verdict_stops_it_before_anything_is_sent(world, folder, plan, copters, caplog):
    save_verdict(folder, plan, flown(plan, passed=False))
    link = world.link(*copters)
    with pytest.raises(MbsplanError, match=r"failed in simulation \(landing: .*--ignore-verdict"):
        fly(folder, link)
    assert not any(copter.heard for copter in copters)
    refused_launch(folder, link, ignore_verdict=True)
    assert "flying a plan that failed in simulation: landing" in caplog.text
    assert not list(folder.glob("flight*"))


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("missing", "has not been verified"),
        ("outdated", "the verdict is out of date"),
        ("damaged", "the verdict cannot be read"),
        ("builtin", "only on the built-in copter"),
        ("with parameters", "verified with WPNAV_SPEED=500"),
        ("good", None),
    ],
)
def test_a_verdict_that_proves_little_is_a_warning(world, folder, plan, far, caplog, state, words):
    verdict = flown(plan, simulator="builtin" if state == "builtin" else "ardupilot")
    if state == "with parameters":
        verdict = replace(verdict, parameters=(("WPNAV_SPEED", 500.0),))
    if state != "missing":
        save_verdict(folder, plan, verdict)
    if state == "outdated":
        edit_mission(far.file, 19, hold=200)
    elif state == "damaged":
        (folder / "verdict.json").write_text("{")
    refused_launch(folder, world.link(far.copter), only=[far.uav.id])
    warnings = [line for line in caplog.messages if "verdict" in line or "verified" in line]
    assert [words in line for line in warnings] == [True] * bool(words)


def when_holding(world, copter, action):
    world.when(lambda: copter.armed and copter.stores[0][copter.item].command == 19, action)


@pytest.mark.parametrize(("off_m", "is_trouble"), [(2, False), (5, False), (12, True)])
def test_straying_from_the_corridor(world, folder, far, snapshots, caplog, off_m, is_trouble):
    copter, world.step_s = far.copter, 0.25
    report = copter._telemetry

    def blown_up(kind):
        message = report(kind)
        if kind == "GLOBAL_POSITION_INT" and 10 < copter._held_s < 20:
            message.relative_alt += off_m * 1000
        return message

    copter._telemetry = blown_up
    try:
        (outcome,) = fly(folder, world.link(copter), only=[far.uav.id], map_port=0)
    except FleetError as error:
        (outcome,) = error.outcomes
    alerts = {f"{off_m} m off its corridor"} if off_m > 3 else set()
    assert {text for text in active_alerts(snapshots) if "corridor" in text} == alerts
    assert caplog.text.count("off its corridor") == caplog.text.count("back in its") == len(alerts)
    assert ("it left its corridor" in outcome.detail) == (not outcome.ok) == is_trouble
    most_m = max(a.off_corridor_m or 0 for snapshot in snapshots for a in snapshot.aircraft)
    assert most_m == pytest.approx(off_m, abs=0.1)


@pytest.mark.parametrize("times_planned", [1.05, 3])
def test_a_battery_that_falls_too_fast(world, folder, plan, far, snapshots, caplog, times_planned):
    copter, world.step_s = far.copter, 0.25
    per_s = times_planned * 100 / plan.scenario.endurance_s

    def drain():
        copter.battery = math.floor(100 - per_s * (copter.now_s - (copter.launched_s or math.inf)))
        world.after(1, drain)

    world.when(lambda: copter.launched_s, drain)
    fly(folder, world.link(copter), only=[far.uav.id], map_port=0)
    on_map = any("battery falling faster than planned" in x for x in active_alerts(snapshots))
    assert on_map == caplog.text.count("battery falling faster") == (times_planned > 2)


def test_a_silence_is_shown_and_is_not_passed_off_as_a_record(world, folder, far, snapshots):
    link, world.step_s = world.link(far.copter), 0.25

    def cut():
        link.is_cut = True
        world.after(12, lambda: setattr(link, "is_cut", False))

    when_holding(world, far.copter, lambda: world.after(5, cut))
    flight = fly(folder, link, only=[far.uav.id], map_port=0).flight
    assert "link lost, reconnecting; it flies on by its mission" in active_alerts(snapshots)
    assert max(a.silent_s for s in snapshots for a in s.aircraft) == pytest.approx(12, abs=1)
    assert not flight.checks[0].passed
    assert "went unheard for 1" in flight.checks[0].detail
    assert snapshots[-1].aircraft[0].state == "landed"


def test_the_flight_is_logged_and_added_to_the_report(cli, world, folder, plan, copters):
    world.step_s = 0.2
    for copter in copters:  # As long on the way as the plan has it, so that all meet on station.
        copter.speed_m_s = lambda item: {22: 2.0, 21: 1.0}.get(item.command, 6.5)
    before = (folder / "report.html").read_bytes()
    run = cli("fly", folder, "--connect", world.link(*copters).name, "--yes", "--json")
    result = json.loads(run.out)
    assert (run.code, result["ok"], result["error"]) == (0, True, None)
    assert [outcome["system_id"] for outcome in result["outcomes"]] == [c.system for c in copters]
    assert [table["passed"] for table in result["preflight"]] == [True] * 3
    checks = {check["name"]: check["passed"] for check in result["checks"]}
    assert all(checks[name] for name in ("flights", "separation", "no-fly zones", "landing"))
    assert (folder / "report.html").read_bytes() != before
    assert len(json.loads((folder / "flight.json").read_text())["tracks"]) == 3

    log, tops_m, senders = mavutil.mavlink_connection(result["tlog"]), {}, set()
    while message := log.recv_msg():
        assert message.get_type() != "BAD_DATA"
        senders.add(system := message.get_srcSystem())
        if message.get_type() == "GLOBAL_POSITION_INT":
            tops_m[system] = max(tops_m.get(system, 0), message.relative_alt / 1000)
    log.close()
    assert senders == {250, *(copter.system for copter in copters)}
    assert list(tops_m.values()) == pytest.approx([plan.scenario.altitude_m] * 3, abs=0.1)


def test_upload_and_recall_as_json(cli, world, folder, copters):
    copters[0].capacity = 2
    run = cli("upload", folder, "--connect", world.link(*copters).name, "--json")
    result = json.loads(run.out)
    assert (run.code, result["ok"], "1 of 3 uploads failed" in result["error"]) == (1, False, True)
    assert [outcome["ok"] for outcome in result["outcomes"]] == [False, True, True]
    run = cli("recall", "--connect", "radio1", "--system", copters[1].system, "--json")
    (outcome,) = json.loads(run.out)["outcomes"]
    assert (run.code, outcome["detail"]) == (0, "on the ground, disarmed")


def test_restore_from_the_command_line(cli, world, folder, far):
    link, found = ("--connect", world.link(far.copter).name), dict(far.copter.parameters)
    assert cli("upload", folder, *link, "--only", far.uav.id, "--set-parameters").code == 0
    assert far.copter.parameters != found
    assert cli("restore", *link).code == 0
    assert far.copter.parameters == found


def test_twelve_on_one_slow_and_lossy_radio_raise_no_alarm(world, tmp_path, caplog):
    turns = [2 * math.pi * k / 12 for k in range(12)]
    places = [offset(200 * math.sin(turn), 200 * math.cos(turn)) for turn in turns]
    (tmp_path / "t.csv").write_text("lat,lon\n" + "".join(f"{a},{o}\n" for a, o in places))
    options = {"radius_m": 20, "altitude_m": 40, "homes": [HOME], "service_time_s": 10}
    save_plan(make_plan(load_scenario(tmp_path / "t.csv", **options)), tmp_path / "plan")
    uavs = load_plan(tmp_path / "plan").uavs
    copters = [Copter(uav.id, uav.pad.lat, uav.pad.lon) for uav in uavs]
    link = world.link(*copters, up=Radio(1), down=Radio(2))
    world.step_s = 0.1
    assert len(fly(tmp_path / "plan", link, set_parameters=True)) == 12
    assert link.down.dropped > 0.09 * link.down.sent
    assert [x for x in caplog.messages if "verified" not in x and "gave no service" not in x] == []
