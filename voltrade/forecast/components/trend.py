"""Models of the long-run component: held flat, or a regression on its lags run in a closed loop."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from voltrade.core.arrays import Array, root_mean_square
from voltrade.core.errors import FitError
from voltrade.core.jit import kernel
from voltrade.forecast.neural.kernels import Packed, predict_row
from voltrade.forecast.neural.learner import Fitted, Learner
from voltrade.forecast.protocol import Estimate

_ABSURD = 1e9  # where an unbounded loop stops: short of overflow, and sure to be withheld


class TrendModel(Protocol):
    """A fitted model of a series."""

    @property
    def level(self) -> float:
        """The root mean square of its one-step forecasts in the training window."""

    def forecast(self, values: Array, steps: int) -> Array:
        """The series at each of the next `steps` steps after the end of `values`."""

    def estimate(self, values: Array) -> Estimate: ...


@dataclass(frozen=True)
class Flat:
    """A random walk: today's value at every horizon."""

    level: float

    def forecast(self, values: Array, steps: int) -> Array:
        return np.full(steps, values[-1])

    def estimate(self, values: Array) -> Estimate:
        return Estimate({}, len(values), notes=("The trend is held flat.",))


@dataclass(frozen=True)
class Loop:
    """How a regression is turned into forecasts many steps ahead, by feeding it its own output.

    Attributes
    ----------
    lags, step
        It reads `lags` values, `step` rows apart, and predicts the one `step` rows later.
    changes
        Whether inputs and target are measured from the latest value. Then no level is new to
        the regression, and a path that has come to rest stays there.
    half_life
        Rows in which a pull towards the training level halves the distance; None for no pull.
    bounded
        Whether the path is kept within the range of the series so far.
    """

    lags: int = 4
    step: int = 1
    changes: bool = False
    half_life: float | None = None
    bounded: bool = True

    def fit(self, learner: Learner, values: Array) -> "ClosedLoop":
        table = sliding_window_view(values, self.lags * self.step + 1)[:, :: self.step]
        inputs, base = self.inputs(table[:, :-1])
        fitted = learner.fit(inputs, table[:, -1] - base, self.step)
        at_rest = float(fitted.predict(np.zeros_like(inputs[:1]))[0]) if self.changes else 0.0
        level = root_mean_square(base + fitted.predict(inputs) - at_rest)
        return ClosedLoop(self, fitted, at_rest, level)

    def inputs(self, lagged: Array) -> tuple[Array, Array]:
        """What the regression reads of each row of lags, and the value that it adds to."""
        if self.changes:
            return lagged[:, :-1] - lagged[:, -1:], lagged[:, -1]
        return np.ascontiguousarray(lagged), np.zeros(len(lagged))


@dataclass(frozen=True)
class ClosedLoop:
    """A trained `Loop`. `at_rest` is the drift that is taken off each predicted change."""

    loop: Loop
    fitted: Fitted
    at_rest: float
    level: float

    def forecast(self, values: Array, steps: int) -> Array:
        loop, lags = self.loop, self.loop.lags
        path = np.concatenate((values[-1 - (lags - 1) * loop.step :: loop.step], np.empty(steps)))
        kept = 0.5 ** (loop.step / loop.half_life) if loop.half_life else 1.0
        low, high = (values.min(), values.max()) if loop.bounded else (-_ABSURD, _ABSURD)
        rule = (kept, (1 - kept) * self.level - kept * self.at_rest, float(low), float(high))
        packed: Packed | None = getattr(self.fitted, "packed", None)
        if packed is not None:
            _run_packed(packed, path, lags, rule, np.empty(packed[0].sum() + lags))
        else:
            for t in range(lags, len(path)):
                inputs, base = loop.inputs(path[None, t - lags : t])
                path[t] = _restrain(float(base[0] + self.fitted.predict(inputs)[0]), rule)
        return path[lags:]

    def estimate(self, values: Array) -> Estimate:
        loop = self.loop
        what = "changes over" if loop.changes else "levels at"
        note = f"The closed loop reads {what} {loop.lags} lags, {loop.step}-row steps apart."
        rows = len(values) - loop.lags * loop.step
        return Estimate(self.fitted.params(), rows, notes=(self.fitted.describe(), note))


Rule = tuple[float, float, float, float]
"""Applied to each prediction: a slope, an intercept, and the lowest and highest value."""


@kernel
def _restrain(value: float, rule: Rule) -> float:
    slope, intercept, low, high = rule
    return min(max(slope * value + intercept, low), high)


@kernel
def _run_packed(packed: Packed, path: Array, lags: int, rule: Rule, scratch: Array) -> None:
    """Fill `path` after its first `lags` values. A network with an input fewer reads changes."""
    width = packed[0][0]
    row = scratch[-lags:]
    for t in range(lags, len(path)):
        base = path[t - 1] if width < lags else 0.0
        for i in range(width):
            row[i] = path[t - lags + i] - base
        path[t] = _restrain(base + predict_row(packed, row, scratch), rule)


class LeastSquares:
    """The learner of a linear autoregression."""

    def check(self) -> None:
        """It needs nothing that may be missing."""

    def fit(self, inputs: Array, targets: Array, gap: int) -> "Line":
        if not targets.std() > 0:
            raise FitError("the long-run component is constant")
        design = np.column_stack((np.ones(len(inputs)), inputs))
        weights = np.asarray(np.linalg.lstsq(design, targets)[0], dtype=np.float64)
        return Line(weights, float(np.mean((targets - design @ weights) ** 2)))


@dataclass(frozen=True)
class Line:
    """A constant, then a slope for each input. With no rows held out, its error is in-sample."""

    weights: Array
    validation_error: float

    @property
    def packed(self) -> Packed:
        """The same as a network with direct links and no hidden layer."""
        width = len(self.weights) - 1
        return np.array([width]), np.concatenate((self.weights, np.zeros(width))), 1.0

    def predict(self, inputs: Array) -> Array:
        outputs: Array = self.weights[0] + inputs @ self.weights[1:]
        return outputs

    def params(self) -> dict[str, float]:
        names = ["constant", *(f"direct[{i}]" for i in range(1, len(self.weights)))]
        return dict(zip(names, self.weights.tolist(), strict=True))

    def describe(self) -> str:
        return "A linear autoregression, fitted by least squares."
