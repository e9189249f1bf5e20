"""Running HiGHS so that deadlines, progress and Ctrl-C keep working."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from mbsplan.placement.effort import Deadline


def new_solver(**options: object) -> Any:
    """A silent, single-threaded ``highspy.Highs``. Options that its version lacks are skipped."""
    import highspy

    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    return solver


def run(solver: Any, deadline: Deadline, tick: Callable[[], None] = lambda: None) -> None:
    """Solve, calling ``tick`` meanwhile. Ctrl-C stops the solver and is then raised as usual."""
    stop, done = threading.Event(), threading.Event()

    def interrupt(event: Any) -> None:
        if stop.is_set():
            event.interrupt()

    def work() -> None:
        try:
            solver.run()
        finally:
            solver.resetGlobalScheduler(False)
            done.set()

    if deadline.limited:
        solver.setOptionValue("time_limit", solver.getRunTime() + deadline.left_s)
    hooks = solver.cbSimplexInterrupt, solver.cbIpmInterrupt, solver.cbMipInterrupt
    for hook in hooks:
        hook.subscribe(interrupt)
    thread = threading.Thread(target=work, name="highs", daemon=True)
    try:
        thread.start()
        while not done.wait(0.1):
            tick()
    finally:
        stop.set()
        if thread.is_alive():
            thread.join()
    for hook in hooks:
        hook.unsubscribe(interrupt)
