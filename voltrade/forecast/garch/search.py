"""Following the highest maximum of a likelihood as its window rolls.

A warm start finds the nearest maximum, which need not stay the highest. So the runner-up is
followed too, and the variant's own starting values are tried again: in rotation as the rows go
by, and all at once whenever the warm start fails or the data give it a jolt.
"""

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
_SAME_HEIGHT = 1e-4

_SAME_PLACE = 0.02
_FOLLOWED = 3
_ROWS_PER_START = 21
_FIRST_TAIL = 1 / 8


class Trail(NamedTuple):
    """The maxima on the window that ended at `row`, highest first."""

    summits: list[Summit]
    row: int


def search(likelihood: Likelihood, region: Region, row: int, trail: Trail | None) -> Trail:
    """The maxima on the window that ends at `row`, given those of an earlier window."""
    if trail is None:
        summits = _scout(likelihood, region, [], _starts(likelihood, region), _EXACT)
    else:
        summits = [
            climb(likelihood, region, old.point, old.inverse, _SCOUTING if rank else _ROLLING)
            for rank, old in enumerate(trail.summits)
        ]
        turns = range(trail.row // _ROWS_PER_START, row // _ROWS_PER_START)
        upset = not summits[0].converged or summits[0].rise > _JOLT
        if turns or upset or len(summits) > 1:
            starts = _starts(likelihood, region) if turns or upset else []
            if not upset and row - trail.row < _ROWS_PER_START // 4:
                starts = [starts[turn % len(starts)] for turn in turns]
            summits = _scout(likelihood, region, summits, starts, _ROLLING)
    if not summits:
        raise FitError("the search for the maximum likelihood did not converge")
    return Trail(summits, row)


def _scout(
    likelihood: Likelihood,
    region: Region,
    known: list[Summit],
    starts: list[Array],
    tolerance: float,
) -> list[Summit]:
    """The distinct maxima among `known` and those above `starts`; the highest to `tolerance`."""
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


def _starts(likelihood: Likelihood, region: Region) -> list[Array]:
    returns = likelihood.sample.returns
    shared = [returns.sum() / len(returns), 0.0, _FIRST_TAIL]
    own = likelihood.variant.starts(likelihood.sample, float(returns @ returns) / len(returns))
    return list(np.clip([shared + values for values in own], region.low, region.high))
