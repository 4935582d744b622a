"""Files that take their name only once they are whole, and the error for one that cannot."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sim.errors import InputError

DRAFT_PREFIX = ".quadloop-draft"
"""What is being written has a name that begins so. Only a kill leaves one behind."""


@contextmanager
def whole(path: Path, draft: Path | None = None) -> Iterator[Path]:
    """A path to write to, which replaces `path` when the block ends, unless it raises."""
    draft = draft or draft_beside(path)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def draft_beside(path: Path) -> Path:
    return path.parent / f"{DRAFT_PREFIX}-{os.getpid()}"


class Unwritable(InputError):
    """Raised from its `OSError`, so that an outer `writing` can name the path a user gave."""


@contextmanager
def writing(path: Path | str, other: str) -> Iterator[None]:
    """Turns an `OSError` into `unwritable`."""
    try:
        yield
    except (OSError, Unwritable) as error:
        cause = error.__cause__ if isinstance(error, Unwritable) else error
        assert isinstance(cause, OSError)
        raise unwritable(path, cause, other) from cause


def unwritable(path: Path | str, error: OSError, other: str) -> Unwritable:
    """`other` ends the advice "Choose another …", as "folder with --out" does."""
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    advice = "Free some space, or choose" if is_full else "Choose"
    cause = error.strerror or error
    return Unwritable(f"{path}: cannot be written: {cause}. {advice} another {other}.")
