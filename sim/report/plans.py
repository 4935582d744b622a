"""A plan of each floor, with the paths and the loop closures on it, as plotly figures."""

import base64
import io

import numpy as np
import PIL.Image
import PIL.ImageColor

from autonomy.arrays import Bools, Floats, Ints
from sim.evaluation.floors import FREE, OCCUPIED, UNKNOWN, Plan, Storey
from sim.log import Track
from sim.report.atlas import AtlasView
from sim.report.charts import COLOURS, Chart
from sim.report.scenery import WorldPreview
from sim.report.series import LARGEST_DRAWN, Clock, Json, packed

STATES = {OCCUPIED: "Occupied", FREE: "Free", UNKNOWN: "Unknown"}
MAX_PATH_POINTS = 6000
MAX_LINKS = 2000
"""Of more true or more false closures, an even sample is drawn."""

_FINEST_STEP = 0.02
"""m between the points of a path."""
_MARGIN = 0.04
"""Round what is shown, as a share of its size."""
_DRAWING_ORDER = ("True", "Loop closure", "Estimated", "Corrected", "False closure")
_LINE_WIDTHS = {"True": 4, "Estimated": 1.2, "Corrected": 1.5}


def floor_plans(view: AtlasView, clock: Clock) -> list[Chart]:
    """From the lowest up, all to one scale."""
    low, high = extent(view)
    paths = {name: spaced(track) for name, track in view.tracks().items()}
    ends = view.link_ends()
    charts = []
    for number, (storey, plan) in enumerate(view.floors):
        traces = [path_trace(name, track, storey, clock) for name, track in paths.items()]
        here = storey.holds(ends[:, 0, 2]) | storey.holds(ends[:, 1, 2])
        traces += [_links(name, view, rows, clock) for name, rows in sort_links(view, here).items()]
        traces.sort(key=lambda trace: _DRAWING_ORDER.index(trace["name"]))
        layout = {
            "xaxis": {"range": [low[0], high[0]]},
            "yaxis": {"range": [low[1], high[1]]},
            "images": [_image(plan)] if plan else [],
            "plot_bgcolor": COLOURS["Unknown" if plan else "Free"],
        }
        note = "cut from z = {:z.1f} to {:z.1f} m".format(*storey.band) if plan else ""
        figure = {"kind": "floor", "data": traces, "layout": layout}
        charts.append(Chart(floor_title(number, storey), note.replace("-", "−"), figure))
    return charts


def floor_title(number: int, storey: Storey) -> str:
    return "Plan" if storey.floor is None else f"Floor {number}, at z = {storey.floor:z.1f} m"


def sort_links(view: AtlasView, chosen: Bools | bool = True) -> dict[str, Ints]:
    """The rows of the chosen links that are to be drawn, by their name in the key."""
    false = np.array([bool(link.false) for link in view.links], dtype=bool)
    kinds = {"Loop closure": ~false, "False closure": false}
    rows = {name: np.flatnonzero(kind & chosen) for name, kind in kinds.items()}
    return {name: row[:: -(-len(row) // MAX_LINKS)] for name, row in rows.items() if len(row)}


def segments(ends: Floats) -> Floats:
    """Pairs (n, 2, k) as one line (k, 3n) that is broken after each."""
    return np.asarray(np.insert(ends, 2, np.nan, axis=1).reshape(-1, ends.shape[2]).T)


def extent(view: AtlasView) -> tuple[list[float], list[float]]:
    """The walls and the true path, or else the corrected one. Stray free space may be cut off."""
    parts = [(view.log.truth or view.path).position[:, :2]]
    for _, plan in view.floors:
        if plan:
            cells = np.argwhere(plan.cells == OCCUPIED)[:, ::-1]
            parts.append(np.asarray((cells + 0.5) * plan.resolution + plan.corner))
    return framed(np.vstack(parts))


def framed(points: Floats) -> tuple[list[float], list[float]]:
    """The corners of a view of `points` (n, 2), with a margin."""
    points = points[(np.abs(points) < LARGEST_DRAWN).all(axis=1)]
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, 2))
    margin = 0.5 + _MARGIN * float(np.max(high - low))
    return (low - margin).tolist(), (high + margin).tolist()


def spaced(track: Track) -> Track:
    """Poses at even distances along the path, so that its shape survives however long it took."""
    track = track.rows(np.abs(track.position).max(axis=1) < LARGEST_DRAWN)
    moves = np.diff(track.position, axis=0, prepend=track.position[:1])
    along = np.linalg.norm(moves, axis=1).cumsum()
    step = max(along.max(initial=0) / MAX_PATH_POINTS, _FINEST_STEP)
    return track.rows(np.diff(along // step, append=np.inf) > 0)


def path_trace(name: str, track: Track, storey: Storey, clock: Clock) -> Json:
    """The parts of `track` that are on one storey."""
    here = storey.holds(track.position[:, 2])
    # One row after each visit stays, as the break in the line.
    rows = here | np.roll(here, 1)
    x, y, _ = np.where(here[:, None], track.position, np.nan)[rows].T
    return {
        "name": name,
        "mode": "lines",
        "x": packed(x),
        "y": packed(y),
        "customdata": packed(clock.seconds(track.stamps_ns[rows])),
        "line": {"color": COLOURS[name], "width": _LINE_WIDTHS[name]},
        "hovertemplate": "%{customdata:.1f} s<br>%{x:.2f}, %{y:.2f} m",
    }


def walls_trace(world: WorldPreview, path: Track) -> Json:
    """Where the world's faces cross the usual height of the flight."""
    corners = np.asarray(world[0], float)[world[1]].reshape(-1, 3, 3)
    starts = corners - (0, 0, float(np.median(path.position[:, 2])))
    ends = np.roll(starts, 1, axis=1)
    crossing = (starts[..., 2] > 0) != (ends[..., 2] > 0)
    a, b = starts[crossing], ends[crossing]
    x, y, _ = segments((a + (b - a) * a[:, 2:] / (a[:, 2:] - b[:, 2:])).reshape(-1, 2, 3))
    trace = {"name": "World", "mode": "lines", "x": packed(x), "y": packed(y), "hoverinfo": "skip"}
    return trace | {"line": {"color": COLOURS["World"], "width": 1.5}}


def _links(name: str, view: AtlasView, rows: Ints, clock: Clock) -> Json:
    """A true closure joins two poses that are close together, so its ends are marked too."""
    x, y, _ = segments(view.link_ends()[rows])
    spans = [clock.seconds(np.array(view.links[row][:2])) for row in rows]
    false = name == "False closure"
    return {
        "name": name,
        "mode": "lines+markers",
        "x": packed(x),
        "y": packed(y),
        "hovertext": [
            f"{later:.1f} s to {earlier:.1f} s" for earlier, later in spans for _ in "123"
        ],
        "hoverinfo": "text+name",
        "line": {"color": COLOURS[name], "width": 2 if false else 1},
        "marker": {"size": 9 if false else 5, "symbol": "x" if false else "circle"},
    }


def _image(plan: Plan) -> Json:
    picture = PIL.Image.fromarray(plan.cells[::-1])
    colours = (PIL.ImageColor.getrgb(COLOURS[STATES[state]]) for state in sorted(STATES))
    picture.putpalette([channel for colour in colours for channel in colour])
    return placed_picture(picture, plan.corner, plan.resolution, bits=2)


def placed_picture(
    picture: PIL.Image.Image, corner: tuple[float, float], resolution: float, **options: int
) -> Json:
    """Under a plan's lines, with its bottom left at `corner`. `options` are those of a PNG."""
    picture.save(png := io.BytesIO(), "PNG", **options)
    return {
        "source": "data:image/png;base64," + base64.b64encode(png.getvalue()).decode("ascii"),
        "xref": "x",
        "yref": "y",
        "x": corner[0],
        "y": corner[1],
        "yanchor": "bottom",
        "sizex": picture.width * resolution,
        "sizey": picture.height * resolution,
        "sizing": "stretch",
        "layer": "below",
    }
