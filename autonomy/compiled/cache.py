"""Machine code, kept in the user's cache folder under the digest of what it was made from.

numba's own cache lives beside the source, and looks only at the date of a kernel's own file. It
would serve stale code after an upgrade that changes a helper, and two processes that save at once
can swap their entries. Here each entry is one whole file, which any installation may share.
"""

import logging
import os
import pickle
import sys
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite  # type: ignore[import-untyped, unused-ignore]
import numba
import numpy as np
from numba.core import compiler, runtime, serialize, sigutils
from numba.core.caching import NullCache
from numba.core.types.containers import BaseTuple

from autonomy.compiled.fingerprint import checksum, digest, fingerprint, source_digest

KEPT_UNUSED_S = 60 * 24 * 3600
"""An entry that nothing has loaded for so long is removed when another is saved."""

_SUFFIX = ".kernel"
_TOOLS = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
_logger = logging.getLogger(__name__)


def folder() -> Path:
    """Under `NUMBA_CACHE_DIR`, or else `XDG_CACHE_HOME`, or else `~/.cache`."""
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root), "quadloop", "kernels")  # noqa: PTH111 (it never raises)


class KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for a dispatcher's cache. A failure to read or write it only costs time."""

    def __init__(self, function: FunctionType, variant: str) -> None:
        self._function, self._variant = function, variant

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        try:
            stored, payload = pickle.loads(path.read_bytes())
            if stored != checksum(payload):
                return None
            parts = pickle.loads(payload)
        except Exception:  # Missing, or damaged in any way.
            return None
        with suppress(OSError):
            os.utime(path)
        # Not `context.refresh()`, which would import all that only the compiler needs.
        runtime.rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self._function.__qualname__} holds an address: it cannot be cached")
        path, payload = self._path(signature, result.codegen), serialize.dumps(result._reduce())
        draft = path.with_name(uuid.uuid4().hex + _SUFFIX)
        try:
            _tidy(path.parent)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(pickle.dumps((checksum(payload), payload)))
            draft.replace(path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            _warn(path.parent, error.strerror)

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments = [_describe(kind) for kind in sigutils.normalize_signature(signature)[0]]
        built_by = _TOOLS, codegen.magic_tuple(), source_digest("autonomy.compiled.decorators")
        key = digest(fingerprint(self._function), self._variant, arguments, built_by)
        return folder() / f"{self._function.__name__.strip('<>')}-{key}{_SUFFIX}"


def _describe(kind: Any) -> object:
    """A type's name leaves out the module and the fields of a named tuple."""
    if not isinstance(kind, BaseTuple):
        return str(kind)
    named = getattr(kind, "instance_class", tuple)
    fields = getattr(named, "_fields", None)
    return named.__module__, named.__qualname__, fields, [_describe(item) for item in kind]


@cache
def _tidy(place: Path) -> None:
    for path in place.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > KEPT_UNUSED_S:
                path.unlink()


@cache
def _warn(place: Path, reason: str | None) -> None:
    _logger.warning(
        "%s cannot be written (%s), so every run compiles anew. Set NUMBA_CACHE_DIR to a folder "
        "that can.",
        place,
        reason,
    )
