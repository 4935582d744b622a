"""The YAML file that `quadloop calibrate` writes."""

from pathlib import Path
from typing import Any

from autonomy.calibrating.corrections import Corrections
from sim.errors import InputError
from sim.formats.versions import UNSTATED, check_version
from sim.formats.writing import whole, writing
from sim.formats.yaml_file import dump_yaml, read_yaml

FORMAT_VERSION = 1


def read_corrections(path: Path) -> dict[str, Any]:
    """Its keys, as yet unchecked."""
    tree = read_yaml(path)
    if isinstance(tree, dict):
        check_version(path, tree.pop("format_version", UNSTATED), FORMAT_VERSION)
    if not (isinstance(tree, dict) and tree.keys() & Corrections.model_fields):
        raise InputError(f"{path}: holds no corrections; give what `quadloop calibrate` wrote")
    return tree


def check_replaceable(path: Path) -> None:
    try:
        if path.exists():
            read_corrections(path)
    except (InputError, OSError):
        raise InputError(f"{path}: holds something else. Choose another file with --out.") from None


def write_corrections(path: Path, corrections: Corrections) -> None:
    text = dump_yaml({"format_version": FORMAT_VERSION} | corrections.model_dump(mode="json"))
    with writing(path, "file with --out"):
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole(path) as draft:
            draft.write_text(text, encoding="utf-8")
