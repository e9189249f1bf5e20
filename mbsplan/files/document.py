"""Versioned JSON documents: laid out to be read, and refused in one line when damaged."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mbsplan import __version__
from mbsplan.errors import InputError
from mbsplan.files.json_codec import Mismatch, decode
from mbsplan.inputs.parsing.text import read_text

FORMAT_VERSION = 2

Upgrade = Callable[[dict[str, Any]], None]


def render_document(content: Mapping[str, Any]) -> str:
    """Plain ASCII, so that it reads the same under any default encoding."""
    head = {"format_version": FORMAT_VERSION, "generator": f"mbsplan {__version__}"}
    return _laid_out({**head, **content}, "") + "\n"


def _laid_out(value: Any, indent: str) -> str:
    """A line for each key, and one for each flat record of a list. Columns stay on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(x, inner)}" for key, x in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        lines = [inner + (_laid_out(x, inner) if _nests(x) else _line(x)) for x in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return _line(value)


def _nests(record: dict[str, Any]) -> bool:
    return any(isinstance(x, dict) for x in record.values())


def _line(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


@contextmanager
def reading(
    path: Path, fix: str, upgrades: Mapping[int, Upgrade] | None = None
) -> Iterator[dict[str, Any]]:
    """Yield a document's content. A Mismatch or an InputError in the block is told as damage.

    ``upgrades`` holds, by format version, what turns its content into the next version's.
    """
    text = read_text(path, "utf-8")
    try:
        content = _parsed(text)
        version = take(content, "format_version", int)
        if version <= FORMAT_VERSION:
            if version < 1:
                raise Mismatch("format_version should be 1 or more")
            content.pop("generator", None)
            for older, upgrade in sorted((upgrades or {}).items()):
                if version <= older:
                    upgrade(content)
            yield content
            return
    except (Mismatch, InputError) as error:
        raise InputError(f"{path} is damaged or not from mbsplan ({error}); {fix}") from None
    raise InputError(
        f"{path} has format version {version}, and mbsplan {__version__} reads up to "
        f"{FORMAT_VERSION}; upgrade mbsplan"
    )


def take(content: dict[str, Any], key: str, hint: Any) -> Any:
    """Remove a key that must be there, and decode its value. ``dict`` and ``list`` stay raw."""
    if key not in content:
        raise Mismatch(f"{key} is missing")
    value = content.pop(key)
    if hint not in (dict, list):
        return decode(value, hint, key)
    if not isinstance(value, hint):
        raise Mismatch(f"{key} should be {'an object' if hint is dict else 'a list'}")
    return value


def _parsed(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise Mismatch(f"the JSON breaks off at line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise Mismatch("a number is too long or the nesting too deep") from None
    if not isinstance(content, dict):
        raise Mismatch("it should hold one JSON object")
    return content
