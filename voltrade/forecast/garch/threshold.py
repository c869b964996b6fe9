"""GARCH(1,1), and the threshold form of Glosten, Jagannathan and Runkle (1993).

h[t] = omega + (alpha + gamma [e[t-1] < 0]) e[t-1]^2 + beta h[t-1] + implied iv[t-1]^2
"""

from collections.abc import Callable, Sequence

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.jit import REORDER, kernel
from voltrade.forecast.garch.ahead import decay
from voltrade.forecast.garch.variant import (
    ALMOST_ONE,
    AR,
    MU,
    OWN,
    TINY,
    Filtered,
    Limit,
    Parameter,
    Sample,
    Variant,
)

OMEGA, ALPHA, GAMMA, BETA, IMPLIED = range(OWN, OWN + 5)


class Threshold(Variant):
    """Without `asymmetric`, gamma is pinned at zero. The driver is the implied variance."""

    def __init__(self, asymmetric: bool, implied: bool) -> None:
        self.implied = implied
        self.recursion, self.measurement, self.smooth = recursion, None, True
        self.shapes = [(0.08, 0.89), (0.15, 0.4), (0.005, 0.993)]
        self.parameters = [
            Parameter("omega", TINY),
            Parameter("alpha", 0),
            Parameter("gamma") if asymmetric else Parameter("gamma", 0, 0),
            Parameter("beta", 0),
            Parameter("implied", 0) if implied else Parameter("implied", 0, 0),
        ]
        self.limits = [Limit({"alpha": 1, "gamma": 0.5, "beta": 1}, ALMOST_ONE)]
        if asymmetric:
            self.limits.append(Limit({"alpha": -1, "gamma": -1}, 0))

    def start(self, shape: Sequence[float], sample: Sample, variance: float) -> list[float]:
        alpha, beta = shape
        rest = (1 - alpha - beta) * variance
        if self.implied:
            return [rest / 2, alpha, 0.0, beta, rest / 2 / sample.driver.mean()]
        return [rest, alpha, 0.0, beta, 0.0]

    def projector(self, own: Array, fitted: Filtered) -> Callable[[Filtered, int], Array]:
        omega, alpha, gamma, beta, implied = own.tolist()

        def project(now: Filtered, horizon: int) -> Array:
            intercept = omega + implied * now.sample.driver[-1]
            return decay(now.variance[-1], intercept, alpha + gamma / 2 + beta, horizon)

        return project

    def published(self, own: Array, unit: float) -> dict[str, float]:
        values = own * np.array([unit, 1, 1, 1, 1])
        return {p.name: x for p, x in zip(self.parameters, values, strict=True) if p.low < p.high}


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
    omega, alpha, gamma = theta[OMEGA], theta[ALPHA], theta[GAMMA]
    beta, implied = theta[BETA], theta[IMPLIED]
    # Before the sample, the squared residual is the variance, and half of it is on the downside.
    h, square, down = start[0], start[0], 0.5
    d_mu, d_ar, square_by_mu, square_by_ar = start[1], start[2], start[1], start[2]
    d_omega = d_alpha = d_gamma = d_beta = d_implied = 0.0
    for t in range(len(driver)):
        weight = alpha + gamma * down
        jacobian[MU, t] = d_mu = weight * square_by_mu + beta * d_mu
        jacobian[AR, t] = d_ar = weight * square_by_ar + beta * d_ar
        jacobian[OMEGA, t] = d_omega = 1 + beta * d_omega
        jacobian[ALPHA, t] = d_alpha = square + beta * d_alpha
        jacobian[GAMMA, t] = d_gamma = square * down + beta * d_gamma
        jacobian[BETA, t] = d_beta = h + beta * d_beta
        jacobian[IMPLIED, t] = d_implied = driver[t] + beta * d_implied
        paths[0, t] = h = omega + weight * square + implied * driver[t] + beta * h
        if t < len(residuals):
            e = residuals[t]
            square, down = e * e, 1.0 * (e < 0)
            square_by_mu, square_by_ar = -2 * e, -2 * e * lagged[t]
