"""A picture of a world for people: the view from the origin beside a cut-away overview."""

from dataclasses import replace

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats
from autonomy.geometry.lenses import Pinhole
from sim.render.imaging import to_picture
from sim.render.renderer import Renderer
from sim.world.cutaway import cut_away, find_solids
from sim.world.scene import Lighting, Scene
from sim.world.shapes import unit

_WIDTH, _HEIGHT = 800, 600
"""px, of each half."""
_OVERSAMPLING = 2
_EYE = np.array([0.0, 0.0, 1.5])
_EYE_HALF_ANGLE = np.radians(44)
_OVERVIEW_FROM = unit(np.array([-0.4, -0.62, 1.1]))
_OUTDOOR_REACH = 22.0
"""m. The overview of a world with no lamps reaches at most this far from the origin."""
_BACKGROUND = (244, 244, 241)
_STUDIO = Lighting(ambient=0.5, sun=0.9, to_sun=(-0.48, -0.28, 0.83))
_MARK = (225, 50, 40)


def world_sheet(scene: Scene) -> Bytes:
    """sRGB (600, 1608, 3). An arrow in the overview marks the eye, which looks along +x."""
    gap = np.full((_HEIGHT, 8, 3), _BACKGROUND, dtype=np.uint8)
    return np.hstack([_shrunk(_eye_level(scene)), gap, _shrunk(_overview(scene))])


def _eye_level(scene: Scene) -> Bytes:
    T_world_cam = _looking(_EYE, np.array([1.0, 0.0, 0.0]))
    lens = _lens(np.tan(_EYE_HALF_ANGLE))
    return to_picture(Renderer(scene).render(lens, T_world_cam, colour=True).radiance)


def _overview(scene: Scene) -> Bytes:
    head_room = np.array([_EYE, _EYE * 1.4])
    part = replace(cut_away(scene, head_room, *_region(scene)).scene, lighting=_STUDIO)
    if not len(part.triangles):
        return np.full((_HEIGHT, _WIDTH, 3), _BACKGROUND, dtype=np.uint8)
    corners = part.triangles.reshape(-1, 3).astype(float)
    low, high = corners.min(axis=0), corners.max(axis=0)
    distance = 2.2 * float(np.linalg.norm(high - low))
    T_world_cam = _looking((low + high) / 2 + distance * _OVERVIEW_FROM, -_OVERVIEW_FROM)
    R_world_cam, p_world = T_world_cam[:3, :3], T_world_cam[:3, 3]
    p_cam = (corners - p_world) @ R_world_cam
    spread = np.abs(p_cam[:, :2] / p_cam[:, 2:]).max(axis=0) * (1, _WIDTH / _HEIGHT)
    lens = _lens(1.03 * spread.max())

    view = Renderer(part).render(lens, T_world_cam, colour=True)
    picture = np.ascontiguousarray(to_picture(view.radiance))
    picture[view.inverse_range == 0] = _BACKGROUND
    arrow = _EYE + np.array([[0, 0, 0], [0.02 * distance, 0, 0]])
    tail, head = lens.project((arrow - p_world) @ R_world_cam).astype(int).tolist()
    for colour, width in ((_BACKGROUND, 11), (_MARK, 5)):
        cv2.arrowedLine(picture, tail, head, colour, width, cv2.LINE_AA, tipLength=0.3)
        cv2.circle(picture, tail, width + 4, colour, -1, cv2.LINE_AA)
    return picture


def _region(scene: Scene) -> tuple[Floats, Floats]:
    """The least and most x and y to show: all that is lit indoors, or the origin's surroundings."""
    solids = find_solids(scene.triangles)
    small = (solids.high - solids.low).max(axis=1) < 2 * _OUTDOOR_REACH
    places = np.vstack([solids.low[small, :2], solids.high[small, :2], np.zeros((1, 2))])
    low, high = places.min(axis=0) - 2, places.max(axis=0) + 2
    if not scene.lighting.lamps:
        return np.maximum(low, -_OUTDOOR_REACH), np.minimum(high, _OUTDOOR_REACH)
    lamps = np.array([(0, 0, 0), *(lamp.position for lamp in scene.lighting.lamps)])[:, :2]
    reach = max(lamp.reach for lamp in scene.lighting.lamps)
    return np.maximum(low, lamps.min(axis=0) - reach), np.minimum(high, lamps.max(axis=0) + reach)


def _lens(tan_half_width: float) -> Pinhole:
    width, height = _OVERSAMPLING * _WIDTH, _OVERSAMPLING * _HEIGHT
    focal = width / 2 / tan_half_width
    return Pinhole(
        width=width, height=height, fx=focal, fy=focal, cx=(width - 1) / 2, cy=(height - 1) / 2
    )


def _looking(p_world: Floats, forward: Floats) -> Floats:
    """The pose of a level camera at `p_world` that looks along the unit vector `forward`."""
    right = unit(np.cross(forward, (0.0, 0.0, 1.0)))
    T_world_cam = np.eye(4)
    T_world_cam[:3] = np.column_stack([right, np.cross(forward, right), forward, p_world])
    return T_world_cam


def _shrunk(picture: Bytes) -> Bytes:
    return np.asarray(
        cv2.resize(picture, (_WIDTH, _HEIGHT), interpolation=cv2.INTER_AREA), np.uint8
    )
