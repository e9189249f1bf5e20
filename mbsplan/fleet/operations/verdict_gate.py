"""Whether the plan's rehearsal lets it fly."""

from __future__ import annotations

from pathlib import Path

from mbsplan.errors import InputError, MbsplanError, listing
from mbsplan.files.folder import VERDICT
from mbsplan.files.verdict_store import load_verdict
from mbsplan.fleet.results import causes, log

_REHEARSE = "rehearse it with 'mbsplan verify'"


def require_verdict(folder: Path, *, ignore_failure: bool) -> None:
    """Refuse a plan that failed in simulation, and warn of one that ArduPilot has not passed."""
    try:
        verdict = load_verdict(folder)
    except InputError as error:
        log.warning("the verdict cannot be read, and may have been a failure: %s", error)
        return
    if verdict is None:
        if (folder / VERDICT).exists():
            log.warning("the verdict is out of date, since the plan's files changed; %s", _REHEARSE)
        else:
            log.warning("this plan has not been verified; %s", _REHEARSE)
    elif not verdict.passed:
        faults = [f"{check.name}: {check.detail}" for check in verdict.checks if not check.passed]
        if not ignore_failure:
            raise MbsplanError(
                f"this plan failed in simulation ({causes(faults, 2)}), so nothing was uploaded; "
                "fix it and verify again, or give --ignore-verdict"
            )
        log.warning("flying a plan that failed in simulation: %s", causes(faults, 2))
    elif verdict.simulator != "ardupilot":
        log.warning(
            "this plan was verified only on the built-in copter, which is not ArduPilot; "
            "run 'mbsplan sitl install' and verify it again"
        )
    elif verdict.parameters:
        changed = listing([f"{name}={value:g}" for name, value in verdict.parameters])
        log.warning("this plan was verified with %s; the real copters may differ", changed)
