"""Flown tracks, thinned for the page's time slider."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Any

import numpy as np

from mbsplan.arrays import Bools, Floats
from mbsplan.planning.checks.verdict import Track, Verdict
from mbsplan.report import formatting
from mbsplan.report.scene import Scene

TOLERANCE_M = 0.2
"""At any moment, the replay shows a UAV within this of its telemetry."""

_MOST_SAMPLES, _FEWEST_A_TRACK = 60_000, 24
"""Days of real flight are thinned further, to this many samples in all."""


def replays(scene: Scene, verdict: Verdict | None, flight: Verdict | None) -> list[dict[str, Any]]:
    """The real flight and the simulated one, as far as they have any telemetry."""
    found = [
        flight and _replay(scene, "As flown by the fleet", [(t, 0.0) for t in flight.tracks]),
        verdict and _simulated(scene, verdict),
    ]
    return [replay for replay in found if replay]


def _simulated(scene: Scene, verdict: Verdict) -> dict[str, Any] | None:
    """A simulation flies each mission, not each sortie, so its track is shown at every launch."""
    plan, title = scene.plan, f"Flown on {formatting.simulator_name(verdict)}"
    firsts = {track.uav_id: track for track in reversed(verdict.tracks)}
    first_launches_s = {uav.id: uav.launch_s for uav in plan.uavs}
    sorties = [
        (firsts[uav_id], sortie.launch_s - first_launches_s[uav_id])
        for sortie in plan.sorties
        if (uav_id := sortie.uav_id) in firsts
    ]
    if plan.scenario.relief:
        title += "; each aircraft's track repeats at its sorties"
    return _replay(scene, title, sorties)


def _replay(
    scene: Scene, title: str, sorties: Sequence[tuple[Track, float]]
) -> dict[str, Any] | None:
    """``sorties`` pairs each track with the time by which it is shifted."""
    plan = scene.plan
    pads_m = {uav.id: uav.pad.alt_amsl_m for uav in plan.uavs}
    thinned: dict[int, dict[str, Any] | None] = {}
    by_uav: dict[int, list[dict[str, Any]]] = {uav.id: [] for uav in plan.uavs}
    most = max(_FEWEST_A_TRACK, _MOST_SAMPLES // max(1, len({id(track) for track, _ in sorties})))
    for track, shift_s in sorties:
        if id(track) not in thinned:
            thinned[id(track)] = shown = _track(scene, track, pads_m[track.uav_id], most)
            by_uav[track.uav_id] += [shown] if shown else []
        if shown := thinned[id(track)]:
            shown["shifts"].append(round(shift_s, 2))
    ends_s = [track["times"][-1] + max(track["shifts"]) for track in thinned.values() if track]
    if not ends_s:
        return None
    end_s = max(1, int(np.ceil(max(ends_s))))
    middle_s = round(plan.window_start_s + plan.scenario.service_time_s / 2)
    start_s = middle_s if middle_s < end_s else end_s // 2
    return {"title": title, "start": start_s, "end": end_s, "tracks": list(by_uav.values())}


def _track(
    scene: Scene, track: Track, pad_amsl_m: float | None, most: int
) -> dict[str, Any] | None:
    samples = np.column_stack([track.time_s, track.lat, track.lon, track.alt_amsl_m])
    time_s, lat, lon, alt_m = samples[np.isfinite(samples).all(axis=1)].T
    if not len(time_s):
        return None
    points_m = np.column_stack([scene.frame.to_local(lat, lon), alt_m - (pad_amsl_m or 0)])
    kept = needed(time_s, points_m, most)
    return {
        "times": time_s[kept].round(2).tolist(),
        "points": points_m[kept, :2].round(2).tolist(),
        "heights": points_m[kept, 2].round(2).tolist(),
        "onStation": track.on_station_s,
        "shifts": [],
    }


def needed(time_s: Floats, points_m: Floats, most: int = _MOST_SAMPLES) -> Bools:
    """Douglas-Peucker in time: the samples from which the others can be interpolated.

    The worst error is removed first, so stopping at ``most`` keeps those that matter most.
    """
    kept = np.zeros(len(time_s), bool)
    kept[[0, -1]] = True
    spans: list[tuple[float, int, int, int]] = []

    def consider(first: int, last: int) -> None:
        if last - first < 2:
            return
        inner = slice(first + 1, last)
        share = (time_s[inner] - time_s[first]) / ((time_s[last] - time_s[first]) or 1)
        guess_m = points_m[first] + share[:, None] * (points_m[last] - points_m[first])
        errors = np.sum((points_m[inner] - guess_m) ** 2, axis=1)
        if errors.max() > TOLERANCE_M**2:
            heapq.heappush(spans, (-errors.max(), first, first + 1 + int(errors.argmax()), last))

    consider(0, len(time_s) - 1)
    for _ in range(most - 2):
        if not spans:
            break
        _, first, worst, last = heapq.heappop(spans)
        kept[worst] = True
        consider(first, worst)
        consider(worst, last)
    return kept
