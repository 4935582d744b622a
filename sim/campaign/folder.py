"""A campaign's folder. Its journal is the record, from which the other files are made.

The journal is lines of JSON: a header that says which campaign this is, and then the rows in the
order that they finished. It only ever grows, so a kill can spoil no more than its last line.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from pydantic import ValidationError

from sim.campaign.locks import locked
from sim.campaign.plan import Plan
from sim.campaign.results import CampaignSummary, Row, Tally
from sim.campaign.table import Table
from sim.campaign.task import version
from sim.formats.output_folder import DRAFT_FILE, OutputFolder
from sim.formats.versions import check_version
from sim.report.campaign_page import write_campaign_report

JOURNAL_FILE = "journal.jsonl"
TABLE_FILE = "trials.csv"
REPORT_FILE = "report.html"
SUMMARY_FILE = "summary.json"

_FORMAT, _FORMAT_VERSION = "quadloop-campaign-journal", 1
_MAX_HEADER_BYTES = 10_000
_NOT_FLOWN = -1


class CampaignFolder(OutputFolder):
    """The first `trials` trials of a plan. Any later ones that it holds stay in the journal."""

    def __init__(self, path: Path, plan: Plan, trials: int) -> None:
        """Refuses all but a missing or empty folder and this campaign's. It writes nothing."""
        self.path, self.trials, self._plan = path, trials, plan
        self._journal = path / JOURNAL_FILE
        self._header = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "quadloop": version(),
            "seed": plan.base.seed,
            "fingerprint": plan.fingerprint,
        }
        self._offsets = np.full(trials, _NOT_FLOWN, np.int64)
        """Where each trial's row is in the journal."""
        self.flown = self.passed = 0
        with self._writing():
            self._check_claim()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other commands out, and take up what earlier ones left."""
        with ExitStack() as stack:
            with self._writing():
                self.path.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(locked(self.path, wait=False))
                except BlockingIOError:
                    raise self._refusal("is in use by a campaign that is still running") from None
                self._check_claim()
                if not self._journal.exists():
                    with self._whole(JOURNAL_FILE) as draft:
                        draft.write_bytes(json.dumps(self._header).encode() + b"\n")
                self._read_journal()
            yield

    def missing(self) -> Iterator[int]:
        return map(int, np.flatnonzero(self._offsets == _NOT_FLOWN))

    @contextmanager
    def saving(self) -> Iterator[Callable[[Row], None]]:
        """Gives a function that adds a row to the journal, and to the end of trials.csv."""
        with self._writing():
            for name in (SUMMARY_FILE, REPORT_FILE):
                (self.path / name).unlink(missing_ok=True)
            with self._journal.open("ab") as journal, _open_table(self.path / TABLE_FILE) as file:
                table = Table(file, self._plan, self._rows())

                def save(row: Row) -> None:
                    offset = journal.tell()
                    journal.write(row.model_dump_json().encode() + b"\n")
                    journal.flush()
                    self._note(row, offset)
                    table.write(row)
                    file.flush()

                yield save

    def tally(self) -> Tally:
        with self._writing():
            return Tally(self._rows(), self._plan.base.vary)

    def finish(self, summary: CampaignSummary, tally: Tally) -> None:
        """Write the table in trial order, the report, and last of all the summary."""
        with self._writing():
            with self._whole(TABLE_FILE) as draft, _open_table(draft) as file:
                Table(file, self._plan, self._rows())
            with self._whole(REPORT_FILE) as draft:
                write_campaign_report(draft, self._plan, summary, tally)
            with self._whole(SUMMARY_FILE) as draft:
                draft.write_bytes(summary.model_dump_json(indent=2).encode() + b"\n")

    def _check_claim(self) -> None:
        if not self.path.exists():
            return
        if not self.path.is_dir():
            raise self._refusal("is a file, not a folder")
        if all(entry.name == DRAFT_FILE for entry in self.path.iterdir()):
            return
        if problem := self._difference(self._stored_header()):
            raise self._refusal(f"{problem}, so it is left as it is")
        for name in (TABLE_FILE, REPORT_FILE, SUMMARY_FILE):
            if (self.path / name).is_dir():
                raise self._refusal(f"holds a folder named {name}, where a campaign puts a file")

    def _stored_header(self) -> Any:
        if not self._journal.is_file():
            return None
        with self._journal.open("rb") as journal:
            try:
                return json.loads(journal.readline(_MAX_HEADER_BYTES))
            except (ValueError, RecursionError):
                return None

    def _difference(self, stored: Any) -> str:
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            return "is neither empty nor a campaign's folder"
        check_version(self._journal, stored.get("format_version"), _FORMAT_VERSION)
        differences = {
            "seed": "holds a different campaign, with seed {}, not {}",
            "fingerprint": "holds a different campaign: its scenario or --set was another",
        }
        for key, words in differences.items():
            if stored.get(key) != self._header[key]:
                return words.format(stored.get(key), self._header[key])
        return ""

    def _read_journal(self) -> None:
        """A line that is cut short or spoilt is passed over, so its trial is flown again."""
        with self._journal.open("r+b") as journal:
            line = journal.readline()
            offset = len(line)
            for line in journal:
                with suppress(ValidationError):
                    self._note(Row.model_validate_json(line), offset)
                offset += len(line)
            if self.flown < self.trials:
                self._check_same_code()
            if not line.endswith(b"\n"):
                journal.seek(0, os.SEEK_END)
                journal.write(b"\n")

    def _check_same_code(self) -> None:
        """Any release makes the results again, but one campaign's trials are all flown by one."""
        theirs, ours = self._stored_header().get("quadloop"), self._header["quadloop"]
        if theirs != ours:
            problem = f"holds a campaign flown by other code, quadloop {theirs}, not {ours}"
            raise self._refusal(f"{problem}, so no trial is added to it")

    def _note(self, row: Row, offset: int) -> None:
        if 0 <= row.trial < len(self._offsets) and self._offsets[row.trial] == _NOT_FLOWN:
            self._offsets[row.trial] = offset
            self.flown += 1
            self.passed += row.passed

    def _rows(self) -> Iterator[Row]:
        with self._journal.open("rb") as journal:
            for offset in self._offsets[self._offsets != _NOT_FLOWN]:
                journal.seek(offset)
                yield Row.model_validate_json(journal.readline())


def _open_table(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="replace", newline="")
