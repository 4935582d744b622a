"""The folder that `quadloop compare` leaves behind. It is complete once it has its report."""

import csv
import json
from pathlib import Path

from sim.errors import InputError
from sim.evaluation.metrics import METRICS
from sim.formats.output_folder import OutputFolder
from sim.formats.text import inert, read_text
from sim.formats.versions import check_version
from sim.report.comparison_page import write_comparison_report
from sim.result import Result

FORMAT, FORMAT_VERSION = "quadloop-comparison", 1
INDEX_FILE, TABLE_FILE, REPORT_FILE = "comparison.json", "comparison.csv", "report.html"

_MAX_INDEX_BYTES = 1_000_000


class ComparisonFolder(OutputFolder):
    """Claims a folder that is missing, empty or an earlier comparison's, and refuses any other."""

    def __init__(self, path: Path | str, runs: list[str]) -> None:
        self.path = Path(path)
        with self._writing():
            if self.path.exists() and any(self.path.iterdir()) and not self._is_ours():
                raise self._refusal("is neither empty nor a comparison, so it is left as it is")
            self.path.mkdir(parents=True, exist_ok=True)
            for name in (REPORT_FILE, TABLE_FILE):
                (self.path / name).unlink(missing_ok=True)
            with self._whole(INDEX_FILE) as draft:
                index = {"format": FORMAT, "format_version": FORMAT_VERSION, "runs": runs}
                draft.write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")

    def finish(self, title: str, results: dict[str, Result]) -> None:
        summaries = {name: result.summary for name, result in results.items()}
        metrics = [m for m in METRICS if any(m in each.metrics for each in summaries.values())]
        with self._writing():
            with (
                self._whole(TABLE_FILE) as draft,
                draft.open("w", encoding="utf-8", newline="") as file,
            ):
                table = csv.writer(file, lineterminator="\n")
                table.writerow(["run", "estimator", "outcome", *metrics, "wall_time_s", "reason"])
                for name, each in summaries.items():
                    numbers = [*map(each.metrics.get, metrics), each.wall_time_s]
                    table.writerow(
                        [name, inert(each.estimator), each.outcome, *numbers, inert(each.reason)]
                    )
            with self._whole(REPORT_FILE) as draft:
                write_comparison_report(draft, title, results, metrics)

    def _is_ours(self) -> bool:
        try:
            index = json.loads(read_text(self.path / INDEX_FILE, _MAX_INDEX_BYTES))
            kind, version = index["format"], index["format_version"]
        except (InputError, ValueError, LookupError, TypeError, RecursionError):
            return False
        if kind == FORMAT:
            check_version(self.path / INDEX_FILE, version, FORMAT_VERSION)
        return bool(kind == FORMAT)
