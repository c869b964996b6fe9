"""The exact Gaussian likelihood of an ARMA model, its gradient, and the climb to its maximum.

With x the series less its mean, the model is Phi x = Theta e + u, where Phi and Theta are the
lag polynomials started from zero, and the r = max(p, q) values of u carry everything from before
the sample. Their covariance is the Omega that solves Omega = T Omega T' + kk', with T the AR
companion matrix and k = phi + theta. Let H be the response of the residuals to u, and G = H'H.
Integrating out u, and concentrating out the innovation variance S / n, leaves

    loss = n/2 log S + 1/2 log |I + Omega G|,    S = min over u of  e'e + u' Omega^-1 u.

That is a few passes over the data, where a Kalman filter updates a matrix on every row.
Parameters are ordered mean, phi, theta. The matrices are tiny, so plain loops beat calls to BLAS.
"""

import math

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.jit import REORDER, kernel

# The likelihood is smooth across the MA unit circle and often peaks on it, so the climb may cross
# it, for as long as G stays small enough to keep the sums accurate.
_LARGEST_GRAM = 1e7
_NEGLIGIBLE = 1e-12
_MAX_DOUBLINGS = 30
_MAX_STEPS = 200
_SMALLEST_GAIN = 1e-7


@kernel(fastmath=REORDER)
def _lagged_dot(left: Array, right: Array, lag: int) -> float:
    """The sum of left[t] x right[t - lag]."""
    ahead, total = left[lag:], 0.0
    for t in range(min(len(ahead), len(right))):
        total += ahead[t] * right[t]
    return total


@kernel(fastmath=REORDER)
def _add_lagged(target: Array, source: Array, lag: int, weight: float) -> None:
    """Add weight x source[t - lag] to target[t]."""
    ahead = target[lag:]
    for t in range(min(len(ahead), len(source))):
        ahead[t] += weight * source[t]


@kernel(fastmath={"contract"})
def _divide(values: Array, theta: Array, step: int) -> None:
    """Apply Theta^-1 in place, or with `step` -1 its transpose. `theta` has at least 4 terms."""
    # Each row waits for the one before, so the nearest lags are kept in registers.
    a, b, c, d = theta[0], theta[1], theta[2], theta[3]
    lag1 = lag2 = lag3 = lag4 = 0.0
    row = 0 if step > 0 else len(values) - 1
    for done in range(len(values)):
        value = values[row]
        for j in range(4, min(len(theta), done)):
            value -= theta[j] * values[row - step * (j + 1)]
        value = value - d * lag4 - c * lag3 - b * lag2 - a * lag1
        lag1, lag2, lag3, lag4 = value, lag1, lag2, lag3
        values[row] = value
        row += step


@kernel
def _product(left: Array, right: Array, out: Array) -> Array:
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(out)):
                total += left[i, k] * right[k, j]
            out[i, j] = total
    return out


@kernel
def _lyapunov(power: Array, total: Array, work: Array) -> bool:
    """Turn `total` from Q into the X = AXA' + Q, using up A in `power`. False if A is unstable."""
    r = len(power)
    for _ in range(_MAX_DOUBLINGS):
        _product(power, total, work)
        for i in range(r):
            for j in range(r):
                for k in range(r):
                    total[i, j] += work[i, k] * power[j, k]
        _product(power, power, work)
        size = 0.0
        for i in range(r):
            for j in range(r):
                power[i, j] = work[i, j]
                size += work[i, j] * work[i, j]
        if size < _NEGLIGIBLE:
            return True
    return False


@kernel
def _solve(matrix: Array, right: Array) -> float:
    """Turn `right` into matrix^-1 right, using up `matrix`. Returns log |determinant|."""
    r, determinant = len(matrix), 1.0
    for i in range(r):
        best = i
        for k in range(i + 1, r):
            if abs(matrix[k, i]) > abs(matrix[best, i]):
                best = k
        pivot = matrix[best, i]
        determinant *= abs(pivot)
        for j in range(r):
            matrix[best, j], matrix[i, j] = matrix[i, j], matrix[best, j] / pivot
            right[best, j], right[i, j] = right[i, j], right[best, j] / pivot
        for k in range(r):
            factor = matrix[k, i] if k != i else 0.0
            for j in range(r):
                matrix[k, j] -= factor * matrix[i, j]
                right[k, j] -= factor * right[i, j]
    return math.log(determinant)


@kernel
def loss(
    values: Array, params: Array, p: int, gradient: Array, shocks: Array
) -> tuple[float, float]:
    """The loss and S. The loss is infinite where the model is not allowed.

    Fills in the loss's `gradient`, and `shocks` with each innovation's mean given the whole sample.
    """
    n, q = len(values), len(params) - 1 - p
    r = max(p, q)
    phi, theta = np.zeros(r), np.zeros(max(r, 4))
    for i in range(p):
        phi[i] = params[1 + i]
    for j in range(q):
        theta[j] = params[1 + p + j]
    small = np.zeros((8, r, r))
    companion, transposed, omega, gram = small[0], small[1], small[2], small[3]
    system, spread, adjoint, work = small[4], small[5], small[6], small[7]
    for i in range(r):
        for j in range(r):
            companion[i, j] = transposed[j, i] = phi[i] if j == 0 else 1.0 * (j == i + 1)
            omega[i, j] = (phi[i] + theta[i]) * (phi[j] + theta[j])
    if not _lyapunov(companion, omega, work):
        return math.inf, math.nan

    x, response, back = np.zeros(n), np.zeros(n), np.zeros(n)
    for t in range(n):
        x[t] = shocks[t] = values[t] - params[0]
        response[t] = 1e-100 if t else 1.0  # not zero, or it would decay into slow subnormals
    _divide(response, theta, 1)
    reach = n
    while reach > r and abs(response[reach - r]) + abs(response[reach - r - 1]) < _NEGLIGIBLE:
        reach -= 1
    response = response[:reach]
    for i in range(r):
        for j in range(i + 1):
            gram[i, j] = gram[j, i] = _lagged_dot(response[: n - j], response, i - j)
    if not gram[0, 0] < _LARGEST_GRAM:
        return math.inf, math.nan
    _product(omega, gram, system)
    for i in range(r):
        system[i, i] += 1.0
        for j in range(r):
            spread[i, j] = omega[i, j]
    log_determinant = _solve(system, spread)  # `spread` is now u's covariance given the data

    for i in range(p):
        _add_lagged(shocks, x, i + 1, -phi[i])
    _divide(shocks, theta, 1)
    start, pull = np.zeros(r), np.zeros(r)  # the best u, and Omega^-1 u
    for j in range(r):
        _add_lagged(start, spread[j], 0, _lagged_dot(shocks, response, j))
    for i in range(r):
        _add_lagged(shocks, response, i, -start[i])
    for i in range(r):
        pull[i] = _lagged_dot(shocks, response, i)
    squares = _lagged_dot(shocks, shocks, 0) + _lagged_dot(pull, start, 0)

    # The gradient runs each step above backwards. First S, in which u may be held at its best.
    _add_lagged(back, shocks, 0, -n / squares)
    _divide(back, theta, -1)
    tail = 0.0
    for t in range(n):
        tail += back[t]
    gradient[0] = tail
    for i in range(p):
        tail -= back[i]
        gradient[0] -= phi[i] * tail
        gradient[1 + i] = _lagged_dot(back, x, i + 1)
    # Then the determinant, through G.
    back_response = np.zeros(reach)
    for i in range(r):
        column = np.zeros(reach)
        for j in range(r):
            _add_lagged(column, response, j, spread[i, j])
        _add_lagged(back_response, column[i:], 0, -1.0)
    _divide(back_response, theta, -1)
    for j in range(q):
        through_gram = _lagged_dot(back_response, response, j + 1)
        gradient[1 + p + j] = _lagged_dot(back, shocks, j + 1) + through_gram
    # Then both, through Omega.
    _product(_product(gram, spread, work), gram, adjoint)
    for i in range(r):
        for j in range(r):
            adjoint[i, j] = gram[i, j] - adjoint[i, j] - n / squares * pull[i] * pull[j]
    _lyapunov(transposed, adjoint, work)
    for j in range(r):
        impact = phi[j] + theta[j]
        carried = phi[j] * omega[0, 0] + (omega[j + 1, 0] if j + 1 < r else 0.0)
        _add_lagged(gradient[1 : 1 + p], adjoint[j], 0, impact + carried)
        _add_lagged(gradient[1 + p :], adjoint[j], 0, impact)
    return (n * math.log(squares) + log_determinant) / 2, squares


@kernel
def climb(values: Array, params: Array, p: int) -> float:
    """Move `params` to a local maximum of the likelihood by BFGS, and return the loss there.

    `values` should have about unit variance.
    """
    size = len(params)
    shocks, inverse, vectors = np.zeros(len(values)), np.zeros((size, size)), np.zeros((6, size))
    gradient, trial, trial_gradient = vectors[0], vectors[1], vectors[2]
    move, change, bent = vectors[3], vectors[4], vectors[5]
    for i in range(size):
        inverse[i, i] = 1 / len(values)
    lowest = loss(values, params, p, gradient, shocks)[0]
    slow_steps = 0
    for _ in range(_MAX_STEPS):
        for i in range(size):
            move[i] = -_lagged_dot(inverse[i], gradient, 0)
        promised = -_lagged_dot(move, gradient, 0)
        slow_steps = 0 if promised > _SMALLEST_GAIN else slow_steps + 1
        if slow_steps == 3 or not promised > 0:
            break
        length, reached = 4.0, math.inf
        while not reached <= lowest - 1e-4 * length * promised:
            length /= 4
            if length < 1e-8:
                return lowest
            for i in range(size):
                trial[i] = params[i] + length * move[i]
            reached = loss(values, trial, p, trial_gradient, shocks)[0]
        lowest = reached
        for i in range(size):
            move[i], change[i] = trial[i] - params[i], trial_gradient[i] - gradient[i]
            params[i], gradient[i] = trial[i], trial_gradient[i]
        curvature = _lagged_dot(move, change, 0)
        if curvature > 0:
            for i in range(size):
                bent[i] = _lagged_dot(inverse[i], change, 0) / curvature
            stretch = (1 + _lagged_dot(bent, change, 0)) / curvature
            for i in range(size):
                _add_lagged(inverse[i], move, 0, stretch * move[i] - bent[i])
                _add_lagged(inverse[i], bent, 0, -move[i])
        else:  # the slope is steepening, so stride further
            for i in range(size):
                _add_lagged(inverse[i], move, 0, 2 * move[i] / (length * promised))
    return lowest
