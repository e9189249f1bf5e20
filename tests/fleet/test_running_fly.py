"""Reaching a ``fly`` that holds the port: by ``recall``, by a key, and from a ground station."""

import contextlib
import os
import select
import socket
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor

import pytest
from fleet_copter import AUTO_RTL, Copter
from fleet_links import calling, free_port, on_pty
from pymavlink.dialects.v20 import ardupilotmega as mav

from mbsplan.cli.fleet_output import Output
from mbsplan.cli.terminal_operator import TerminalOperator
from mbsplan.errors import InputError, MbsplanError
from mbsplan.fleet import recall_mailbox
from mbsplan.fleet.mavlink.connect import link_identity
from mbsplan.fleet.operations import recall_routes
from mbsplan.fleet.operations.api import fly, recall
from mbsplan.fleet.results import FleetError, Preflight

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal or modes")


def until(condition, flight=None):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s
        assert not (flight and flight.done()), flight.exception()
        time.sleep(0.01)


@contextlib.contextmanager
def flying(folder, far, connection, **options):
    """``fly`` in a thread. The copter hangs in its climb until the block ends."""
    copter = far.copter
    copter.speed_m_s = lambda item: 15 if copter.height_m < 10 else 0
    with ThreadPoolExecutor(1) as pool:
        flight = pool.submit(fly, folder, connection, only=[far.uav.id], **options)
        try:
            until(lambda: copter.height_m >= 10, flight)
            yield flight
        finally:
            copter.speed_m_s = lambda item: 500
            copter.turn_home()


@pytest.mark.parametrize("kind", ["udp", pytest.param("serial", marks=posix_only), "unnamed"])
def test_recall_goes_through_the_fly_that_holds_the_port(folder, far, kind):
    far.copter.pace = 10
    with on_pty(far.copter) if kind == "serial" else calling(far.copter, free_port()) as link:
        with flying(folder, far, link) as flight:
            spelled = {"udp": link.replace("udp:", "udpin:"), "serial": f"{link},57600"}
            (outcome,) = recall(spelled.get(kind))
            assert far.copter.mode == AUTO_RTL
        assert (outcome.system_id, outcome.detail) == (
            far.copter.system,
            "returning by its planned legs",
        )
        assert "turned for home early" in str(flight.exception())
    assert not recall_mailbox.holders()


def test_recall_leaves_a_fly_on_another_link_alone(folder, far):
    other, far.copter.pace = Copter(far.copter.system, 47, 8), 10
    other.pace = 10
    with calling(far.copter, free_port()) as link, flying(folder, far, link):
        with calling(other, free_port()) as other_link:
            assert recall(other_link)[0].detail == "on the ground, disarmed"
        assert far.copter.mode != AUTO_RTL


def test_a_recall_while_the_question_is_open_keeps_the_fleet_down(folder, far):
    far.copter.pace = 10
    with calling(far.copter, free_port()) as link, pytest.raises(FleetError, match="was recalled"):
        fly(folder, link, only=[far.uav.id], confirm=lambda _: recall(link)[0].ok)
    assert not far.copter.armings


def test_a_holder_that_hangs_is_named_and_the_link_is_tried(monkeypatch, caplog):
    monkeypatch.setattr(recall_routes, "_TAKEN_WITHIN_S", 0.1)
    copter = Copter(1, 47, 8)
    copter.pace = 10
    with calling(copter, free_port()) as link:
        with contextlib.closing(recall_mailbox.Mailbox([link_identity(link)])):
            assert recall(link)[0].detail == "on the ground, disarmed"
            with pytest.raises(FleetError, match="does not answer; end it"):
                recall()
        assert f"(process {os.getpid()}) does not answer" in caplog.text
    with pytest.raises(InputError, match="name the links with --connect"):
        recall()


@posix_only
def test_the_mailbox_is_for_its_own_user_alone(state_folder):
    with contextlib.closing(recall_mailbox.Mailbox(["udpin:14550"])):
        (root,) = state_folder.iterdir()
        (box,) = root.iterdir()
        assert {path.stat().st_mode & 0o777 for path in (root, box)} == {0o700}
        assert len(recall_mailbox.holders()) == 1
        box.chmod(0o777)
        assert not recall_mailbox.holders()


def test_it_flies_with_a_warning_where_no_mailbox_can_be_made(
    world, folder, far, monkeypatch, caplog
):
    monkeypatch.setenv("MBSPLAN_STATE", str(folder / "plan.json"))
    with pytest.raises(FleetError, match="not confirmed"):
        fly(folder, world.link(far.copter), only=[far.uav.id], confirm=lambda _: False)
    assert "'mbsplan recall' cannot reach this command" in caplog.text


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("udp:0.0.0.0:14550", "127.0.0.1:14550", True),
        ("udp:127.0.0.1:14550", "udp:127.0.0.1:14551", False),
        ("udp:127.0.0.1:14550", "udpout:127.0.0.1:14550", False),
        ("tcp:localhost:5760", "TCP://127.0.0.1:5760", True),
        ("tcp:127.0.0.1:5760", "tcp:127.0.0.2:5760", False),
        ("com12,57600", r"\\.\COM12", True),
        ("/dev/../dev/ttyUSB0", "serial:/dev/ttyUSB0:115200", True),
    ],
)
def test_spellings_of_one_link(one, other, is_same):
    assert (link_identity(one) == link_identity(other)) == is_same


def test_a_ground_station_shares_the_link_both_ways(folder, far):
    far.copter.pace, station, heard = 10, mav.MAVLink(None, 255, 190), {}
    with socket.socket(type=socket.SOCK_DGRAM) as line, calling(far.copter, free_port()) as link:
        line.bind(("127.0.0.1", 0))

        def hears(kind, question=None):
            while select.select([line], [], [], 0)[0]:
                data, heard["peer"] = line.recvfrom(65_536)
                heard.update({m.get_type(): m for m in station.parse_buffer(data)})
            if question:
                line.sendto(question.pack(station), heard["peer"])
            return kind in heard

        with flying(folder, far, link, forward=f"udp:127.0.0.1:{line.getsockname()[1]}"):
            until(lambda: hears("HEARTBEAT"))
            far.copter.parameters["OWN_VALUE"] = 42
            heard.pop("PARAM_VALUE", None)
            request = mav.MAVLink_param_request_read_message(far.copter.system, 1, b"OWN_VALUE", -1)
            until(lambda: hears("PARAM_VALUE", request) and heard["PARAM_VALUE"].param_value == 42)
            # Messages of ArduPilot's own dialect, which mbsplan does not read, pass too.
            far.copter.say(mav.MAVLink_wind_message(90, 3, 0))
            until(lambda: hears("WIND", mav.MAVLink_gopro_get_request_message(0, 0, 1)))
            until(lambda: far.copter.count("GOPRO_GET_REQUEST"))


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("tcp:127.0.0.1:5760", "such as udp:127.0.0.1:14551"),
        ("udp:14551", "such as udp:127.0.0.1:14551"),
        ("udp:127.0.0.1:{port}", "mbsplan itself listens there"),
    ],
)
def test_a_bad_address_to_forward_to(folder, address, words):
    port = free_port()
    with pytest.raises(MbsplanError, match=words):
        fly(folder, f"udp:127.0.0.1:{port}", forward=address.format(port=port))


@posix_only
def test_one_key_recalls_and_the_terminal_is_left_as_it_was(folder, far):
    import termios

    copter, (keys, terminal) = far.copter, os.openpty()
    copter.pace, copter.speed_m_s = 10, lambda item: 0 if copter.item == 1 < copter.height_m else 15
    found = termios.tcgetattr(terminal)
    with calling(copter, free_port()) as link:
        command = ["fly", folder, "--connect", link, "--only", str(far.uav.id), "--yes"]
        with subprocess.Popen(
            [sys.executable, "-m", "mbsplan", *command],
            stdin=terminal,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            assert any("climbing" in line for line in process.stderr)
            os.write(keys, b"r")
            until(lambda: copter.mode == AUTO_RTL)
            copter.speed_m_s = lambda item: 500
            assert "Recalling the fleet" in process.stderr.read()
    assert (process.returncode, termios.tcgetattr(terminal)) == (1, found)
    os.close(keys)
    os.close(terminal)


@posix_only
def test_only_an_answer_to_an_open_question_clears_a_pad(monkeypatch):
    keys, terminal = os.openpty()
    with os.fdopen(terminal) as stdin, TerminalOperator(Output(False), says_yes=False) as operator:
        monkeypatch.setattr("sys.stdin", stdin)

        def press(text):
            os.write(keys, text.encode())
            select.select([terminal], [], [], 5)
            return operator.wants_recall()

        def ask(uav_id) -> Future:
            return operator.ask_pad_clear(Preflight(uav_id, uav_id, "", ()))

        assert not operator.wants_recall()
        assert not press("3\nyes\n")
        three, twelve = ask(3), ask(12)
        assert not press("\nyes\n1\nclear\n\x1bOR\n")
        assert not (three.done() or twelve.done())
        assert not press("13\x7f2\n")
        assert (three.done(), twelve.result(0)) == (False, True)
        assert not press("y\n")
        assert three.result(0)
        assert press("R")
    os.close(keys)


def test_a_recall_through_fly_waits_for_no_large_import():
    script = (
        "import sys; from mbsplan.cli.main import main; code = main(['recall']); "
        "print(code, [name for name in ('numpy', 'pymavlink') if name in sys.modules])"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "2 []\n"
