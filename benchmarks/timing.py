"""Timing and reporting shared by the benchmark scripts."""

import os
import time
from collections.abc import Callable

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")  # on problems this small, BLAS threads slow both sides


def in_turns(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """The shortest time of each in seconds, after one untimed run that compiles and caches.

    They take turns, so that a slow spell of the machine falls on all alike.
    """
    best = [float("inf")] * len(works)
    for turn in range(repeats + 1):
        for place, work in enumerate(works):
            began = time.perf_counter()
            work()
            if turn:
                best[place] = min(best[place], time.perf_counter() - began)
    return best


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    return in_turns(work, repeats=repeats)[0]


def report(what: str, ours: float, rival: str, theirs: float, target: float) -> None:
    """Print both times, and how their ratio stands against the target."""
    ratio = theirs / ours
    verdict = "met" if ratio >= target else "MISSED"
    print(
        f"{what}: voltrade {_shown(ours)}, {rival} {_shown(theirs)}: "
        f"{ratio:,.{1 if ratio >= 1 else 2}f}x (target {target:g}x, {verdict})"
    )


def _shown(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{seconds * 1e6:.3g} us"
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
