"""How often the verdict claims an edge that is not there, and finds one that is.

    python benchmarks/calibrate_verdict.py [MARKETS]

Every market runs for 15 years and goes through the whole sweep. The fair ones are free to deal in,
since costs would only hide false edges. The planted ones pay the default costs. A setting's true
Sharpe ratio is its mean over the markets, which shows that both kinds are what they claim to be.
"""

import sys
from typing import Any

import pandas as pd
from simulated import YEAR, World

from voltrade.study.resources import Resources
from voltrade.study.spec import load_study
from voltrade.study.sweeping import sweep

MISPRICING = 0.115
GRID = {
    "strategies.s.threshold": {"from": 0.25, "to": 3.0, "steps": 12},
    "strategies.s.max_gearing": [1.0, 5.0],
    "strategies.s.hold": [10, "expiry"],
    "strategies.s.sides": ["both", "short"],
}


def study_of(seed: int, planted: bool) -> dict[str, Any]:
    """Three forecasts, of which one knows the true vol if an edge is planted."""
    world = World.draw(2 * seed + planted, 15 * YEAR, MISPRICING * planted)
    first = world.fair * world.tilt if planted else world.guess(3 * seed)
    forecasts = {"a": first, "b": world.guess(3 * seed + 1), "c": world.guess(3 * seed + 2)}
    return world.study(forecasts, sweep=GRID, costs={} if planted else {"vol": 0, "spot_bps": 0})


def calibrate(markets: int, planted: bool) -> tuple[int, pd.Series, pd.Series]:
    """The edges claimed, how often each check passed, and each setting's true Sharpe ratio."""
    edges, passes, sharpes = 0, [], []
    for seed in range(markets):
        outcome = sweep(load_study(study_of(seed, planted)), Resources())
        verdict = outcome.summary["verdict"]
        edges += verdict["edge"]
        passes.append({check["name"]: check["passed"] for check in verdict["checks"]})
        sharpes.append(outcome.tables["sweep"]["sharpe"].fillna(0))
    return edges, pd.DataFrame(passes).sum(), pd.DataFrame(sharpes).mean()


def main(markets: int) -> None:
    for planted, title in ((False, "Fair markets, useless forecasts"), (True, "A planted edge")):
        edges, passes, true = calibrate(markets, planted)
        met = edges >= 0.8 * markets if planted else edges <= 0.05 * markets
        target = "at least 80%" if planted else "at most 5%"
        print(f"{title}: true Sharpe ratios of {true.min():.2f} to {true.max():.2f}")
        print(f"  an edge in {edges} of {markets} (target {target}, {'met' if met else 'MISSED'})")
        for name, count in passes.items():
            print(f"  {count:5d} pass: {name}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
