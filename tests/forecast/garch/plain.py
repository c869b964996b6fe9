"""The models as their papers write them, in percent. Each takes one path or an array of them."""

from typing import NamedTuple

import numpy as np

from tests.markets import market_from_returns
from voltrade.forecast.registry import model_class
from voltrade.market.history import whole_history


class Day(NamedTuple):
    """A day's variance, long-run variance, and the realized measure of the day before."""

    h: float
    q: float = np.nan
    x: float = 0.0


def threshold(p, day, e, u, iv):
    weight = p["alpha"] + p.get("gamma", 0) * (e < 0)
    return Day(p["omega"] + weight * e**2 + p["beta"] * day.h + p.get("implied", 0) * iv)


def exponential(p, day, e, u, iv):
    z = e / np.sqrt(day.h)
    news = p["alpha"] * (np.abs(z) - np.sqrt(2 / np.pi)) + p["gamma"] * z
    return Day(np.exp(p["omega"] + news) * day.h ** p["beta"] * iv ** p.get("implied", 0))


def component(p, day, e, u, iv):
    q = p["omega"] + p["rho"] * day.q + p["phi"] * (e**2 - day.h)
    return Day(q + p["alpha"] * (e**2 - day.q) + p["beta"] * (day.h - day.q), q)


def expected_measure(p, s, z):
    return p["xi"] + p["phi"] * s + p["tau1"] * z + p["tau2"] * (z**2 - 1)


def _realized(p, s, z, u, before):
    x = expected_measure(p, s, z) + u
    return p["omega"] + p["beta"] * s + p["gamma1"] * x + p.get("gamma2", 0) * before, x


def log_realized(p, day, e, u, iv):
    s, x = _realized(p, np.log(day.h), e / np.sqrt(day.h), u, day.x)
    return Day(np.exp(s), x=x)


def linear_realized(p, day, e, u, iv):
    h, x = _realized(p, day.h, e / np.sqrt(day.h), u, day.x)
    return Day(h, x=x)


def _table(names, *values):
    return dict(zip(names.split(), values, strict=True))


# Each case: the model's name and options, its recursion, and true parameters.
CASES = {
    "garch": ("garch", {}, threshold, _table("mu omega alpha beta", 0.04, 0.03, 0.08, 0.89)),
    "garch-implied": (
        "garch",
        {"implied": True, "mean": "zero"},
        threshold,
        _table("omega alpha beta implied", 0.1, 0.08, 0.6, 0.25),
    ),
    "gjr-t-ar1": (
        "gjr",
        {"dist": "t", "mean": "ar1"},
        threshold,
        _table("mu ar1 omega alpha gamma beta nu", 0.03, 0.3, 0.04, 0.03, 0.1, 0.87, 8),
    ),
    "egarch-t": (
        "egarch",
        {"dist": "t"},
        exponential,
        _table("mu omega alpha gamma beta nu", 0.02, 0.02, 0.18, -0.08, 0.96, 8),
    ),
    "egarch-implied": (
        "egarch",
        {"implied": True, "mean": "ar1"},
        exponential,
        _table("mu ar1 omega alpha gamma beta implied", 0, -0.1, 0.1, 0.2, -0.1, 0.6, 0.3),
    ),
    "cgarch": (
        "cgarch",
        {},
        component,
        _table("mu omega rho phi alpha beta", 0.02, 0.016, 0.992, 0.035, 0.12, 0.6),
    ),
    "rgarch": (
        "rgarch",
        {"lags": 2, "dist": "t", "mean": "ar1"},
        log_realized,
        _table("mu ar1 omega beta gamma1 gamma2", 0.03, 0.1, 0.09, 0.7, 0.45, -0.18)
        | _table("xi phi tau1 tau2 sigma2_u nu", -0.25, 0.97, -0.07, 0.05, 0.15, 10),
    ),
    "rgarch-linear": (
        "rgarch",
        {"form": "linear"},
        linear_realized,
        _table("omega beta gamma1 xi phi", 0.25, 0.3, 0.5, 0.4, 0.8)
        | _table("tau1 tau2 sigma2_u", -0.05, 0.45, 0.01),
    ),
}


def draw(p, rng, size):
    """Errors of the returns, with unit variance, and of the measure."""
    nu = p.get("nu")
    z = rng.standard_t(nu, size) * np.sqrt(1 - 2 / nu) if nu else rng.standard_normal(size)
    return z, rng.standard_normal(size) * np.sqrt(p.get("sigma2_u", 0))


def simulate(case, rows, seed=0):
    """A market that follows the case's model."""
    name, options, step, p = CASES[case]
    rng = np.random.default_rng(seed)
    errors = zip(*draw(p, rng, rows), strict=True)
    iv = np.exp(0.7 * np.sin(np.arange(rows + 1) / 40) + 0.1 * rng.standard_normal(rows + 1))
    day, returns, measure = Day(1.5, 1.5), [0.0], [np.nan]
    for t, (z, u) in enumerate(errors):
        e = z * np.sqrt(day.h)
        returns.append(p.get("mu", 0) + p.get("ar1", 0) * returns[-1] + e)
        day = step(p, day, e, u, iv[t + 1])
        measure.append(day.x)
    rv = np.array(measure) if options.get("form") == "linear" else np.exp(measure)
    series = {"rv": rv / 1e4} if name == "rgarch" else {}
    return market_from_returns(np.array(returns[1:]) / 100, iv=np.sqrt(252 * iv), **series)


def fitted(name, market, **options):
    """A model fitted to the whole market, and that history."""
    model, history = model_class(name)(**options), whole_history(market)
    model.fit(history)
    return model, history
