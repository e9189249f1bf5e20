"""From what a user gives as a connection to an open port."""

from __future__ import annotations

import os
import re

from mbsplan.errors import InputError, MbsplanError
from mbsplan.fleet.mavlink.dronekit_transport import DroneKitPort, is_dronekit_vehicle
from mbsplan.fleet.mavlink.transports import Serial, TcpClient, TcpServer, Transport, Udp, reason

DEFAULT_BAUD = 57_600
_FORMS = "tcp:HOST:PORT, tcpin:HOST:PORT, udp:HOST:PORT, udpout:HOST:PORT, /dev/ttyUSB0,57600, COM3"
_NETWORK = re.compile(
    r"(?:(?P<kind>tcp|tcpin|tcpout|udp|udpin|udpout):(?://)?)?"
    r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<host>[\w.-]+)):(?P<port>\d{1,5})",
    re.IGNORECASE | re.ASCII,
)
_SERIAL = re.compile(
    r"(?:serial:(?://)?)?(?P<device>com\d+|\.{0,2}/[^\0]+?|\\\\\.\\\w+)(?:[,:](?P<baud>\d{3,7}))?",
    re.IGNORECASE | re.ASCII,
)


def open_port(connection: object) -> Transport:
    """Open a connection string as pymavlink writes them, or borrow DroneKit's."""
    if isinstance(connection, Transport):
        return connection
    if is_dronekit_vehicle(connection):
        return DroneKitPort(connection)
    if not isinstance(connection, str):
        raise InputError(
            f"a connection is a dronekit.Vehicle or a string such as {_FORMS}, not {connection!r}"
        )
    text = connection.strip()
    try:
        if match := _SERIAL.fullmatch(text):
            return Serial(text, match["device"], int(match["baud"] or DEFAULT_BAUD))
        if (match := _NETWORK.fullmatch(text)) and _is_whole(match):
            return _open_network(text, match)
    except OSError as error:
        raise MbsplanError(
            f"cannot open {text}: {reason(error)}; check the name, and that no other program has it"
        ) from error
    except ValueError as error:
        raise InputError(f"cannot open {text}: {error}") from error
    raise InputError(f"{text!r} is not a connection; use one of these forms: {_FORMS}")


def link_identity(connection: object) -> str | None:
    """The same text however one link is spelled. None for what is no string."""
    if not isinstance(connection, str):
        return None
    text = connection.strip()
    if match := _SERIAL.fullmatch(text):
        device = match["device"].removeprefix("\\\\.\\")
        return os.path.realpath(device) if "/" in device else device.upper()
    if not (match := _NETWORK.fullmatch(text)):
        return text
    kind, host = (match["kind"] or "udp").lower(), (match["host"] or match["ipv6"]).lower()
    if kind in ("udp", "udpin", "tcpin"):  # A port is taken, whichever address it was taken on.
        return f"{kind[:3]}in:{int(match['port'])}"
    return f"{kind[:3]}out:{'127.0.0.1' if host == 'localhost' else host}:{int(match['port'])}"


def udp_address(text: object, flag: str) -> tuple[str, int]:
    """The host and port of ``udp:HOST:PORT``."""
    match = _NETWORK.fullmatch(text.strip()) if isinstance(text, str) else None
    is_udp = match and (match["kind"] or "udp").lower() in ("udp", "udpout")
    if not (match and is_udp and _is_whole(match) and int(match["port"])):
        raise InputError(
            f"{flag} is {text!r}; give the address at which the ground station listens, "
            "such as udp:127.0.0.1:14551"
        )
    return match["host"] or match["ipv6"], int(match["port"])


def _is_whole(match: re.Match[str]) -> bool:
    """``tcp:5760`` names no host called tcp."""
    lacks_host = not match["kind"] and re.fullmatch("(?i)(tcp|udp)(in|out)?", match["host"] or "")
    return int(match["port"]) < 65_536 and not lacks_host


def _open_network(text: str, match: re.Match[str]) -> Transport:
    kind = (match["kind"] or "udp").lower()
    host, port = match["host"] or match["ipv6"], int(match["port"])
    if kind == "tcpin":
        return TcpServer(text, host, port)
    if kind.startswith("tcp"):
        return TcpClient(text, host, port)
    return Udp(text, host, port, listen=kind != "udpout")
