"""What the models that regress future variance on a table of inputs have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.errors import FitError
from voltrade.core.options import configurable, option
from voltrade.forecast.measure import annual_vol, close_to_close_ratio, realized_measure
from voltrade.forecast.neural.ensemble import NetworkLearner
from voltrade.forecast.neural.features import MONTH, Anchor, Features
from voltrade.forecast.neural.learner import Fitted
from voltrade.forecast.neural.network import Activation, Feedback, Network
from voltrade.forecast.neural.spans import TermStructure, fit_spans
from voltrade.forecast.neural.trainers import Backpropagation, LevenbergMarquardt, Trainer
from voltrade.forecast.protocol import MAX_HORIZON, Estimate
from voltrade.forecast.transform import Form
from voltrade.market.history import History

MEMORY_ROWS = 252
"""A recurrent network's state is rebuilt over this many rows for each view."""

_ROWS_TO_LEARN = 200


@dataclass(frozen=True)
class _Fit:
    features: Features
    term: TermStructure
    ratio: float
    measure_note: str


@configurable
class NetworkModel(ABC):
    """Features, a network for each span of days ahead, and the options of its training."""

    spans: list[int] = option(
        default=[1, 5, 21], doc="the last day of each span ahead that gets a network", min_length=1
    )
    transform: Form = option(default="vol", doc='networks work in "vol", "variance" or "log"')
    anchor: float = option(
        default=0.75,
        doc="the last month's weight in the level that variances are divided by; 0 for none",
        ge=0,
        le=0.99,
    )
    activation: Activation = option(default="sigmoid", doc='"sigmoid" or "tanh"')
    direct: bool = option(default=False, doc="add linear links from the inputs to the output")
    trainer: Literal["backprop", "lm"] = option(
        default="backprop", doc='"backprop", or "lm" for Levenberg-Marquardt'
    )
    epochs: int = option(default=300, doc="the most epochs of training", ge=1, le=10**7)
    patience: int = option(
        default=20, doc="epochs without a better validation error before it stops", ge=1, le=10**7
    )
    learning_rate: float = option(default=0.02, doc="back-propagation's step", gt=0, le=10)
    decay: float = option(default=0.003, doc="the penalty on squared weights", ge=0, le=1000)
    validation: float = option(
        default=0.2, doc="the share of rows, the latest, kept for validation", gt=0, le=0.5
    )
    seeds: int = option(default=5, doc="networks averaged", ge=1, le=1000)
    seed: int = option(default=0, doc="seeds the starting weights", ge=0)

    def __post_init__(self) -> None:
        if self.spans[-1] > MAX_HORIZON or any(a >= b for a, b in pairwise((0, *self.spans))):
            raise ValueError(
                f"spans should be rising days from 1 to {MAX_HORIZON}, as in [1, 5, 21]"
            )
        if self.trainer == "lm" and self._feedback() != "none":
            raise ValueError(
                'a recurrent network is trained through time: set trainer = "backprop"'
            )
        self._fit: _Fit | None = None

    @property
    def min_rows(self) -> int:
        """Rows to learn from, the inputs' lags, the longest label and a gap as long."""
        return _ROWS_TO_LEARN + MONTH + 3 * self.spans[-1]

    def fit(self, history: History) -> None:
        measure = realized_measure(history, self.min_rows - 1)
        ratio = close_to_close_ratio(history, measure)
        if not ratio > 0:
            raise FitError("the closing price did not move in the training window")
        anchor = Anchor(self.anchor, float(measure.variance.mean()), self.transform)
        features = self._features(history, anchor)
        rows = anchor.rows(features, history, len(history))
        if (found := len(rows.inputs)) < (needed := _ROWS_TO_LEARN // 2 + 3 * self.spans[-1]):
            raise FitError(f"it needs {needed} unbroken rows of its inputs, and has {found}")
        term = fit_spans(self._train, rows, self.spans, anchor)
        self._fit = _Fit(features, term, ratio, measure.note)

    def forecast(self, history: History, horizon: int) -> Array:
        fit = self._fitted()
        wanted = 1 if self._feedback() == "none" else MEMORY_ROWS
        rows = fit.term.anchor.rows(fit.features, history, wanted, self.spans[-1])
        variances = fit.term.variances(rows, horizon)
        if not np.isfinite(variances).all():
            raise FitError("the network's output is not finite")
        return annual_vol(fit.ratio * variances, history.days_per_year)

    def estimate(self, history: History) -> Estimate:
        fit = self._fitted()
        rows, spans = fit.term.anchor.rows(fit.features, history, len(history)), fit.term.spans
        params = {"close_to_close_ratio": fit.ratio, "monthly_persistence": fit.term.persistence}
        components = {}
        for span in spans:
            weights = {"bias_correction": span.correction, **span.network.params()}
            params |= {f"{span.name}: {name}": float(value) for name, value in weights.items()}
            variance = fit.ratio * fit.term.fitted(span, rows)
            components[f"view of {span.name}"] = annual_vol(variance, history.days_per_year)
        notes = (
            fit.measure_note,
            f"Inputs: {', '.join(fit.features.kinds)}.",
            *fit.features.notes,
            *(f"{span.name.capitalize()}: {span.network.describe()}" for span in spans),
        )
        return Estimate(params, spans[0].labels, components=components, notes=notes)

    @abstractmethod
    def _features(self, history: History, anchor: Anchor) -> Features:
        """Settle the inputs on a training window."""

    @abstractmethod
    def _train(self, inputs: Array, targets: Array, gap: int) -> Fitted:
        """Train the network of one span."""

    def _feedback(self) -> Feedback:
        return "none"

    def _learner(self, *hidden: int) -> NetworkLearner:
        trainer: Trainer = LevenbergMarquardt(self.epochs, self.patience, self.decay)
        if self.trainer == "backprop":
            trainer = Backpropagation(self.epochs, self.patience, self.learning_rate, self.decay)
        network = Network(hidden, self.activation, self.direct, self._feedback())
        return NetworkLearner(network, trainer, self.seeds, self.seed, self.validation)

    def _fitted(self) -> _Fit:
        if self._fit is None:
            raise FitError("it has not been fitted")
        return self._fit
