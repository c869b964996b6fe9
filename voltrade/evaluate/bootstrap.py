"""The circular block bootstrap of a mean, with each sample's own standard error."""

import numpy as np
from numpy.typing import NDArray

from voltrade.core.arrays import Array


def resample_means(values: Array, blocks: int, draws: int, seed: int) -> tuple[Array, Array]:
    """Each sample's mean less that of `values`, and its standard error: both draws x columns.

    A sample is `blocks` runs of consecutive rows, the same for every column, that together are
    as long as `values`. Only a run's mean matters, so no sample is ever laid out.
    """
    rows, columns = values.shape
    length = rows // blocks
    centred = values - values.mean(axis=0)
    sums = np.cumsum(np.concatenate((np.zeros((1, columns)), centred, centred[:length])), axis=0)
    total, squares = np.zeros((2, draws, columns))
    for starts in np.random.default_rng(seed).integers(rows, size=(blocks, draws)):
        run = (sums[starts + length] - sums[starts]) / length
        total += run
        squares += run**2
    means = total / blocks
    return means, np.sqrt(np.maximum(squares / blocks - means**2, 0) / (blocks - 1))


def simulated_p_value(as_extreme: NDArray[np.bool_], axis: int = 0) -> Array:
    """The share of draws as extreme as the sample, which counts as one: so it is never zero."""
    p_value: Array = (1 + as_extreme.sum(axis=axis)) / (1 + as_extreme.shape[axis])
    return p_value
