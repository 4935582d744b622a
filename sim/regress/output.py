"""A file that is written after the flights, but known to be writable before them."""

import errno
import os
from contextlib import AbstractContextManager
from pathlib import Path

from sim.errors import InputError
from sim.formats.writing import draft_beside, whole, writing


class Output:
    """Raises `InputError` at once if `path` cannot be written. `option` names it in messages."""

    def __init__(self, path: str | Path, option: str) -> None:
        self.path, self._option = Path(path), option
        with self._writing():
            self.target = Path(os.path.realpath(path))
            """The file itself, if `path` is a link."""
            if self.path.exists() and not self.path.is_file():
                raise self.refusal("is not a plain file")
            if self.target.exists() and not os.access(self.target, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            self.target.parent.mkdir(parents=True, exist_ok=True)
            (draft := draft_beside(self.target)).touch()
            draft.unlink()

    def beginning(self) -> bytes:
        """The first bytes of what is there now."""
        if not self.target.exists():
            return b""
        with self._writing(), self.target.open("rb") as file:
            return file.read(256)

    def discard(self) -> None:
        with self._writing():
            self.target.unlink(missing_ok=True)

    def write(self, content: bytes) -> None:
        """Replace the file in one step, so that it is never half written."""
        with self._writing(), whole(self.target) as draft:
            draft.write_bytes(content)

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}. Choose another path with {self._option}.")

    def _writing(self) -> AbstractContextManager[None]:
        return writing(self.path, f"path with {self._option}")
