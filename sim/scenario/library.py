"""The scenarios and worlds that ship with quadloop, and how a name or a path finds a file."""

import os
from pathlib import Path
from typing import Literal, get_args

from autonomy.settings import unknown
from sim.errors import InputError
from sim.formats.yaml_file import read_yaml

Kind = Literal["scenario", "world"]


def bundled(kind: Kind) -> dict[str, str]:
    """The name and description of each bundled scenario or world."""
    if kind not in get_args(Kind):
        raise InputError(unknown("kind", str(kind), get_args(Kind)))
    return {name: read_yaml(path).get("description", "") for name, path in _files(kind).items()}


def find(kind: Kind, reference: str, folder: Path) -> Path:
    """The file that `reference` means: a bundled name, or else a path from `folder`."""
    files = _files(kind)
    if reference in files:
        return files[reference]
    path = folder / os.path.expanduser(reference)  # noqa: PTH111 (Path's own raises for a bad ~name)
    if os.path.isfile(path):  # noqa: PTH113 (Path's own raises for a name that is too long)
        return path
    if Path(reference).suffix or len(Path(reference).parts) > 1:
        raise InputError(f"there is no {kind} file {path}; check the path")
    raise InputError(unknown(kind, reference, files))


def _files(kind: Kind) -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, and a checkout beside it.
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent
    return {path.stem: path for path in sorted((root / f"{kind}s").glob("*.yaml"))}
