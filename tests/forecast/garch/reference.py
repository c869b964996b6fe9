"""The arch package as a reference, under our start-up. The benchmark uses it too."""

import warnings

import numpy as np
from arch.data import sp500
from arch.univariate import ARX, EGARCH, GARCH, ConstantMean, Normal, StudentsT, ZeroMean


def sp500_returns():
    return np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))


class _Garch(GARCH):
    def compute_variance(self, parameters, resids, sigma2, backcast, var_bounds):
        start = float(np.mean(resids**2))
        return super().compute_variance(parameters, resids, sigma2, start, var_bounds)


class _Egarch(EGARCH):
    def compute_variance(self, parameters, resids, sigma2, backcast, var_bounds):
        start = float(np.log(np.mean(resids**2)))
        return super().compute_variance(parameters, resids, sigma2, start, var_bounds)


class _InvertibleEgarch(_Egarch):
    def bounds(self, resids):
        omega, _, *others = super().bounds(resids)
        return [omega, (0.0, np.inf), *others]


_VARIANCES = {
    "garch": _Garch,
    "gjr": lambda: _Garch(o=1),
    "egarch": lambda: _InvertibleEgarch(o=1),
    "unbounded egarch": lambda: _Egarch(o=1),
}


def arch_twin(name, returns, dist="normal", mean="constant"):
    """arch's model of the decimal `returns`, started at the mean squared residual."""
    parts = {
        "volatility": _VARIANCES[name](),
        "distribution": StudentsT() if dist == "t" else Normal(),
        "rescale": False,
    }
    if mean == "ar1":
        return ARX(100 * returns, lags=1, **parts)
    return (ConstantMean if mean == "constant" else ZeroMean)(100 * returns, **parts)


def arch_fit(model, start=None, **options):
    """arch's fit, from `start` if that is feasible. It sets warning filters of its own."""
    with warnings.catch_warnings(record=True):
        return model.fit(starting_values=start, disp="off", show_warning=False, **options)


def arch_optimum(model, start=None):
    """arch's parameters and their likelihood, moved inside the limits that its solver oversteps."""
    params = arch_fit(model, start).params
    if isinstance(model.volatility, GARCH):
        gamma = params.get("gamma[1]", 0.0)
        params["alpha[1]"] = max(params["alpha[1]"], -gamma, 0.0)
        params["beta[1]"] = min(params["beta[1]"], 1 - params["alpha[1]"] - gamma / 2)
    return params, model.fix(params).loglikelihood
