"""``mbsplan upload``, ``fly`` and ``recall``: real vehicles, or simulated ones."""

from __future__ import annotations

import argparse
import contextlib
import logging
import os
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from mbsplan.cli import console
from mbsplan.cli.arguments import add_command
from mbsplan.errors import InputError, counted
from mbsplan.fleet.defaults import GCS_ID, PAD_TOLERANCE_M, TIMEOUT_S

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands
    from mbsplan.fleet.results import Outcome, Preflight

KEY_VARIABLE = "MBSPLAN_SIGNING_KEY"


def register(commands: Commands) -> None:
    upload = add_command(
        commands,
        "upload",
        "put each mission on its vehicle, and read it back",
        "mbsplan upload plan --connect udp:127.0.0.1:14550",
        run_upload,
    )
    fly = add_command(
        commands,
        "fly",
        "upload, check, arm and launch the fleet on the plan's schedule",
        "mbsplan fly plan --connect COM3,57600 --connect COM4,57600",
        run_fly,
    )
    recall = add_command(
        commands,
        "recall",
        "bring the fleet home by its planned return legs",
        "mbsplan recall --connect /dev/ttyUSB0,57600",
        run_recall,
    )
    for parser in (upload, fly, recall):
        _add_link_flags(parser)
    for parser in (upload, fly):
        _add_plan_flags(parser)
    fly.add_argument(
        "--pad-tolerance",
        default=PAD_TOLERANCE_M,
        metavar="METRES",
        help=f"how far from its pad a vehicle may stand (default {PAD_TOLERANCE_M:g} m)",
    )
    fly.add_argument("--yes", action="store_true", help="arm without asking")
    recall.add_argument(
        "--system", action="append", metavar="ID", help="only this system id; repeat for several"
    )
    recall.add_argument("--wait", action="store_true", help="stay until all have landed")


def _add_link_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--connect",
        action="append",
        required=True,
        metavar="LINK",
        help="a link to one vehicle or many: tcp:HOST:PORT, tcpin:HOST:PORT, udp:HOST:PORT, "
        "udpout:HOST:PORT or DEVICE[,BAUD]; repeat for several",
    )
    parser.add_argument(
        "--timeout",
        default=TIMEOUT_S,
        metavar="SECONDS",
        help=f"how long to wait for the vehicles to be heard (default {TIMEOUT_S:g} s)",
    )
    parser.add_argument(
        "--signing-key-file",
        metavar="FILE",
        help=f"sign with the passphrase or hex key in this file; or set {KEY_VARIABLE}",
    )
    parser.add_argument(
        "--gcs-id", default=GCS_ID, metavar="ID", help=f"our own system id (default {GCS_ID})"
    )


def _add_plan_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a folder that 'mbsplan mission' wrote")
    parser.add_argument(
        "--only", action="append", metavar="UAV", help="only this UAV; repeat for several"
    )
    parser.add_argument(
        "--assign",
        action="append",
        metavar="UAV=ID",
        help="give this UAV's mission to that system id, not to the vehicle on its pad",
    )
    parser.add_argument(
        "--no-fence", action="store_true", help="leave the vehicles' own fences as they are"
    )
    parser.add_argument(
        "--set-parameters",
        action="store_true",
        help="switch the fence on, and make the failsafes follow the planned return legs",
    )


def run_upload(args: argparse.Namespace) -> int:
    from mbsplan.fleet.operations.api import upload

    return _run(upload, args, folder=args.folder, **_plan_options(args))


def run_fly(args: argparse.Namespace) -> int:
    from mbsplan.fleet.operations.api import fly

    def confirm(tables: Sequence[Preflight]) -> bool:
        _show_preflight(tables)
        return args.yes or _ask(len(tables))

    options = _plan_options(args) | {"pad_tolerance_m": args.pad_tolerance, "confirm": confirm}
    return _run(fly, args, folder=args.folder, **options)


def run_recall(args: argparse.Namespace) -> int:
    from mbsplan.fleet.operations.api import recall

    return _run(recall, args, systems=_split(args.system), wait=args.wait)


def _split(values: list[str] | None) -> list[str] | None:
    return None if values is None else [part for value in values for part in value.split(",")]


def _plan_options(args: argparse.Namespace) -> dict[str, Any]:
    assign: dict[str, str] = {}
    for pair in _split(args.assign) or ():
        uav, equals, system = pair.partition("=")
        if not equals or uav in assign:
            raise InputError(f"--assign is {pair!r}; name each UAV once, as in uav-01=7")
        assign[uav] = system
    return {
        "only": _split(args.only),
        "assign": assign,
        "fence": not args.no_fence,
        "set_parameters": args.set_parameters,
    }


class _Events(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # A terminal that has gone must not stop the work on the vehicles.
        with contextlib.suppress(OSError):
            (console.warn if record.levelno > logging.INFO else console.note)(record.getMessage())


def _run(order: Callable[..., Sequence[Outcome]], args: argparse.Namespace, **options: Any) -> int:
    from mbsplan.fleet.mavlink.signing import read_secret
    from mbsplan.fleet.results import FleetError, log

    key = os.environ.get(KEY_VARIABLE) or None
    if args.signing_key_file is not None:
        key = read_secret(args.signing_key_file)
    events, level = _Events(), log.level
    log.addHandler(events)
    log.setLevel(logging.INFO)
    try:
        with console.progress() as progress:
            options |= {"signing_key": key, "gcs_id": args.gcs_id, "timeout_s": args.timeout}
            _show_outcomes(order(connections=args.connect, progress=progress, **options))
    except FleetError as error:
        _show_preflight(error.preflight)
        _show_outcomes(error.outcomes)
        raise
    finally:
        log.removeHandler(events)
        log.setLevel(level)
    return 0


def _show_outcomes(outcomes: Sequence[Outcome]) -> None:
    from mbsplan.planning.plan import uav_name

    if not outcomes:
        return
    first = int(outcomes[0].uav_id is None)
    rows = [
        (
            uav_name(outcome.uav_id or 0),
            outcome.system_id or "-",
            outcome.connection or "-",
            "ok" if outcome.ok else "FAIL",
            outcome.detail,
        )
        for outcome in outcomes
    ]
    console.table(("UAV", "system", "link", "result", "")[first:], (row[first:] for row in rows))


def _show_preflight(tables: Sequence[Preflight]) -> None:
    from mbsplan.planning.plan import uav_name

    words = {"ok": "ok", "warn": "WARN", "fail": "FAIL"}
    for table in tables:
        console.table(
            (uav_name(table.uav_id), "", f"system {table.system_id} on {table.connection}"),
            ((f"  {row.name}", words[row.result], row.detail) for row in table.findings),
        )
        console.say()


def _ask(count: int) -> bool:
    console.note(
        f"Is everybody clear of the pads? Type yes to arm and launch {counted(count, 'UAV')}:"
    )
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        console.note("No answer came. In a script, give --yes.")
    return answer.strip().lower() in ("y", "yes")
