"""Every format of quadloop's own states a `format_version`, and a later one is refused."""

from pathlib import Path

from sim.errors import InputError
from sim.formats.text import quoted

UNSTATED = 1
"""The version of a file that may leave it out, and does."""


def check_version(path: Path, stated: object, known: int) -> None:
    """`stated` may be text, as in a header. Check it first: a later format may differ in all."""
    text = str(stated).removesuffix(".0")
    if not (text.isdecimal() and len(text) < 10 and int(text) >= 1):
        raise InputError(f"{path}: format_version: should be {known}, not {quoted(text)}.")
    if int(text) > known:
        raise InputError(
            f"{path}: has format version {text}, and this quadloop reads up to {known}. "
            "Upgrade quadloop."
        )
