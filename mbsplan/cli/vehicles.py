"""``mbsplan upload``, ``fly``, ``recall`` and ``restore``: real vehicles, or simulated ones."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from mbsplan.cli.arguments import add_command
from mbsplan.cli.fleet_output import Output
from mbsplan.errors import InputError, MbsplanError
from mbsplan.fleet.defaults import GCS_ID, PAD_TOLERANCE_M, TIMEOUT_S

if TYPE_CHECKING:
    from mbsplan.cli.arguments import Commands
    from mbsplan.fleet.results import Outcome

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
    restore = add_command(
        commands,
        "restore",
        "put back the parameters that --set-parameters changed",
        "mbsplan restore --connect udp:127.0.0.1:14550",
        run_restore,
    )
    for parser in (upload, fly, recall, restore):
        _add_link_flags(parser, needs_link=parser is not recall)
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
    for parser in (upload, fly):
        _add_plan_flags(parser)
    _add_flight_flags(fly)
    for parser in (recall, restore):
        parser.add_argument(
            "--system",
            action="append",
            metavar="ID",
            help="only this system id; repeat for several",
        )
    recall.add_argument("--wait", action="store_true", help="stay until all have landed")
    restore.add_argument(
        "folder", nargs="?", metavar="DIR", help="not needed: the old values are kept by airframe"
    )


def _add_flight_flags(fly: argparse.ArgumentParser) -> None:
    fly.add_argument(
        "--pad-tolerance",
        default=PAD_TOLERANCE_M,
        metavar="METRES",
        help=f"how far from its pad a vehicle may stand (default {PAD_TOLERANCE_M:g} m)",
    )
    fly.add_argument("--yes", action="store_true", help="arm without asking, for every sortie")
    fly.add_argument(
        "--ignore-verdict", action="store_true", help="fly although the plan failed 'verify'"
    )
    fly.add_argument(
        "--restart",
        action="store_true",
        help="begin the rota anew, although an earlier one is unfinished",
    )
    fly.add_argument(
        "--forward",
        action="append",
        metavar="udp:HOST:PORT",
        help="pass the links on to a ground station there, both ways; repeat for several",
    )
    fly.add_argument(
        "--map",
        nargs="?",
        const=0,
        metavar="PORT",
        help="serve a live map to this computer, on this port or any that is free",
    )


def _add_link_flags(parser: argparse.ArgumentParser, *, needs_link: bool) -> None:
    parser.add_argument(
        "--connect",
        action="append",
        required=needs_link,
        metavar="LINK",
        help="a link to one vehicle or many: tcp:HOST:PORT, tcpin:HOST:PORT, udp:HOST:PORT, "
        "udpout:HOST:PORT or DEVICE[,BAUD]; repeat for several"
        + ("" if needs_link else " (default: those of the running fly)"),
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

    return _run(upload, args, Output(args.json), folder=args.folder, **_plan_options(args))


def run_fly(args: argparse.Namespace) -> int:
    from mbsplan.cli.terminal_operator import TerminalOperator
    from mbsplan.fleet.operations.api import fly

    output = Output(args.json)
    with TerminalOperator(output, says_yes=args.yes) as operator:
        return _run(
            fly,
            args,
            output,
            folder=args.folder,
            confirm=operator,
            pad_tolerance_m=args.pad_tolerance,
            ignore_verdict=args.ignore_verdict,
            restart=args.restart,
            forward=args.forward or (),
            map_port=args.map,
            **_plan_options(args),
        )


def run_recall(args: argparse.Namespace) -> int:
    from mbsplan.fleet.operations.recall_routes import recall

    return _run(recall, args, Output(args.json), systems=_split(args.system), wait=args.wait)


def run_restore(args: argparse.Namespace) -> int:
    from mbsplan.fleet.operations.restore import restore

    return _run(restore, args, Output(args.json), systems=_split(args.system))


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


def _run(
    order: Callable[..., Sequence[Outcome]],
    args: argparse.Namespace,
    output: Output,
    **options: Any,
) -> int:
    from mbsplan.fleet.mavlink.signing import read_secret

    key = os.environ.get(KEY_VARIABLE) or None
    if args.signing_key_file is not None:
        key = read_secret(args.signing_key_file)
    options |= {"signing_key": key, "gcs_id": args.gcs_id, "timeout_s": args.timeout}
    try:
        with output.events() as progress:
            outcomes = order(connections=args.connect, progress=progress, **options)
    except InputError:
        raise
    except MbsplanError as error:
        output.result(getattr(error, "outcomes", ()), error)
        raise
    output.result(outcomes)
    return 0
