"""The charts over time, as plotly figures. The page's script gives them their common style."""

import textwrap
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.messages import Event
from sim.evaluation.errors import align, state_errors, transform
from sim.log import Log, Track
from sim.report.series import LARGEST_DRAWN, Clock, Json, gaps, packed, plain, thinned
from sim.report.wording import quantity

# The tracks' colours stay apart for readers with any common colour blindness.
COLOURS = {
    "True": "#1261c4",
    "Estimated": "#f07b12",
    "Desired": "#2b303a",
    "Corrected": "#00a37a",
    "Loop closure": "#a3259b",
    "False closure": "#d0342c",
    "Occupied": "#262c38",
    "Free": "#ffffff",
    "Unknown": "#dfe3ea",
    "Floor": "#ffffff",
    "Particles": "#5b95db",
    "Active": "#f07b12",
    "Path": "#00a37a",
    "Vehicle": "#00694e",
    "Goals": "#a3259b",
    "Next goal": "#d0342c",
    "Fire": "#d0342c",
    "Person": "#1261c4",
    "Start": "#0f8a5f",
    "End": "#8a2bb8",
    "Band": "rgba(18, 97, 196, 0.13)",
    "Present": "#3d9a78",
    "Missing": "#d0342c",
    "World": "#8b94a3",
    "Used": "#3d9a78",
    "Rejected": "#d0342c",
    "GPS + laser + vision": "#2b303a",
    "GPS + laser": "#a3259b",
    "GPS + vision": "#56b4e9",
    "laser + vision": "#f0c419",
    "GPS": "#1261c4",
    "laser": "#f07b12",
    "vision": "#00a37a",
    "none of them": "#d0342c",
    "Passed": "#5b95db",
    "Failed": "#d0342c",
}

_BAND_PERCENTILE = 90
"""An error chart's scale fits this share of the 3σ band, so a wide start does not flatten it.

It also fits every error, except those inside a band that is over twice as wide as that."""
_SENSOR_ROW_PX = 30
_PLANAR_ERRORS = (3, 4, 2)
"""x, y and heading, as rows of the covariance."""
_FLAT = 1e-6
"""m. Only an estimator that has no height at all keeps within this."""


class Chart(NamedTuple):
    title: str
    note: str
    figure: Json


def error_charts(log: Log, clock: Clock) -> list[Chart]:
    """Position, velocity and attitude on each world axis: the error inside the estimate's ±3σ."""
    if not log.estimate:
        return []
    times = clock.seconds(log.estimate.stamps_ns)
    sigma = np.sqrt(np.diagonal(log.covariance, axis1=1, axis2=2))
    errors = np.full_like(sigma, np.nan)
    if log.truth:
        found = state_errors(log.estimate, log.truth)
        errors[:, :3], errors[:, 3:6] = found.rotation, found.position
        errors[:, 6:] = np.nan if found.velocity is None else found.velocity
    shown = _PLANAR_ERRORS if is_planar(log) else range(9)
    groups = (("Position", 3, "m", 1.0), ("Velocity", 6, "m/s", 1.0))
    return [
        _error_chart(f"{name} {axis}", unit, times, scale * errors[:, i], scale * 3 * sigma[:, i])
        for name, first, unit, scale in (*groups, ("Attitude about", 0, "°", 180 / np.pi))
        for i, axis in enumerate("xyz", start=first)
        if i in shown
    ]


def is_planar(log: Log) -> bool:
    """Whether the estimate moved, and only in a level plane, as in a ground robot's laser log."""
    if not log.estimate:
        return False
    x, y, z = np.ptp(log.estimate.position, axis=0).tolist()
    return bool(z < _FLAT < x + y)


def motion_charts(log: Log, clock: Clock) -> list[Chart]:
    """Tracking error, speed and height, as far as the log tells them."""
    charts = []
    if log.truth and log.desired:
        miss = np.linalg.norm(state_errors(log.desired, log.truth).position, axis=1)
        trace = line("Distance", "m", clock.seconds(log.desired.stamps_ns), miss, COLOURS["True"])
        figure = {"data": [trace], "layout": {"yaxis": {"rangemode": "tozero"}}}
        charts.append(Chart("Tracking error (m)", "true from desired position", figure))
    speeds, heights = [], []
    for name, track in (("True", log.truth), ("Estimated", log.estimate), ("Desired", log.desired)):
        if track:
            times = clock.seconds(track.stamps_ns)
            heights.append(line(name, "m", times, track.position[:, 2], COLOURS[name]))
            if track.velocity is not None:
                speed = np.linalg.norm(track.velocity, axis=1)
                speeds.append(line(name, "m/s", times, speed, COLOURS[name]))
    if is_planar(log):
        heights.clear()
    for title, lines in (("Speed (m/s)", speeds), ("Height z (m)", heights)):
        if lines:
            charts.append(Chart(title, "", {"data": lines, "layout": {}}))
    return charts


def slam_chart(log: Log, corrected: Track, closures_ns: Ints, clock: Clock) -> Chart:
    """The position error before and after SLAM; with no truth, the distance between the two.

    Where the estimate was aligned to the truth, so are the corrected poses, each at its best.
    """
    times = clock.seconds(corrected.stamps_ns)
    if log.truth:
        if log.aligned:
            corrected = transform(align(corrected, log.truth), corrected)
        title, tracks = "Position error (m)", {"Estimated": log.estimate, "Corrected": corrected}
        errors = {name: state_errors(track, log.truth).position for name, track in tracks.items()}
    else:
        title = "Correction (m)"
        errors = {"Corrected": corrected.position - log.estimate.position}
    traces, notes = [], []
    for name, error in errors.items():
        distance = np.linalg.norm(error, axis=1)
        traces.append(line(name, "m", times, distance, COLOURS[name]))
        if len(known := distance[~np.isnan(distance)]):
            notes.append(f"{name.lower()} {quantity(np.sqrt(np.mean(known**2)), 'm', 2)} rms")
    marks = {
        "name": "Loop closure",
        "mode": "markers",
        "x": packed(clock.seconds(closures_ns)),
        "y": packed(np.zeros(len(closures_ns))),
        "marker": {"symbol": "triangle-up", "size": 7, "color": COLOURS["Loop closure"]},
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    note = " · ".join(notes) if log.truth else "no truth: how far SLAM moved the estimate"
    figure = {"data": [*traces, marks], "layout": {"yaxis": {"rangemode": "nonnegative"}}}
    return Chart(title, note, figure)


def sensor_chart(log: Log, clock: Clock, sensors: list[str], events: list[Event]) -> Json | None:
    """A bar for each sensor, broken where its readings stopped, above a row of the events."""
    if not sensors:
        return None
    traces = []
    for row, name in enumerate(sensors):
        stamps_ns = log.sensor_stamps.get(name, np.empty(0, np.int64))
        missing = missing_spans(stamps_ns, clock)
        present = np.concatenate([[0], missing.ravel(), [clock.duration_s]]).reshape(-1, 2)
        traces += [bars(row, present, "Present"), bars(row, missing, "Missing")]
    labels = [plain(name if len(name) <= 16 else name[:15] + "…") for name in sensors]
    if events:
        traces.append(_event_marks(len(labels), events, clock))
        labels.append("events")
    return {"data": traces, "layout": bar_rows(labels)}


def bar_rows(labels: list[str]) -> Json:
    """The layout of a chart with a row of `bars` for each label."""
    rows = list(range(len(labels)))
    yaxis = {"tickvals": rows, "ticktext": labels, "range": [len(rows) - 0.4, -0.6]}
    return {
        "height": 50 + _SENSOR_ROW_PX * len(rows),
        "barmode": "overlay",
        "hovermode": "closest",
        "yaxis": yaxis | {"showgrid": False, "zeroline": False, "fixedrange": True},
    }


def missing_spans(stamps_ns: Ints, clock: Clock) -> Floats:
    """The start and end (gaps, 2) of each time that a sensor was silent, in seconds."""
    times = np.sort(clock.seconds(stamps_ns))
    if len(times) < 2:
        return np.concatenate([[0.0], np.repeat(times, 2), [clock.duration_s]]).reshape(-1, 2)
    inner = gaps(times)
    spans = np.column_stack([times[inner], times[inner + 1]]).tolist()
    # Readings still on their way when the run ends are no gap, so the ends get more slack.
    slack = 2 * float(np.median(np.diff(times))) + 0.15
    if times[0] > slack:
        spans.insert(0, [0.0, times[0]])
    if times[-1] < clock.duration_s - slack:
        spans.append([times[-1], clock.duration_s])
    return np.array(spans).reshape(-1, 2)


def _error_chart(name: str, unit: str, times: Floats, error: Floats, bound: Floats) -> Chart:
    known, bounded = ~np.isnan(error), np.isfinite(bound)
    band_times, band = thinned(times[bounded], bound[bounded])
    band_times, band = band_times[~np.isnan(band)], band[~np.isnan(band)]
    edge = {
        "x": packed(band_times),
        "mode": "lines",
        "line": {"width": 0, "color": COLOURS["Band"]},
    }
    traces = [
        edge | {"y": packed(-band), "hoverinfo": "skip"},
        edge
        | {"y": packed(band), "fill": "tonexty", "fillcolor": COLOURS["Band"]}
        | {"name": "3σ", "hovertemplate": f"±%{{y:.3g}} {unit}"},
    ]
    reach = float(np.percentile(bound[bounded], _BAND_PERCENTILE)) if bounded.any() else 0.0
    note = "no truth: 3σ only"
    if known.any():
        traces.append(line("Error", unit, times, error, COLOURS["True"]))
        settling = (np.abs(error) <= bound) & (bound > 2 * reach)
        reach = float(np.abs(error[known & ~settling]).max(initial=reach))
        inside = np.floor(1000 * np.mean(np.abs(error[known]) <= bound[known])) / 10
        rms = quantity(float(np.sqrt(np.mean(error[known] ** 2))), unit, digits=2)
        note = f"{rms} rms · {quantity(inside, '%')} in 3σ"
    reach = 1.25 * min(reach, LARGEST_DRAWN) or 1.0
    figure = {"data": traces, "layout": {"yaxis": {"range": [-reach, reach]}}}
    return Chart(f"{name} ({unit})", note, figure)


def line(
    name: str, unit: str, times: Floats, values: Floats, colour: str, steady: bool = True
) -> Json:
    """A curve. If its rate is `steady`, it is thinned, and broken where rows are missing."""
    if steady:
        times, values = thinned(times, values)
    return {
        "name": name,
        "mode": "lines" if len(times) > 1 else "markers",
        "x": packed(times),
        "y": packed(values),
        "line": {
            "color": colour,
            "width": {"True": 2.4, "Desired": 1}.get(name, 1.2),
            "dash": "dot" if name == "Desired" else "solid",
        },
        "hovertemplate": f"%{{y:.3g}} {unit}",
    }


def bars(row: int, spans: Floats, state: str) -> Json:
    start, end = spans[spans[:, 1] > spans[:, 0]].T
    # The outline keeps a fault visible however short it is.
    outline = {"width": 1 if state in ("Missing", "Rejected") else 0, "color": COLOURS[state]}
    return {
        "type": "bar",
        "orientation": "h",
        "name": state,
        "base": start.round(4).tolist(),
        "x": (end - start).round(4).tolist(),
        "y": [row] * len(start),
        "width": 0.22 if state == "Missing" else 0.56,
        "marker": {"color": COLOURS[state], "line": outline},
        "hovertemplate": "%{base:.2f} to %{x:.2f} s",
    }


def _event_marks(row: int, events: list[Event], clock: Clock) -> Json:
    lines = [textwrap.wrap(f"{e.source}: {e.text}"[:400], 44, max_lines=4) for e in events]
    return {
        "mode": "markers",
        "x": [float(clock.seconds(event.stamp_ns)) for event in events],
        "y": [row] * len(events),
        "hovertext": ["<br>".join(map(plain, wrapped)) for wrapped in lines],
        "hoverinfo": "x+text",
        "cliponaxis": False,
        "marker": {"symbol": "diamond", "size": 8, "color": COLOURS["Desired"]},
    }
