"""A campaign's report. Every piece of a user's text passes through `escape` on its way in."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

import numpy as np

from sim.campaign.plan import Plan
from sim.campaign.results import CampaignSummary, Row, Tally
from sim.report.campaign_charts import curve_chart, histogram, success_charts
from sim.report.document import Figures, card, colour_key, html_table, write_document
from sim.report.verdict import OUTCOMES, metric_name
from sim.report.wording import digits_to_tell_apart, label_and_unit, quantity

MAX_FAILURE_CHARACTERS = 1_000_000
"""Varied values can be long, so the list of failures may end early."""

_CURVES = {
    "init_cost": (
        "Cost from the linear solution to the truth",
        "The estimator's cost less the truth's, along the line between the two. "
        "A curve with one dip lets the nonlinear solver descend from the linear solution.",
        ("Linear solution", "Truth"),
    ),
    "coverage_percent": ("Coverage (%)", "Over each flight's own duration.", ("Start", "End")),
}
_STATISTICS = {
    "mean": "Mean",
    "sigma": "σ",
    "min": "Least",
    "p5": "5 %",
    "median": "Median",
    "p95": "95 %",
    "max": "Most",
}
_VERDICTS = ("Passed", "Failed")


def write_campaign_report(path: Path, plan: Plan, summary: CampaignSummary, tally: Tally) -> None:
    """Write the page, whose size does not grow with the number of trials."""
    page = _Page(plan, tally)
    sections = [
        _header(summary, plan),
        _outcomes(summary),
        page.success(),
        page.distributions(summary.metrics),
        page.curves(),
        _metrics(summary),
        page.failures(summary.trials - summary.passed_trials),
    ]
    title = f"{summary.name}: {summary.passed_trials} of {summary.trials} passed · quadloop"
    write_document(path, title, sections, {"figures": page.figures})


class _Page:
    """Makes the sections that show the trials, and collects the figures that they place."""

    def __init__(self, plan: Plan, tally: Tally) -> None:
        self._plan, self._tally = plan, tally
        self.figures = Figures()

    def success(self) -> str:
        vary = self._plan.base.vary
        charts = [c for key in sorted(vary) for c in success_charts(key, vary[key], self._tally)]
        note = (
            "The share of trials that passed, with its 95 % interval. "
            "Drawn values are grouped into ranges that hold equally many trials."
        )
        return (
            card("Success against each varied value", note, self.figures.grid(charts))
            if charts
            else ""
        )

    def distributions(self, names: Iterable[str]) -> str:
        checks, charts = self._plan.base.checks, []
        for name in sorted(names, key=lambda name: name not in checks):
            failed, passed = map(np.array, self._tally.metrics[name])
            if chart := histogram(name, failed, passed, checks.get(name)):
                charts.append(chart)
        note = "Trials by each metric that differs between them. A dashed line is a check's limit."
        body = colour_key(_VERDICTS) + self.figures.grid(charts)
        return card("Distributions", note, body) if charts else ""

    def curves(self) -> str:
        rows, cards = self._tally.first, []
        for name in sorted({name for row in rows for name in row.curves}):
            title, note, ends = _CURVES.get(name, (label_and_unit(name)[0], "", ("0", "1")))
            plot = self.figures.plot(curve_chart(name, rows, ends))
            body = f'{colour_key(_VERDICTS)}<div class="charts wide">{plot}</div>'
            cards.append(card(escape(title), f"{note} From the first {len(rows)} trials.", body))
        return "".join(cards)

    def failures(self, count: int) -> str:
        if not count:
            return ""
        rows, room = [], MAX_FAILURE_CHARACTERS
        for row in self._tally.first_failures:
            command = escape(self._plan.command(row.trial))
            if (room := room - len(command)) < 0:
                break
            rows.append(f"<tr><td>{row.trial}</td><td>{_why(row)}<code>{command}</code></td></tr>")
        note = "Each command flies its trial again, from the folder where the campaign was started."
        if len(rows) < count:
            note += f" These are the first {len(rows)} of {count:,}; trials.csv has them all."
        return card("Failures", note, html_table("failures", ["Trial", "What went wrong"], rows))


def _header(summary: CampaignSummary, plan: Plan) -> str:
    verdict = "Passed" if summary.passed else "Failed"
    words = (
        f"{summary.passed_trials:,} of {summary.trials:,} trials passed, "
        f"and {quantity(summary.min_pass_percent, '%', 6)} must."
    )
    if summary.trials < summary.requested_trials:
        verdict = "Unfinished"
        words += f" The same command flies the rest of the {summary.requested_trials:,}."
    low, high = summary.pass_interval_percent
    digits = digits_to_tell_apart(summary.pass_percent, [summary.min_pass_percent, 100])
    facts = {
        "Success rate": quantity(summary.pass_percent, "%", digits),
        "95 % interval (Wilson)": f"{low:.2f} to {high:.2f}\xa0%",
        "Estimator": "varied" if "stack.estimator" in plan.varied else plan.base.stack.estimator,
        "Seed": str(summary.seed),
    }
    items = "".join(f"<div><dt>{k}</dt><dd>{escape(v)}</dd></div>" for k, v in facts.items())
    state = "passed" if summary.passed else "failed"
    return f"""<header>
<p class="brand">quadloop campaign report</p>
<h1>{escape(summary.name)}</h1>
<p class="description">{escape(summary.description)}</p>
<p class="verdict {state}"><b>{verdict}</b><span>{words}</span></p>
<dl class="facts">{items}</dl>
</header>
"""


def _outcomes(summary: CampaignSummary) -> str:
    completed = summary.outcomes.get("completed", 0)
    counts = {
        "Completed, and every check holds": summary.passed_trials,
        "Completed, but a check failed": completed - summary.passed_trials,
        **{OUTCOMES[name]: n for name, n in summary.outcomes.items() if name != "completed"},
    }
    rows = []
    for i, (words, count) in enumerate(counts.items()):
        percent = 100 * count / summary.trials
        bar = f'<span class="bar"><i style="width: {percent:.1f}%"></i></span>'
        cells = f"<td>{words}</td><td>{count:,}</td><td>{quantity(percent, '%', 4)}{bar}</td>"
        if count:
            rows.append(f'<tr class="{"failed" if i else "passed"}">{cells}</tr>')
    return card(
        "Outcomes", "", html_table("numbers outcomes", ["Outcome", "Trials", "Share"], rows)
    )


def _metrics(summary: CampaignSummary) -> str:
    rows = []
    for name in {**summary.metrics, **summary.failed_checks}:
        of, unit = summary.metrics.get(name), label_and_unit(name)[1]
        cells = [
            metric_name(name),
            f"{of.count if of else 0:,}",
            *(quantity(getattr(of, key), unit) if of else "" for key in _STATISTICS),
            f"{summary.failed_checks[name]:,}" if name in summary.failed_checks else "",
        ]
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    listing = html_table("numbers", ["Metric", "Trials", *_STATISTICS.values(), "Failed"], rows)
    note = "Over the trials that gave each metric. The last column counts its failed checks."
    return card("Metrics", note, f'<div class="scrolls">{listing}</div>') if rows else ""


def _why(row: Row) -> str:
    if row.outcome != "completed":
        return escape(f"{OUTCOMES[row.outcome]}: {row.reason}")
    checks = []
    for name in row.failed_checks:
        label, unit = label_and_unit(name)
        checks.append(f"{label}: {quantity(row.metrics.get(name), unit, 4)}")
    return escape("; ".join(checks))
