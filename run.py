"""Set mbsplan up in .venv beside this file, and run it. Needs only Python 3.11 or newer.

python run.py COMMAND ...   the same as: mbsplan COMMAND ...
python run.py test [...]    the tests; --no-skips fails a skipped one, the rest goes to pytest
python run.py lint          ruff, mypy and import-linter
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENV = ROOT / ".venv"
PYTHON = ENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LINTERS = (
    ("-m", "ruff", "check", "."),
    ("-m", "ruff", "format", "--check", "."),
    ("-m", "mypy"),
    ("-c", "from importlinter.cli import lint_imports_command as main; main()"),
)


def succeeds(*command: object) -> bool:
    try:
        return not subprocess.run([str(word) for word in command], capture_output=True).returncode
    except OSError:
        return False


def pip() -> "list[str]":
    """The command that installs into the environment, which is made if need be."""
    own = [str(PYTHON), "-m", "pip"]
    if succeeds(*own, "--version") or succeeds(sys.executable, "-m", "venv", ENV):
        return own
    # Debian's Python can make an environment, but not put pip into it.
    if succeeds(sys.executable, "-m", "venv", "--without-pip", ENV):
        if succeeds(*(outer := [sys.executable, "-m", "pip", "--python", str(PYTHON)]), "list"):
            return outer
        if uv := shutil.which("uv"):
            os.environ.update(VIRTUAL_ENV=str(ENV), UV_COMPILE_BYTECODE="1")
            return [uv, "pip"]
    sys.exit(
        f"error: cannot make an environment with pip in {ENV}; check that the folder is writable "
        "and that Python has its venv module (on Debian and Ubuntu: python3-venv)"
    )


def set_up(extra: str) -> None:
    """Install once. Later runs need no network, until pyproject.toml or its path changes."""
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [ENV / f"{name}.installed" for name in (extra, "dev")]
    if PYTHON.exists() and any(stamp.exists() and stamp.read_text() == state for stamp in stamps):
        return
    print(f"Installing into {ENV}. This happens once, and needs the network.", file=sys.stderr)
    os.environ.update(PIP_PREFER_BINARY="1", PIP_DISABLE_PIP_VERSION_CHECK="1")
    if subprocess.call([*pip(), "install", "-q", "-e", f".[{extra}]"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("error: the installation failed, as shown above; check the network and try again")
    succeeds(PYTHON, "-m", "compileall", ROOT / "mbsplan")  # Else every start may parse it anew.
    stamps[0].write_text(state)


def run(*args: str, cwd: "Path | None" = None) -> int:
    child = subprocess.Popen([str(PYTHON), *args], cwd=cwd)
    # Ctrl-C reaches the child too, which decides what it means.
    earlier = signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    status = child.wait()
    signal.signal(signal.SIGINT, earlier)
    return status


def main(args: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"error: mbsplan needs Python 3.11 or newer, and this is {sys.version.split()[0]}")
    set_up("dev" if args[:1] in (["test"], ["lint"]) else "all")
    if args[:1] == ["test"]:
        if data := os.environ.get("MBSPLAN_TEST_DATA"):
            os.environ["MBSPLAN_TEST_DATA"] = str(Path(data).resolve())
        workers = str(min(os.cpu_count() or 1, 4))
        return run("-m", "pytest", "-q", "-n", workers, "--dist", "worksteal", *args[1:], cwd=ROOT)
    if args[:1] == ["lint"]:
        failures = [run(*check, cwd=ROOT) for check in LINTERS]
        return int(any(failures))
    return run("-m", "mbsplan", *(args or ["--help"]))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
