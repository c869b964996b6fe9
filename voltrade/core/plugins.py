"""Loading a user's class from "file.py:Class", here or on a worker that lacks the file."""

import ast
import hashlib
import os
import sys
import sysconfig
import tempfile
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any

from voltrade.core.errors import PluginError, VoltradeError, suggest

Sources = dict[str, bytes]
"""A plug-in file, and the modules beside it that it imports, by path within its folder."""

PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})

_loaded: dict[tuple[Path, str], ModuleType] = {}
_received: dict[str, tuple[Path, "tempfile.TemporaryDirectory[str]"]] = {}
_folders: set[str] = set()


def is_reference(value: object) -> bool:
    """Whether `value` is text of the form "file.py:Name"."""
    return isinstance(value, str) and value.rpartition(":")[0].endswith(".py")


def file_of(reference: str) -> Path:
    return Path(reference.rpartition(":")[0])


def sources_of(path: Path) -> Sources:
    """The code that a plug-in file stands on, as far as it lies in the file's own folder."""
    found: Sources = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        key = file.relative_to(path.parent).as_posix()
        if key in found:
            continue
        try:
            found[key] = file.read_bytes()
        except OSError as error:
            raise PluginError(
                f"{file}: cannot read this plug-in ({error.strerror}). "
                "Its path is relative to the study file."
            ) from None
        for module in _imported(found[key], file, path.parent):
            waiting += filter(Path.is_file, (module.with_suffix(".py"), module / "__init__.py"))
    return found


def digest(sources: Sources) -> str:
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


def load_object(reference: str) -> Any:
    """The class or function that "file.py:Name" names. An edited file is loaded afresh."""
    file, _, name = reference.rpartition(":")
    path = _received[file][0] if file in _received else Path(file).resolve()
    sources = sources_of(path)
    key = (path, digest(sources))
    if key not in _loaded:
        with blaming(str(path)):
            _loaded[key] = _execute(path, sources, f"voltrade_plugin_{key[1][:16]}")
    members = vars(_loaded[key])
    if not callable(members.get(name)):
        own = (k for k, v in members.items() if getattr(v, "__module__", "") == members["__name__"])
        raise PluginError(f"{path}: it defines no class '{name}'. {suggest(name, own)}")
    return members[name]


def forget_loaded() -> None:
    """Make every plug-in start again from its source, without module-level state."""
    _loaded.clear()


def receive(plugins: Mapping[str, Sources]) -> None:
    """On a worker, stand the client's sources in for files that are absent or different here."""
    for file, sources in plugins.items():
        here = _received[file][0] if file in _received else Path(file)
        if here.is_file() and sources_of(here) == sources:
            continue
        folder = tempfile.TemporaryDirectory(prefix="voltrade-plugin-")
        for name, code in sources.items():
            target = Path(folder.name, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(code)
        _received[file] = (Path(folder.name, next(iter(sources))), folder)


@contextmanager
def blaming(who: str) -> Iterator[None]:
    """Turn whatever a user's code raises into one `PluginError` that names its line."""
    try:
        yield
    except PluginError as error:
        if str(error).startswith(who):
            raise
        raise PluginError(f"{who}: {error}") from error
    except VoltradeError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if is_users(frame.filename)] or frames
        place = "" if isinstance(error, SyntaxError) else _place(own[-1])
        raise PluginError(f"{who}: {type(error).__name__}{place}: {error}") from error


def is_users(file: str) -> bool:
    """Whether a file belongs to neither voltrade, Python nor an installed library."""
    return not file.startswith((PACKAGE, *_LIBRARIES, "<frozen", "<string")) and ".pyx" not in file


def _place(frame: traceback.FrameSummary) -> str:
    return f" at {Path(frame.filename).name} line {frame.lineno}"


def _execute(path: Path, sources: Sources, name: str) -> ModuleType:
    folder = str(path.parent)
    _folders.add(folder)
    # Modules beside a plug-in may have been edited, or share a name with another plug-in's.
    tops = {Path(key).parts[0].removesuffix(".py") for key in sources}
    for key, old in list(sys.modules.items()):
        if key.partition(".")[0] in tops and _is_beside_a_plugin(key, old):
            del sys.modules[key]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, folder)
    invalidate_caches()
    try:
        exec(compile(sources[path.name], path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.dont_write_bytecode = writes_bytecode
        sys.path.remove(folder)
    if len(sources) > 1 and folder not in sys.path:
        sys.path.append(folder)  # for imports inside its functions
    return module


def _is_beside_a_plugin(name: str, module: ModuleType) -> bool:
    places = [getattr(module, "__file__", None) or "", *getattr(module, "__path__", ())]
    homes = tuple(str(Path(folder, name.partition(".")[0])) for folder in _folders)
    return any(place.startswith(homes) for place in places)


def _imported(code: bytes, file: Path, folder: Path) -> Iterator[Path]:
    """Where in `folder` each module that `file` imports would lie, and each package above it."""
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError):
        return  # reported, with its line, when the file is loaded
    for node in nodes:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for alias in node.names:
            parts = [part for part in f"{package}.{alias.name}".split(".") if part]
            place = file.parents[min(level, len(file.parents)) - 1] if level else folder
            if place.is_relative_to(folder) and parts[0] != "voltrade":
                yield from (place.joinpath(*parts[: end + 1]) for end in range(len(parts)))
