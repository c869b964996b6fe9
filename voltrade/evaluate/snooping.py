"""A bootstrap test of the best of many trials that allows for the search (after White 2000).

It has two parts. A multiplier bootstrap of every trial's block sums gives the luck of the search:
the largest z score that these trials, correlated as they are, would show if all were worthless.
A studentised block bootstrap of the winner's own days gives its z score, allowing for skew, fat
tails and autocorrelation. The p-value is how often luck does as well.
"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from voltrade.core.arrays import Array
from voltrade.evaluate.bootstrap import resample_means, simulated_p_value
from voltrade.evaluate.performance import SMALLEST_DEVIATION, sharpe_ratio
from voltrade.evaluate.sums import BlockSums

FEWEST_DAYS = 120

_BLOCK_DAYS, _FEWEST_BLOCKS = 63, 30
_OWN_DRAWS = 10_000
_FEWEST_IN_THE_TAIL = 10
_PIECE = 1024
# Rounded to these scales, every product and sum is a whole number under 2^24. Single precision is
# then exact, so the result does not depend on the order in which BLAS adds.
_TRIAL_SCALE, _MULTIPLIER_SCALE = 4096, 256


@lru_cache(maxsize=4)
def _multipliers(blocks: int, draws: int, seed: int) -> NDArray[np.float32]:
    normal = np.random.default_rng(seed).standard_normal(((draws + 1) // 2, blocks))
    return np.rint(normal * _MULTIPLIER_SCALE).astype(np.float32)


def luck(trials: BlockSums, draws: int, seed: int, baseline: BlockSums | None = None) -> Array:
    """The largest z score among the trials in each draw, their means having been removed.

    With a `baseline`, each trial's exposure to it is removed too. The luck of two sets of trials
    on the same blocks is the larger of theirs, draw by draw.
    """
    multipliers = _multipliers(len(trials.days), draws, seed)
    share = (trials.days / trials.days.sum())[:, None]
    largest = np.full((2, len(multipliers)), -np.inf)
    for first in range(0, trials.returns.shape[1], _PIECE):
        sums = trials.returns[:, first : first + _PIECE]
        noise = sums - share * sums.sum(axis=0)
        if baseline is not None:
            common = baseline.returns - share * baseline.returns.sum()
            overlap = np.einsum("k,kn->n", common[:, 0], noise)
            noise -= common * (np.maximum(overlap, 0) / ((common**2).sum() or 1.0))
        size = np.sqrt(np.einsum("kn,kn->n", noise, noise))
        active = size > SMALLEST_DEVIATION
        if active.any():
            noise *= _TRIAL_SCALE / np.where(active, size, 1.0)
            whole = np.rint(noise.astype(np.float32))
            scores = multipliers @ (whole if active.all() else whole[:, active])
            # Each draw serves twice, the second time with its signs turned.
            largest = np.maximum(largest, [scores.max(axis=1), -scores.min(axis=1)])
    lucky: Array = largest.ravel() / (_TRIAL_SCALE * _MULTIPLIER_SCALE)
    return lucky


def beyond(excess: Array, baseline: Array, held: float = 0.0) -> tuple[Array, float]:
    """What returns earn beyond holding as much of the baseline as they do; and that exposure.

    The exposure is the largest of 0, the regression slope, and `held`: the average position as a
    multiple of the baseline's. Straddles sold on other days earn all of its premium but share only
    some of its moves, so the slope alone would take that premium for skill.
    """
    spread = float(baseline.var())
    together = float(np.mean(excess * (baseline - baseline.mean())))
    exposure = max(together / spread, held, 0.0) if spread > SMALLEST_DEVIATION**2 else 0.0
    return excess - exposure * baseline, exposure


def p_values(excess: Array, lucky: Array, seed: int) -> tuple[float, float]:
    """The chance of so high a mean from a worthless trial: tried alone, and as best of a search."""
    if len(excess) < FEWEST_DAYS:
        return math.nan, math.nan
    if excess.std() < SMALLEST_DEVIATION:
        return 1.0, 1.0
    score = _z_score(excess, seed)
    alone = NormalDist().cdf(-score)
    return alone, max(alone, float(simulated_p_value(lucky >= score)))


def _z_score(excess: Array, seed: int) -> float:
    blocks = max(len(excess) // _BLOCK_DAYS, _FEWEST_BLOCKS)
    means, errors = resample_means(excess[:, None], blocks, _OWN_DRAWS, seed)
    ratio = float(excess.mean()) / max(float(means.std()), SMALLEST_DEVIATION)
    if ratio <= 0:
        return ratio
    ratios = np.sort((means / np.maximum(errors, SMALLEST_DEVIATION)).ravel())
    above = min(int((ratios >= ratio).sum()), _OWN_DRAWS - 1)
    score = -NormalDist().inv_cdf(max(above, _FEWEST_IN_THE_TAIL) / _OWN_DRAWS)
    if above < _FEWEST_IN_THE_TAIL:  # past the last draws, the tail is extended in proportion
        score *= ratio / max(float(ratios[-_FEWEST_IN_THE_TAIL]), SMALLEST_DEVIATION)
    # A few lucky days look like a skew that shortens the tail, so a plain t ratio is the limit.
    return min(score, max(ratio, sharpe_ratio(excess, len(excess))))
