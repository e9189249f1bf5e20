"""Nothing outlives a run, nothing listens beyond loopback, and two runs do not collide."""

import json
import os
import selectors
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav
from sim_support import (
    Console,
    descendants,
    eventually,
    has_proc,
    is_alive,
    is_listening,
    saved,
    small_plan,
)

from mbsplan.errors import InputError
from mbsplan.sim.simulated_fleet import simulated_fleet
from mbsplan.sim.verify import runner
from mbsplan.sim.verify.verification import verify

needs_proc = pytest.mark.skipif(not has_proc(), reason="processes are found through Linux's /proc")


@contextmanager
def running(tmp_path, *args):
    """The command in a process of its own, with a temporary folder of its own."""
    (tmp_path / "tmp").mkdir(exist_ok=True)
    with subprocess.Popen(
        [sys.executable, "-m", "mbsplan", *map(str, args)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path / "tmp")},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def copters(process):
    return [pid for pid, name in descendants(process.pid).items() if name.startswith("arducopter")]


@contextmanager
def meddling(monkeypatch, when, act):
    """Do something to the simulator once ``when(one)`` holds."""
    runners, fly = [], runner._Runner.fly
    monkeypatch.setattr(runner._Runner, "fly", lambda one: runners.append(one) or fly(one))
    thread = threading.Thread(
        target=lambda: eventually(lambda: runners and when(runners[0])) and act(runners[0])
    )
    thread.start()
    yield
    thread.join()


def test_a_simulator_killed_in_flight(simulator, tmp_path, monkeypatch):
    def kill(one):
        vehicle = one._simulated
        os.kill(vehicle.pid, signal.SIGKILL) if vehicle.pid else vehicle.kill()

    folder = saved(small_plan(1, hold_s=30_000, endurance_s=1e5), tmp_path)
    with meddling(monkeypatch, lambda one: one.flown_s > 20, kill):
        verdict = verify(folder, simulator=simulator)
    flights = next(check for check in verdict.checks if check.name == "flights")
    assert not verdict.passed
    assert flights.detail.startswith("uav-01 was lost at")
    assert flights.detail.endswith("killed by signal 9" if simulator == "ardupilot" else "stopped")
    assert verdict.tracks[0].time_s[-1] > 20


@needs_proc
def test_the_verdict_is_the_same_when_mbsplan_is_starved(simulator, cli, tmp_path):
    """The simulator runs on while mbsplan is held up again and again, for up to a second."""
    flags = "verify", saved(small_plan(1), tmp_path), "--simulator", simulator, "--json"
    calm = json.loads(cli(*flags).out)
    with running(tmp_path, *flags) as process:
        for stall_s in [1.0, 0.1, 0.5] * 6:
            time.sleep(0.25)
            process.send_signal(signal.SIGSTOP)
            time.sleep(stall_s * (process.poll() is None))
            process.send_signal(signal.SIGCONT)
        starved = json.loads(process.communicate()[0])
    assert calm["passed"]
    assert starved["passed"], starved
    # Disarming shows only in the next heartbeat, positions come every 0.4 s, and the motors wait
    # up to 2 s after arming. A stall that leaked into the times would add 25 s or more.
    assert starved["uavs"][0] == pytest.approx(calm["uavs"][0], abs=4)


@needs_proc
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_nothing_outlives_verify(arducopter, tmp_path, ending):
    folder = saved(small_plan(3, hold_s=1000), tmp_path)
    with running(tmp_path, "verify", folder, "--jobs", 2) as process:
        eventually(lambda: len(copters(process)) == 2)
        family = descendants(process.pid)
        process.send_signal(getattr(signal, ending))
        _, said = process.communicate()
    if ending == "SIGINT":
        assert (process.returncode, said.splitlines()[-1]) == (130, "Interrupted.")
        assert not any(map(is_alive, family))
    eventually(lambda: not any(map(is_alive, family)))
    assert list((tmp_path / "tmp").iterdir()) == []
    assert not (folder / "verdict.json").exists()


@needs_proc
def test_arducopter_dies_even_with_its_keeper(arducopter, tmp_path):
    with running(tmp_path, "sitl", "start", saved(small_plan(1), tmp_path), "--json") as process:
        process.stdout.readline()
        [copter] = copters(process)
        [keeper] = descendants(process.pid).keys() - {copter}
        os.kill(keeper, signal.SIGKILL)
        eventually(lambda: not is_alive(copter))
        assert "uav-01: the simulator" in process.communicate()[1]
    assert process.returncode == 1


def bound_addresses(pid):
    inodes = set()
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # It has just been closed.
            inodes.add(str(link.readlink()))
    tables = [Path("/proc/net", name) for name in ("tcp", "udp", "tcp6", "udp6")]
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
    return {row[1].split(":")[0] for row in rows if f"socket:[{row[9]}]" in inodes}


@needs_proc
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM"])
def test_sitl_start_serves_on_loopback_until_it_is_stopped(simulator, tmp_path, ending):
    flags = "sitl", "start", saved(small_plan(1), tmp_path), "--simulator", simulator
    with running(tmp_path, *flags) as process:
        process.stdout.readline()
        name, system, connection, pad = process.stdout.readline().split()
        assert (name, system, pad) == ("uav-01", "1", "-35.3632610,149.1652300")
        assert is_listening(connection)
        family = [process.pid, *descendants(process.pid)]
        assert set().union(*map(bound_addresses, family)) == {"0100007F"}
        process.send_signal(getattr(signal, ending))
        assert ("not ArduPilot" in process.communicate()[1]) == (simulator == "builtin")
    assert process.returncode == 0
    assert not is_listening(connection)
    assert not any(map(is_alive, family))


def test_two_fleets_at_once_each_stand_on_their_own_pads(simulator, tmp_path):
    folder = saved(small_plan(), tmp_path)
    with (
        simulated_fleet(folder, simulator=simulator, speedup=5) as one,
        simulated_fleet(folder, simulator=simulator, speedup=5) as two,
    ):
        assert len({*one.connections, *two.connections}) == 4
        for vehicle, east_m in zip(one.vehicles + two.vehicles, (0, 20, 0, 20), strict=True):
            console = Console(vehicle)
            with console.socket:
                console.guided()
                assert console.track[-1][1:3] == pytest.approx((east_m, 0), abs=0.1)
                assert console.latest["SYS_STATUS"].get_srcSystem() == 1 + east_m // 20
    assert not any(map(is_listening, one.connections + two.connections))
    assert not any(is_alive(vehicle.pid) for vehicle in one.vehicles)


def test_the_whole_fleet_on_one_udp_port(tmp_path):
    folder, parser, peers = saved(small_plan(), tmp_path), mav.MAVLink(None, 250), {}
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(60)
        with simulated_fleet(
            folder, simulator="builtin", speedup=10, udp_port=udp.getsockname()[1]
        ):
            while len(peers) < 2:
                data, peer = udp.recvfrom(65_536)
                peers |= {message.get_srcSystem(): peer for message in parser.parse_buffer(data)}
            order = mav.MAVLink_set_mode_message(2, 1, 4).pack(parser)
            while udp.sendto(order, peers[2]):
                heard = parser.parse_buffer(udp.recv(65_536))
                if guided := {
                    m.get_srcSystem() for m in heard if getattr(m, "custom_mode", 0) == 4
                }:
                    break
    assert guided == {2}


def test_a_port_that_is_taken_or_too_high(cli, tmp_path):
    folder = saved(small_plan(), tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli(
            "sitl", "start", folder, "--simulator", "builtin", "--port", taken.getsockname()[1]
        )
    assert result.code == 2
    assert "choose another --port" in result.err
    with pytest.raises(InputError, match="give at most 65525"):
        simulated_fleet(folder, simulator="builtin", port=65_530).__enter__()


@pytest.mark.skipif(os.name != "posix", reason="it runs a shell script")
def test_a_binary_that_is_not_arducopter(cli, tmp_path):
    fake = tmp_path / "fake"
    fake.write_text("#!/bin/sh\necho no such option\nexit 3\n")
    fake.chmod(0o755)
    result = cli("verify", saved(small_plan(), tmp_path), "--arducopter", fake, "--jobs", 1)
    assert result.code == 1
    assert "exited with status 3 after 'no such option'" in result.out
    assert "uav-02 was not flown" in result.out


def test_the_builtin_copter_needs_nothing_that_windows_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(selectors, "DefaultSelector", selectors.SelectSelector)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.delattr(socket, "TCP_QUICKACK", raising=False)
    monkeypatch.delattr(subprocess, "Popen")
    assert verify(saved(small_plan(), tmp_path), simulator="builtin").passed


def test_the_pytest_fixture(tmp_path):
    folder = saved(small_plan(), tmp_path)
    (tmp_path / "test_mine.py").write_text(
        "def test_builtin(simulated_fleet):\n"
        f"    assert len(simulated_fleet({str(folder)!r}).connections) == 2\n"
        "def test_real(simulated_fleet):\n"
        f"    simulated_fleet({str(folder)!r}, simulator='ardupilot')\n"
    )
    bare = {"PATH": "", "MBSPLAN_ARDUCOPTER": "", "XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-rs", "-p", "mbsplan.sim.pytest_plugin", "test_mine.py"],
        cwd=tmp_path,
        env=os.environ | bare | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "1 passed, 1 skipped" in done.stdout
    assert "mbsplan sitl install" in done.stdout
