"""Real sockets and a pseudo-terminal, on loopback."""

import hashlib
import os
import random
import socket

import pytest
from fleet_copter import Copter
from fleet_links import calling, free_port, on_pty, on_tcp, on_udp
from fleet_plans import file_rows, held_rows
from pymavlink.dialects.v20 import ardupilotmega as mav

from mbsplan.errors import InputError, MbsplanError
from mbsplan.fleet.mavlink.connect import open_port
from mbsplan.fleet.mavlink.framing import Codec
from mbsplan.fleet.mavlink.signing import read_secret
from mbsplan.fleet.operations.api import upload

KEY = hashlib.sha256("grüne Wiese".encode()).digest()
needs_pty = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


@pytest.mark.parametrize(
    "serve",
    [
        pytest.param(on_tcp, id="tcp"),
        pytest.param(
            lambda c: calling(c, free_port(socket.SOCK_STREAM), socket.SOCK_STREAM), id="tcpin"
        ),
        pytest.param(lambda c: calling(c, free_port()), id="udp"),
        pytest.param(on_udp, id="udpout"),
        pytest.param(on_pty, id="serial", marks=needs_pty),
    ],
)
def test_upload_over(folder, far, serve):
    far.copter.pace = 10
    with serve(far.copter) as connection:
        upload(folder, connection + ",115200" * connection.startswith("/"), only=[far.uav.id])
    assert held_rows(far.copter) == file_rows(far.file)


def test_tcp_reconnects_in_the_middle_of_an_upload(folder, far):
    far.copter.pace, sizes = 5, [3, 6]

    def hang_up():
        return sizes and len(far.copter.stores[0]) >= sizes[0] and sizes.pop(0)

    with on_tcp(far.copter, hang_up) as connection:
        upload(folder, connection, only=[far.uav.id])
    assert not sizes
    assert held_rows(far.copter) == file_rows(far.file)


@needs_pty
def test_a_serial_port_that_comes_back_is_opened_again(tmp_path):
    device, now_s = tmp_path / "radio", 0

    def hears_heartbeat(port):
        nonlocal now_s
        codec = Codec()
        while not any(codec.decode(data) for _, data in port.read(now_s)):
            now_s += 1
        return not port.is_down(None)

    with on_pty(Copter(1, 0, 0)) as first:
        device.symlink_to(first)
        port = open_port(f"{device},57600")
        assert hears_heartbeat(port)
    device.unlink()
    while not port.is_down(None):
        port.read(now_s)
    now_s += 1
    with on_pty(Copter(1, 0, 0)) as second:
        device.symlink_to(second)
        assert hears_heartbeat(port)
    port.close()


def test_a_closed_port_is_named(folder):
    with socket.socket() as unheard:  # Bound, so that it stays ours, but not listening.
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(MbsplanError, match=r"no vehicle heard.*refused"):
            upload(folder, f"tcp:127.0.0.1:{unheard.getsockname()[1]}", timeout_s=0.5)


def test_a_port_in_use_and_a_missing_device_are_named(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        for connection in (f"udp:127.0.0.1:{taken.getsockname()[1]}", str(tmp_path / "ttyUSB9")):
            with pytest.raises(MbsplanError, match=r"cannot open .*no other program has it"):
                open_port(connection)


@pytest.mark.parametrize(
    "text", ["", "5760", "tcp:5760", "tcp:127.0.0.1", "udp:127.0.0.1:70000", 7]
)
def test_what_is_no_connection_is_bad_input(text):
    with pytest.raises(InputError, match="tcp:HOST:PORT"):
        open_port(text)


@pytest.mark.parametrize("secret", ["grüne Wiese", KEY.hex(), KEY], ids=["phrase", "hex", "bytes"])
def test_signed_upload(world, folder, far, secret):
    copter = Copter(1, far.copter.lat, far.copter.lon, key=KEY)
    upload(folder, world.link(copter), only=[far.uav.id], signing_key=secret)
    assert held_rows(copter) == file_rows(far.file)
    assert all(message.get_signed() for message in copter.heard)


@pytest.mark.parametrize(
    ("theirs", "ours", "words"),
    [
        (KEY, None, "give its key with --signing-key-file"),
        (KEY, "another", "not signed with this key"),
        (None, KEY, "not signed with this key"),
    ],
    ids=["missing", "wrong", "needless"],
)
def test_a_missing_or_wrong_key_is_named(world, folder, far, theirs, ours, words):
    copter = Copter(1, far.copter.lat, far.copter.lon, key=theirs)
    with pytest.raises(MbsplanError, match=words):
        upload(folder, world.link(copter), only=[far.uav.id], signing_key=ours, timeout_s=5)
    assert not copter.stores[0]


def test_a_badly_signed_frame_does_not_block_good_ones():
    ours, theirs, other = Codec(key=KEY), Codec(1, KEY), Codec(1, bytes(32))
    other._signing.timestamp += 10**9
    beat = mav.MAVLink_heartbeat_message(2, 3, 0, 0, 0, 3)
    good = theirs.encode(beat)
    assert [len(ours.decode(frame)) for frame in (other.encode(beat), good, good)] == [0, 1, 0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["", "\n", "\r\n\r\n"])
def test_key_files_as_editors_save_them(tmp_path, encoding, end):
    (tmp_path / "key").write_bytes(f"grüne Wiese{end}".encode(encoding))
    assert read_secret(tmp_path / "key") == "grüne Wiese"


@pytest.mark.parametrize(
    "content", [b"", b"one\ntwo", b"gr\xfcne", b"k\0e\0y\0", b"k" * 5000], ids=len
)
def test_other_files_are_no_keys(tmp_path, content):
    (tmp_path / "key").write_bytes(content)
    with pytest.raises(InputError, match="one line of UTF-8"):
        read_secret(tmp_path / "key")


@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "signed"])
def test_noise_never_raises_and_frames_are_found_after_it(key):
    rng, ours, theirs = random.Random(1), Codec(key=key), Codec(1, key)
    lost = 0
    for _ in range(100):
        ours.decode(bytes(rng.choice((0xFD, 0xFE, 0, 1, rng.randrange(256))) for _ in range(60)))
        frames = [theirs.encode(mav.MAVLink_heartbeat_message(2, 3, 0, 0, 0, 3)) for _ in range(40)]
        stream = b"".join(frames)
        cut = rng.randrange(len(stream))
        found = ours.decode(stream[:cut]) + ours.decode(stream[cut:])
        lost += len(frames) - len(found)
    assert lost <= 150  # Of 4,000: noise can pass for a frame of another dialect.
