"""The component GARCH of Engle and Lee (1999).

h[t] = q[t] + s[t]
q[t] = omega + rho q[t-1] + phi (e[t-1]^2 - h[t-1])
s[t] = alpha (e[t-1]^2 - q[t-1]) + beta s[t-1]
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

OMEGA, RHO, PHI, ALPHA, BETA = range(OWN, OWN + 5)


class Component(Variant):
    """The limits are Engle and Lee's: they keep h positive, and make q the slower component."""

    def __init__(self) -> None:
        self.recursion, self.measurement, self.smooth = recursion, None, True
        self.shapes = [
            (0.993, 0.03, 0.06, 0.85),
            (0.98, 0.06, 0.05, 0.3),
            (0.999, 0.005, 0.07, 0.9),
        ]
        self.parameters = [
            Parameter("omega", TINY),
            Parameter("rho", high=ALMOST_ONE),
            Parameter("phi", 0),
            Parameter("alpha", 0),
            Parameter("beta"),
        ]
        self.limits = [
            Limit({"alpha": 1, "beta": 1, "rho": -1}, 0),
            Limit({"phi": 1, "beta": -1}, 0),
        ]

    def start(self, shape: Sequence[float], sample: Sample, variance: float) -> list[float]:
        return [(1 - shape[0]) * variance, *shape]

    def projector(self, own: Array, fitted: Filtered) -> Callable[[Filtered, int], Array]:
        *_, alpha, beta = own.tolist()

        def project(now: Filtered, horizon: int) -> Array:
            short_run = decay(now.variance[-1] - now.state[-1], 0.0, alpha + beta, horizon)
            return long_run(own, now, horizon) + short_run

        return project

    def published(self, own: Array, unit: float) -> dict[str, float]:
        values = own * np.array([unit, 1, 1, 1, 1])
        return {p.name: x for p, x in zip(self.parameters, values, strict=True)}


def long_run(own: Array, now: Filtered, horizon: int) -> Array:
    """The expected long-run component on each of the days after a sample."""
    return decay(now.state[-1], own[OMEGA - OWN], own[RHO - OWN], horizon)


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
    omega, rho, phi = theta[OMEGA], theta[RHO], theta[PHI]
    alpha, beta = theta[ALPHA], theta[BETA]

    def step(q: float, s: float, square: float, to_q: float, to_s: float) -> tuple[float, float]:
        """The recursion is linear, so each derivative obeys it too, with terms of its own."""
        return (
            to_q + phi * square + (rho - phi) * q - phi * s,
            to_s + alpha * square - alpha * q + beta * s,
        )

    # Before the sample, all the variance is long-run and the squared residual equals it.
    q, s, square = start[0], 0.0, start[0]
    q_mu, q_ar, square_by_mu, square_by_ar = start[1], start[2], start[1], start[2]
    q_omega = q_rho = q_phi = q_alpha = q_beta = 0.0
    s_mu = s_ar = s_omega = s_rho = s_phi = s_alpha = s_beta = 0.0
    for t in range(len(driver)):
        q_mu, s_mu = step(q_mu, s_mu, square_by_mu, 0.0, 0.0)
        q_ar, s_ar = step(q_ar, s_ar, square_by_ar, 0.0, 0.0)
        q_omega, s_omega = step(q_omega, s_omega, 0.0, 1.0, 0.0)
        q_rho, s_rho = step(q_rho, s_rho, 0.0, q, 0.0)
        q_phi, s_phi = step(q_phi, s_phi, 0.0, square - q - s, 0.0)
        q_alpha, s_alpha = step(q_alpha, s_alpha, 0.0, 0.0, square - q)
        q_beta, s_beta = step(q_beta, s_beta, 0.0, 0.0, s)
        q, s = step(q, s, square, omega, 0.0)
        paths[0, t], paths[1, t] = q + s, q
        jacobian[MU, t], jacobian[AR, t] = q_mu + s_mu, q_ar + s_ar
        jacobian[OMEGA, t], jacobian[RHO, t] = q_omega + s_omega, q_rho + s_rho
        jacobian[PHI, t] = q_phi + s_phi
        jacobian[ALPHA, t], jacobian[BETA, t] = q_alpha + s_alpha, q_beta + s_beta
        if t < len(residuals):
            e = residuals[t]
            square, square_by_mu, square_by_ar = e * e, -2 * e, -2 * e * lagged[t]
