"""The compiled passes of a small network. They share a file so that the cache sees any change.

`units` has a column for each day and a row for each unit: the inputs, a row of ones, each hidden
layer with its own row of ones, and the output. `deltas` is the same shape, and holds the loss's
derivative by each unit's net input. `weights` is flat: each layer's matrix (units x units below,
bias last), the direct links, then the feedback matrix (first hidden layer x units fed back).
"""

from typing import Any, NamedTuple

import numpy as np

from voltrade.core.arrays import Array, Ints
from voltrade.core.jit import REORDER, kernel

_SATURATED = 40.0
_at = np.uint64  # an unsigned index needs no test for counting from the end

Five = tuple[float, float, float, float, float]
Whole = int | np.int64
"""An integer. A constant is passed as `np.int64`, or numba compiles a version just for it."""


class Layout(NamedTuple):
    """Where things lie in `units` and `weights`.

    Attributes
    ----------
    layers
        A row for each layer above the inputs: the first row and the number of the rows that it
        reads (ones included), its number of units, and its first weight. Its own rows come next.
    gain
        1 for the sigmoid, 2 for tanh.
    direct, feedback
        The first weight of each kind.
    context, fed_back
        The first row, and the number, of the units that are fed back.
    """

    layers: Ints
    gain: float
    direct: int
    feedback: int
    context: int
    fed_back: int


Packed = tuple[Ints, Array, float]
"""A feed-forward network for `predict_row`: layer sizes, weights and gain."""


@kernel(fastmath=REORDER)
def squash(net: float, gain: float) -> float:
    """The sigmoid, or tanh(x) = 2 sigmoid(2x) - 1, to within rounding.

    exp(x) is the 16th power of the [5/5] Pade approximant at x / 16. Unlike a call to the maths
    library this vectorises, and activations are much of the cost of training.
    """
    x = gain * net
    x = _SATURATED if x > _SATURATED else x
    x = -_SATURATED if x < -_SATURATED else x
    y = x * (1 / 16)
    square = y * y
    even = 1 + square * (1 / 9 + square * (1 / 1008))
    odd = y * (1 / 2 + square * (1 / 72 + square * (1 / 30240)))
    up, down = even + odd, even - odd
    for _ in range(4):
        up, down = up * up, down * down
    return gain * up / (up + down) - (gain - 1)


@kernel(inline="always")
def _five(values: Array, at: Whole, step: Whole) -> Any:
    """Five numbers, or five rows, `step` apart."""
    return (
        values[at], values[at + step], values[at + 2 * step], values[at + 3 * step],
        values[at + 4 * step],
    )  # fmt: skip


@kernel(fastmath={"contract"}, forceinline=True)
def _dot(total: float, a: Five, b: Five) -> float:
    return total + a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]


@kernel(fastmath=REORDER, forceinline=True)
def _plus(a: Five, x: float, b: Five) -> Five:
    return a[0] + x * b[0], a[1] + x * b[1], a[2] + x * b[2], a[3] + x * b[3], a[4] + x * b[4]


@kernel(fastmath=REORDER)
def _add_weighted(totals: Array, weights: Array, rows: Array, days: int, down: Whole) -> None:
    """Add to row j of `totals` the sum over i of a matrix's element (j, i) x row i of `rows`.

    `weights` holds the matrix by rows if `down` is zero, else by columns `down` apart. At these
    sizes BLAS spends more on packing than on the sums. Blocks of 5 x 5 keep the loads few, just fit
    the vector registers, and divide the usual layers.
    """
    size, width = len(totals), len(rows)
    j_step, i_step = (1, down) if down else (width, 1)
    for i in range(0, width - 4, 5):
        p, q, r, s, u = _five(rows, i, 1)
        for j in range(0, size - 4, 5):
            first, second, third, fourth, fifth = _five(totals, j, 1)
            at = j * j_step + i * i_step
            a, b = _five(weights, at, i_step), _five(weights, at + j_step, i_step)
            c, d = _five(weights, at + 2 * j_step, i_step), _five(weights, at + 3 * j_step, i_step)
            e = _five(weights, at + 4 * j_step, i_step)
            for t in range(days):
                today = (p[t], q[t], r[t], s[t], u[t])
                first[t] = _dot(first[t], a, today)
                second[t] = _dot(second[t], b, today)
                third[t] = _dot(third[t], c, today)
                fourth[t] = _dot(fourth[t], d, today)
                fifth[t] = _dot(fifth[t], e, today)
        for j in range(size - size % 5, size):
            first, a = totals[j], _five(weights, j * j_step + i * i_step, i_step)
            for t in range(days):
                first[t] = _dot(first[t], a, (p[t], q[t], r[t], s[t], u[t]))
    for i in range(width - width % 5, width):
        for j in range(size):
            first, weight, p = totals[j], weights[j * j_step + i * i_step], rows[i]
            for t in range(days):
                first[t] += weight * p[t]


@kernel(fastmath=REORDER)
def _inner_products(products: Array, left: Array, right: Array, lag: Whole, days: int) -> None:
    """Fill `products`, by rows, with left @ right' over `days` days; `right` is `lag` behind."""
    size, width, late = len(left), len(right), _at(lag)
    for i in range(0, width - 4, 5):
        p, q, r, s, u = _five(right, i, 1)
        for j in range(0, size - 4, 5):
            first, second, third, fourth, fifth = _five(left, j, 1)
            a = b = c = d = e = (0.0, 0.0, 0.0, 0.0, 0.0)
            for t in range(days - lag):
                then, now = (p[t], q[t], r[t], s[t], u[t]), _at(t) + late
                a, b = _plus(a, first[now], then), _plus(b, second[now], then)
                c, d = _plus(c, third[now], then), _plus(d, fourth[now], then)
                e = _plus(e, fifth[now], then)
            for k, sums in enumerate((a, b, c, d, e)):
                for m in range(5):
                    products[(j + k) * width + i + m] = sums[m]
        for j in range(size - size % 5, size):
            first, a = left[j], (0.0, 0.0, 0.0, 0.0, 0.0)
            for t in range(days - lag):
                a = _plus(a, first[_at(t) + late], (p[t], q[t], r[t], s[t], u[t]))
            for m in range(5):
                products[j * width + i + m] = a[m]
    for i in range(width - width % 5, width):
        for j in range(size):
            first, total, p = left[j], 0.0, right[i]
            for t in range(days - lag):
                total += first[_at(t) + late] * p[t]
            products[j * width + i] = total


@kernel(fastmath=REORDER)
def forward(layout: Layout, weights: Array, units: Array) -> None:
    """Fill `units` from its input rows. Feedback starts from zero."""
    layers, gain = layout.layers, layout.gain
    days, top, by_rows = units.shape[1], len(layers) - 1, np.int64(0)
    for layer in range(1 if layout.fed_back else top + 1):
        below, width, size, at = layers[layer]
        own = units[below + width : below + width + size]
        own.fill(0.0)
        _add_weighted(own, weights[at:], units[below : below + width], days, by_rows)
        for j in range(size if layer < top and not layout.fed_back else 0):
            row = own[j]
            for t in range(days):
                row[t] = squash(row[t], gain)
    if layout.fed_back:
        units[-1:].fill(0.0)
    linked = units[: layout.feedback - layout.direct]
    _add_weighted(units[-1:], weights[layout.direct :], linked, days, by_rows)
    if layout.fed_back:
        _forward_in_time(layout, weights, units)


@kernel(fastmath={"contract"})
def _forward_in_time(layout: Layout, weights: Array, units: Array) -> None:
    """Finish a recurrent pass, given what the inputs add to the first layer and the output."""
    layers, gain, _, feedback, context, fed_back = layout
    top, first, count = len(layers) - 1, layers[0, 1], layers[0, 2]
    for t in range(units.shape[1]):
        for j in range(count):
            net = units[_at(first + j), t]
            for i in range(fed_back if t else 0):
                net += weights[_at(feedback + j * fed_back + i)] * units[_at(context + i), t - 1]
            units[_at(first + j), t] = squash(net, gain)
        for layer in range(1, top + 1):
            below, width, at = layers[layer, 0], layers[layer, 1], layers[layer, 3]
            for j in range(layers[layer, 2]):
                own = _at(below + width + j)
                net = units[own, t] if layer == top else 0.0
                for i in range(width):
                    net += weights[_at(at + j * width + i)] * units[_at(below + i), t]
                units[own, t] = net if layer == top else squash(net, gain)


@kernel(fastmath=REORDER)
def backward(layout: Layout, weights: Array, units: Array, deltas: Array, days: int) -> None:
    """Carry the last row of `deltas` down a feed-forward network, for the first `days` days."""
    shift = layout.gain - 1
    for layer in range(len(layout.layers) - 1, 0, -1):
        below, width, size, at = layout.layers[layer]
        own, above = deltas[below : below + width - 1], deltas[below + width : below + width + size]
        own.fill(0.0)
        _add_weighted(own, weights[at:], above, days, width)
        for i in range(width - 1):
            delta, unit = own[i], units[below + i]
            for t in range(days):
                delta[t] *= (1 - unit[t]) * (unit[t] + shift)


@kernel(fastmath={"contract"})
def _backward_in_time(
    layout: Layout, weights: Array, units: Array, deltas: Array, days: int
) -> None:
    """The same through a recurrent network, from the last day to the first, with no truncation."""
    layers, gain, _, feedback, context, fed_back = layout
    first, count, output = layers[0, 1], layers[0, 2], len(units) - 1
    for t in range(days - 1, -1, -1):
        heard = count if t + 1 < days else 0  # units that read today's context tomorrow
        now, later = _at(t), _at(t + 1)
        if context == output:
            total = deltas[output, now]
            for j in range(heard):
                total += weights[_at(feedback + j)] * deltas[_at(first + j), later]
            deltas[output, now] = total
        for layer in range(len(layers) - 1, 0, -1):
            below, width, at = layers[layer, 0], layers[layer, 1], layers[layer, 3]
            for i in range(width - 1):
                total = 0.0
                for j in range(layers[layer, 2]):
                    total += weights[_at(at + j * width + i)] * deltas[_at(below + width + j), now]
                for j in range(heard if below == context else 0):
                    link = weights[_at(feedback + j * fed_back + i)]
                    total += link * deltas[_at(first + j), later]
                unit = units[_at(below + i), now]
                deltas[_at(below + i), now] = total * (1 - unit) * (unit + gain - 1)


@kernel(fastmath=REORDER)
def gradient(
    layout: Layout,
    weights: Array,
    units: Array,
    deltas: Array,
    targets: Array,
    days: int,
    slopes: Array,
) -> None:
    """After `forward`: the gradient of the mean squared error of the first `days` days."""
    output, error = units[-1], deltas[-1]
    for t in range(days):
        error[t] = 2 / days * (output[t] - targets[t])
    if layout.fed_back:
        _backward_in_time(layout, weights, units, deltas, days)
    else:
        backward(layout, weights, units, deltas, days)
    today, yesterday = np.int64(0), np.int64(1)
    for layer in range(len(layout.layers)):
        below, width, size, at = layout.layers[layer]
        own = deltas[below + width : below + width + size]
        _inner_products(slopes[at:], own, units[below : below + width], today, days)
    linked = units[: layout.feedback - layout.direct]
    _inner_products(slopes[layout.direct :], deltas[-1:], linked, today, days)
    first = deltas[layout.layers[0, 1] : layout.layers[0, 1] + layout.layers[0, 2]]
    fed_back = units[layout.context : layout.context + layout.fed_back]
    _inner_products(slopes[layout.feedback :], first, fed_back, yesterday, days)


@kernel(fastmath=REORDER)
def jacobian(layout: Layout, weights: Array, units: Array, deltas: Array, slopes: Array) -> None:
    """After `forward`: each day's output by each weight (weights x days), without feedback.

    The last row of `deltas` must be ones.
    """
    days = slopes.shape[1]
    backward(layout, weights, units, deltas, days)
    for layer in range(len(layout.layers)):
        below, width, size, at = layout.layers[layer]
        for j in range(size):
            for i in range(width):
                slope, delta, unit = slopes[at], deltas[below + width + j], units[below + i]
                for t in range(days):
                    slope[t] = delta[t] * unit[t]
                at += 1
    for i in range(layout.feedback - layout.direct):
        for t in range(days):
            slopes[layout.direct + i, t] = units[i, t]


@kernel(fastmath=REORDER)
def descend(
    layout: Layout,
    weights: Array,
    best: Array,
    units: Array,
    deltas: Array,
    targets: Array,
    rows: tuple[int, int],
    limits: tuple[int, int],
    rates: tuple[float, float],
) -> int:
    """Full-batch Adam. Leave in `best` the weights that validate best, and return their epoch.

    `rows` is the split, `limits` the epochs and patience, `rates` the step and weight decay.
    """
    (train, validate), (epochs, patience), (rate, decay) = rows, limits, rates
    count = len(weights)
    slopes, mean, square = np.zeros(count), np.zeros(count), np.zeros(count)
    output, wanted = units[-1][validate:], targets[validate:]
    lowest, best_epoch, mean_left, square_left = np.inf, 0, 1.0, 1.0
    for epoch in range(epochs + 1):
        forward(layout, weights, units)
        error = 0.0
        for t in range(len(wanted)):
            error += (output[t] - wanted[t]) * (output[t] - wanted[t])
        if error < lowest:
            lowest, best_epoch = error, epoch
            for k in range(count):
                best[k] = weights[k]
        if epoch == epochs or epoch - best_epoch >= patience:
            break
        gradient(layout, weights, units, deltas, targets, train, slopes)
        mean_left, square_left = 0.9 * mean_left, 0.999 * square_left
        for k in range(count):
            slope = slopes[k] + 2 * decay * weights[k]
            mean[k] = 0.9 * mean[k] + 0.1 * slope
            square[k] = 0.999 * square[k] + 0.001 * slope * slope
            size = np.sqrt(square[k] / (1 - square_left)) + 1e-8
            weights[k] -= rate * mean[k] / (1 - mean_left) / size
    return best_epoch


@kernel(fastmath=REORDER)
def predict_row(packed: Packed, row: Array, scratch: Array) -> float:
    """An `Ensemble`'s prediction for one row of inputs, in their own units; it allocates nothing.

    The weights are the output's bias and direct links, then for each hidden layer its biases and
    its matrix (units below x units), then the output's weights.
    """
    sizes, weights, gain = packed
    total = weights[0]
    for i in range(sizes[0]):
        scratch[i] = row[i]
        total += weights[1 + i] * row[i]
    below, width, at = _at(0), _at(sizes[0]), _at(1 + sizes[0])
    for layer in range(1, len(sizes)):
        own, size = below + width, _at(sizes[layer])
        for j in range(size):
            scratch[own + j] = weights[at + j]
        for i in range(width):
            at += size
            value = scratch[below + i]
            for j in range(size):
                scratch[own + j] += weights[at + j] * value
        for j in range(size):
            scratch[own + j] = squash(scratch[own + j], gain)
        below, width, at = own, size, at + size
    for i in range(width):
        total += weights[at + i] * scratch[below + i]
    return float(total)
