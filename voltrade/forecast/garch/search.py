"""Following the highest maximum of a likelihood as its window rolls.

A warm start finds the nearest maximum, which need not stay the highest. So the runner-up is
followed too, and the variant's own starting values are tried again: in rotation as the rows go
by, and all at once whenever the warm start fails or the data give it a jolt.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.errors import FitError
from voltrade.forecast.garch.likelihood import Likelihood
from voltrade.forecast.garch.newton import Region, Summit, climb

# Tolerances are in units of log-likelihood.
_EXACT = 1e-11
_ROLLING = 1e-6
_SCOUTING = 1e-3
_JOLT = 1.0
_OUT_OF_THE_RUNNING = 4.0
_SAME_HEIGHT = 2 * _SCOUTING

_SAME_PLACE = 0.005
_FOLLOWED = 3
_ROWS_PER_START = 21
_ROWS_PER_WARY_START = 4
_WARY_ROWS = 63
_FIRST_TAIL = 1 / 8


class Trail(NamedTuple):
    """The maxima on the window that ended at `row`, highest first.

    Attributes
    ----------
    wary_until
        Until this row fresh starts come often, because there has been more than one maximum.
    turn
        How many fresh starts have been made in rotation.
    """

    summits: list[Summit]
    row: int
    wary_until: int = -1
    turn: int = 0


def search(likelihood: Likelihood, region: Region, row: int, trail: Trail | None) -> Trail:
    """The maxima on the window that ends at `row`, given those of an earlier window."""
    if trail is None:
        trail, summits = Trail([], row), _scout(likelihood, region, [], slice(None), _EXACT)
        due = False
    else:
        tolerance = max(_ROLLING, region.roughness)
        summits = [
            climb(likelihood, region, old.point, old.inverse, _SCOUTING if rank else tolerance)
            for rank, old in enumerate(trail.summits)
        ]
        every = _ROWS_PER_WARY_START if row < trail.wary_until else _ROWS_PER_START
        due = row // every > trail.row // every
        upset = not summits[0].converged or summits[0].rise > _JOLT
        if upset or (due and row - trail.row > _ROWS_PER_WARY_START):
            summits = _scout(likelihood, region, summits, slice(None), tolerance)
        elif due or len(summits) > 1:
            turn = trail.turn % len(likelihood.variant.shapes)
            summits = _scout(likelihood, region, summits, slice(turn, turn + due), tolerance)
    if not summits:
        raise FitError("the search for the maximum likelihood did not converge")
    wary_until = row + _WARY_ROWS if len(summits) > 1 else trail.wary_until
    return Trail(summits, row, wary_until, trail.turn + due)


def _scout(
    likelihood: Likelihood,
    region: Region,
    known: list[Summit],
    shapes: slice,
    tolerance: float,
) -> list[Summit]:
    """The distinct maxima, known or above fresh starts. The highest is found to `tolerance`."""
    starts = [_start(likelihood, region, shape) for shape in likelihood.variant.shapes[shapes]]
    found = known + [climb(likelihood, region, start, None, _SCOUTING) for start in starts]
    ranked = sorted((s for s in found if s.converged), key=lambda summit: -summit.value)
    if ranked and not (known and ranked[0] is known[0]):
        polished = climb(likelihood, region, ranked[0].point, None, tolerance)
        ranked[0] = polished._replace(converged=True)
    kept: list[Summit] = []
    for summit in ranked:
        in_the_running = summit.value > ranked[0].value - _OUT_OF_THE_RUNNING
        if in_the_running and not any(_same(summit, other) for other in kept):
            kept.append(summit)
    return kept[:_FOLLOWED]


def _same(one: Summit, other: Summit) -> bool:
    """At one place, or on one level ridge."""
    level = abs(one.value - other.value) < _SAME_HEIGHT
    return level or bool(np.abs(one.point - other.point).max() < _SAME_PLACE)


def _start(likelihood: Likelihood, region: Region, shape: Sequence[float]) -> Array:
    returns = likelihood.sample.returns
    mean, variance = returns.sum() / len(returns), float(returns @ returns) / len(returns)
    own = likelihood.variant.start(shape, likelihood.sample, variance)
    start: Array = np.clip([mean, 0.0, _FIRST_TAIL, *own], region.low, region.high)
    return start
