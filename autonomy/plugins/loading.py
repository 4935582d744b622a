"""Finds a user's class by `module:Class` or `file.py:Class`, and calls it."""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, JsonValue, WithJsonSchema

from autonomy.arrays import Floats
from autonomy.settings import unknown

Options = dict[str, JsonValue]
"""Keyword arguments of a user's class."""

_OURS = (str(Path(__file__).parents[1]) + os.sep, "<frozen ", importlib.__file__)
_FORM = "module:Class or file.py:Class"
_folders: set[Path] = set()
"""That have been put on Python's path."""


class OwnCodeError(Exception):
    """A user's code could not be loaded, raised, or returned something unfit."""

    def __init__(self, reason: str, traceback: str = "") -> None:
        super().__init__(reason)
        self.traceback = traceback

    @property
    def in_full(self) -> str:
        return f"{self}\n{self.traceback}".rstrip()


def is_own(name: str) -> bool:
    return ":" in name


def file_of(name: str) -> str | None:
    """The path in `file.py:Class`."""
    where = name.rpartition(":")[0]
    return where if where.lower().endswith(".py") else None


def short(name: str) -> str:
    """Without its folders."""
    return Path(name).name if file_of(name) else name


def checked(kind: str, known: Collection[str], name: str) -> str:
    """One of `known`, or a user's class with its file's whole path. It runs no code."""
    if name in known:
        return name
    where, _, title = name.rpartition(":")
    if not is_own(name):
        is_code = name.endswith(".py") or not known
        raise ValueError(f"should be {_FORM}" if is_code else unknown(kind, name, known))
    if not title.isidentifier() or not (file_of(name) or where.replace(".", "").isidentifier()):
        raise ValueError(f"should be {_FORM}, not {name!r:.60}")
    return f"{Path(where).absolute()}:{title}" if file_of(name) else name


def named_or_own(kind: str, known: Collection[str]) -> tuple[AfterValidator, WithJsonSchema]:
    """The annotations of a key that `checked` reads."""
    forms = [*([{"enum": list(known)}] if known else []), {"pattern": ":"}]
    schema = WithJsonSchema({"type": "string", "anyOf": forms})
    return AfterValidator(lambda name: checked(kind, known, name)), schema


OwnClass = Annotated[str, *named_or_own("class", ())]


class Own:
    """An instance of a user's class. Whatever goes wrong in it raises `OwnCodeError`."""

    def __init__(self, name: str, method: str, options: Mapping[str, Any], *given: Any) -> None:
        """`method` is the one that it must have, and `given` its first arguments."""
        self.name, self._method = short(name), method
        kind = load(name)
        with self.blamed():
            self.instance = kind(*given, **options)
        self.require(method)

    def __call__(self, *arguments: Any) -> Any:
        with self.blamed():
            return getattr(self.instance, self._method)(*arguments)

    def require(self, attribute: str) -> None:
        if not hasattr(self.instance, attribute):
            raise OwnCodeError(f"{self.name} has no `{attribute}`; add it")

    def blamed(self) -> Any:
        return _blamed(self.name)

    def unfit(self, problem: str) -> OwnCodeError:
        return OwnCodeError(f"{self.name}.{self._method}: {problem}")

    def array(self, what: str, value: Any, shape: tuple[int, ...]) -> Floats:
        """What it returned, as finite numbers. −1 in `shape` is any length."""
        try:
            return numbers(what, value, shape)
        except ValueError as error:
            raise self.unfit(str(error)) from None


def numbers(what: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """Raises `ValueError` unless it is finite and of that `shape`."""
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise ValueError(f"{what} should be numbers, not {value!r:.60}") from None
    fits = array.ndim == len(shape) and all(
        wanted in (-1, size) for wanted, size in zip(shape, array.shape, strict=True)
    )
    if not fits:
        wanted = str(shape).replace("-1", "n")
        raise ValueError(f"{what} should have the shape {wanted}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{what} is not finite")
    return array


def load(name: str) -> Any:
    """The class. A file's folder, or else the working folder, joins the end of Python's path."""
    where, _, title = name.rpartition(":")
    if file_of(name):
        try:
            source = Path(where).read_bytes()
        except OSError as error:
            raise OwnCodeError(f"{where}: cannot be read: {error.strerror}") from None
    _look_in(Path(where).parent if file_of(name) else Path.cwd())
    with _blamed(short(name)):
        module = _run(where, source) if file_of(name) else importlib.import_module(where)
    if not callable(kind := getattr(module, title, None)):
        its = [
            k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise OwnCodeError(f"{where}: {unknown('class', title, its)}")
    return kind


def _look_in(folder: Path) -> None:
    """Its modules take the place of their namesakes from the folders of earlier classes."""
    if str(folder) in sys.path and folder not in _folders:
        return
    for other in _folders - {folder}:
        for name, module in list(sys.modules.items()):
            file = Path(getattr(module, "__dict__", {}).get("__file__") or "/")
            is_its = (
                file.is_relative_to(other / name.partition(".")[0]) or file == other / f"{name}.py"
            )
            if is_its and (folder / file.relative_to(other)).is_file():
                del sys.modules[name]
    _folders.add(folder)
    ours = [str(each) for each in _folders]
    sys.path[:] = [*(entry for entry in sys.path if entry not in ours), str(folder)]
    sys.path += sorted(set(ours) - {str(folder)})


@cache
def _run(path: str, source: bytes) -> ModuleType:
    """Once for each version of a file, under a name that hides no other module."""
    name = f"{Path(path).stem}_{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def _blamed(name: str) -> Iterator[None]:
    try:
        yield
    except OwnCodeError:
        raise
    except (Exception, SystemExit) as error:
        told = traceback.TracebackException.from_exception(error)
        frames = list(told.stack)
        while frames and frames[0].filename.startswith(_OURS):
            del frames[0]
        told.stack[:] = frames
        theirs = [frame for frame in frames if frame.filename == frames[0].filename]
        where = f"{Path(theirs[-1].filename).name}, line {theirs[-1].lineno}" if theirs else name
        is_telling = frames or isinstance(error, SyntaxError)
        reason = f"{type(error).__name__} in {where}: {error}"
        raise OwnCodeError(reason, "".join(told.format()) if is_telling else "") from None
