"""Light, smoke, fire, glass and blank walls, as a description sets them."""

import cv2
import numpy as np
import pytest

from autonomy.geometry.lenses import Pinhole
from sim.errors import InputError
from sim.render.queries import Geometry
from sim.render.renderer import Renderer
from sim.world.build import build_world
from sim.world.materials import FINISHES
from sim.world.scene import Fire, Lighting, Smoke
from sim.world.spec import Building, Custom, Lab, Sun

LENS = Pinhole(width=96, height=96, fx=96, fy=96, cx=47.5, cy=47.5)
EAST = [[0, 0, 1], [-1, 0, 0], [0, -1, 0]]
DOWN = [[1, 0, 0], [0, -1, 0], [0, 0, -1]]
SMALL = {"floors": 1, "length": 8}
LOBBY_WINDOW = (-7.49, -6.37, 1.68)


def seen(scene, eye, R_world_cam):
    T_world_cam = np.eye(4)
    T_world_cam[:3] = np.column_stack([R_world_cam, eye])
    return Renderer(scene).render(LENS, T_world_cam).radiance.reshape(96, 96)


def made_of(scene, quality):
    return np.array([getattr(m, quality) for m in scene.materials])[scene.material]


@pytest.mark.parametrize(
    ("kind", "keys"), [("lab", {}), ("ship", {}), ("building", SMALL), ("maze", {})]
)
def test_with_lights_off_at_night_there_is_no_light_at_all(world, kind, keys):
    lit, dark = world(kind, **keys), world(kind, lights=False, daylight="night", **keys)
    assert np.array_equal(lit.triangles, dark.triangles)
    assert dark.lighting == Lighting(ambient=0)
    glowed = made_of(lit, "emission") > 0
    assert made_of(lit, "warmth")[glowed].min() > 10
    assert not made_of(dark, "warmth")[glowed].any()
    assert lit.lighting.lamps
    assert not seen(dark, (0, 0, 1.2), EAST).any()


def test_added_lamps_have_their_own_switches_and_screens_go_black():
    lamps = [{"position": (0, 0, 1)}, {"position": (1, 0, 1), "lit": False}]
    scene = build_world(Lab(lights="off", lamps=lamps), 1)
    assert [lamp.position for lamp in scene.lighting.lamps] == [(0, 0, 1)]
    assert next(m for m in scene.materials if m.name == "screens").texture.max() < 40


def test_the_sun_falls_through_a_glazed_window_where_geometry_says(world):
    scene = world("building", lights=False, sun=Sun(yaw_deg=-90, elevation_deg=30), **SMALL)
    x, y, z = LOBBY_WINDOW
    patch = np.array([x, y + (z - 0.15) / np.tan(np.radians(30)), 0.3])
    sunlit, beside, beyond = (
        seen(scene, patch + shift, DOWN).mean() for shift in ((0, 0, 0), (1.2, 0, 0), (0, 2.2, 0))
    )
    assert sunlit > 5 * max(beside, beyond)


def test_windows_are_glazed_unless_left_open(world):
    def stopped(scene):
        origins = np.array([(-7.49, -6, 1.6), (-5.11, -6, 1.6)])
        return np.isfinite(Geometry(scene.triangles).cast(origins, [(0, -1, 0)] * 2, 1)).tolist()

    glazed, bare = world("building", **SMALL), world("building", open_windows="all", **SMALL)
    assert stopped(glazed) == [True, True]
    assert stopped(world("building", open_windows=(LOBBY_WINDOW,), **SMALL)) == [False, True]
    assert np.array_equal(glazed.triangles[~made_of(glazed, "glass")], bare.triangles)


def test_a_point_that_is_no_window_names_the_nearest():
    with pytest.raises(InputError, match=r"open_windows: .* nearest is at \[-7.49, -6.3., 1.6.\]"):
        build_world(Building(open_windows=[(-6.8, -5.2, 1)], **SMALL), 1)


@pytest.mark.parametrize(
    ("kind", "keys", "eye"),
    [
        ("lab", {}, (2.5, 0, 1.3)),
        ("ship", {}, (23, 0, 1.2)),
        ("building", SMALL, (-3.2, 2, 1.5)),
        ("ring", {"size": (8, 8)}, (4, 0, 1.3)),
    ],
)
def test_blank_walls_give_a_corner_detector_nothing(world, kind, keys, eye):
    def corners(scene):
        radiance = seen(scene, eye, EAST)
        picture = np.clip(120 * radiance / radiance.mean(), 0, 255).astype(np.uint8)
        return len(cv2.FastFeatureDetector_create(5).detect(picture))

    assert corners(world(kind, **keys)) > 30
    assert corners(world(kind, blank_walls=True, **keys)) == 0


def test_blank_walls_leave_added_solids_alone():
    box = {"centre": (0, 0, 1), "size": (1, 1, 1), "material": "brick"}
    scene = build_world(Lab(blank_walls=True, boxes=[box]), 1)
    assert np.sum(made_of(scene, "name") == "brick") == 12


def test_one_number_fills_the_inside_with_smoke(world):
    assert world("lab", smoke=0.4).smoke == (Smoke((-4.5, -3.5, 0), (4.5, 3.5, 3.5), 0.4),)
    (smoke,) = world("building", smoke=1, **SMALL).smoke
    assert smoke.low == (-9, -6.2, 0)
    assert smoke.high == pytest.approx((14.2, 6.2, 3.2))
    (smoke,) = world("custom", smoke=1).smoke
    assert max(smoke.low) < 0 < 20 < min(smoke.high)
    assert world("custom", smoke=0).smoke == ()


def test_smoke_and_fires_are_where_they_were_put():
    region = {"density": 2, "centre": (1, 2, 3), "size": (2, 4, 6)}
    fires = [{"position": (1, 2, 0), "size": (1, 2), "temperature": t} for t in (900, 400)]
    scene = build_world(Custom(smoke=[region], fires=fires, daylight="night"), 1)
    assert scene.smoke == (Smoke((0, 0, 0), (2, 4, 6), 2),)
    assert scene.fires[0] == Fire((1, 2, 0), 0.5, 2, 900)
    hot, cool = scene.lighting.lamps
    assert hot.position == (1, 2, 1)
    assert hot.intensity > cool.intensity > 0


def test_a_ship_is_steel_and_a_forest_is_not_and_only_fire_passes_100_degrees(world):
    for ship in (world("ship"), world("ship", blank_walls=True)):
        edges = ship.triangles[:, 1:] - ship.triangles[:, :1]
        area = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1)
        assert np.average(made_of(ship, "steel"), weights=area) > 0.75
    assert not made_of(world("forest"), "steel").any()
    assert 60 + max(finish.warmth for finish in FINISHES.values()) < 100
