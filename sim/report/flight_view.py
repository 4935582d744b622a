"""The 3-D view: the true, estimated and desired tracks in their world, and its map."""

import numpy as np

from autonomy.arrays import Bools, Floats
from sim.log import Log, Track
from sim.report.atlas import AtlasView
from sim.report.charts import COLOURS
from sim.report.plans import segments, sort_links
from sim.report.scenery import Scenery, WorldPreview
from sim.report.series import Clock, Json, packed, thinned

_SURROUNDINGS_M = 6.0
"""How much of the world shows on each side of the flight."""
_DEPTH_M = 2.5
"""How much shows below it: the ground, but not the storey underneath."""
_HEADROOM_M = 0.15
"""The cutaway ends this far above the flight."""
_MOST_HIDDEN = 0.15
"""A view is clear if the world hides no more than this share of the flight."""
_SIGHT_LINES = 40
_EYE_DISTANCE = 1.4
"""About where the page's script puts the camera, in diagonals of the box."""
_SEE_THROUGH_OPACITY = 0.12
_STRAY_M = 4.0
"""An estimate is in view at least this far from the true flight."""
_OBLIQUE_VIEWS = np.radians(
    [(-22, 47), (22, 47), (-22, 58), (22, 58), (158, 52), (202, 52), (-12, 70)]
)
"""Heading, from square on to the flight's long side, and elevation; the favourite first."""
_STOREYS_ELEVATION = np.radians(17)
"""A map of several floors is seen from lower down, so that they lie apart."""
_LINE_WIDTHS = {"Desired": 3, "True": 7, "Estimated": 4, "Corrected": 4}
_MAP_REACH_M = 15.0
"""How much of the map shows on each side of the flight."""
_VOXEL_COLOURS = [[0, "#3a4356"], [0.5, "#8290a8"], [1, "#cdbfa3"]]
"""From the lowest to the highest; dull, so that the tracks stand out."""


def flight_view(
    log: Log, clock: Clock, world: WorldPreview | None, atlas: AtlasView | None = None
) -> Json | None:
    """What the page's script needs to draw the view; None if no position is known.

    `data` holds plotly traces. Each of `modes` gives a box to show and the world's opacity, and
    `mode` names the first. `views` gives the camera's heading and elevation, rad. Where there is
    a map, `voxels` holds its trace and its box.
    """
    tracks = {"Desired": log.desired, "True": log.truth, "Estimated": log.estimate}
    if atlas:
        tracks |= atlas.tracks()
        if world is not None:
            R, shift = atlas.T_map_world[:3, :3], atlas.T_map_world[:3, 3]
            world = (world[0] @ R.T + shift, *world[1:])
    paths = _paths(tracks, clock)
    if not paths:
        return None
    low, high = _flight_box({name: points for name, (_, points) in paths.items()})
    flown = _known(
        next(paths[n][1] for n in ("True", "Corrected", "Estimated", "Desired") if n in paths)
    )
    traces = [_line(name, times, points, low, high) for name, (times, points) in paths.items()]
    traces += (_closures(atlas) if atlas else []) + _ends(flown)
    square_on = 0.0 if high[1] - low[1] > 1.3 * (high[0] - low[0]) else -np.pi / 2
    oblique = (_OBLIQUE_VIEWS + np.array([square_on, 0])).tolist()
    views = {
        "Oblique": oblique[0],
        "Top": [square_on, np.pi / 2 - 1e-3],
        "Side": [square_on, 0.06],
    }
    margin = 0.05 + 0.04 * float(np.max(high - low))
    modes = {"No world": _mode(low - margin, high + margin, opacity=0)}
    mode = "No world"

    reach = np.array([_SURROUNDINGS_M, _SURROUNDINGS_M, np.inf])
    region = low - (*reach[:2], _DEPTH_M), high + reach
    if world is not None and len((scenery := Scenery.near(world, *region)).corners):
        traces.insert(0, _mesh(scenery))
        modes = _world_modes(scenery, region, low, high) | modes
        box = np.array(modes["World"]["box"])
        clear = next((view for view in oblique if _is_clear(flown, scenery, box, *view)), None)
        mode, views["Oblique"] = ("World", clear) if clear else ("Cutaway", oblique[0])
    figure = {"data": traces, "views": views, "modes": modes, "mode": mode}
    if atlas and (voxels := _voxels(atlas.points, low - margin, high + margin)):
        figure |= {"voxels": voxels, "mode": "No world"}
        views["Oblique"] = (
            [oblique[0][0], _STOREYS_ELEVATION] if len(atlas.floors) > 1 else oblique[0]
        )
    return figure


def _paths(tracks: dict[str, Track | None], clock: Clock) -> dict[str, tuple[Floats, Floats]]:
    """The times and points of each track that has any during the run."""
    paths = {}
    for name, track in tracks.items():
        if track:
            times = clock.seconds(track.stamps_ns)
            during = (times >= 0) & (times <= clock.duration_s)
            if len(_known(track.position[during])):
                paths[name] = thinned(times[during], track.position[during])
    return paths


def _flight_box(paths: dict[str, Floats]) -> tuple[Floats, Floats]:
    """The box round the true flight, widened for the other tracks unless they run far away."""
    points = _known(np.vstack(list(paths.values())))
    if "True" in paths:
        truth = _known(paths["True"])
        reach = max(0.5 * float(np.ptp(truth, axis=0).max()), _STRAY_M)
        points = points[_inside(points, truth.min(axis=0) - reach, truth.max(axis=0) + reach)]
    return points.min(axis=0), points.max(axis=0)


def _world_modes(
    scenery: Scenery, region: tuple[Floats, Floats], flight_low: Floats, flight_high: Floats
) -> dict[str, Json]:
    """The ways to show the world. Plotly cuts a mesh off at the sides of the box."""
    corners = np.clip(scenery.corners.reshape(-1, 3), *region)
    # A face that lies in a side of the box flickers, so the box is a little larger.
    low = np.minimum(corners.min(axis=0), flight_low) - 0.023
    high = np.maximum(corners.max(axis=0), flight_high) + 0.023
    return {
        "World": _mode(low, high, opacity=1),
        "Cutaway": _mode(low, np.append(high[:2], flight_high[2] + _HEADROOM_M), opacity=1),
        "See-through": _mode(low, high, _SEE_THROUGH_OPACITY),
    }


def _mode(low: Floats, high: Floats, opacity: float) -> Json:
    return {"box": [low.tolist(), high.tolist()], "opacity": opacity}


def _is_clear(
    flown: Floats, scenery: Scenery, box: Floats, heading: float, elevation: float
) -> bool:
    back = np.cos(elevation) * np.array([np.cos(heading), np.sin(heading), np.tan(elevation)])
    eye = box.mean(axis=0) + _EYE_DISTANCE * np.linalg.norm(box[1] - box[0]) * back
    along = np.linalg.norm(np.diff(flown, axis=0, prepend=flown[:1]), axis=1).cumsum()
    points = flown[np.searchsorted(along, np.linspace(0, along[-1], _SIGHT_LINES))]
    return scenery.hidden_share(points, eye) <= _MOST_HIDDEN


def _mesh(scenery: Scenery) -> Json:
    """A mesh3d trace. The page's script makes its faces and colours from `meta`."""
    x, y, z = scenery.corners.reshape(-1, 3).T
    return {
        "type": "mesh3d",
        "x": packed(x),
        "y": packed(y),
        "z": packed(z),
        "meta": scenery.lit_colours().tobytes().hex(),
        "lighting": {"ambient": 1, "diffuse": 0, "specular": 0, "fresnel": 0},
        "hoverinfo": "skip",
    }


def _line(name: str, times: Floats, points: Floats, low: Floats, high: Floats) -> Json:
    x, y, z = np.where(_inside(points, low, high)[:, None], points, np.nan).T
    return {
        "type": "scatter3d",
        "mode": "lines",
        "name": name,
        "x": packed(x),
        "y": packed(y),
        "z": packed(z),
        "customdata": packed(times),
        "line": {"color": COLOURS[name], "width": _LINE_WIDTHS[name]},
        "hovertemplate": "%{customdata:.2f} s<br>%{x:.2f}, %{y:.2f}, %{z:.2f} m",
    }


def _voxels(points: Floats, low: Floats, high: Floats) -> Json | None:
    points = points[_inside(points, low - _MAP_REACH_M, high + _MAP_REACH_M)]
    if not len(points):
        return None
    x, y, z = points.T
    trace = {
        "type": "scatter3d",
        "mode": "markers",
        "name": "Map",
        "x": packed(x),
        "y": packed(y),
        "z": packed(z),
        "marker": {"size": 1.5, "color": packed(z), "colorscale": _VOXEL_COLOURS},
        "showlegend": False,
        "hoverinfo": "skip",
    }
    box = np.minimum(points.min(axis=0), low), np.maximum(points.max(axis=0), high)
    return {"trace": trace, "box": np.array(box).tolist()}


def _closures(atlas: AtlasView) -> list[Json]:
    ends = atlas.link_ends()
    return [
        {
            "type": "scatter3d",
            "mode": "lines+markers",
            "name": name,
            **{axis: packed(line) for axis, line in zip("xyz", segments(ends[rows]), strict=True)},
            "line": {"color": COLOURS[name], "width": 4},
            "marker": {"size": 2, "color": COLOURS[name]},
            "hoverinfo": "name",
        }
        for name, rows in sort_links(atlas).items()
    ]


def _ends(points: Floats) -> list[Json]:
    first, last = points[[0, -1]].tolist()
    return [
        {
            "type": "scatter3d",
            "mode": "markers",
            "name": name,
            "x": [x],
            "y": [y],
            "z": [z],
            "marker": {"size": 6, "color": COLOURS[name], "symbol": symbol},
            "hoverinfo": "name",
        }
        for name, symbol, (x, y, z) in (("Start", "circle", first), ("End", "diamond", last))
    ]


def _known(points: Floats) -> Floats:
    return np.asarray(points[np.isfinite(points).all(axis=1)])


def _inside(points: Floats, low: Floats, high: Floats) -> Bools:
    return np.asarray(((points >= low) & (points <= high)).all(axis=1))
