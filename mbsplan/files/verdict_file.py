"""``verdict.json`` and ``tracks.csv``: what came of a simulated flight."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mbsplan.arrays import frozen
from mbsplan.errors import InputError
from mbsplan.files.document import reading, render_document, take
from mbsplan.files.json_codec import Mismatch, decode, encode
from mbsplan.inputs.parsing.text import read_text
from mbsplan.planning.checks.verdict import Track, Verdict

SAMPLES = ("time_s", "lat", "lon", "alt_amsl_m")
"""The fields of a track that go to the CSV file."""

_HEADER = ",".join(("uav_id", *SAMPLES))
_ROW_COUNT = "row_count"
"""Tells apart the tracks of one UAV, which follow each other in the CSV file."""
_FIX = "run 'mbsplan verify' again"


def render_verdict(verdict: Verdict, digests: Mapping[str, str | None]) -> str:
    """``digests`` ties the verdict to the files that were flown."""
    content = encode(verdict, Verdict)
    for track in content["tracks"]:
        track[_ROW_COUNT] = len(track["time_s"])
        for name in SAMPLES:
            del track[name]
    return render_document({"passed": verdict.passed, **content, "sha256": dict(digests)})


def render_tracks(tracks: tuple[Track, ...]) -> str:
    rows = [_HEADER]
    for track in tracks:
        columns = (np.asarray(getattr(track, name), float).tolist() for name in SAMPLES)
        rows += (",".join(map(str, (track.uav_id, *row))) for row in zip(*columns, strict=True))
    return "\n".join(rows) + "\n"


def read_verdict(path: Path, tracks_path: Path) -> tuple[Verdict, dict[str, object]]:
    """The verdict, and the digests of the files that it is about."""
    with reading(path, _FIX) as content:
        passed, digests = take(content, "passed", bool), take(content, "sha256", dict)
        empty: dict[str, list[float]] = {name: [] for name in SAMPLES}
        tracks = [x | empty if isinstance(x, dict) else x for x in take(content, "tracks", list)]
        counts = [x.pop(_ROW_COUNT, None) for x in tracks if isinstance(x, dict)]
        counts = [decode(count, int | None, _ROW_COUNT) for count in counts]
        verdict: Verdict = decode(content | {"tracks": tracks}, Verdict)
        if passed != verdict.passed:
            raise Mismatch("passed contradicts the checks")
    samples = _read_samples(tracks_path)
    filled = []
    for track, count in zip(verdict.tracks, counts, strict=True):
        rows = samples[track.uav_id][:count]
        del samples[track.uav_id][:count]
        columns = np.reshape(rows, (-1, len(SAMPLES))).T
        filled.append(replace(track, **dict(zip(SAMPLES, map(frozen, columns), strict=True))))  # type: ignore[arg-type]
    return replace(verdict, tracks=tuple(filled)), digests


def _read_samples(path: Path) -> dict[int, list[tuple[float, ...]]]:
    lines = read_text(path).split()
    samples = defaultdict(list)
    try:
        if lines[:1] != [_HEADER]:
            raise ValueError
        for line in lines[1:]:
            uav_id, time_s, lat, lon, alt_m = line.split(",")
            samples[int(uav_id)].append(tuple(map(float, (time_s, lat, lon, alt_m))))
    except ValueError:
        raise InputError(f"{path} is damaged (its rows should be {_HEADER}); {_FIX}") from None
    return samples
