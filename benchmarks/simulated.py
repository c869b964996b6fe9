"""Simulated markets whose fair option prices are known, as studies ready to sweep."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from voltrade.core.arrays import Array

YEAR, TENOR, WARM_UP = 252, 21, 63

_LONG_RUN_VOL, _PERSISTENCE, _VOL_OF_VOL = 12.0, 0.985, 0.04
# A straddle is concave in variance, so its fair vol is just under the root of expected variance.
_CONCAVITY = 0.993


def persistent(rng: np.random.Generator, rows: int, persistence: float) -> Array:
    """A stationary AR(1) series with variance 1."""
    from scipy.signal import lfilter

    shocks = rng.standard_normal(rows) * np.sqrt(1 - persistence**2)
    shocks[0] = rng.standard_normal()
    return np.asarray(lfilter([1.0], [1.0, -persistence], shocks))


@dataclass(frozen=True)
class World:
    """Stochastic vol and fat-tailed returns. At the quote `fair`, a straddle earns nothing.

    `tilt` is a second, slow factor in vol that the quote ignores. Whoever knows it has an edge.
    """

    spot: "pd.Series[float]"
    fair: "pd.Series[float]"
    tilt: "pd.Series[float]"

    @classmethod
    def draw(cls, seed: int, days: int, mispricing: float = 0.0) -> "World":
        """`mispricing` is the deviation of the log of true vol over quoted vol."""
        rng, rows = np.random.default_rng(seed), days + WARM_UP
        spread = _VOL_OF_VOL / np.sqrt(1 - _PERSISTENCE**2)
        level, decay = (
            spread * persistent(rng, rows, _PERSISTENCE),
            _PERSISTENCE ** np.arange(TENOR),
        )
        variance = np.exp(2 * level[:, None] * decay + 2 * spread**2 * (1 - decay**2))
        tilt = np.exp(mispricing * persistent(rng, rows, 0.99) - mispricing**2)
        daily = (_LONG_RUN_VOL / 100 / np.sqrt(YEAR) * np.exp(level) * tilt)[:-1]
        moves = daily * rng.standard_t(8, rows - 1) * np.sqrt(6 / 8) - daily**2 / 2
        dates = pd.bdate_range("2000-01-03", periods=rows)
        spot = 100 * np.exp(np.concatenate(([0.0], np.cumsum(moves))))
        fair = _CONCAVITY * _LONG_RUN_VOL * np.sqrt(variance.mean(axis=1))
        return cls(pd.Series(spot, dates), pd.Series(fair, dates), pd.Series(tilt, dates))

    def guess(self, seed: int) -> "pd.Series[float]":
        """A useless forecast: the quote, wrong by a slowly moving 1.5 vol points.

        An error in proportion to the quote would know when vol is high and will fall back.
        """
        error = persistent(np.random.default_rng([seed, 1]), len(self.fair), 0.95)
        return (self.fair + 1.5 * error).clip(lower=1.0)

    def study(self, forecasts: dict[str, "pd.Series[float]"], **tables: Any) -> dict[str, Any]:
        """A study of the straddle strategy `s` on these forecasts."""
        models = {name: {"model": "column", "source": view} for name, view in forecasts.items()}
        return {
            "markets": {"SIM": {"spot": self.spot, "iv": self.fair, "days_per_year": YEAR}},
            "walk_forward": {"start": self.spot.index[WARM_UP].date()},
            "forecasters": models,
            "strategies": {"s": {"type": "straddle", "tenor": TENOR}},
            "account": {"capital": 5e6},
            **tables,
        }
