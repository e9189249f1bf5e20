"""How long-running functions report that they are alive."""

from collections.abc import Callable

Progress = Callable[[str], None]
"""Takes one line that describes the present state. Each call replaces the last."""


def silent(_status: str) -> None:
    """The progress callback that shows nothing."""
