"""The charts of an exploration, and the frames that its time slider steps through."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.exploration.record import Snapshot
from sim.evaluation.exploration import ExplorationLog
from sim.evaluation.floors import Storey
from sim.report.atlas import AtlasView
from sim.report.charts import COLOURS, Chart, line
from sim.report.plans import extent, floor_title, path_trace, spaced
from sim.report.series import Clock, Json, packed
from sim.report.wording import quantity

MAX_FRAMES = 150
MAX_PARTICLES = 1500
"""In a frame, over all floors. Of more, an even sample is drawn."""
MAX_GOALS = 60
"""In a frame. Of more, the first are drawn."""
MAX_CELLS = 300_000
"""In the plans of all floors. Cells are as many voxels wide as that takes."""

_NEVER = 255
"""The frame of a cell that stays unknown."""
_PLACES = 65_535
"""A particle's x and y are whole numbers up to this, across the plan."""
_MARGIN = 0.6
"""m round the surface that there was to cover."""
_NO_SNAPSHOT = Snapshot(0, np.empty((0, 3), np.float32), 0, np.empty((0, 4), np.float32))


class Replay(NamedTuple):
    plans: list[Chart]
    """Of each floor, from the lowest up."""
    captions: list[str]
    """Of each frame."""


class _Raster(NamedTuple):
    """Square cells. Rows run along +y, and columns along +x."""

    corner: Floats
    side: float
    shape: Ints
    """Columns and rows."""

    @property
    def size(self) -> Floats:
        return np.asarray(self.side * self.shape)

    def holds(self, points: Floats) -> Bools:
        offsets = points[:, :2] - self.corner
        return np.asarray(np.all((offsets >= 0) & (offsets < self.size), axis=1))


def progress_charts(log: ExplorationLog, clock: Clock) -> list[Chart]:
    """Coverage and the counts of particles over time, as far as there are any."""
    charts = []
    if log.coverage is not None:
        times = clock.seconds(log.growth.looks_ns)
        trace = line("Coverage", "%", times, log.coverage, COLOURS["True"], steady=False)
        note = f"{quantity(log.coverage[-1], '%')} of {quantity(log.surface.area, 'm²')}"
        layout = {"yaxis": {"range": [0, 102]}}
        charts.append(Chart("Coverage (%)", note, {"data": [trace], "layout": layout}))
    counts = {
        "Particles": np.array([len(snapshot.particles) for snapshot in log.snapshots], float),
        "Active": np.array([snapshot.active for snapshot in log.snapshots], float),
    }
    if counts["Particles"].any():
        times = clock.seconds(np.array([snapshot.stamp_ns for snapshot in log.snapshots]))
        traces = [
            line(name, "", times, count, COLOURS[name], steady=False) | {"hovertemplate": "%{y:,d}"}
            for name, count in counts.items()
        ]
        note = "at most {:,.0f} in all, and {:,.0f} active".format(*map(max, counts.values()))
        figure = {"data": traces, "layout": {"yaxis": {"rangemode": "tozero"}}}
        charts.append(Chart("Particles", note, figure))
    return charts


def replay(log: ExplorationLog, view: AtlasView, clock: Clock) -> Replay:
    """Each frame is one of the looks at the map, with the explorer's newest snapshot by then."""
    growth = log.growth
    count = len(growth.looks_ns)
    looks = np.linspace(0, count - 1, min(count, MAX_FRAMES)).round().astype(int)
    stamps_ns = growth.looks_ns[looks]
    taken = np.searchsorted([s.stamp_ns for s in log.snapshots], stamps_ns, side="right")
    snapshots = [log.snapshots[n - 1] if n else _NO_SNAPSHOT for n in taken]
    times = clock.seconds(stamps_ns)
    raster, path = _raster(log, view), spaced(view.path)
    first_frame, heights = np.searchsorted(looks, growth.first_look), growth.centres[:, 2]
    x_range, y_range = np.c_[raster.corner, raster.corner + raster.size].tolist()
    vehicle = view.path.position[
        np.minimum(np.searchsorted(view.path.stamps_ns, stamps_ns), len(view.path) - 1)
    ]
    plans = []
    for number, (storey, _) in enumerate(view.floors):
        low, high = storey.band
        layers = {
            "Floor": storey.holds(heights) & (heights < low),
            "Occupied": (heights >= low) & (heights <= high),
        }
        here = storey.holds(vehicle[:, 2]) & raster.holds(vehicle)
        figure = {
            "kind": "replay",
            "layout": {
                "xaxis": {"range": x_range},
                "yaxis": {"range": y_range},
                "plot_bgcolor": COLOURS["Unknown"],
            },
            "shape": raster.shape.tolist(),
            "layers": {
                name: _first_frames(raster, growth.centres[chosen], first_frame[chosen])
                for name, chosen in layers.items()
            },
            "path": path_trace("Corrected", path, storey, clock),
            "frames": [
                {"time": float(time), "vehicle": place[:2].round(2).tolist() if shown else None}
                | _explorer(snapshot, storey, raster)
                for time, snapshot, place, shown in zip(
                    times, snapshots, vehicle, here, strict=True
                )
            ],
            "colours": COLOURS,
        }
        plans.append(Chart(floor_title(number, storey), "", figure))
    coverage = [None] * len(looks) if log.coverage is None else log.coverage[looks].tolist()
    return Replay(plans, list(map(_caption, times.tolist(), coverage, snapshots)))


def _raster(log: ExplorationLog, view: AtlasView) -> _Raster:
    """Over what there was to cover, and not what the sensors saw beyond it. It lies on voxels."""
    if len(points := log.surface.points[:, :2]):
        low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    else:
        low, high = np.array(extent(view))
    voxel = log.voxels.resolution if log.voxels else _MARGIN
    least_side = np.sqrt(np.prod(high - low) * len(view.floors) / MAX_CELLS)
    side = float(voxel * np.ceil(least_side / voxel))
    corner = np.floor(low / side) * side
    return _Raster(corner, side, np.ceil((high - corner) / side).astype(int))


def _first_frames(raster: _Raster, centres: Floats, frames: Ints) -> Json:
    """For each cell, from the top row down, the earliest of the `frames` (n,) of its voxels."""
    inside = raster.holds(centres)
    columns, rows = ((centres[inside, :2] - raster.corner) // raster.side).astype(int).T
    cells = np.full(raster.shape[::-1], _NEVER)
    np.minimum.at(cells, (rows, columns), frames[inside])
    return packed(cells[::-1], "u1")


def _explorer(snapshot: Snapshot, storey: Storey, raster: _Raster) -> Json:
    """The particles and the goals on one storey. A goal is its rank, x, y and compass bearing."""
    particles = snapshot.particles[:: -(-len(snapshot.particles) // MAX_PARTICLES) or 1]
    places = particles.astype(float)
    places = places[storey.holds(places[:, 2]) & raster.holds(places), :2]
    goals = snapshot.goals[:MAX_GOALS].astype(float)
    ranks = np.flatnonzero(storey.holds(goals[:, 2]) & raster.holds(goals))
    x, y, _, heading = goals[ranks].T
    return {
        "particles": packed(np.rint((places - raster.corner) / raster.size * _PLACES), "u2"),
        "goals": packed(np.c_[ranks, x, y, 90 - np.degrees(heading)]),
    }


def _caption(time: float, coverage: float | None, snapshot: Snapshot) -> str:
    parts = [f"{time:.0f}\xa0s"]
    if coverage is not None:
        parts.append(f"{coverage:.1f}\xa0% covered")
    if count := len(snapshot.particles):
        parts.append(f"{count:,} particles, {snapshot.active:,} active")
    count = len(snapshot.goals)
    return " · ".join([*parts, f"{count:,} goal{'' if count == 1 else 's'}"])
