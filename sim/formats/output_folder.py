"""What the folders of runs and of campaigns share: whole files, and clear refusals."""

from contextlib import AbstractContextManager
from pathlib import Path

from sim.errors import InputError
from sim.formats.writing import DRAFT_PREFIX, whole, writing

DRAFT_FILE = DRAFT_PREFIX
"""A folder has one writer, so one name serves, and a killed run's draft is found again."""
OTHER_FOLDER = "folder with --out"


class OutputFolder:
    path: Path

    def _whole(self, name: str) -> AbstractContextManager[Path]:
        return whole(self.path / name, self.path / DRAFT_FILE)

    def _writing(self) -> AbstractContextManager[None]:
        return writing(self.path, OTHER_FOLDER)

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}. Choose another {OTHER_FOLDER}.")
