"""`voltrade realized`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from voltrade.core.errors import OutputError
from voltrade.core.files import replacing

if TYPE_CHECKING:
    import pandas as pd

    from voltrade.market.intraday.pipeline import Realized


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def realized(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Bars or ticks.")],
    out: Annotated[Path, _option("FILE", "The table to write: CSV, or .parquet.")],
    interval: Annotated[
        str, _option("SPAN", "Time between sampled prices, or auto for the least error.")
    ] = "5min",
    timezone: Annotated[
        str | None,
        _option("TZ", "The clock of the stamps and of any hours given, e.g. Europe/London."),
    ] = None,
    day_end: Annotated[
        str | None, _option("HH:MM", "When a day ends. 17:00, the default, is in New York.")
    ] = None,
    day_timezone: Annotated[
        str | None, _option("TZ", "The clock of --day-end and --session, if not --timezone.")
    ] = None,
    session: Annotated[
        str | None, _option("HH:MM-HH:MM", "Measure only these hours of each day.")
    ] = None,
    hourly: Annotated[bool, typer.Option("--hourly", help="Write a row for each hour.")] = False,
    overnight: Annotated[
        bool, typer.Option("--overnight", help="Count returns over nights and weekends.")
    ] = False,
    min_coverage: Annotated[
        float, _option("SHARE", "Drop days active for less than this share of a usual day.")
    ] = 0.5,
    jump_level: Annotated[float, _option("SIZE", "The size of the jump test.")] = 0.001,
    signature: Annotated[
        Path | None, _option("FILE", "Draw the signature plot: .png, .svg or .pdf.")
    ] = None,
    column: Annotated[
        str | None, _option("NAME", "The one price column; its number if there is no header.")
    ] = None,
    columns: Annotated[
        str | None, _option("ROLES", "Every column's role, e.g. date,time,bid,ask,-")
    ] = None,
    date_format: Annotated[str | None, _option("FORMAT", "E.g. %d/%m/%Y.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None,
    stamped: Annotated[
        str | None, _option("open|close", "Which end of a bar its stamp gives.")
    ] = None,
) -> None:
    """Turn bars or ticks into daily or hourly realized measures."""
    from rich.console import Console

    from voltrade.market.intraday.pipeline import measure
    from voltrade.market.intraday.settings import check_settings

    settings = check_settings(
        interval=interval,
        timezone=timezone,
        day_end=day_end,
        day_timezone=day_timezone,
        session=session,
        hourly=hourly,
        overnight=overnight,
        min_coverage=min_coverage,
        jump_level=jump_level,
        column=column,
        columns=columns,
        date_format=date_format,
        decimal=decimal,
        stamped=stamped,
    )
    _check_target(out, files, "--out")
    if signature:
        from voltrade.report.signature import figure_format, save_signature

        figure_format(signature)
        _check_target(signature, [*files, out], "--signature")
    with Console(stderr=True).status("Reading") as status:
        result = measure(
            files, settings, signature is not None, lambda n: status.update(f"Read {n:,} rows")
        )
    if signature:
        save_signature(result.signature, result.interval, signature)
    _write(result.table, out)
    _show(result, hourly, ", ".join(str(path) for path in (out, signature) if path))


def _check_target(target: Path, taken: list[Path], option: str) -> None:
    """Refuse before the work is done, and under any name that a link gives the file."""
    with suppress(OSError, RuntimeError):  # writing will say what is wrong with such a path
        if target.is_dir():
            raise OutputError(f"{option}: {target} is a folder. Name a file.")
        for path in taken:
            both = target.exists() and path.exists()
            if target.samefile(path) if both else target.resolve() == path.resolve():
                raise OutputError(f"{option}: this would overwrite {path}. Choose another name.")


def _write(table: "pd.DataFrame", path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(scratch, index=False)
        else:
            table.to_csv(scratch, index=False, float_format="%.12g", lineterminator="\n")


def _show(result: "Realized", hourly: bool, written: str) -> None:
    from voltrade.core.text import counted

    table, tally = result.table, result.tally
    unit = "hour" if hourly else "day"
    first, last = (f"{date:%Y-%m-%d}" for date in table["date"].iloc[[0, -1]])
    vol, jumps = table["rv"].mean() ** 0.5, int((table["jump"] > 0).sum())
    lines = [
        *tally.notes,
        ("Rows", f"{tally.rows:,}" + ("" if tally.dropped else ", none dropped")),
        *(("Dropped", f"{n:,} {cause}") for cause, n in tally.dropped.most_common()),
        ("Measured", f"{counted(len(table), unit)}, {first} to {last}"),
        ("Found", f"vol of {vol:.3%} per {unit}; {counted(jumps, 'significant jump')}"),
        *(("Warning", warning) for warning in tally.warnings),
        ("Wrote", written),
    ]
    for subject, text in lines:
        typer.echo(f"{subject:<11}{text}")
