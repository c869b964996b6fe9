"""Made-up studies for tests, as dicts and as files, and the command line to run them."""

import contextlib
import io
import sys
from textwrap import dedent
from types import SimpleNamespace
from unittest import mock

from tests.markets import market_frame, simulated_market
from voltrade.cli import main

STUDY = """
[markets.FX]
spot = { file = "prices.csv", column = "spot" }
iv = { file = "prices.csv", column = "iv" }

[walk_forward]
window = 260

[forecasters.trailing]
model = "historical"

[strategies.hedged]
type = "straddle"
"""


def study_dict(rows=420, **tables):
    return {
        "markets": {"FX": market_frame(simulated_market(rows))},
        "walk_forward": {"window": 260},
        "forecasters": {"trailing": {"model": "historical"}},
        "strategies": {"hedged": {"type": "straddle"}},
        **tables,
    }


def study_file(folder, more="", plugin=None, rows=420):
    """Write prices.csv, study.toml with `more` at its end, and perhaps mine.py."""
    market_frame(simulated_market(rows)).to_csv(folder / "prices.csv")
    if plugin:
        (folder / "mine.py").write_text(dedent(plugin))
    (folder / "study.toml").write_text(STUDY + dedent(more))
    return folder / "study.toml"


def voltrade_cli(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["voltrade", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
