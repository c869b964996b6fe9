"""Garman-Kohlhagen prices and greeks of a straddle. Vols are in points, rates in percent."""

import math

from voltrade.core.jit import kernel

_ROOT_2 = math.sqrt(2)
_ROOT_2PI = math.sqrt(2 * math.pi)


@kernel
def straddle(
    spot: float, strike: float, years: float, vol: float, rate: float, foreign_rate: float
) -> tuple[float, float, float, float, float]:
    """One call plus one put: value, spot delta, gamma, vega per vol point, theta per year.

    value = S exp(-qT) (2 N(d1) - 1) - K exp(-rT) (2 N(d2) - 1), with continuous rates.
    """
    years = max(years, 0.0)
    r, q = rate / 100, foreign_rate / 100
    carried = math.exp(-q * years)
    asset, bond = spot * carried, strike * math.exp(-r * years)
    deviation = vol / 100 * math.sqrt(years)
    if deviation <= 0:
        sign = 1.0 if asset > bond else -1.0 if asset < bond else 0.0
        return abs(asset - bond), sign * carried, 0.0, 0.0, sign * (q * asset - r * bond)
    d1 = math.log(asset / bond) / deviation + deviation / 2
    share, debt = math.erf(d1 / _ROOT_2), math.erf((d1 - deviation) / _ROOT_2)
    density = 2 * asset * math.exp(-d1 * d1 / 2) / _ROOT_2PI
    return (
        asset * share - bond * debt,
        carried * share,
        density / (spot * spot * deviation),
        density * math.sqrt(years) / 100,
        q * asset * share - r * bond * debt - density * deviation / (2 * years),
    )


@kernel
def forward(spot: float, years: float, rate: float, foreign_rate: float) -> float:
    return spot * math.exp((rate - foreign_rate) / 100 * years)
