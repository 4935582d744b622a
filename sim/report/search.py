"""What a search found: a temperature map with the fires and people on it, and the smoke."""

import numpy as np
import PIL.Image

from autonomy.search.record import SMOKY, Finding, SearchRecord, TemperatureMap
from sim.log import Log
from sim.pictures import HEAT_KEY, heat_colours
from sim.report.charts import COLOURS, Chart, line
from sim.report.document import Figures, card, colour_key, table
from sim.report.plans import framed, placed_picture, spaced, walls_trace
from sim.report.scenery import WorldPreview
from sim.report.series import Clock, Json, packed
from sim.report.wording import quantity


def search_card(log: Log, clock: Clock, figures: Figures, world: WorldPreview | None) -> str:
    record, path = log.search, spaced(log.estimate)
    if record is None or not path:
        return ""
    x, y, _ = path.position.T
    flown = {"name": "Path", "mode": "lines", "x": packed(x), "y": packed(y), "hoverinfo": "skip"}
    traces = [walls_trace(world, path)] if world else []
    traces += [flown | {"line": {"color": COLOURS["Path"], "width": 1.5}}]
    traces += map(_marker, record.findings)
    shown = [
        path.position[:, :2],
        *(np.array([finding.position[:2]]) for finding in record.findings),
    ]
    low, high = framed(np.vstack([*shown, *_corners(record.temperatures)]))
    layout = {"xaxis": {"range": [low[0], high[0]]}, "yaxis": {"range": [low[1], high[1]]}}
    images = [_picture(record.temperatures)] if record.temperatures else []
    figure = {"kind": "floor", "data": traces, "layout": layout | {"images": images}}
    title, note = ("Temperature map", HEAT_KEY) if images else ("Plan", "")
    kinds = sorted({finding.kind.title() for finding in record.findings})
    body = colour_key(["Path"], dots=kinds) + figures.grid([Chart(title, note, figure)], "floors")
    if rows := [_row(finding, clock) for finding in record.findings]:
        body += table("sensors", ["Finding", "At x, y, z", "Highest temperature", "Seen at"], rows)
    body += figures.grid(_smoke_charts(record, clock), "strip")
    return card("Search", _summary(record), body)


def _summary(record: SearchRecord) -> str:
    if record.temperatures is None:
        return "It had no thermal camera, so it looked for neither fire nor people."
    found = "" if record.findings else " It placed no fire and nobody."
    return f"The highest temperature that it saw at each place, up to about head height.{found}"


def _corners(heat: TemperatureMap | None) -> list[np.ndarray]:
    if heat is None:
        return []
    return [(np.argwhere(np.isfinite(heat.cells)) + 0.5) * heat.resolution + heat.corner]


def _picture(heat: TemperatureMap) -> Json:
    cells = heat.cells.T[::-1]
    opacity = np.where(np.isfinite(cells), 255, 0).astype(np.uint8)
    picture = PIL.Image.fromarray(np.dstack([heat_colours(cells), opacity]))
    return placed_picture(picture, heat.corner, heat.resolution)


def _marker(finding: Finding) -> Json:
    name, (x, y, _) = finding.kind.title(), finding.position
    marker = {"size": 13, "color": COLOURS[name], "line": {"color": "#ffffff", "width": 2}}
    trace = {"name": name, "mode": "markers", "x": [x], "y": [y], "marker": marker}
    return trace | {"hovertemplate": "%{x:.1f}, %{y:.1f} m"}


def _row(finding: Finding, clock: Clock) -> list[str]:
    place = ", ".join(f"{value:z.1f}" for value in finding.position).replace("-", "−")
    seen = quantity(float(clock.seconds(finding.stamp_ns)), "s")
    return [finding.kind.title(), f"{place}\xa0m", f"{finding.temperature:.0f}\xa0°C", seen]


def _smoke_charts(record: SearchRecord, clock: Clock) -> list[Chart]:
    densities = np.array([reading.density for reading in record.smoke])
    if not np.isfinite(densities).any():
        return []
    times = clock.seconds(np.array([reading.stamp_ns for reading in record.smoke]))
    trace = line("Smoke", "1/m", times, densities, COLOURS["Desired"])
    layout = {"yaxis": {"range": [0, 1.1 * max(float(np.nanmax(densities)), 2 * SMOKY)]}}
    note = f"from the pictures' contrast; {SMOKY:g} or more counts as smoke"
    return [Chart("Smoke in view (1/m)", note, {"data": [trace], "layout": layout})]
