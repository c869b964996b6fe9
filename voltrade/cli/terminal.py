"""Progress bars and the summary that a command prints."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import Progress as Bars
from rich.table import Table as Grid
from rich.text import Text

from voltrade.report.answer import answer
from voltrade.report.blocks import Table, useful
from voltrade.report.forecast_tables import accuracy_table
from voltrade.report.headline import headline_tables
from voltrade.report.reading import Reading
from voltrade.study.outcome import Outcome
from voltrade.study.resources import Advance, Progress

_MOST_ROWS = 60
_MOST_LINES = 12
_UNBOUNDED = 400
_STEPS = 500


def console() -> Console:
    """A console that prints text as it is: names may look like Rich's markup."""
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True)


def plain(text: str) -> str:
    """Text without the control characters that would drive a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on standard error, shown only in a terminal and cleared at the end."""
    errors = Console(stderr=True)
    with Bars(console=errors, transient=True, disable=not errors.is_terminal) as bars:

        def begin(stage: str, total: int) -> Advance:
            task, unshown = bars.add_task(stage, total=total), 0

            def advance(done: int) -> None:
                nonlocal unshown
                unshown += done
                if unshown * _STEPS >= total:  # an update costs more than some forecasts
                    bars.advance(task, unshown)
                    unshown = 0

            return advance

        yield begin


def print_summary(outcome: Outcome) -> None:
    out, reading, summary = console(), Reading(outcome), outcome.summary
    headline, *evidence = answer(outcome)
    out.print(plain(summary["title"]), style="bold")
    tables = headline_tables(reading)
    if summary["command"] == "run":
        tables.append(accuracy_table(outcome.tables["accuracy"]))
    for table in tables:
        _print_table(out, reading, table)
    for level, title in (("info", "Read from the data"), ("warning", "Data quality")):
        notes = (note for note in summary["data_quality"] if note["level"] == level)
        print_list(out, title, [f"{n['market']} {n['series']}: {n['text']}" for n in notes], "dim")
    print_list(out, "Warnings", summary["run_warnings"], "yellow")
    print_list(out, "Caveats", summary["caveats"], "yellow", most=None)
    out.print(f"\n{plain(headline)}", style="bold")
    for sentence in evidence:
        out.print(plain(sentence))
    if "verdict" in summary:
        out.print(summary["verdict"]["rule"], style="dim")


def print_list(
    out: Console, title: str, lines: Iterable[str], style: str = "", most: int | None = _MOST_LINES
) -> None:
    lines = list(lines)
    if lines:
        out.print(f"\n{title}", style="bold")
    for line in lines[:most]:
        out.print(f"- {plain(line)}", style=style)
    if most is not None and lines[most:]:
        out.print(f"- and {len(lines[most:])} more, in the report", style=style)


def _print_table(out: Console, reading: Reading, table: Table) -> None:
    if table.frame.empty:
        return
    columns = useful(table.frame, table.columns)
    records = table.frame.head(_MOST_ROWS).to_dict("records")
    cells = [
        [plain(reading.name(r) if c.key == "forecaster" else c.format(r[c.key])) for c in columns]
        for r in records
    ]
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for place, column in enumerate(columns):
        # Headings wrap, but a figure is never cut short, however narrow the terminal.
        words = [*column.heading.split(), *(row[place] for row in cells)]
        width = max(Text(word).cell_len for word in words)
        grid.add_column(
            Text(column.heading), justify="left" if column.is_text else "right", max_width=width + 1
        )
    for record, row in zip(records, cells, strict=True):
        grid.add_row(*map(Text, row), style="dim" if record.get("baseline") else None)
    out.print(f"\n{plain(table.title)}", style="bold")
    Console(width=_UNBOUNDED).print(grid)
    if len(table.frame) > _MOST_ROWS:
        out.print(f"and {len(table.frame) - _MOST_ROWS} more rows, in the report")
