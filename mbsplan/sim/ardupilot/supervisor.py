"""A process that runs one ArduCopter SITL and clears up after it.

Its standard input is a pipe from mbsplan, which closes however mbsplan ends, SIGKILL included.
The first line in is what to run, as JSON. The first line out is SITL's process id; what follows,
once SITL has ended, is its last words. It runs as a script and needs only the standard library.
"""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path


def supervise(command: list[str], defaults: str, folder: Path) -> str:
    """Run SITL until it ends or is no longer wanted, and say how it ended."""
    (folder / "defaults.parm").write_text(defaults, encoding="ascii", newline="\n")
    log = folder / "output.txt"
    # SITL would take RC input on every interface. It does without if its port is taken.
    with socket.socket(type=socket.SOCK_DGRAM) as blocker, log.open("wb") as output:
        blocker.bind(("127.0.0.1", 0))
        rc_port = str(blocker.getsockname()[1])
        sitl = subprocess.Popen(
            [*command, "--defaults", "defaults.parm", "--rc-in-port", rc_port],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=[blocker.fileno()] if os.name == "posix" else [],
            preexec_fn=die_with_parent if sys.platform == "linux" else None,
        )
        threading.Thread(target=kill_when_unwanted, args=[sitl], daemon=True).start()
        signal.signal(signal.SIGTERM, lambda *_: sitl.kill())
        tell(str(sitl.pid))
        status = sitl.wait()
    if status < 0:
        return f"was killed by signal {-status}"
    lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    return f"exited with status {status}" + (f" after '{lines[-1][:200]}'" if lines else "")


def die_with_parent() -> None:
    """In case this process is killed too."""
    set_parent_death_signal = 1
    ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)


def kill_when_unwanted(sitl: "subprocess.Popen[bytes]") -> None:
    os.read(0, 1)
    sitl.kill()


def tell(line: str) -> None:
    try:
        os.write(1, line.encode() + b"\n")
    except OSError:
        return  # mbsplan has gone, and the clearing up is still to do.


def main() -> None:
    line = b""
    while not line.endswith(b"\n"):
        if not (byte := os.read(0, 1)):
            return
        line += byte
    order = json.loads(line)
    try:
        with tempfile.TemporaryDirectory(prefix="mbsplan-sitl-") as folder:
            tell(supervise(order["command"], order["defaults"], Path(folder)))
    except OSError as error:
        tell(f"could not be started: {error.strerror or error}")
        sys.exit(1)


if __name__ == "__main__":
    main()
