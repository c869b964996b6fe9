"""The Realized GARCH of Hansen, Huang and Shek (2012).

s[t] = omega + beta s[t-1] + gamma1 x[t-1] + gamma2 x[t-2] + ...
x[t] = xi + phi s[t] + tau1 z[t] + tau2 (z[t]^2 - 1) + u[t]

Here s and x are the logs of the variance and of the realized measure, or in the linear form those
two themselves. The search is over the products phi gamma, in which stationarity is a linear limit.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.jit import REORDER, kernel
from voltrade.forecast.garch.ahead import expected_exp, moment_series
from voltrade.forecast.garch.variant import (
    ALMOST_ONE,
    AR,
    LOG_RANGE,
    MU,
    OWN,
    TINY,
    Filtered,
    Limit,
    Parameter,
    Sample,
    Variant,
)

# LOGS is pinned: it tells the kernels the form. NOISE is the log of u's variance.
LOGS, OMEGA, BETA, XI, PHI, TAU1, TAU2, NOISE, FEEDBACK = range(OWN, OWN + 9)
_LEAST_PHI = 0.05


class Realized(Variant):
    """The driver is x, with `lags` values from before the sample in front.

    Without `leverage` both taus are pinned at zero, for a measure made from the return itself:
    z squared would explain it under a constant variance, which the fit would then prefer.
    """

    def __init__(self, logs: bool, lags: int, leverage: bool) -> None:
        self.logs, self.lags = logs, lags
        self.recursion, self.measurement, self.smooth = recursion, measurement, True
        gammas = [f"gamma{lag + 1}" for lag in range(lags)]
        reach = math.inf if leverage else 0
        self.shapes = [(0.6, 0.35), (0.92, 0.06)]
        self.parameters = [
            Parameter("logs", logs, logs),
            Parameter("omega") if logs else Parameter("omega", TINY),
            Parameter("beta", 0),
            Parameter("xi"),
            Parameter("phi", _LEAST_PHI, 1 / _LEAST_PHI),
            Parameter("tau1", -reach, reach),
            Parameter("tau2", -reach, reach),
            Parameter("sigma2_u", -LOG_RANGE),
            *(Parameter(name) if logs else Parameter(name, 0) for name in gammas),
        ]
        self.limits = [Limit(dict.fromkeys(["beta", *gammas], 1), ALMOST_ONE)]
        if logs:
            self.limits.append(Limit(dict.fromkeys(gammas, -1), 0))

    def start(self, shape: Sequence[float], sample: Sample, variance: float) -> list[float]:
        beta, feedback = shape
        mean, spread = float(sample.driver.mean()), float(sample.driver.var())
        level = math.log(variance) if self.logs else variance
        phi = 1.0 if self.logs else min(max(mean / variance, _LEAST_PHI), 1 / _LEAST_PHI)
        omega, noise = (1 - beta) * level - feedback / phi * mean, math.log(max(spread / 2, TINY))
        own = [self.logs, omega, beta, mean - phi * level, phi, 0.0, 0.0, noise, feedback]
        return own + [0.0] * (self.lags - 1)

    def projector(self, own: Array, fitted: Filtered) -> Callable[[Filtered, int], Array]:
        """In logs, the surprises in x are drawn from the fitted ones, so the view is unbiased."""
        _, omega, beta, xi, phi = own[:5].tolist()
        gammas = own[FEEDBACK - OWN :] / phi
        if not self.logs:
            return lambda now, horizon: expected_state(
                now.state[-1], now.sample.driver, omega, beta, gammas, xi, phi, 0.0, horizon
            )
        surprises = fitted.sample.driver[self.lags :] - phi * fitted.state[:-1]
        mean = float(surprises.sum()) / len(surprises)
        surprises -= mean
        series, impulse = moment_series(surprises), np.zeros(self.lags)
        impulse[-1] = 1

        def project(now: Filtered, horizon: int) -> Array:
            logs = expected_state(
                now.state[-1], now.sample.driver, omega, beta, gammas, mean, phi, -math.inf, horizon
            )
            loadings = expected_state(
                gammas[0], impulse, 0.0, beta, gammas, 0.0, phi, -math.inf, horizon
            )
            return expected_exp(logs, loadings, surprises, series)

        return project

    def published(self, own: Array, unit: float) -> dict[str, float]:
        _, omega, beta, xi, phi, tau1, tau2, noise, *feedback = own
        gammas = [value / phi for value in feedback]
        if self.logs:
            omega += (1 - beta - sum(gammas)) * math.log(unit)
            xi += (1 - phi) * math.log(unit)
        else:
            omega, xi, tau1, tau2 = omega * unit, xi * unit, tau1 * unit, tau2 * unit
            noise += 2 * math.log(unit)
        values = {"omega": omega, "beta": beta}
        values |= {f"gamma{lag + 1}": gamma for lag, gamma in enumerate(gammas)}
        values |= {"xi": xi, "phi": phi, "tau1": tau1, "tau2": tau2, "sigma2_u": math.exp(noise)}
        pinned = [p.name for p in self.parameters if p.low == p.high]
        return {name: value for name, value in values.items() if name not in pinned}


@kernel(fastmath=REORDER)
def recursion(
    theta: Array,
    residuals: Array,
    lagged: Array,
    driver: Array,
    start: Array,
    paths: Array,
    jacobian: Array,
) -> None:
    logs, omega, beta, per_phi = theta[LOGS] > 0, theta[OMEGA], theta[BETA], 1 / theta[PHI]
    lags, rows = len(theta) - FEEDBACK, len(residuals) + 1
    variance, state = paths[0], paths[1]
    for t in range(rows):
        state[t] = 0.0
    for lag in range(lags):
        gamma, measure = theta[FEEDBACK + lag] * per_phi, driver[lags - 1 - lag :]
        for t in range(rows):
            state[t] += gamma * measure[t]
    # The d_ values are derivatives of s, and `slope` turns them into those of the variance.
    s, slope = (math.log(start[0]), start[0]) if logs else (start[0], 1.0)
    d_mu, d_ar = start[1] / slope, start[2] / slope
    d_omega = d_beta = d_phi = 0.0
    for t in range(rows):
        d_mu, d_ar, d_omega, d_beta = (
            beta * d_mu,
            beta * d_ar,
            1 + beta * d_omega,
            s + beta * d_beta,
        )
        d_phi = beta * d_phi - state[t] * per_phi
        variance[t] = state[t] = s = omega + state[t] + beta * s
        if logs:
            variance[t] = slope = math.exp(min(max(s, -LOG_RANGE), LOG_RANGE))
        jacobian[MU, t], jacobian[AR, t] = slope * d_mu, slope * d_ar
        jacobian[OMEGA, t], jacobian[BETA, t] = slope * d_omega, slope * d_beta
        jacobian[PHI, t] = slope * d_phi
        if abs(d_mu) + abs(d_ar) < 1e-30:  # they would decay into slow subnormal numbers
            d_mu = d_ar = 0.0
    for lag in range(lags):
        d_feedback, measure = 0.0, driver[lags - 1 - lag :]
        for t in range(rows):
            d_feedback = measure[t] * per_phi + beta * d_feedback
            jacobian[FEEDBACK + lag, t] = d_feedback * variance[t] if logs else d_feedback
    for j in (LOGS, XI, TAU1, TAU2, NOISE):
        for t in range(rows):
            jacobian[j, t] = 0.0


@kernel(fastmath=REORDER)
def measurement(
    theta: Array, residuals: Array, paths: Array, driver: Array, slopes: Array, gradient: Array
) -> float:
    """The normal log density of u."""
    logs, xi, phi, tau1, tau2 = theta[LOGS] > 0, theta[XI], theta[PHI], theta[TAU1], theta[TAU2]
    noise: float = theta[NOISE]
    rows, precision = len(residuals), math.exp(-noise)
    variance, state, measure = paths[0], paths[1], driver[len(driver) - rows :]
    by_variance, by_residual = slopes[0], slopes[1]
    squares = by_xi = by_phi = by_tau1 = by_tau2 = 0.0
    for t in range(rows):
        per_vol = 1 / math.sqrt(variance[t])
        z, per_variance = residuals[t] * per_vol, per_vol * per_vol
        u = measure[t] - xi - phi * state[t] - tau1 * z - tau2 * (z * z - 1)
        pull, by_z = u * precision, tau1 + 2 * tau2 * z
        by_state = phi * per_variance if logs else phi
        by_variance[t] += pull * (by_state - by_z * z * per_variance / 2)
        by_residual[t] += pull * by_z * per_vol
        squares += pull * u
        by_xi += pull
        by_phi += pull * state[t]
        by_tau1 += pull * z
        by_tau2 += pull * (z * z - 1)
    gradient[XI], gradient[PHI], gradient[NOISE] = by_xi, by_phi, (squares - rows) / 2
    gradient[TAU1], gradient[TAU2] = by_tau1, by_tau2
    return -(squares + rows * (math.log(2 * math.pi) + noise)) / 2


@kernel
def expected_state(
    first: float,
    past: Array,
    omega: float,
    beta: float,
    gammas: Array,
    xi: float,
    phi: float,
    floor: float,
    horizon: int,
) -> Array:
    """The path of s from `first`, with each future x at its mean but at least `floor`."""
    lags = len(gammas)
    state, measure = np.zeros(horizon), np.zeros(lags + horizon)
    for lag in range(lags):
        measure[lag] = past[len(past) - lags + lag]
    for k in range(horizon):
        state[k], measure[lags + k] = first, max(xi + phi * first, floor)
        first = omega + beta * first
        for lag in range(lags):
            first += gammas[lag] * measure[lags + k - lag]
    return state
