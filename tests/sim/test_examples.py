"""The scripts in sitl/, run as a user runs them."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from sim_support import saved, small_plan

SCRIPTS = Path(__file__).parents[2] / "sitl"


def run(script, *args):
    command = [sys.executable, SCRIPTS / script, *args]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"simulator: {args[-1]}" in done.stdout
    assert "landed and disarmed; it rose to 15 m" in done.stdout
    return done.stdout


def test_pymavlink(simulator, tmp_path):
    said = run("pymavlink_mission.py", saved(small_plan(1, hold_s=5), tmp_path), simulator)
    assert "reached item 3\nreached item 4\n" in said


@pytest.mark.skipif(not find_spec("dronekit"), reason="the dronekit extra is not installed")
def test_dronekit_downloads_the_mission_that_was_uploaded(simulator, tmp_path):
    folder = saved(small_plan(1, hold_s=5), tmp_path)
    said = run("dronekit_mission.py", folder, simulator)
    downloaded = np.array(
        re.findall(r"item (\d+): command (\d+) at (.+),(.+), (.+) m", said), float
    )
    on_disk = np.loadtxt(folder / "uav-01.waypoints", skiprows=2, usecols=(0, 3, 8, 9, 10))
    assert downloaded == pytest.approx(on_disk, abs=2e-5)  # DroneKit holds float32 positions.
