"""trials.csv: a row for each trial, for spreadsheets and scripts."""

import csv
from collections.abc import Iterable
from typing import Any, TextIO

from sim.campaign.plan import Plan, as_yaml
from sim.campaign.results import Row
from sim.evaluation.metrics import METRICS
from sim.formats.text import inert


class Table:
    """Writes the heading and `rows` at once. The columns depend on the plan alone."""

    def __init__(self, file: TextIO, plan: Plan, rows: Iterable[Row]) -> None:
        self._plan = plan
        self._writer = csv.writer(file, lineterminator="\n")
        verdict = ["trial", "seed", "passed", "outcome"]
        failure = ["failed_checks", "reason", "command"]
        self._writer.writerow([*verdict, *plan.varied, *METRICS, *failure])
        for row in rows:
            self.write(row)

    def write(self, row: Row) -> None:
        self._writer.writerow(
            [
                *map(_cell, (row.trial, row.seed, row.passed, row.outcome)),
                *(_cell(row.values[key]) for key in self._plan.varied),
                *(row.metrics.get(name) for name in METRICS),
                " ".join(row.failed_checks),
                inert(row.reason),
                "" if row.passed else self._plan.command(row.trial),
            ]
        )


def _cell(value: Any) -> str:
    return inert(as_yaml(value)) if isinstance(value, str) else as_yaml(value)
