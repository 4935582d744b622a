"""The report that sets several estimators' replays side by side."""

from html import escape
from pathlib import Path
from urllib.parse import quote

import numpy as np

from sim.evaluation.errors import state_errors
from sim.report.charts import Chart, line
from sim.report.document import Figures, card, html_table, write_document
from sim.report.series import Clock, packed, plain
from sim.report.verdict import OUTCOMES, metric_name
from sim.report.wording import label_and_unit, quantity
from sim.result import Result

MAX_PLAN_POINTS = 4000

# Okabe and Ito's, which stay apart for readers with any common colour blindness.
_COLOURS = ("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8a2bb8", "#7f7f7f")
_TRUTH = "#2b303a"


def write_comparison_report(
    path: Path, title: str, results: dict[str, Result], metrics: list[str]
) -> None:
    stamps_ns = np.concatenate([each.estimate.stamps_ns for each in results.values()])
    first_ns, last_ns = (int(stamps_ns.min()), int(stamps_ns.max())) if len(stamps_ns) else (0, 0)
    clock, figures = Clock(first_ns, max((last_ns - first_ns) / 1e9, 0.1)), Figures()
    colours = dict(zip(results, _COLOURS, strict=False))
    sections = [
        f'<header><p class="brand">quadloop comparison</p><h1>{escape(title)}</h1></header>',
        card(
            "Metrics", "Each heading leads to that replay's own report.", _table(results, metrics)
        ),
    ]
    for heading, charts, kind, shown in (
        ("Errors", _error_charts(results, colours, clock), "", colours),
        ("Paths", _plan(results, colours), "floors", colours | {"truth": _TRUTH}),
    ):
        key = "".join(
            f'<span><i class="line" style="background: {colour}"></i>{escape(name)}</span>'
            for name, colour in shown.items()
        )
        body = f'<p class="key">{key}</p>{figures.grid(charts, kind)}'
        sections += [card(heading, "", body)] if charts else []
    plots = {"duration": clock.duration_s, "figures": figures}
    write_document(path, f"{title}: comparison · quadloop", sections, plots)


def _table(results: dict[str, Result], metrics: list[str]) -> str:
    summaries = [result.summary for result in results.values()]
    rows = {"Outcome": [f"{OUTCOMES[each.outcome]}. {each.reason}" for each in summaries]}
    for name in metrics:
        unit = label_and_unit(name)[1]
        rows[metric_name(name)] = [quantity(each.metrics.get(name), unit) for each in summaries]
    rows["Wall time"] = [quantity(each.wall_time_s, "s") for each in summaries]
    links = [f'<a href="{quote(name)}/report.html">{escape(name)}</a>' for name in results]
    cells = (
        f"<tr><td>{label}</td>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>"
        for label, row in rows.items()
    )
    return html_table("numbers", ["", *links], cells)


def _error_charts(results: dict[str, Result], colours: dict[str, str], clock: Clock) -> list[Chart]:
    errors = {name: state_errors(r.estimate, r.truth) for name, r in results.items() if r.estimate}
    charts = []
    for title, part, unit, scale in (
        ("Position", "position", "m", 1.0),
        ("Velocity", "velocity", "m/s", 1.0),
        ("Attitude", "rotation", "°", 180 / np.pi),
    ):
        sizes = {n: scale * np.linalg.norm(getattr(e, part), axis=1) for n, e in errors.items()}
        lines = [
            line(plain(name), unit, clock.seconds(errors[name].stamps_ns), size, colours[name])
            for name, size in sizes.items()
            if np.isfinite(size).any()
        ]
        figure = {"data": lines, "layout": {"yaxis": {"rangemode": "tozero"}}}
        charts += [Chart(f"{title} error ({unit})", "", figure)] if lines else []
    return charts


def _plan(results: dict[str, Result], colours: dict[str, str]) -> list[Chart]:
    """In the truth's span, if there is one, so that an estimate that runs off hides nothing."""
    truth = max((result.truth for result in results.values()), key=len)
    tracks = {"truth": truth} | {name: result.estimate for name, result in results.items()}
    paths = {n: t.position[np.isfinite(t.position).all(axis=1), :2] for n, t in tracks.items()}
    shown = paths["truth"] if len(paths["truth"]) else np.vstack(list(paths.values()))
    if not len(shown):
        return []
    margin = 0.1 * np.ptp(shown, axis=0).max() + 0.1
    x, y = np.transpose([shown.min(axis=0) - margin, shown.max(axis=0) + margin]).tolist()
    traces = []
    for name, path in paths.items():
        xs, ys = map(packed, path[:: len(path) // MAX_PLAN_POINTS + 1].clip(-1e9, 1e9).T)
        style = {"color": colours.get(name, _TRUTH), "width": 1.4 if name in colours else 2.6}
        traces.append({"name": plain(name), "mode": "lines", "x": xs, "y": ys, "line": style})
    layout = {"xaxis": {"range": x}, "yaxis": {"range": y}, "images": []}
    return [Chart("From above", "", {"kind": "floor", "data": traces, "layout": layout})]
