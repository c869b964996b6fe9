"""Watching which files a user's plug-in reaches for, behind the back of its `History`."""

import ast
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from voltrade.core.plugins import Sources

_CODE = (".py", ".pyc", ".so", ".pyd", ".nbi", ".nbc")
_OUTSIDE = {
    "subprocess.Popen": "starts another program",
    "os.system": "starts another program",
    "socket.connect": "opens a network connection",
    "sqlite3.connect": "opens a database",
}
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


@dataclass
class Reaches:
    """Files opened, and other ways out, each with the line of user code that took it."""

    files: dict[Path, str] = field(default_factory=dict)
    other: dict[str, str] = field(default_factory=dict)


_watchers: list[Reaches] = []


@contextmanager
def watching() -> Iterator[Reaches]:
    """Record what user code that voltrade calls, in this process, opens."""
    _install()
    _watchers.append(Reaches())
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


@cache
def _install() -> None:
    sys.addaudithook(_hook)  # a hook cannot be removed, so it idles when nobody watches


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watchers or (event != "open" and event not in _OUTSIDE):
        return
    line = _user_line(sys._getframe(1))
    if line is None:
        return
    if event != "open":
        _watchers[-1].other.setdefault(_OUTSIDE[event], line)
    elif not isinstance(arguments[0], int) and not arguments[2] & os.O_WRONLY:
        name = os.fsdecode(arguments[0])
        if not name.endswith(_CODE) and not name.startswith(("/proc/", "/sys/", "/dev/")):
            _watchers[-1].files.setdefault(Path(name).absolute(), line)


def _user_line(frame: FrameType | None) -> str | None:
    """The innermost line of user code, if voltrade's own code called it."""
    found = None
    while frame is not None:
        file = frame.f_code.co_filename
        if file.startswith(_PACKAGE):
            if found:
                return found
        elif not found and not file.startswith((*_LIBRARIES, "<frozen", "<string")):
            found = f"{Path(file).name} line {frame.f_lineno}"
        frame = frame.f_back
    return None


def data_reads(reaches: Reaches, data: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Reads of the study's data (`data`: SHA-256 by file) or of a copy, and all other reaches."""
    leaks, unseen = [], [f"{line} {what}" for what, line in reaches.other.items()]
    for path, line in reaches.files.items():
        if not path.is_file():
            continue
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()
        if content in data.values():
            leaks.append(f"{line} opens {path.name}, the study's data, which holds the future")
        elif not str(path).startswith((*_LIBRARIES, _PACKAGE)):
            unseen.append(f"{line} reads {path.name}")
    return leaks, unseen


def data_mentions(code: Sources, data: Mapping[str, str]) -> list[str]:
    """Places where a plug-in names a data file: compiled readers open files without a trace."""
    names, found = {Path(file).name for file in data}, []
    for file, text in code.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                name = node.value.replace("\\", "/").rpartition("/")[2]
                if name in names:
                    found.append(f"{file} line {node.lineno} names {name}, the study's data")
    return found
