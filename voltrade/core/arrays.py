"""Array types and small helpers shared by every package."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Ints = NDArray[np.int64]
Dates = NDArray[np.datetime64]

A = TypeVar("A", bound=NDArray[Any])


def read_only(values: A) -> A:
    """A view of `values` that cannot be written through."""
    view = values.view()
    view.flags.writeable = False
    return view


def carry_forward(values: Array, limit: int | None = None) -> Array:
    """Fill each NaN with the last value before it, if that is at most `limit` rows old."""
    rows = np.arange(len(values))
    source = np.maximum.accumulate(np.where(np.isnan(values), 0, rows))
    filled: Array = values[source]
    if limit is not None:
        filled[rows - source > limit] = np.nan
    return filled


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def aligned(size: int) -> Array:
    """An empty array that begins on a cache line, so that no vector straddles two."""
    spare = np.empty(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size]
