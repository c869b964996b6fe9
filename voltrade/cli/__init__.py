"""The command line. Commands import what they need when they run, so `--help` stays quick."""

import sys

import typer

from voltrade.cli import data, models, realized, studies
from voltrade.core.errors import VoltradeError

app = typer.Typer(
    help="Backtest options volatility trading: forecast, trade straddles, and report.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(studies.demo, data.init, studies.run, studies.forecast, studies.sweep, studies.audit),
    *(data.data, realized.realized, models.models),
):
    app.command()(command)


def main() -> None:
    """Run a command; anything that the user can mend ends as one message and exit status 2."""
    try:
        app()
    except VoltradeError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
