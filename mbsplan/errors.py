"""The errors that reach users. Each message gives the cause and the fix."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray


class MbsplanError(Exception):
    """No safe plan exists, a check failed, or a vehicle did not do as asked."""

    exit_code = 1


class InputError(MbsplanError, ValueError):
    """A file, an option or an argument cannot be used as it stands."""

    exit_code = 2


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra; in mbsplan's source folder, "
            f'run: pip install ".[{extra}]" (or anywhere: pip install {module})'
        ) from error


def listing(
    names: Sequence[object] | NDArray[Any], most: int = 8, name: Callable[[Any], str] = str
) -> str:
    """Join names for a message, counting those that do not fit."""
    shown = ", ".join(map(name, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """``1 UAV``, ``1,200 terminals``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
