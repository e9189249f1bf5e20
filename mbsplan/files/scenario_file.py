"""``load_scenario``: an earlier plan, a scenario file and the arguments, merged and read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mbsplan.errors import InputError
from mbsplan.files import inheritance, scenario_inputs
from mbsplan.files.inheritance import RADIO, RELIEF
from mbsplan.files.scenario_toml import FIELDS, is_lifted, is_scenario_file, read_settings
from mbsplan.files.surroundings import with_surroundings
from mbsplan.inputs.station_reader import read_stations
from mbsplan.planning.options import OwnMethod, nearest
from mbsplan.planning.scenario import OPTIONS, Scenario, checked
from mbsplan.planning.stations.area_samples import with_area_samples

_ON_EARTH = ("origin", "crs", "homes", "pads", "no_fly", "terrain", "area", "previous")
"""With any of these, it matters where on Earth the terminals are."""


def load_scenario(source: Any, **options: Any) -> Scenario:
    """Read a scenario ``.toml``, or terminals in any form that ``read_terminals`` takes.

    ``options`` are named as the fields of ``Scenario``. They override the file's, which override
    those of the ``previous`` plan, and ``"none"`` undoes one. No-fly zones add up from all three.
    ``pads``, ``stations``, ``area``, ``no_fly``, ``terrain`` and ``previous`` may be paths, and
    quantities text such as ``90min``. ``stations`` may also be an array, like the terminals, and
    ``method`` a function from points in metres and a radius to centres.
    """
    return build_scenario(source, options, flights=True)


def build_scenario(source: Any, options: Mapping[str, Any], *, flights: bool) -> Scenario:
    """Where no ``flights`` are wanted, the terminals may be plain metres with no origin."""
    for name in options.keys() - OPTIONS.keys():
        guess = FIELDS.get(name.replace("_", "-")) or nearest(name, list(OPTIONS))
        hint = f"did you mean {guess}?" if guess in OPTIONS else "see the fields of Scenario"
        raise InputError(f"there is no option {name!r}; {hint}")
    settings = read_settings(source) if is_scenario_file(source) else {"terminals": source}
    source = settings.pop("terminals")
    settings.pop("out", None)
    settings.pop("basemap", None)
    layers = [settings, {name: x for name, x in options.items() if x is not None}]
    given = {name: x for layer in layers for name, x in layer.items()}
    earlier = inheritance.earlier_plan(given)
    warnings: list[str] = []
    values = {}
    if earlier is not None:
        values = inheritance.inherited(earlier, source, given, warnings)
        layers = [{name: x for name, x in layer.items() if name != "previous"} for layer in layers]
    for layer in layers:
        values = _overridden(values, layer, warnings)
    stations = values.pop("stations", None)
    stations = None if isinstance(stations, tuple) and not stations else stations
    values = checked(scenario_inputs.with_pads_and_area(values))
    _check_combination(values, has_stations=stations is not None)
    is_placeless = not flights and not any(values.get(name) for name in _ON_EARTH)
    if earlier is None:
        terminals = scenario_inputs.terminals(source, values, is_placeless=is_placeless)
    else:
        terminals = inheritance.read_again(earlier, source, values, given, warnings)
    if stations is not None:
        origin = values.get("origin") or terminals.origin
        values["stations"] = read_stations(stations, origin, values.get("crs"), warnings)
    no_fly, terrain = values.pop("no_fly"), values.pop("terrain", None)
    scenario = Scenario(
        terminals,
        endurance_is_given="endurance_s" in values,
        homes_are_from_file=bool(values.get("homes")) and options.get("homes") is None,
        source_name=inheritance.source_name(source),
        warnings=tuple(warnings),
        **values,
    )
    scenario = with_area_samples(with_surroundings(scenario, no_fly, terrain))
    return scenario if earlier is None else inheritance.with_terrain_warning(scenario, earlier)


def _overridden(
    older: Mapping[str, Any], newer: Mapping[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """The older options that the newer neither replace nor undo, and the newer."""
    lifted = {name for name, x in newer.items() if is_lifted(name, x)}
    newer = {name: x for name, x in newer.items() if name not in lifted}
    older = {name: x for name, x in older.items() if name not in lifted}
    stale: set[str] = set()
    # An environment says how a signal fades, but nothing of the radio, so it replaces no radius.
    figures = sorted(newer.keys() & RADIO - {"environment"})
    if "radius_m" in newer:
        stale |= RADIO
    elif figures and "radius_m" in older:
        stale.add("radius_m")
        if not {"radio", "tx_power_dbm", "max_path_loss_db"} & newer.keys():
            warnings.append(
                f"{OPTIONS[figures[0]].flag} asks for a link budget, which replaces the radius "
                f"of {older['radius_m']:g} m; give --radio or your radio's figures with it"
            )
    if "relief" in lifted or newer.get("relief") is False:
        stale |= RELIEF
    if "stations" in newer:
        stale.add("method")
    if "method" in newer:
        stale.add("stations")
    if "terrain" in lifted:
        stale.add("terrain_unit")
    values = {name: x for name, x in older.items() if name not in stale} | newer
    zones = (scenario_inputs.listed(layer.get("no_fly", ())) for layer in (older, newer))
    return values | {"no_fly": [zone for some in zones for zone in some]}


def _check_combination(values: Mapping[str, Any], *, has_stations: bool) -> None:
    """Refuse an option that could have no effect, since its user expects one."""
    if not values.get("relief") and (idle := sorted(RELIEF & values.keys())):
        raise InputError(
            f"{OPTIONS[idle[0]].flag} applies only when aircraft relieve each other; "
            "add --relief, or leave it out"
        )
    if "terrain_unit" in values and "terrain" not in values:
        raise InputError("--terrain-unit describes a terrain file; add --terrain, or leave it out")
    if has_stations and "method" in values:
        raise InputError("--stations are not moved, so --method has nothing to place; give one")
    method = values.get("method", "")
    if method.startswith(OwnMethod.PREFIX) and not callable(method):
        raise InputError(f"--method is {method!r}; pass the function itself to load_scenario")
