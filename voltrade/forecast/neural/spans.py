"""From networks that each forecast one span of days to a view of every day ahead."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from voltrade.core.arrays import Array
from voltrade.forecast.neural.features import MONTH, Anchor, Rows, trailing_mean
from voltrade.forecast.neural.learner import Fitted

_HEADROOM = 4.0
_LEAST_SHARE = 1e-4
_MOST_PERSISTENT = 0.95


@dataclass(frozen=True)
class Span:
    """A network for the mean variance of days `first` to `last` ahead.

    Attributes
    ----------
    correction
        Makes the fitted variances add up to the outcomes. Squaring a forecast of vol, or raising
        e to one of log variance, falls short of the expected variance.
    highest
        The largest outcome that it was trained on.
    """

    first: int
    last: int
    network: Fitted
    correction: float
    highest: float
    labels: int

    @property
    def name(self) -> str:
        return f"day {self.last}" if self.first == self.last else f"days {self.first}-{self.last}"


@dataclass(frozen=True)
class TermStructure:
    """Each span's forecast, then a return to the typical variance.

    Attributes
    ----------
    calmest
        The lowest variance of a month in training.
    persistence
        The share of the distance from the typical variance that is left after a month.
    """

    spans: tuple[Span, ...]
    anchor: Anchor
    calmest: float
    persistence: float

    def fitted(self, span: Span, rows: Rows) -> Array:
        """The span's variance as forecast on each row, before any bound."""
        return span.correction * self.anchor.undo(span.network.predict(rows.inputs), rows.level)

    def variances(self, rows: Rows, horizon: int) -> Array:
        """The variance of each day after the last row.

        In vol, a view is held between half the calmest month and twice the highest outcome,
        counting the days just past as well as those of training.
        """
        typical, path = self.anchor.typical, np.empty(horizon)
        calmest = min(self.calmest, rows.variance[-MONTH:].sum() / MONTH)
        lowest = max(calmest / _HEADROOM, _LEAST_SHARE * typical)
        for span in self.spans:
            if span.first > horizon:
                return path
            just_past = rows.variance[span.first - span.last - 1 :]
            highest = _HEADROOM * max(span.highest, just_past.sum() / len(just_past))
            level = max(min(self.fitted(span, rows)[-1], highest), lowest)
            path[span.first - 1 : span.last] = level
        if horizon > span.last:
            left = np.cumprod(np.full(horizon - span.last, self.persistence ** (1 / MONTH)))
            path[span.last :] = typical + (level - typical) * left
        return path


def fit_spans(
    train: Callable[[Array, Array, int], Fitted], rows: Rows, ends: Sequence[int], anchor: Anchor
) -> TermStructure:
    """Train a network for each span, on every row whose label has passed."""
    spans = []
    for before, last in pairwise((0, *ends)):
        outcomes = rows.outcomes(before + 1, last)
        inputs, level = rows.inputs[:-last], rows.level[:-last]
        network = train(inputs, anchor.apply(outcomes, level), last)
        fitted = anchor.undo(network.predict(inputs), level)
        correction = outcomes.sum() / fitted.sum() if fitted.any() else 1.0
        spans.append(Span(before + 1, last, network, correction, outcomes.max(), len(outcomes)))
    calmest = trailing_mean(rows.variance, MONTH).min()
    persistence = _persistence(np.sqrt(fitted), np.sqrt(outcomes))
    return TermStructure(tuple(spans), anchor, calmest, persistence)


def _persistence(fitted: Array, outcomes: Array) -> float:
    """The outcomes' response to the forecast a month later, over their response at once.

    Their own autocorrelation would be lowered by the noise in measuring them.
    """
    signal = fitted[:-MONTH] - fitted[:-MONTH].mean()
    now, later = signal @ outcomes[:-MONTH], signal @ outcomes[MONTH:]
    return float(np.clip(later / now, 0, _MOST_PERSISTENT)) if now > 0 else 0.0
