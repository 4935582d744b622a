"""Which sensors the estimator used, over time and along the path, and how sure that made it."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.fusion.usage import Use
from autonomy.estimation.unscented import POSITION, ROTATION, VELOCITY
from sim.evaluation.slam import corrected
from sim.evaluation.usage import AIDS, in_use, spans
from sim.log import Log, Track
from sim.report.charts import COLOURS, Chart, bar_rows, bars, line
from sim.report.document import Figures, card, colour_key, table
from sim.report.plans import framed, spaced, walls_trace
from sim.report.scenery import WorldPreview
from sim.report.series import Clock, Json, packed, plain
from sim.report.wording import quantity

ELLIPSES = 24
"""Along the path, at most."""

_MEASURED = {
    "gps motion": "velocity",
    "gps position": "position",
    "compass": "heading",
    "laser": "odometry",
    "fisheye-stereo": "odometry",
    "stereo": "odometry",
}
_SIGMAS = (
    ("Level position σ (m)", "m", [POSITION, POSITION + 1], 1.0),
    ("Heading σ (°)", "°", [ROTATION + 2], 180 / np.pi),
    ("Velocity σ (m/s)", "m/s", [VELOCITY, VELOCITY + 1, VELOCITY + 2], 1.0),
)


def fusion_card(log: Log, clock: Clock, figures: Figures, world: WorldPreview | None) -> str:
    if not (log.usage and log.estimate):
        return ""
    body = colour_key(["Used", "Rejected"]) + figures.plot(_timeline(log, clock))
    body += figures.grid(_sigma_charts(log, clock))
    if path := spaced(corrected(log) if log.graph else log.estimate):
        traces = _path_traces(log, path, clock)
        key = colour_key(trace["name"] for trace in traces)
        walls = [walls_trace(world, path)] if world and not log.aligned else []
        body += figures.grid([_plan(log, path, walls + traces)], "floors") + key
    rows = [_row(use) for use in log.usage]
    body += table("sensors", ["Sensor", "Measures", "Measurements", "Rejected"], rows)
    note = "What the filter believed. Where a row is blank, no usable reading came."
    return card("Sensors in use", note, body)


def _timeline(log: Log, clock: Clock) -> Json:
    traces = [
        bars(row, (spans(use, believed) - clock.origin_ns) / 1e9, state)
        for row, use in enumerate(log.usage)
        for believed, state in ((True, "Used"), (False, "Rejected"))
    ]
    labels = [plain(f"{use.sensor[:16]} {_measured(use)}") for use in log.usage]
    return {"data": traces, "layout": bar_rows(labels)}


def _sigma_charts(log: Log, clock: Clock) -> list[Chart]:
    times, charts = clock.seconds(log.estimate.stamps_ns), []
    for title, unit, entries, scale in _SIGMAS:
        sigma = scale * np.sqrt(log.covariance[:, entries, entries].sum(axis=1))
        trace = line("σ", unit, times, sigma, COLOURS["Estimated"])
        figure = {"data": [trace], "layout": {"yaxis": {"rangemode": "tozero"}}}
        charts.append(Chart(title, "as the estimator claims", figure))
    return charts


def _path_traces(log: Log, path: Track, clock: Clock) -> list[Json]:
    """One for each combination of `AIDS` that was in use."""
    used = np.column_stack([in_use(log, aid, path.stamps_ns) for aid in AIDS])
    traces = []
    for combination in np.unique(used, axis=0)[::-1]:
        name = " + ".join(np.array(list(AIDS))[combination]) or "none of them"
        here = (used == combination).all(axis=1)
        drawn = here | np.append(False, here[:-1])
        rows = drawn | np.append(False, drawn[:-1])
        x, y, _ = np.where(drawn[:, None], path.position, np.nan)[rows].T
        trace = {"name": name, "mode": "lines", "x": packed(x), "y": packed(y)}
        trace |= {"line": {"color": COLOURS[name], "width": 4}}
        trace |= {"customdata": packed(clock.seconds(path.stamps_ns[rows]))}
        traces.append(trace | {"hovertemplate": "%{customdata:.1f} s"})
    return traces


def _plan(log: Log, path: Track, traces: list[Json]) -> Chart:
    stamps_ns = path.stamps_ns[:: -(-len(path) // ELLIPSES)]
    covariance = log.covariance[np.searchsorted(log.estimate.stamps_ns, stamps_ns)]
    level = slice(POSITION, POSITION + 2)
    centres = path.position[np.searchsorted(path.stamps_ns, stamps_ns), :2]
    x, y = _ellipses(centres, np.nan_to_num(covariance[:, level, level], posinf=0, neginf=0))
    rings = {"name": "3σ", "mode": "lines", "x": packed(x), "y": packed(y), "hoverinfo": "skip"}
    rings |= {"line": {"color": COLOURS["Desired"], "width": 0.6}}
    low, high = framed(path.position[:, :2])
    layout = {"xaxis": {"range": [low[0], high[0]]}, "yaxis": {"range": [low[1], high[1]]}}
    figure = {"kind": "floor", "data": [rings, *traces], "layout": layout | {"images": []}}
    return Chart("Along the path", "the rings are 3σ of the position", figure)


def _ellipses(centres: Floats, covariances: Floats) -> Floats:
    """At 3σ, as one line (2, m) that is broken after each."""
    angles = np.append(np.linspace(0, 2 * np.pi, 33), np.nan)
    variances, axes = np.linalg.eigh(covariances)
    rims = 3 * (axes * np.sqrt(np.abs(variances))[:, None]) @ [np.cos(angles), np.sin(angles)]
    return np.hstack(list(rims + centres[:, :, None]))


def _row(use: Use) -> list[str]:
    rejected = quantity(100 * float(np.mean(~use.believed)), "%", 2)
    return [use.sensor, _measured(use), f"{len(use.believed):,}", rejected]


def _measured(use: Use) -> str:
    return _MEASURED.get(use.source, "pose" if use.source == use.sensor else use.source)
