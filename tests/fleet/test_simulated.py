"""The command as a process of its own, against the built-in simulator's fleet."""

import os
import signal
import subprocess
import sys

import pytest

from mbsplan.sim.simulated_fleet import simulated_fleet


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_fly_ctrl_c_and_recall(cli, folder, far):
    with simulated_fleet(folder, simulator="builtin", speedup=5) as fleet:
        links = [flag for link in fleet.connections for flag in ("--connect", link)]
        with subprocess.Popen(
            [sys.executable, "-m", "mbsplan", "fly", folder, "--set-parameters", *links],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A shell that runs the tests in the background has told them to ignore Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            process.stdin.write("yes\n")
            process.stdin.flush()
            assert any("climbing" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            err, out = process.stderr.read(), process.stdout.read()
        assert process.returncode == 130
        assert (out.count("pre-arm"), out.count("FAIL"), out.count("WARN")) == (3, 0, 0)
        assert f"Left in the air, on their missions: {far.uav.name}." in err
        for vehicle in fleet.vehicles:
            vehicle.set_speedup(30)
        run = cli("recall", "--wait", *links)
    assert (run.code, run.out.count("landed and disarmed"), run.out.count("on the ground")) == (
        0,
        1,
        2,
    )
