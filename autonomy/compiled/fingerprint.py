"""A digest of all that a compiled function is made from.

numba freezes into a kernel the helpers that it calls and the constants that it reads, wherever
they are defined. So the digest follows every global name, and takes no notice of paths, dates,
line numbers or the rest of a file.
"""

import dis
import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

OPTIONS = "numba_options"
"""The attribute in which a decorator notes how it compiles a function."""

_MISSING = object()
_visiting: set[Callable[..., Any]] = set()


@cache
def fingerprint(function: FunctionType) -> str:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    made_of = [getattr(function, OPTIONS), function.__defaults__, cells]
    _visiting.add(function)
    try:
        code = _describe_code(function.__code__, function.__globals__)
        return digest(function.__module__, function.__qualname__, code, _describe(made_of))
    finally:
        _visiting.remove(function)


def digest(*parts: object) -> str:
    return checksum(repr(parts).encode())


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


@cache
def source_digest(module: str) -> str:
    return checksum(Path(sys.modules[module].__file__ or "").read_bytes())


def _describe_code(code: CodeType, names: dict[str, Any]) -> object:
    constants = [
        _describe_code(value, names) if isinstance(value, CodeType) else _describe(value)
        for value in code.co_consts
    ]
    read = [_describe(value) for value in _globals_read(code, names)]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return code.co_code, code.co_names, arguments, constants, read


def _globals_read(code: CodeType, names: dict[str, Any]) -> Iterator[object]:
    """The value of each `name` and `module.name`. Builtins are left out."""
    value: object = _MISSING
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            value = names.get(instruction.argval, _MISSING)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            value = getattr(value, instruction.argval, _MISSING)
        elif instruction.opname != "EXTENDED_ARG":
            value = _MISSING
        if value is not _MISSING:
            yield value


def _describe(value: Any) -> object:
    """What stands for a value in the digest: the same in every process."""
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, checksum(value.tobytes())
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", None), [_describe(item) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type):
        parts = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        return value.__module__, value.__qualname__, parts
    if not callable(value):
        return repr(value)
    function = getattr(value, "py_func", value)
    if hasattr(function, OPTIONS):
        return function.__qualname__ if function in _visiting else fingerprint(function)
    if emitter := getattr(value, "_defn", None):  # An intrinsic: its module writes the code.
        return emitter.__name__, source_digest(emitter.__module__)
    return getattr(value, "__module__", None), value.__name__
