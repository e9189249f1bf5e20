"""Placement methods side by side on one scenario, and over a range of one option."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from mbsplan.errors import InputError, MbsplanError
from mbsplan.jit import on_first_compile
from mbsplan.planning.options import Count, Quantity, nearest
from mbsplan.planning.plan import Coverage
from mbsplan.planning.scenario import OPTIONS, Scenario
from mbsplan.planning.stations.area_samples import with_area_samples
from mbsplan.planning.stations.place_stations import plan_coverage
from mbsplan.progress import Progress, silent

OWN_STATIONS = "stations"
"""What the user's own placement is called among the methods."""

_MOST_VALUES = 1000
"""Far more points than a curve needs, so a longer sweep has a mistyped step."""
_REPEAT_BELOW_S = 2.0
"""Loading a method's compiled code takes tenths of a second, which would distort a shorter run."""
_REPEAT_FIRST_BELOW_S = 20.0
"""The first run of all also loads the libraries, which takes seconds on a slow laptop."""


@dataclass(frozen=True)
class Sweep:
    """The values that one numeric option takes in turn."""

    name: str
    """The option's field in ``Scenario``."""
    values: tuple[float, ...]

    @property
    def key(self) -> str:
        return OPTIONS[self.name].key

    @property
    def unit(self) -> str:
        kind = OPTIONS[self.name].kind
        return kind.unit if isinstance(kind, Quantity) else ""


@dataclass(frozen=True)
class MethodRun:
    """What one method gave at one value of the sweep. A refusal has no figures, only a note."""

    method: str
    value: float | None
    uavs: int | None = None
    served: int | None = None
    served_weight: float | None = None
    lower_bound: int | None = None
    optimal: bool | None = None
    radius_m: float | None = None
    best_altitude_m: float | None = None
    time_s: float | None = None
    note: str = ""


def read_sweep(text: str) -> Sweep:
    """``altitude=40:120:20``, which includes both ends, or a list such as ``fleet=2,4,8``."""
    key, _, span = text.partition("=")
    key = key.strip().removeprefix("--").lower()
    numeric = {o.key: name for name, o in OPTIONS.items() if isinstance(o.kind, Quantity | Count)}
    name = key if key in numeric.values() else numeric.get(key.replace("_", "-"))
    if name is None:
        guess = nearest(key, list(numeric))
        hint = f"did you mean {guess}?" if guess else "give one, as in altitude=40:120:20"
        raise InputError(f"--sweep: {key!r} is not an option that takes a number; {hint}")
    kind, label = OPTIONS[name].kind, f"--sweep {key}"
    assert isinstance(kind, Quantity | Count)
    if isinstance(kind, Quantity):
        kind = replace(kind, takes_max=False)
    parts = span.split(":")
    if not span.strip() or len(parts) > 3:
        raise InputError(f"--sweep is {text!r}; give {key}=FIRST:LAST:STEP, or {key}=A,B,C")
    if len(parts) == 1:
        return Sweep(name, tuple(dict.fromkeys(kind.read(x, label) for x in span.split(","))))
    first, last = (kind.read(part, label) for part in parts[:2])
    step_kind = Count(1) if isinstance(kind, Count) else Quantity(kind.unit, 1e-9, 1e15)
    step = step_kind.read(parts[2] if len(parts) == 3 else 1, f"the step of {label}")
    count = math.floor(abs(last - first) / step + 1e-9) + 1
    if count > _MOST_VALUES:
        raise InputError(f"{label} has {count:,} values; take a step that gives at most 1,000")
    step = step if last >= first else -step
    return Sweep(name, tuple(round(first + index * step, 9) for index in range(count)))


def compare(
    scenario: Scenario,
    methods: Sequence[str],
    sweep: Sweep | None,
    warnings: list[str],
    progress: Progress = silent,
) -> Iterator[MethodRun]:
    """Run each method at each value, and add what the runs warn of to ``warnings``.

    A method or a value that is refused gets its row all the same, unless every one is.
    """
    values: Sequence[float | None] = sweep.values if sweep else [None]
    # All are built first, so that a value that the other options rule out is named at once.
    cases = [
        replace(scenario, **{sweep.name: x}) if sweep else scenario  # type: ignore[arg-type]
        for x in values
    ]
    loaded: set[str] = set()
    refusals: list[MbsplanError] = []
    for value, case in zip(values, cases, strict=True):
        for method in methods:
            progress(f"Running {method}" + (f" at {sweep.key} {value:g}" if sweep else ""))
            one = case if method == OWN_STATIONS else replace(case, method=method, stations=())
            below_s = _REPEAT_BELOW_S if loaded else _REPEAT_FIRST_BELOW_S
            try:
                coverage, time_s = _timed(one, repeat_below_s=0 if method in loaded else below_s)
            except MbsplanError as refusal:
                refusals.append(refusal)
                yield MethodRun(method, value, note=str(refusal))
                continue
            loaded.add(method)
            warnings += coverage.notes
            yield _run(method, value, coverage, time_s)
    if len(refusals) == len(cases) * len(methods):
        raise refusals[0]


def best_altitude_m(runs: Sequence[MethodRun], sweep: Sweep | None) -> float | None:
    """In a sweep of the altitude: where the cell is widest, if the radio model has such a peak."""
    if sweep is None or sweep.name != "altitude_m":
        return None
    return next((run.best_altitude_m for run in runs if run.best_altitude_m), None)


def _timed(scenario: Scenario, *, repeat_below_s: float) -> tuple[Coverage, float]:
    """A run is repeated where compiling or loading code would count as the method's time."""
    compiled: list[bool] = []
    scenario, start_s = with_area_samples(scenario), time.perf_counter()
    with on_first_compile(lambda: compiled.append(True)):
        coverage = plan_coverage(scenario)
    time_s = time.perf_counter() - start_s
    if any("interrupted" in note for note in coverage.notes):
        raise KeyboardInterrupt  # The search kept its best so far, which is no fair entry here.
    if compiled or time_s < repeat_below_s:
        return _timed(scenario, repeat_below_s=0)
    return coverage, time_s


def _run(method: str, value: float | None, coverage: Coverage, time_s: float) -> MethodRun:
    gave_up = method == "coresets" and not coverage.optimal
    return MethodRun(
        method,
        value,
        uavs=len(coverage.hover_points),
        served=sum(station.terminal_count for station in coverage.stations),
        served_weight=sum(station.weight for station in coverage.stations),
        lower_bound=coverage.lower_bound,
        optimal=coverage.optimal,
        radius_m=round(coverage.link.radius_m, 2),
        best_altitude_m=round(coverage.link.best_altitude_m or 0, 1) or None,
        time_s=round(time_s, 4),
        note="no proof; where it does not finish, this is the spiral's cover" if gave_up else "",
    )
