"""A matplotlib drawing as the bytes of a file, in one style and the same on every run."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

from mbsplan.errors import InputError, import_extra

_UNDATED: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}
"""For each format, the metadata to leave out so that the same drawing gives the same bytes."""

_SETTINGS = {"font.size": 8, "svg.hashsalt": "mbsplan", "pdf.fonttype": 42, "hatch.linewidth": 0.5}


def check_figure(suffix: str) -> None:
    """Raises InputError unless a figure with this ending can be drawn."""
    if suffix.lower() not in _UNDATED:
        raise InputError(f"a figure cannot be {suffix!r}; end its name in {', '.join(_UNDATED)}")
    import_extra("matplotlib", "plot", "a figure")


def figure_file(draw: Callable[[Any], None], size_in: tuple[float, float], suffix: str) -> bytes:
    """The content of a ``.png``, ``.svg`` or ``.pdf`` file. ``draw`` fills the empty figure."""
    check_figure(suffix := suffix.lower())
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _SETTINGS]):
        draw(figure := Figure(size_in))
        content = io.BytesIO()
        figure.savefig(
            content, format=suffix[1:], dpi=300, bbox_inches="tight", metadata=_UNDATED[suffix]
        )
    return content.getvalue()
