"""Timing and reporting shared by the benchmark scripts."""

import os
import time
from collections.abc import Callable

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")  # on problems this small, BLAS threads slow both sides


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of `repeats` runs in seconds, after one untimed run that compiles and caches."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def report(what: str, ours: float, rival: str, theirs: float, target: float) -> None:
    """Print both times, and how their ratio stands against the target."""
    ratio = theirs / ours
    verdict = "met" if ratio >= target else "MISSED"
    print(
        f"{what}: voltrade {_shown(ours)}, {rival} {_shown(theirs)}: "
        f"{ratio:,.1f}x (target {target:g}x, {verdict})"
    )


def _shown(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{seconds * 1e6:.3g} us"
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
