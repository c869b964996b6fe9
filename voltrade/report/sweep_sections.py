"""The report's sections on a sweep."""

from collections.abc import Iterator
from functools import partial

from voltrade.report import sweep_figures as figures
from voltrade.report import sweep_tables as tables
from voltrade.report.blocks import Block, Chart, Section
from voltrade.report.formats import two, whole_percent
from voltrade.report.reading import Reading

_MOST_OPEN = 3


def sweep_sections(reading: Reading) -> Iterator[Section]:
    verdict = reading.summary["verdict"]
    if verdict["best"] is None:
        return
    selection = verdict["selection"]
    yield Section(
        "selection",
        "Choosing from the past alone",
        f"In each of {selection['steps']} periods the setting that was best so far is traded, with "
        f"the costs of its {selection['switches']} switches. This could have been had; the best "
        "with hindsight could not.",
        [
            Chart("selection", "Equity and drawdown", partial(figures.selection_figure, reading)),
            tables.selection_table(reading),
            tables.steps_table(reading),
        ],
    )
    blocks = [*_maps(reading), tables.leaders_table(reading, brief=False)]
    yield Section("sweep", "Around the winner", _plateau(reading), blocks)
    chart = Chart("costs", "The winner at other costs", partial(figures.cost_figure, reading))
    yield Section("costs", "Sensitivity to costs", "", [chart])


def _plateau(reading: Reading) -> str:
    plateau = reading.summary["verdict"]["plateau"]
    if plateau is None:
        return ""
    return (
        f"For {reading.describe(plateau)}, the plateau is the settings that join the best and have "
        f"a Sharpe ratio above {two(plateau['floor'])}; {whole_percent(plateau['share'])} of the "
        f"grid is that high, and the best one's neighbours average "
        f"{two(plateau['neighbours_sharpe'])}. A real edge is a wide plateau; luck is a spike. "
        "Other keys are held at their best values."
    )


def _maps(reading: Reading) -> Iterator[Block]:
    slices = reading.tables["heatmap"].fillna({"y_key": ""}).groupby(["x_key", "y_key"], sort=False)
    for place, ((across, up), cells) in enumerate(slices):
        draw = (
            partial(figures.heat_figure, cells)
            if up
            else partial(figures.profile_figure, reading, cells)
        )
        keys = f"{across} and {up}" if up else across
        yield Chart(
            f"sweep {across} {up}", f"Sharpe ratio by {keys}", draw, open=place < _MOST_OPEN
        )
