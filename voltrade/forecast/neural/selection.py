"""Choosing a network's inputs and size."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from voltrade.core.arrays import Array
from voltrade.forecast.neural.ensemble import Ensemble, NetworkLearner
from voltrade.forecast.neural.learner import Fitted, Learner, Scaler

_WORTHWHILE = 0.99
"""More weights must cut the validation error to this share. A smaller gain is mostly luck."""

_ATTEMPTS = 5


def grow(learner: NetworkLearner, inputs: Array, targets: Array, gap: int) -> Ensemble:
    """Add units to one hidden layer while that validates better, up to the number of inputs."""

    def fit(size: int) -> Ensemble:
        network = replace(learner.network, hidden=(size,))
        return replace(learner, network=network).fit(inputs, targets, gap)

    best = fit(1)
    for size in range(2, inputs.shape[1] + 1):
        larger = fit(size)
        if not _better(larger, best):
            break
        best = larger
    return best


def stepwise(
    learner: Learner, inputs: Array, targets: Array, gap: int, start: Sequence[int]
) -> list[int]:
    """The columns chosen by forward stepwise neural regression (Dunis and Huang, 2001).

    Beginning with `start`, columns are tried in the order of their correlation with what the
    network misses, and kept if it then validates better. After five failures in a row, the next
    candidate is tried in the place of each column that was added.
    """
    chosen, scaled = list(start), Scaler.of(inputs).apply(inputs)
    best = learner.fit(inputs[:, chosen], targets, gap)
    untried = [column for column in range(inputs.shape[1]) if column not in chosen]

    def next_candidate() -> int:
        missed = targets - best.predict(inputs[:, chosen])
        return untried.pop(int(np.argmax(np.abs(missed @ scaled[:, untried]))))

    def improves(columns: list[int]) -> bool:
        nonlocal best, chosen
        fitted = learner.fit(inputs[:, columns], targets, gap)
        if not _better(fitted, best):
            return False
        best, chosen = fitted, columns
        return True

    failures = 0
    while untried and failures < _ATTEMPTS:
        failures = 0 if improves([*chosen, next_candidate()]) else failures + 1
    for place in range(len(start), len(chosen)):
        if untried:
            improves([*chosen[:place], next_candidate(), *chosen[place + 1 :]])
    return chosen


def _better(challenger: Fitted, holder: Fitted) -> bool:
    return challenger.validation_error < _WORTHWHILE * holder.validation_error


def granger_p_value(effect: Array, cause: Array, lags: int) -> float:
    """The F test that `lags` past values of `cause` add nothing to as many of `effect`'s own."""
    from scipy.special import fdtrc

    both = np.column_stack((effect, cause))
    scaled = Scaler.of(both).apply(both)
    past = sliding_window_view(scaled[:-1], lags, axis=0).reshape(-1, 2 * lags)
    design, outcome = np.column_stack((np.ones(len(past)), past)), scaled[lags:, 0]

    def regress(columns: Array) -> tuple[float, int]:
        slopes, _, rank, _ = np.linalg.lstsq(columns, outcome, rcond=1e-10)
        errors = outcome - columns @ slopes
        return float(errors @ errors), int(rank)

    (short, short_rank), (full, rank) = regress(design[:, : lags + 1]), regress(design)
    added, spare = rank - short_rank, len(outcome) - rank
    if added < 1 or spare < 1 or not short > full > 0:
        return 1.0
    return float(fdtrc(added, spare, (short - full) / added / (full / spare)))
