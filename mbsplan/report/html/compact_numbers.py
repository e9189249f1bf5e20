"""Numbers in the compact forms that the page's script reads."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike


def metres(values: ArrayLike) -> Any:
    """Nested lists, to the centimetre."""
    return (np.round(np.asarray(values, float), 2) + 0.0).tolist()


def packed(values: ArrayLike, dtype: DTypeLike) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode("ascii")
