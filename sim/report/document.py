"""What every report is made of: one offline document, with cards and tables."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from sim.report.charts import COLOURS, Chart
from sim.report.series import Json

# With no source but the page itself allowed, the browser refuses any network request.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


def write_document(path: Path | str, title: str, sections: list[str], plots: Json) -> None:
    # With no "<" in it, no text can close the script element that holds it.
    data = json.dumps(plots, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    assets = files("sim.report")
    plotly_js = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    document = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<link rel="icon" href="data:,">
<style>{assets.joinpath("page.css").read_text("utf-8")}</style>
</head>
<body>
<main>
{"".join(sections)}
<noscript><p>The charts need JavaScript.</p></noscript>
</main>
<script type="application/json" id="plots">{data}</script>
<script>{plotly_js}</script>
<script>{assets.joinpath("replay.js").read_text("utf-8")}</script>
<script>{assets.joinpath("page.js").read_text("utf-8")}</script>
</body>
</html>
"""
    Path(path).write_text(document, encoding="utf-8", errors="replace", newline="\n")


class Figures(dict[str, Json]):
    """A page's figures, by the id of the element that each is drawn in."""

    def plot(self, figure: Json) -> str:
        name = f"chart-{len(self)}"
        self[name] = figure
        return f'<div class="plot" id="{name}"></div>'

    def grid(self, charts: Iterable[Chart], kind: str = "") -> str:
        cells = "".join(
            f"<figure><figcaption><b>{escape(chart.title)}</b><span>{escape(chart.note)}</span>"
            f"</figcaption>{self.plot(chart.figure)}</figure>"
            for chart in charts
        )
        return f'<div class="charts {kind}">{cells}</div>'


def card(title: str, note: str, body: str) -> str:
    remark = f'<p class="note">{escape(note)}</p>' if note else ""
    return f"<section><h2>{title}</h2>{remark}{body}</section>\n"


def table(kind: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """`rows` are cells of text."""
    cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
    return html_table(kind, headings, (f"<tr>{row}</tr>" for row in cells))


def html_table(kind: str, headings: Sequence[str], rows: Iterable[str]) -> str:
    """`rows` are HTML already."""
    head, body = "".join(f"<th>{heading}</th>" for heading in headings), "".join(rows)
    return f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def colour_key(lines: Iterable[str], areas: Iterable[str] = (), dots: Iterable[str] = ()) -> str:
    items = (
        f'<span><i class="{kind}" style="background: {COLOURS[name]}"></i>{name}</span>'
        for kind, names in (("line", lines), ("dot", dots), ("area", areas))
        for name in names
    )
    return f'<p class="key">{"".join(items)}</p>'
