import errno
import hashlib
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from export_plans import flown, spoke_plan

from mbsplan.errors import InputError, MbsplanError
from mbsplan.files import transaction
from mbsplan.files.folder import load_plan, plan_folder, save_plan
from mbsplan.files.mission_files import load_missions
from mbsplan.files.verdict_store import load_verdict, save_verdict

SHARED = {
    "assignment.csv",
    "margin.tif",
    "mbsplan.sha256",
    "plan.geojson",
    "plan.json",
    "plan.kml",
    "report.html",
}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def names(count):
    ends = "plan", "waypoints", "mission-planner.txt"
    return SHARED | {f"uav-0{k + 1}.{end}" for k in range(count) for end in ends}


def edit(path):
    path.write_text(path.read_text().replace("\t360\t", "\t300\t"))


def test_the_files_of_a_folder_and_their_digests(small, tmp_path):
    assert save_plan(small, tmp_path / "a" / "b") == ()
    files = contents(tmp_path / "a" / "b")
    assert set(files) == names(3)
    listed = files.pop("mbsplan.sha256").decode().splitlines()[1:]
    assert listed == [f"{hashlib.sha256(files[n]).hexdigest()}  {n}" for n in sorted(files)]


def test_another_process_writes_the_same_bytes(full_folder, tmp_path):
    script = (
        "import sys, export_plans, mbsplan.files.folder as folder;"
        "folder.save_plan(export_plans.full_plan(), sys.argv[1])"
    )
    path = os.pathsep.join(sys.path)
    settings = {"PYTHONHASHSEED": "7", "TZ": "Asia/Tokyo", "LC_ALL": "C", "PYTHONPATH": path}
    subprocess.run([sys.executable, "-c", script, tmp_path], env=os.environ | settings, check=True)
    assert contents(tmp_path) == contents(full_folder)


def test_a_smaller_plan_leaves_no_mission_or_verdict_behind(full, small, tmp_path):
    save_plan(full, tmp_path)
    save_verdict(tmp_path, full, flown(full))
    assert save_plan(small, tmp_path) == ()
    assert set(contents(tmp_path)) == names(3)
    assert load_plan(tmp_path) == small


def test_no_file_of_the_users_is_lost(full, small, tmp_path):
    theirs = {"notes.txt": b"1", "report.html": b"2", "report.html.bak": b"3", "tracks.csv": b"4"}
    theirs["uav-09.plan"] = b"5"
    for name, content in theirs.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "photos").mkdir()
    messages = save_plan(full, tmp_path)
    edit(tmp_path / "uav-04.waypoints")
    edited = (tmp_path / "uav-04.waypoints").read_bytes()
    messages += save_plan(small, tmp_path)

    assert {name: x for name, x in contents(tmp_path).items() if name not in names(3)} == {
        "notes.txt": b"1",
        "report.html.2.bak": b"2",
        "report.html.bak": b"3",
        "tracks.csv": b"4",
        "uav-09.plan": b"5",
        "uav-04.waypoints.bak": edited,
        "photos": False,
    }
    assert [message.removeprefix(f"{tmp_path}{os.sep}") for message in messages] == [
        "report.html was not from mbsplan; it is kept as report.html.2.bak",
        "uav-09.plan is not part of this plan",
        "uav-04.waypoints was edited after mbsplan wrote it; it is kept as uav-04.waypoints.bak",
        "uav-09.plan is not part of this plan",
    ]


def test_without_the_list_of_digests_earlier_missions_are_put_aside(full, small, tmp_path):
    save_plan(full, tmp_path)
    (tmp_path / "mbsplan.sha256").unlink()
    save_plan(small, tmp_path)
    assert {name for name in contents(tmp_path) if not name.endswith(".bak")} == names(3)
    assert (tmp_path / "uav-04.waypoints.bak").exists()


def test_an_unsafe_plan_writes_nothing(small, tmp_path):
    strict = replace(small, scenario=replace(small.scenario, separation_m=200))
    with pytest.raises(MbsplanError, match="separation"):
        save_plan(strict, tmp_path / "plan")
    assert not contents(tmp_path)


@pytest.mark.parametrize("is_ctrl_c", [False, True])
def test_a_failure_at_any_rename_changes_nothing(tmp_path, monkeypatch, is_ctrl_c):
    save_plan(spoke_plan(2), tmp_path)
    edit(tmp_path / "uav-01.waypoints")
    before, plan, rename = contents(tmp_path), spoke_plan(1), Path.rename
    left = 0

    def failing(path, target):
        nonlocal left
        left -= 1
        if left == -1 and not is_ctrl_c:
            raise PermissionError(errno.EACCES, "in use", str(path))
        rename(path, target)
        if left == -1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", failing)
    renames = len(names(2)) + len(names(1))
    for step in range(renames):
        left = step
        with pytest.raises(KeyboardInterrupt if is_ctrl_c else InputError):
            save_plan(plan, tmp_path)
        assert contents(tmp_path) == before
    left = renames
    save_plan(plan, tmp_path)
    assert load_plan(tmp_path) == plan


def test_a_full_disk_leaves_no_folder(small, tmp_path, monkeypatch):
    def no_room(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_room)
    with pytest.raises(InputError, match=r"No space left.*nothing was changed"):
        save_plan(small, tmp_path / "a" / "b")
    assert not contents(tmp_path)


@pytest.mark.parametrize("below", ["", "plan"])
def test_a_file_is_not_a_folder(small, tmp_path, below):
    (tmp_path / "a").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"is a file|cannot write"):
        save_plan(small, tmp_path / "a" / below)
    assert contents(tmp_path) == {"a": b"mine"}


def test_one_writer_at_a_time_but_no_lock_for_ever(small, tmp_path, monkeypatch):
    monkeypatch.setattr(transaction, "WAIT_S", 0)
    (tmp_path / transaction.STAGE).mkdir()
    with pytest.raises(MbsplanError, match="another mbsplan is writing"):
        save_plan(small, tmp_path)
    os.utime(tmp_path / transaction.STAGE, (0, 0))
    save_plan(small, tmp_path)
    assert set(contents(tmp_path)) == names(3)


def test_missions_are_read_as_they_are_on_disk(small, tmp_path):
    save_plan(small, tmp_path)
    edit(tmp_path / "uav-02.waypoints")
    missions = load_missions(tmp_path, small)
    assert [missions[k][4].params[0] for k in (1, 2, 3)] == [360, 300, 360]
    (tmp_path / "uav-03.waypoints").unlink()
    with pytest.raises(InputError, match=r"uav-03\.waypoints is missing"):
        load_missions(tmp_path, small)


def test_a_verdict_holds_until_a_mission_changes(small, tmp_path):
    save_plan(small, tmp_path)
    assert load_verdict(tmp_path) is None
    assert save_verdict(tmp_path, small, flown(small)) == ()
    assert load_verdict(tmp_path) == flown(small)
    assert "Edited since" not in (tmp_path / "report.html").read_text("utf-8")
    edit(tmp_path / "uav-02.waypoints")
    assert load_verdict(tmp_path) is None
    save_verdict(tmp_path, small, flown(small))
    assert "checked as edited: uav-02.waypoints" in (tmp_path / "report.html").read_text("utf-8")


def test_a_verdict_is_not_saved_with_another_plan(full, small, tmp_path):
    save_plan(small, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(MbsplanError, match="another plan"):
        save_verdict(tmp_path, full, flown(full))
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("verdict.json", '"passed": false', '"passed": true'), ("tracks.csv", "\n1,", "\n1,x")],
)
def test_a_damaged_verdict_is_refused(small, tmp_path, name, old, new):
    save_plan(small, tmp_path)
    save_verdict(tmp_path, small, flown(small, passed=False))
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match="is damaged"):
        load_verdict(tmp_path)


def test_any_file_in_the_folder_stands_for_it(full, full_folder):
    for source in full_folder, str(full_folder), *full_folder.iterdir():
        with plan_folder(source) as folder:
            assert folder == full_folder
    assert load_plan(full_folder / "uav-01.waypoints") == full and load_plan(full) is full


def test_a_plan_without_a_folder_gets_one_for_a_while(full, small, tmp_path):
    save_plan(small, tmp_path)
    (tmp_path / "plan.json").rename(tmp_path / "earlier.json")
    save_plan(full, tmp_path)
    for source in small, tmp_path / "earlier.json":
        with plan_folder(source) as folder:
            assert load_plan(folder) == small
            assert load_missions(folder, small) == {uav.id: uav.mission for uav in small.uavs}
        assert not folder.exists()


def test_what_is_no_plan_is_named(tmp_path):
    (tmp_path / "uav-01.waypoints").write_text("QGC WPL 110")
    for source, message in (
        (tmp_path / "uav-01.waypoints", "is not a plan, and its folder has no plan.json"),
        (tmp_path, "plan.json does not exist"),
        (tmp_path / "typo", "typo does not exist"),
        (7, "a plan is needed, not int"),
    ):
        with pytest.raises(InputError, match=message), plan_folder(source):
            pass
