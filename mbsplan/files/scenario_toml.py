"""A scenario ``.toml``: options, and the paths of the terminals, zones and terrain."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mbsplan.errors import InputError
from mbsplan.inputs.parsing.text import read_text
from mbsplan.planning.options import nearest
from mbsplan.planning.scenario import OPTIONS

FIELDS = {option.key: name for name, option in OPTIONS.items()} | {
    "terminals": "terminals",
    "out": "out",
    "basemap": "basemap",
}
"""For each key of the file, its name in Python."""

_PATHS = (
    "terminals",
    "out",
    "basemap",
    "pads",
    "stations",
    "area",
    "no_fly",
    "terrain",
    "previous",
)


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_scenario_file(source: Any) -> bool:
    return is_path(source) and Path(source).suffix.lower() == ".toml"


def is_lifted(name: str, value: Any) -> bool:
    """The word ``none`` undoes an option that a scenario file or an earlier plan set."""
    if isinstance(value, list) and len(value) == 1:  # A repeatable flag gives a list.
        (value,) = value
    return name in OPTIONS and isinstance(value, str) and value.lower() == "none"


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A scenario file's values by field name. Its paths count from its own folder."""
    try:
        document = tomllib.loads(text := read_text(path).replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_toml_fix(text, error)}") from None
    values: dict[str, Any] = {}
    for key, value in _flattened(document):
        plain = key.lower().replace("_", "-")
        if plain not in FIELDS:
            guess = nearest(plain, list(FIELDS))
            hint = f"did you mean {guess!r}?" if guess else "see 'mbsplan mission --help'"
            raise InputError(f"{path}: there is no option {key!r}; {hint}")
        if (name := FIELDS[plain]) in values:
            raise InputError(f"{path} sets {plain!r} twice; keep one")
        if name in _PATHS and not is_lifted(name, value):
            several = name in ("no_fly", "terrain") and isinstance(value, list)
            paths = [_located(x, path, key) for x in (value if several else [value])]
            value = paths if several else paths[0]
        as_written = name == "stations" or isinstance(value, Path) or is_lifted(name, value)
        if name in OPTIONS and not as_written:  # Stations may be in metres, which need the origin.
            value = OPTIONS[name].kind.read(value, f"{path}: {key}")
        values[name] = value
    if "terminals" not in values:
        raise InputError(f'{path} names no terminals; add a line such as terminals = "people.csv"')
    return values


def _flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Tables only group the keys, under any name."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value)
        else:
            yield key, value


def _located(value: Any, scenario_path: str | os.PathLike[str], key: str) -> Any:
    """A path that counts from the scenario's folder. Pads and stations may be lists instead."""
    folder, name = Path(scenario_path).parent, f"{scenario_path}: {key}"
    if isinstance(value, str):
        if re.search(r"[\0-\x1f]", value):
            raise InputError(f"{name} is {value!r}; write a path with / or in 'single quotes'")
        return folder / Path(os.path.expanduser(value.replace("\\", "/")))  # noqa: PTH111
    if not isinstance(value, list):
        raise InputError(f"{name} is {value!r}; give a file's name in quotes")
    return value


def _toml_fix(text: str, error: Exception) -> str:
    match = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(match[1]) - 1] if match else text.rpartition("\n")[2]
    if "\\" in line:
        return "write a path with / or in 'single quotes'"
    if "\xa0" in line:
        return "replace the no-break space there by a plain one"
    if re.search("[“”„‘’]", line):
        return 'use plain "quotes"'
    return 'write key = value, with text, positions and units in quotes: endurance = "90min"'
