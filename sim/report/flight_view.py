"""The 3-D view: the true, estimated and desired tracks in their world."""

import numpy as np

from autonomy.arrays import Bools, Floats
from sim.log import Log
from sim.report.charts import COLOURS
from sim.report.cutaway import Triangles, WorldPreview
from sim.report.series import Clock, Json, packed, thinned

MAX_SOLID_FACES = 60_000
MAX_FAINT_FACES = 20_000

_SURROUNDINGS_M = 3.5
"""How much of the world shows on each side of the flight."""
_DEPTH_M = 2.5
"""How much shows below it: the ground, but not the storey underneath."""
_HEADROOM_M = 0.3
"""The world is solid up to this far above the flight. The rest is faint, or indoors left out."""
_ROOF_SHARE = 0.3
"""A place is indoors if level faces overhead cover this share of it."""
_FAINT_OPACITY = 0.3
_LINE_WIDTHS = {"Desired": 3, "True": 7, "Estimated": 4}


def flight_view(log: Log, clock: Clock, world: WorldPreview | None) -> Json | None:
    """A plotly figure at true aspect; None if no position is known."""
    paths = _paths(log, clock)
    if not paths:
        return None
    low, high = _flight_box({name: points for name, (_, points) in paths.items()})
    margin = np.full(3, max(0.08 * float(np.max(high - low)), 0.25))
    margin[2] = min(margin[2], 1.0)
    meshes, shown = _world(world, low, high) if world is not None else ([], np.empty((0, 3)))
    box = np.vstack([shown, low - 0.05, high + 0.05] if meshes else [low - margin, high + margin])
    low, high = box.min(axis=0), box.max(axis=0)
    lines = [_line(name, times, points, low, high) for name, (times, points) in paths.items()]
    flown = next((paths[name] for name in ("True", "Estimated") if name in paths), None)
    ends = _ends(flown[1]) if flown else []
    return {"data": [*meshes, *lines, *ends], "layout": {"scene": _scene(low, high)}}


def _paths(log: Log, clock: Clock) -> dict[str, tuple[Floats, Floats]]:
    """The times and points of each track that has any during the run."""
    paths = {}
    for name, track in (("Desired", log.desired), ("True", log.truth), ("Estimated", log.estimate)):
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
        reach = max(0.5 * float(np.ptp(truth, axis=0).max()), _SURROUNDINGS_M)
        points = points[_inside(points, truth.min(axis=0) - reach, truth.max(axis=0) + reach)]
    return points.min(axis=0), points.max(axis=0)


def _world(world: WorldPreview, low: Floats, high: Floats) -> tuple[list[Json], Floats]:
    """The meshes round a flight's box, and all their corners."""
    side = max(_SURROUNDINGS_M, 0.1 * float(np.max(high - low)))
    near = Triangles.of(world).within(low - (side, side, _DEPTH_M), high + side)
    everywhere = np.full(3, np.inf)
    cut = high[2] + _HEADROOM_M
    below = near.within(-everywhere, np.array([np.inf, np.inf, cut]))
    above = near.within(np.array([-np.inf, -np.inf, cut]), everywhere)
    parts = [(below.largest(MAX_SOLID_FACES), 1.0)]
    if not _is_roof(above):
        parts.append((above.largest(MAX_FAINT_FACES), _FAINT_OPACITY))
    meshes = [_mesh(part, opacity) for part, opacity in parts if len(part.corners)]
    return meshes, np.vstack([part.corners for part, _ in parts]).reshape(-1, 3)


def _is_roof(above: Triangles) -> bool:
    """Whether what is overhead would veil the whole flight, even if it were faint."""
    if len(above.corners) == 0:
        return False
    width, length, _ = np.ptp(above.corners, axis=(0, 1))
    return bool(above.level_area() > _ROOF_SHARE * width * length)


def _mesh(triangles: Triangles, opacity: float) -> Json:
    """A mesh3d trace. The page's script makes its faces and colours from `meta`."""
    x, y, z = triangles.corners.reshape(-1, 3).T
    return {
        "type": "mesh3d",
        "x": packed(x),
        "y": packed(y),
        "z": packed(z),
        "meta": triangles.lit_colours().tobytes().hex(),
        "opacity": opacity,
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


def _ends(points: Floats) -> list[Json]:
    first, last = _known(points)[[0, -1]].tolist()
    return [
        {
            "type": "scatter3d",
            "mode": "markers",
            "name": name,
            "x": [x],
            "y": [y],
            "z": [z],
            "marker": {"size": 5, "color": COLOURS[name], "symbol": symbol},
            "hoverinfo": "name",
        }
        for name, symbol, (x, y, z) in (("Start", "circle", first), ("End", "diamond", last))
    ]


def _scene(low: Floats, high: Floats) -> Json:
    size = high - low
    ratio = size / np.linalg.norm(size)
    scene: Json = {"aspectmode": "manual", "aspectratio": dict(zip("xyz", ratio, strict=True))}
    for i, axis in enumerate("xyz"):
        scene[f"{axis}axis"] = {
            "range": [low[i], high[i]],
            "title": {"text": f"{axis} (m)"},
            "nticks": 2 + round(8 * ratio[i]),
            "showspikes": False,
            "showbackground": False,
            "zeroline": False,
            "gridcolor": COLOURS["Grid"],
        }
    return scene


def _known(points: Floats) -> Floats:
    return np.asarray(points[np.isfinite(points).all(axis=1)])


def _inside(points: Floats, low: Floats, high: Floats) -> Bools:
    return np.asarray(((points >= low) & (points <= high)).all(axis=1))
