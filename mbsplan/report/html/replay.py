"""Flown tracks, thinned for the page's time slider."""

from __future__ import annotations

from typing import Any

import numpy as np

from mbsplan.arrays import Bools, Floats
from mbsplan.planning.checks.verdict import Track, Verdict
from mbsplan.report.scene import Scene

TOLERANCE_M = 0.2
"""At any moment, the replay shows a UAV within this of its telemetry."""


def replay_data(scene: Scene, verdict: Verdict) -> dict[str, Any] | None:
    """None if no UAV sent any telemetry."""
    by_id = {track.uav_id: track for track in verdict.tracks}
    tracks = [_track(scene, by_id.get(uav.id), uav.pad.alt_amsl_m) for uav in scene.plan.uavs]
    if not any(tracks):
        return None
    end_s = max(1, int(np.ceil(max(track["times"][-1] for track in tracks if track))))
    middle_s = scene.plan.window_start_s + scene.plan.scenario.service_time_s / 2
    return {"start": min(round(middle_s), end_s), "end": end_s, "tracks": tracks}


def _track(scene: Scene, track: Track | None, pad_amsl_m: float | None) -> dict[str, Any] | None:
    if track is None:
        return None
    samples = np.column_stack([track.time_s, track.lat, track.lon, track.alt_amsl_m])
    time_s, lat, lon, alt_m = samples[np.isfinite(samples).all(axis=1)].T
    if not len(time_s):
        return None
    points_m = np.column_stack([scene.frame.to_local(lat, lon), alt_m - (pad_amsl_m or 0)])
    kept = needed(time_s, points_m)
    return {
        "times": time_s[kept].round(2).tolist(),
        "points": points_m[kept, :2].round(2).tolist(),
        "heights": points_m[kept, 2].round(2).tolist(),
        "onStation": track.on_station_s,
    }


def needed(time_s: Floats, points_m: Floats) -> Bools:
    """Douglas-Peucker in time: the samples from which the others can be interpolated."""
    kept = np.zeros(len(time_s), bool)
    kept[[0, -1]] = True
    spans = [(0, len(time_s) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first < 2:
            continue
        inner = slice(first + 1, last)
        share = (time_s[inner] - time_s[first]) / ((time_s[last] - time_s[first]) or 1)
        guess_m = points_m[first] + share[:, None] * (points_m[last] - points_m[first])
        errors = np.sum((points_m[inner] - guess_m) ** 2, axis=1)
        if errors.max() > TOLERANCE_M**2:
            worst = first + 1 + int(errors.argmax())
            kept[worst] = True
            spans += [(first, worst), (worst, last)]
    return kept
