"""Opening a file: what it is by its content, and the grids inside an archive or a workbook."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, time
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from voltrade.core.errors import DataError, VoltradeError, suggest
from voltrade.market.read import grid as limits
from voltrade.market.read.grid import Cell, Grid, check_shape, text_of
from voltrade.market.read.settings import ReadSettings
from voltrade.market.read.text import split_text, text_grid

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DEEPEST = 3


@dataclass(frozen=True)
class Part:
    """One possible table in a file, not yet read."""

    grid: Callable[[], Grid]
    sheet: str | None = None
    member: str | None = None


def read_bytes(path: Path, label: str) -> bytes:
    """The content of a file that is within the size limit."""
    try:
        if path.is_dir():
            raise DataError(f"{label}: this is a folder. Name a file in it.")
        data = b""
        if path.stat().st_size <= limits.MAX_FILE_BYTES:
            with path.open("rb") as file:
                data = file.read(limits.MAX_FILE_BYTES + 1)
            if len(data) <= limits.MAX_FILE_BYTES:
                return data
    except FileNotFoundError:
        raise DataError(
            f"{label}: no such file (looked for {path.absolute()}). {_near(path)}"
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"{label}: cannot be opened ({cause}). Check the path.") from None
    raise _too_large(label, "it is larger", limits.MAX_FILE_BYTES)


def _near(path: Path) -> str:
    hint = suggest(path.name, sorted(p.name for p in path.parent.glob("*")))
    return hint if hint.startswith("Did") else "Check the path."


def _too_large(label: str, what: str, limit: int) -> DataError:
    return DataError(
        f"{label}: {what} than the limit of {limit >> 20} MB for daily data. Save only the series "
        "that you need; for intraday data use `voltrade realized`."
    )


def _check_unpacked(label: str, size: int) -> None:
    if size > limits.MAX_UNPACKED_BYTES:
        raise _too_large(label, "it unpacks to more", limits.MAX_UNPACKED_BYTES)


@contextmanager
def _reading(label: str, kind: str) -> Iterator[None]:
    """Libraries fail on a damaged file in too many ways to list, a Rust panic among them."""
    try:
        yield
    except (VoltradeError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0][:100]
        raise DataError(
            f"{label}: this {kind} is damaged, cut short or locked by a password ({cause}). "
            "Download or save it again."
        ) from None


def parts_of(data: bytes, label: str, settings: ReadSettings, depth: int = 0) -> list[Part]:
    """The tables that a file may hold, narrowed by `sheet` and `member`."""
    if depth > _DEEPEST:
        raise DataError(f"{label}: archives are nested too deeply. Unpack it first.")
    for magic, opener in _STREAMS.items():
        if data.startswith(magic):
            with _reading(label, "compressed file"), opener(io.BytesIO(data)) as stream:
                return parts_of(_unpack(stream, label), label, settings, depth + 1)
    if data.startswith(b"PK\x03\x04") or data.startswith(b"PK\x05\x06"):
        with _reading(label, "zip archive or workbook"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            _check_unpacked(label, sum(entry.file_size for entry in archive.infolist()))
            if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                return _members(archive, label, settings, depth)
            _check_sheet_spans(archive, label)
        return _sheets(data, label, settings)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return _sheets(data, label, settings)
    if settings.sheet is not None and depth == 0:
        raise DataError(f"{label}: sheet is set, but this is not a workbook. Remove it.")
    if data.startswith(b"PAR1"):
        return [Part(partial(_parquet_grid, data, label))]
    return [Part(partial(text_grid, data, label, settings))]


def _unpack(stream: Any, label: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(1 << 24):
        chunks.append(chunk)
        size += len(chunk)
        _check_unpacked(label, size)
    return b"".join(chunks)


def _narrow(names: list[str], wanted: str | None, label: str, what: str) -> list[str]:
    if wanted is None:
        return names
    found = [name for name in names if name == wanted] or [
        name for name in names if wanted.strip().casefold() == name.strip().casefold()
    ]
    if not found:
        raise DataError(f"{label}: there is no {what} '{wanted}'. {suggest(wanted, names)}")
    return found


def _members(
    archive: zipfile.ZipFile, label: str, settings: ReadSettings, depth: int
) -> list[Part]:
    names = [
        entry.filename
        for entry in archive.infolist()
        if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
    ]
    if len(names) > 100 and settings.member is None:
        raise DataError(f"{label}: it holds {len(names):,} files. Set member to the one to read.")
    parts = []
    for name in _narrow(names, settings.member, label, "member"):
        inner = label if len(names) == 1 else f"{label} [{name}]"
        found = parts_of(archive.read(name), inner, settings, depth + 1)
        parts += [replace(part, member=name) if len(names) > 1 else part for part in found]
    return parts


def _check_sheet_spans(archive: zipfile.ZipFile, label: str) -> None:
    """One stray cell far away makes the reader allocate everything up to it."""
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            xml = archive.read(name)
            last = re.match(rb'<c r="[A-Z]+(\d+)', xml[xml.rfind(b'<c r="') :])
            letters = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
            widest = max(letters, key=lambda text: (len(text), text), default=b"Z")
            columns = sum((c - 64) * 26**i for i, c in enumerate(reversed(widest)))
            check_shape(label, int(last[1]) if last else 0, columns)


def _sheets(data: bytes, label: str, settings: ReadSettings) -> list[Part]:
    from python_calamine import CalamineWorkbook

    with _reading(label, "workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    several = len(book.sheet_names) > 1

    def grid(sheet: str) -> Grid:
        inner = f"{label} [{sheet}]" if several else label
        with _reading(inner, "workbook"):
            cells = book.get_sheet_by_name(sheet)
            check_shape(inner, cells.height, cells.width)
            first = cells.start[0] if cells.start else 0
            rows = [[c if type(c) is float else _cell(c) for c in row] for row in cells.to_python()]
        if rows and len(rows[0]) == 1:  # delimited text, opened without splitting it
            return split_text(
                "\n" * first + "\n".join(text_of(r[0]) for r in rows), inner, settings, ()
            )
        return Grid(inner, rows, range(first + 1, first + 1 + len(rows)))

    return [
        Part(partial(grid, sheet), sheet if several else None)
        for sheet in _narrow(book.sheet_names, settings.sheet, label, "sheet")
    ]


def _cell(value: Any) -> Cell:
    if isinstance(value, date | time):
        return value.isoformat()
    return float(value) if type(value) is int else str(value)


def _parquet_grid(data: bytes, label: str) -> Grid:
    import pyarrow.parquet as parquet

    from voltrade.market.read.frames import frame_grid

    with _reading(label, "Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        meta = file.metadata
        check_shape(label, meta.num_rows, meta.num_columns)
        _check_unpacked(
            label, sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        )
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    return frame_grid(frame, label)
