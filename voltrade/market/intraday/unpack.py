"""Files, archives and encodings, opened as a stream of blocks of whole lines."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from voltrade.core.errors import DataError
from voltrade.market.intraday.tally import Tally, some
from voltrade.market.read.grid import text_of
from voltrade.market.read.settings import ReadSettings
from voltrade.market.read.source import parts_of, read_bytes

MAX_BYTES = 256 * 2**30
MAX_LINE = 2**16
BLOCK = 2**21

_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGED = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, UnicodeError)


@dataclass(frozen=True)
class Text:
    """Text that can be read again and again. `chunks(size)` gives its bytes, cut anywhere."""

    name: str
    chunks: Callable[[int], Iterator[bytes]]

    def blocks(self, size: int) -> Iterator[bytes]:
        """Whole lines, each ending in a line feed, in an encoding that extends ASCII."""
        rest, total, line_end = b"", 0, b""
        with explained(self.name):
            for chunk in _ascii_based(self.chunks(size)):
                total += len(chunk)
                check_size(self.name, total)
                if not line_end and (b"\n" in chunk or b"\r" in chunk[:-1]):
                    line_end = b"\n" if b"\n" in chunk else b"\r"
                if line_end == b"\r":
                    chunk = chunk.replace(b"\r", b"\n")
                cut = chunk.rfind(b"\n") + 1
                if cut:
                    yield b"".join([rest, memoryview(chunk)[:cut]])
                    rest = b""
                rest += chunk[cut:]
                if len(rest) > MAX_LINE:
                    raise DataError(
                        f"{self.name}: a line is longer than the limit of {MAX_LINE:,} bytes, so "
                        "this is no table of prices. Export it as CSV or Parquet."
                    )
        if rest:
            yield rest + b"\n"


@contextmanager
def explained(name: str, *also: type[Exception]) -> Iterator[None]:
    """Turn a failure to read into one message."""
    failures: tuple[type[Exception], ...] = (*_DAMAGED, *also)
    try:
        yield
    except failures as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(
            f"{name}: cannot be read ({cause}). Check the path, and that the file is whole."
        ) from None


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{name}: is over the limit of {MAX_BYTES // 2**30} GiB. Split the file.")


def first_bytes(path: Path) -> bytes:
    """The start of a file, which tells its kind better than its name does."""
    with explained(str(path), ValueError):
        if path.exists() and not path.is_file():
            raise DataError(
                f"{path}: is not a file. Name the files in a folder, as in ticks/*.csv."
            )
        check_size(str(path), path.stat().st_size)
        with path.open("rb") as file:
            return file.read(8)


def texts(path: Path, tally: Tally) -> list[Text]:
    """The text of a file, or of each table in a zip archive."""
    start = first_bytes(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return _sheets(path)
    if start.startswith(b"PK"):
        return _members(path, tally)
    opener: Any = next((o for magic, o in _DECOMPRESSORS.items() if start.startswith(magic)), open)
    return [Text(str(path), partial(_chunks, partial(opener, path, "rb")))]


def _members(path: Path, tally: Tally) -> list[Text]:
    with explained(str(path)), zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not _is_litter(m.filename)]
    if any(member.filename.startswith(("xl/", "content.xml")) for member in members):
        return _sheets(path)
    check_size(str(path), sum(member.file_size for member in members))
    # Vendors add notes as .txt beside the tables; without tables, the .txt files are the data.
    tables = [m for m in members if m.filename.lower().endswith((".csv", ".tsv"))] or members
    if not tables:
        raise DataError(f"{path}: the archive is empty. Download it again.")
    if left := [member.filename for member in members if member not in tables]:
        tally.notes.append(("Not read", f"{some(left)} in {path}"))
    return [Text(f"{path}:{m.filename}", partial(_member_chunks, path, m)) for m in tables]


def _sheets(path: Path) -> list[Text]:
    """Sheets are small enough to read whole. Those without numbers are covers or notes."""
    found = []
    for part in parts_of(read_bytes(path, str(path)), str(path), ReadSettings()):
        grid = part.grid()
        if any(isinstance(cell, float) for row in grid.rows for cell in row) or not part.sheet:
            data = "".join("\t".join(map(text_of, row)) + "\n" for row in grid.rows).encode()
            found.append(Text(grid.label, partial(_chunks, partial(io.BytesIO, data))))
    if not found:
        raise DataError(f"{path}: no sheet holds numbers. Export the prices as CSV.")
    return found


def _is_litter(name: str) -> bool:
    return name.startswith("__MACOSX") or PurePosixPath(name).name.startswith(".")


def _member_chunks(path: Path, member: zipfile.ZipInfo, size: int) -> Iterator[bytes]:
    # A password or an unknown compression is a RuntimeError.
    with explained(str(path), RuntimeError), zipfile.ZipFile(path) as archive:
        yield from _chunks(partial(archive.open, member), size)


def _chunks(opener: Callable[[], IO[bytes]], size: int) -> Iterator[bytes]:
    with opener() as file:
        yield from iter(partial(file.read, size), b"")


def _ascii_based(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Only digits and punctuation are parsed, so only UTF-16 and UTF-32 need to be decoded."""
    first = next(chunks, b"")
    encoding = json.detect_encoding(first)  # by byte-order mark, or by where the zero bytes are
    if encoding.startswith("utf-8"):
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    yield decoder.decode(first).encode()
    yield from (decoder.decode(chunk).encode() for chunk in chunks)
