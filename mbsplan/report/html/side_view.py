"""The corridors from the side: their layers, and the terrain under each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import counted
from mbsplan.report import formatting
from mbsplan.report.html.chart import Axis, chart, curve, level
from mbsplan.report.html.map_panel import uav_picker
from mbsplan.report.html.markup import Html, key, section, tag
from mbsplan.report.scene import Scene
from mbsplan.report.styles import STYLES

_GROUND_SAMPLES = 160
_MOST_NUMBERED = 25
_DISTANCE = "Distance from the pad along the corridor (m)"


@dataclass(frozen=True)
class Profile:
    """One outbound path, from pad to station."""

    along_m: Floats
    flight_amsl_m: Floats
    ground_amsl_m: Floats

    @classmethod
    def of(cls, scene: Scene, index: int) -> Profile:
        corners_m, heights_m = scene.paths_m[index], np.array(scene.path_places[index])[:, 2]
        along_m = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(corners_m, axis=0).T))])
        if scene.plan.scenario.terrain is not None:
            # A climb has two corners at one distance, so samples go in between by corner number.
            extra_m = np.linspace(0, along_m[-1], _GROUND_SAMPLES)[1:-1]
            numbers = np.arange(len(along_m))
            steps = np.union1d(numbers, np.interp(extra_m, along_m, numbers))
            along_m, heights_m, x, y = (
                np.interp(steps, numbers, values) for values in (along_m, heights_m, *corners_m.T)
            )
            corners_m = np.column_stack([x, y])
        return cls(along_m, heights_m, scene.ground.height_amsl_m(*scene.frame.to_wgs84(corners_m)))

    @property
    def above_ground_m(self) -> Floats:
        return self.flight_amsl_m - self.ground_amsl_m


def side_view(scene: Scene) -> Html:
    plan, scenario = scene.plan, scene.plan.scenario
    profiles = [Profile.of(scene, index) for index in range(len(plan.uavs))]
    layers = sorted(Counter(round(uav.transit_agl_m) for uav in plan.uavs).items())
    lead = f"The UAV flies out {layers[0][0]} m above the ground and returns the same way."
    if len(plan.uavs) > 1:
        users = ", ".join(f"{count} at {height_m} m" for height_m, count in layers)
        lead = (
            f"{counted(len(layers), 'transit layer')}: {users}. Each UAV returns the way it came. "
            "Lines that meet here are apart on the map."
        )
    if scenario.terrain:
        lead += " Legs are straight, so their height varies as the ground does."
    legend = key(
        (tag("path.route", d="M1 7h24"), "Corridor"),
        (tag("circle.station", cx=13, cy=7, r=4.5, stroke=STYLES[0].colour), "Station"),
        (
            tag("path.limit", d="M1 7h24"),
            f"Floor {scenario.floor_agl_m:g} m and ceiling {scenario.ceiling_agl_m:g} m",
        ),
    )
    terrain = _over_terrain(scene, profiles) if scenario.terrain else None
    return section("side-view", "Side view", lead, _layers(scene, profiles), legend, terrain)


def _route(scene: Scene, index: int, x: Axis, y: Axis, along_m: Floats, up_m: Floats) -> Html:
    uav = scene.plan.uavs[index]
    return tag(
        "g",
        tag("title", f"{uav.name}: {formatting.length(uav.path_m)} at {uav.transit_agl_m:.0f} m"),
        curve("polyline.route", x, y, along_m, up_m),
        tag("circle.station", cx=x.across(along_m[-1]), cy=y.down(up_m[-1]), r=4),
        stroke=scene.colour(scene.station_index[uav.id]),
        data_uav=uav.id,
    )


def _layers(scene: Scene, profiles: list[Profile]) -> Html:
    scenario = scene.plan.scenario
    x = Axis.over(_DISTANCE, 0, 1.04 * max(10, *(profile.along_m[-1] for profile in profiles)))
    y = Axis.over("Above the ground (m)", 0, 1.08 * scenario.ceiling_agl_m)
    shapes = [
        level("limit", y, height) for height in (scenario.floor_agl_m, scenario.ceiling_agl_m)
    ]
    shapes.append(level("ground", y, 0))
    # The longest goes first, so that no line hides a station.
    for index, profile in sorted(enumerate(profiles), key=lambda pair: -pair[1].along_m[-1]):
        shapes.append(_route(scene, index, x, y, profile.along_m, profile.above_ground_m))
    if len(profiles) <= _MOST_NUMBERED:
        shapes += _numbers(scene, profiles, x, y)
    kind = "busy" if len(profiles) > _MOST_NUMBERED else ""
    return chart(x, y, 240, "Each corridor's height above the ground", [tag(f"g.{kind}", shapes)])


def _numbers(scene: Scene, profiles: list[Profile], x: Axis, y: Axis) -> list[Html]:
    """Each station's UAV, above it. One that is close to the last goes a line higher."""
    labels, last_on_line = [], [-1.0, -1.0, -1.0]
    for index in np.argsort([profile.along_m[-1] for profile in profiles], kind="stable"):
        along_m, up_m = profiles[index].along_m[-1], profiles[index].above_ground_m[-1]
        share = float(x.share(along_m))
        line = next((k for k, last in enumerate(last_on_line) if share - last > 0.025), None)
        if line is not None:
            last_on_line[line] = share
            place = {"x": x.across(along_m), "y": y.down(up_m), "dy": -9 - 12 * line}
            labels.append(tag("text.value.roomy", scene.plan.uavs[index].id, **place))
    return labels


def _over_terrain(scene: Scene, profiles: list[Profile]) -> Iterator[Html]:
    """A chart for each UAV, of which the page shows one: at first, that of the roughest ground."""
    plan = scene.plan
    roughest = int(np.argmax([np.ptp(profile.ground_amsl_m) for profile in profiles]))
    yield tag(
        "div.heading",
        tag("h3", "Over the terrain"),
        len(profiles) > 1 and uav_picker(plan, "Show", "the roughest ground"),
    )
    for index, (uav, profile) in enumerate(zip(plan.uavs, profiles, strict=True)):
        along_m, ground_m = profile.along_m, profile.ground_amsl_m
        limits_m = [ground_m + h for h in (plan.scenario.floor_agl_m, plan.scenario.ceiling_agl_m)]
        low_m, high_m = float(ground_m.min()), float(limits_m[1].max())
        x = Axis.over(f"{uav.name}: {_DISTANCE.lower()}", 0, max(10, along_m[-1]))
        y = Axis.over("Above sea level (m)", low_m - 0.1 * (high_m - low_m), high_m + 5)
        outline = [0, *along_m, x.high, x.high], [y.low, *ground_m, ground_m[-1], y.low]
        shapes = [
            curve("polygon.terrain", x, y, *outline),
            *(curve("polyline.limit", x, y, along_m, limit_m) for limit_m in limits_m),
            _route(scene, index, x, y, along_m, profile.flight_amsl_m),
        ]
        drawing = chart(x, y, 240, f"The corridor of {uav.name} over the terrain", shapes)
        yield tag(f"div.profile.{'first' if index == roughest else ''}", drawing, data_uav=uav.id)
