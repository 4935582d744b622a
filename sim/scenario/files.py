"""The places in a scenario's tree that name files."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from autonomy.plugins.loading import file_of, short

Tree = dict[str, Any]

_FILES = (
    "calibration",
    "calibration.*",
    "world.mesh",
    "world.map",
    "start.path.file",
    "prior_map.file",
    "stack.corrections.file",
    "mission.*.waypoints.file",
)
_CODE = (
    "stack.estimator",
    "stack.controller",
    "stack.measurements.*.use",
    "mission.*.goto.planner",
    "mission.*.explore.method",
)


def locate_files(tree: Tree, folder: Path) -> None:
    """Make the files that a scenario names, as it was written, paths from `folder`."""
    for owner, key in [*_slots(tree, _FILES), *_code_slots(tree)]:
        owner[key] = str(folder / os.path.expanduser(owner[key]))  # noqa: PTH111 (it never raises)


def with_files_digested(tree: Tree, code: bool = True) -> Tree:
    """A dumped scenario with each file's hash in place of its path, which depends on the folder.

    Without `code`, a user's class counts by its name alone.
    """
    for owner, key in _slots(tree, _FILES):
        owner[key] = _digest(owner[key])
    for owner, key in _code_slots(tree):
        owner[key] = short(owner[key]) + (_digest(str(file_of(owner[key]))) if code else "")
    return tree


def _digest(name: str) -> str:
    with suppress(OSError, ValueError):  # The file's reader names the cause.
        if (path := Path(name)).is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return name


def _code_slots(tree: Tree) -> list[tuple[Any, Any]]:
    return [(owner, key) for owner, key in _slots(tree, _CODE) if file_of(owner[key])]


def _slots(tree: Tree, patterns: tuple[str, ...]) -> list[tuple[Any, Any]]:
    return [slot for pattern in patterns for slot in _matching(tree, pattern.split("."))]


def _matching(node: Any, parts: list[str]) -> Iterator[tuple[Any, Any]]:
    """Each text that `parts` lead to, as its container and its key. `*` is any key or item."""
    keys = range(len(node)) if isinstance(node, list) else node if isinstance(node, dict) else ()
    for key in (key for key in keys if parts[0] in ("*", key)):
        if parts[1:]:
            yield from _matching(node[key], parts[1:])
        elif isinstance(node[key], str):
            yield node, key
