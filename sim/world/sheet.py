"""A picture of a world for people: the view from the origin beside a cut-away overview."""

from dataclasses import replace

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats
from autonomy.geometry.lenses import Pinhole
from sim.render.imaging import to_picture
from sim.render.renderer import Headlamp, Renderer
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
"""m. The overview of a world with no rooms reaches this far from the origin."""
_ROOM_REACH = 6.0
"""m. That of a world with rooms reaches this far past their light fittings."""
_DARK = 0.01
"""A view that is nine tenths below this radiance is shown by the light of a torch."""
_TORCH = Headlamp(intensity=3.0, half_angle=np.radians(55))
_BACKGROUND = (244, 244, 241)
_STUDIO = Lighting(ambient=0.5, sun=0.9, to_sun=(-0.48, -0.28, 0.83))
_MARK, _PERSON_MARK, _FIRE_MARK = (225, 50, 40), (30, 110, 235), (255, 150, 0)
_RING_RADIUS = 30
"""px, before shrinking."""


def world_sheet(scene: Scene) -> Bytes:
    """sRGB (600, 1608, 3). An arrow in the overview marks the eye, which looks along +x.

    Blue rings mark where people start, and orange rings mark fires.
    """
    gap = np.full((_HEIGHT, 8, 3), _BACKGROUND, dtype=np.uint8)
    return np.hstack([_shrunk(_eye_level(scene)), gap, _shrunk(_overview(scene))])


def _eye_level(scene: Scene) -> Bytes:
    T_world_cam = _looking(_EYE, np.array([1.0, 0.0, 0.0]))
    lens = _lens(np.tan(_EYE_HALF_ANGLE))
    renderer = Renderer(scene)
    radiance = renderer.render(lens, T_world_cam, colour=True).radiance
    if np.quantile(radiance, 0.9) < _DARK:
        radiance = renderer.render(lens, T_world_cam, colour=True, lamp=_TORCH).radiance
    return to_picture(radiance)


def _overview(scene: Scene) -> Bytes:
    """In clear air and studio light, with glass frosted so that it shows."""
    head_room = np.array([_EYE, _EYE * 1.4])
    part = cut_away(scene, head_room, *_region(scene)).scene
    frosted = tuple(replace(material, glass=False) for material in part.materials)
    part = replace(part, materials=frosted, lighting=_STUDIO)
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
    rings = [(person.bounds(0.0)[0], _PERSON_MARK) for person in scene.people]
    for place, colour in rings + [(fire.base, _FIRE_MARK) for fire in scene.fires]:
        pixel = lens.project((np.array([place]) - p_world) @ R_world_cam)[0]
        if np.all(np.abs(pixel) < _OVERSAMPLING * _WIDTH):
            cv2.circle(picture, pixel.astype(int).tolist(), _RING_RADIUS, colour, 5, cv2.LINE_AA)
    arrow = _EYE + np.array([[0, 0, 0], [0.02 * distance, 0, 0]])
    tail, head = lens.project((arrow - p_world) @ R_world_cam).astype(int).tolist()
    for colour, width in ((_BACKGROUND, 11), (_MARK, 5)):
        cv2.arrowedLine(picture, tail, head, colour, width, cv2.LINE_AA, tipLength=0.3)
        cv2.circle(picture, tail, width + 4, colour, -1, cv2.LINE_AA)
    return picture


def _region(scene: Scene) -> tuple[Floats, Floats]:
    """The least and most x and y to show: the rooms or the origin's surroundings, and the cast."""
    if scene.site:
        low, high = np.array(scene.site, dtype=float).T
        return low, high
    solids = find_solids(scene.triangles)
    small = (solids.high - solids.low).max(axis=1) < 2 * _OUTDOOR_REACH
    cast = [(0, 0, 0), *(lamp.position for lamp in scene.lighting.lamps)]
    cast += [person.bounds(0.0)[0] for person in scene.people]
    built = np.vstack([solids.low[small], solids.high[small], cast])[:, :2]
    is_fitting = np.array([material.name == "lamp" for material in scene.materials])
    fittings = scene.triangles[is_fitting[scene.material], 0]
    wanted = np.vstack([fittings, cast])[:, :2]
    low, high = wanted.min(axis=0) - _ROOM_REACH, wanted.max(axis=0) + _ROOM_REACH
    if not len(fittings):
        low, high = np.minimum(low, -_OUTDOOR_REACH), np.maximum(high, _OUTDOOR_REACH)
    return np.maximum(low, built.min(axis=0) - 2), np.minimum(high, built.max(axis=0) + 2)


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
