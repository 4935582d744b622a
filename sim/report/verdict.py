"""The parts of the page that show the summary: verdict, checks and metrics."""

import math
from html import escape

from sim.report.wording import digits_to_tell_apart, label_and_unit, quantity
from sim.summary import CheckResult, Outcome, Summary

OUTCOMES: dict[Outcome, str] = {
    "completed": "The run completed",
    "crashed": "The vehicle crashed",
    "diverged": "The estimate diverged",
    "estimate_lost": "The estimate was lost",
    "goal_missed": "A goal was not reached",
    "low_battery": "It landed early on a low battery",
    "timeout": "Time ran out",
    "interrupted": "The run was interrupted",
    "error": "The run stopped on an error",
}


def header(summary: Summary) -> str:
    verdict = "Passed" if summary.passed else "Failed"
    facts = {
        "Estimator": summary.estimator,
        "Seed": "none" if summary.seed is None else str(summary.seed),
        "Duration": quantity(summary.sim_time_s, "s"),
        "Wall time": quantity(summary.wall_time_s, "s"),
    }
    if summary.wall_time_s > 0:
        facts["Real-time factor"] = quantity(summary.sim_time_s / summary.wall_time_s) + "×"
    items = "".join(f"<div><dt>{k}</dt><dd>{escape(v)}</dd></div>" for k, v in facts.items())
    reason = f'<span class="reason">{escape(summary.reason)}</span>' if summary.reason else ""
    traceback = f"<pre>{escape(summary.traceback)}</pre>\n" if summary.traceback else ""
    return f"""<header>
<p class="brand">quadloop run report</p>
<h1>{escape(summary.name)}</h1>
<p class="description">{escape(summary.description)}</p>
<p class="verdict {verdict.lower()}"><b>{verdict}</b><span>{_outcome(summary)}{reason}</span></p>
{traceback}<dl class="facts">{items}</dl>
</header>
"""


def checks_card(summary: Summary) -> str:
    """The checks, failed ones first."""
    if not summary.checks:
        return ""
    checks = sorted(summary.checks.items(), key=lambda item: item[1].passed)
    rows = "".join(_check_row(name, check) for name, check in checks)
    return (
        '<section><h2>Checks</h2><table class="checks"><thead><tr><th>Result</th><th>Metric</th>'
        "<th>Value</th><th>Limit</th><th>Share of limit</th></tr></thead>"
        f"<tbody>{rows}</tbody></table></section>\n"
    )


def metrics_card(summary: Summary) -> str:
    if not summary.metrics:
        return ""
    items = "".join(
        f"<div><dt>{metric_name(name)}</dt>"
        f"<dd>{quantity(value, label_and_unit(name)[1])}</dd></div>"
        for name, value in summary.metrics.items()
    )
    return f'<section><h2>Metrics</h2><dl class="metrics">{items}</dl></section>\n'


def _outcome(summary: Summary) -> str:
    total = len(summary.checks)
    failed = sum(not check.passed for check in summary.checks.values())
    if total == 0:
        checks = "It has no checks"
    elif total == 1:
        checks = f"Its check {'failed' if failed else 'holds'}"
    else:
        checks = f"{failed} of {total} checks failed" if failed else f"All {total} checks hold"
    return f"{OUTCOMES[summary.outcome]}. {checks}."


def _check_row(name: str, check: CheckResult) -> str:
    unit = label_and_unit(name)[1]
    limits = {sign: x for sign, x in (("≥", check.min), ("≤", check.max)) if x is not None}
    digits = digits_to_tell_apart(check.value, list(limits.values()))
    limit = ", ".join(
        f"{sign}\xa0{quantity(x, unit, max(digits, 6))}" for sign, x in limits.items()
    )
    state, result = ("passed", "✓\xa0Pass") if check.passed else ("failed", "✗\xa0Fail")
    return (
        f'<tr class="{state}"><td>{result}</td><td>{metric_name(name)}</td>'
        f"<td>{quantity(check.value, unit, digits)}</td><td>{limit}</td>"
        f"<td>{_share_of_limit(check)}</td></tr>"
    )


def _share_of_limit(check: CheckResult) -> str:
    """A bar that is full where the value reaches its upper limit."""
    if check.value is None or check.min is not None or check.max is None or check.max <= 0:
        return ""
    percent = 100 * check.value / check.max
    if not 0 <= percent < math.inf:
        return ""
    bar = f'<span class="bar"><i style="width: {min(percent, 100):.1f}%"></i></span>'
    return bar + quantity(round(percent, 0), "%")


def metric_name(name: str) -> str:
    return f"{escape(label_and_unit(name)[0])} <code>{escape(name)}</code>"
