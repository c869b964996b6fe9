"""The deflated Sharpe ratio (Bailey & López de Prado 2014)."""

import math
from statistics import NormalDist

import numpy as np

_NORMAL = NormalDist()


def expected_maximum(trials: float) -> float:
    """The mean of the largest of this many independent standard normals.

    (1 - g) Z(1 - 1/N) + g Z(1 - 1/(N e)), with g Euler's constant and Z the normal quantile.
    """
    if trials <= 1:
        return 0.0
    near, far = _NORMAL.inv_cdf(1 - 1 / trials), _NORMAL.inv_cdf(1 - 1 / (trials * math.e))
    return max((1 - np.euler_gamma) * near + np.euler_gamma * far, 0.0)


def effective_trials(maximum: float, trials: int) -> float:
    """How many independent trials, at most `trials`, have this `expected_maximum`."""
    low, high = 1.0, float(trials) if maximum > 0 else 1.0
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if expected_maximum(middle) < maximum else (low, middle)
    return high


def deflated_sharpe(
    sharpe: float, days: int, trials: float, variance: float, skew: float, kurtosis: float
) -> float:
    """The confidence that a Sharpe ratio is above what the luckiest worthless trial would show.

    N((SR - SR0) sqrt(days - 1) / sqrt(1 - skew SR + (kurtosis - 1) SR^2 / 4)), where
    SR0 = sqrt(variance) x `expected_maximum(trials)`. `sharpe` and the `variance` of the trials'
    Sharpe ratios are daily, not annualised; `kurtosis` is raw, 3 for a normal.
    """
    hurdle = math.sqrt(variance) * expected_maximum(trials)
    spread = 1 - skew * sharpe + (kurtosis - 1) / 4 * sharpe**2
    if not spread > 0:
        return math.nan
    return _NORMAL.cdf((sharpe - hurdle) * math.sqrt((days - 1) / spread))
