import io
import re
import signal

import pytest
from fleet_copter import AUTO_RTL, Copter
from fleet_plans import file_rows, held_rows

from mbsplan.fleet.mavlink.signing import as_key


def test_upload_prints_a_row_for_each_vehicle(cli, world, folder, copters):
    world.link(*copters)
    run = cli("upload", folder, "--connect", "radio1", "--connect", "radio1")
    assert run.code == 0
    assert re.search(
        r"uav-02 +28 +radio1 +ok +\d+ mission items and \d+ fence items read back", run.out
    )


def test_a_failed_upload_prints_the_table_and_exits_1(cli, world, folder, copters):
    copters[0].capacity = 2
    run = cli("upload", folder, "--connect", world.link(*copters).name)
    assert (run.code, run.out.count(" ok "), run.out.count(" FAIL ")) == (1, 2, 1)
    assert "error: 1 of 3 uploads failed: uav-01" in run.err


@pytest.mark.parametrize("source", ["file", "variable"])
def test_one_signed_vehicle_on_the_bench(cli, world, folder, tmp_path, monkeypatch, source):
    copter, flags = (
        Copter(1, 0, 0, key=as_key("pass phrase")),
        ["--only", "uav-02", "--assign", "2=1"],
    )
    if source == "file":
        (tmp_path / "key").write_text("pass phrase\n")
        flags += ["--signing-key-file", tmp_path / "key"]
    else:
        monkeypatch.setenv("MBSPLAN_SIGNING_KEY", "pass phrase")
    assert cli("upload", folder, "--connect", world.link(copter).name, *flags).code == 0
    assert held_rows(copter) == file_rows(folder / "uav-02.waypoints")


@pytest.mark.parametrize(
    "flags",
    [
        ["--assign", "uav-01"],
        ["--assign", "1=x"],
        ["--assign", "1=2,1=3"],
        ["--only", "7"],
        ["--timeout", "soon"],
        ["--signing-key-file", "no-such-file"],
        ["--connect", "tcp:5760"],
    ],
)
def test_bad_input_gets_one_line_and_exit_2(cli, world, folder, copters, flags):
    run = cli("upload", folder, "--connect", world.link(*copters).name, *flags)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(("typed", "code"), [("yes\n", 0), ("no\n", 1), ("\n", 1), ("", 1)])
def test_fly_shows_the_table_and_asks(cli, world, folder, far, monkeypatch, typed, code):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    run = cli("fly", folder, "--connect", world.link(far.copter).name, "--only", far.uav.id)
    assert (run.code, far.copter.armings) == (code, 1 - code)
    assert re.search(r"  pre-arm +ok", run.out)
    assert "Type yes to arm and launch 1 UAV" in run.err
    assert ("give --yes" in run.err) == (not typed)
    assert ("on station" in run.err) == ("landed 0.0 m from its pad" in run.out) == (not code)


def test_yes_does_not_override_a_failed_check(cli, world, folder, copters):
    copters[1].parameters["FS_THR_ENABLE"] = 1
    run = cli("fly", folder, "--connect", world.link(*copters).name, "--yes")
    assert (run.code, run.out.count("RC loss"), run.out.count("FAIL")) == (1, 3, 1)
    assert not any(copter.armings for copter in copters)


def test_ctrl_c_and_then_recall(cli, world, folder, far, copters):
    world.when(lambda: far.copter.height_m > 20, lambda: signal.raise_signal(signal.SIGINT))
    run = cli("fly", folder, "--connect", world.link(*copters).name, "--yes")
    assert run.code == 130
    assert f"Left in the air, on their missions: {far.uav.name}." in run.err
    run = cli("recall", "--connect", "radio1")
    assert (run.code, far.copter.mode) == (0, AUTO_RTL)
    assert (run.out.count("returning"), run.out.count("on the ground")) == (1, 2)
