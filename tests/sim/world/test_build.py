"""Scenes are sound meshes with good textures, and hold what was asked for."""

from collections import defaultdict

import cv2
import numpy as np
import pytest
import trimesh

from sim.render.queries import Geometry
from sim.world.build import build_world
from sim.world.cutaway import find_solids
from sim.world.materials import FINISHES, paint_materials
from sim.world.spec import Building, Custom, Forest, House, Lab, Maze, Ring, Ship

KINDS = ["lab", "ship", "building", "house", "two-rooms", "ring", "maze", "forest", "campus"]


def facing(triangles):
    corners = triangles.astype(float)
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def exposed_overlaps(scene):
    """Points in free space just off two faces of different solids in one axis-aligned plane."""
    normal = facing(scene.triangles)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    owner, planes = find_solids(scene.triangles).owner, defaultdict(list)
    for i in np.flatnonzero(np.abs(normal).max(axis=1) > 1 - 1e-9):
        axis = np.abs(normal[i]).argmax()
        planes[axis, normal[i, axis] > 0, round(float(scene.triangles[i, 0, axis]), 4)].append(i)
    geometry, found = Geometry(scene.triangles), []
    for (axis, _, _), members in planes.items():
        flat = np.delete(scene.triangles[members], axis, axis=2)
        low, high = flat.min(axis=1) + 1e-4, flat.max(axis=1)
        near = np.all((low[:, None] < high) & (high[:, None] > low), axis=2)
        for a, b in np.argwhere(near & (owner[members, None] < owner[members])):
            area, common = cv2.intersectConvexConvex(flat[a] - flat[a, 0], flat[b] - flat[a, 0])
            if area > 2e-5:
                middle = common[:, 0].mean(axis=0) + flat[a, 0]
                p = np.insert(middle, axis, scene.triangles[members[a], 0, axis]).astype(float)
                if not geometry.is_inside_solid(p + 5e-4 * normal[members[a]]):
                    found.append(p.round(2).tolist())
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_every_solid_is_closed_and_wound_outwards(world, kind):
    scene = world(kind)
    corner = np.unique(scene.triangles.reshape(-1, 3) + 0, axis=0, return_inverse=True)[1]
    start = corner.reshape(-1, 3)
    end = np.roll(start, 1, axis=1)
    assert np.array_equal(np.sort(start << 32 | end, None), np.sort(end << 32 | start, None))

    solids = find_solids(scene.triangles)
    volumes = np.linalg.det(scene.triangles - solids.low[solids.owner, None]) / 6
    assert np.bincount(solids.owner, volumes).min() > 0


@pytest.mark.parametrize("kind", KINDS)
def test_normals_and_texture_coordinates_are_usable(world, kind):
    scene = world(kind)
    assert scene.triangles.dtype == scene.normals.dtype == scene.uv.dtype == np.float32
    assert np.isfinite(scene.uv).all()
    assert np.abs(np.linalg.norm(scene.normals, axis=2) - 1).max() < 1e-4
    assert np.linalg.norm(facing(scene.triangles), axis=1).min() > 0
    assert np.mean(np.sum(facing(scene.triangles) * scene.normals.mean(axis=1), axis=1) > 0) > 0.98
    assert np.array_equal(np.unique(scene.material), np.arange(len(scene.materials)))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "forest"])
def test_no_two_visible_faces_fight_in_one_plane(world, kind):
    assert exposed_overlaps(world(kind)) == []


def test_faces_that_fight_are_found():
    boxes = [{"centre": (x, 0, 1), "size": (1, 1, 1)} for x in (0, 0.5)]
    assert exposed_overlaps(build_world(Custom(boxes=boxes), 1))


@pytest.mark.parametrize(
    "spec", [Lab(), Ship(), Building(), Ring(), Maze(), Forest()], ids=lambda spec: spec.type
)
def test_the_seed_decides_everything(world, spec):
    first, again, other = world(spec.type, 1), build_world(spec, 1), world(spec.type, 2)
    assert first.triangles.tobytes() == again.triangles.tobytes() != other.triangles.tobytes()
    assert first.uv.tobytes() == again.uv.tobytes()
    assert first.lighting == again.lighting
    textures = [{m.name: m.texture.tobytes() for m in s.materials} for s in (first, again, other)]
    assert textures[0] == textures[1]
    assert all(
        textures[0][name] != textures[2].get(name) for name in textures[0] if name != "glass"
    )


def test_textures_are_square_and_tile_without_a_seam():
    for material in paint_materials(list(FINISHES), 1):
        side = len(material.texture)
        assert material.texture.shape == (side, side, 3)
        assert side & (side - 1) == 0
        if FINISHES[material.name].cells == 1:
            for grey in (material.texture.mean(axis=2), material.texture.mean(axis=2).T):
                steps = np.abs(grey - np.roll(grey, 1, axis=0)).mean(axis=1)
                assert steps[0] <= 1.25 * steps[1:].max(), material.name


def test_boxes_cylinders_and_lamps_are_where_they_were_put():
    spec = Custom(
        ground=None,
        daylight="night",
        boxes=[{"centre": (1, 2, 3), "size": (4, 2, 1), "yaw_deg": 30, "material": "brick"}],
        cylinders=[{"ends": ((0, 0, 0), (1, 2, 2)), "radius": 0.5}],
        lamps=[{"position": (0, 1, 2), "intensity": 7}],
    )
    scene = build_world(spec, 1)
    is_box = np.array([m.name == "brick" for m in scene.materials])[scene.material]
    box, cylinder = (
        trimesh.Trimesh(**trimesh.triangles.to_kwargs(scene.triangles[part]))
        for part in (is_box, ~is_box)
    )
    pose = trimesh.transformations.compose_matrix(angles=(0, 0, np.pi / 6), translate=(1, 2, 3))
    expected = trimesh.creation.box((4, 2, 1), pose)
    assert box.moment_inertia == pytest.approx(expected.moment_inertia, abs=1e-4)
    assert box.center_mass == pytest.approx((1, 2, 3))
    assert cylinder.volume == pytest.approx(np.pi * 0.25 * 3, rel=0.02)
    assert cylinder.center_mass == pytest.approx((0.5, 1, 1), abs=1e-5)
    assert [(lamp.position, lamp.intensity) for lamp in scene.lighting.lamps] == [((0, 1, 2), 7)]


def test_adding_a_box_leaves_the_rest_of_a_world_alone(world):
    plain = world("lab")
    added = build_world(Lab(boxes=[{"centre": (0, 0, 1), "size": (1, 1, 1)}]), 1)
    before, after = ({t.tobytes() for t in scene.triangles} for scene in (plain, added))
    assert before < after
    assert len(after - before) == 12


@pytest.mark.parametrize(
    "spec",
    [
        Forest(size=(20, 20), trail=(), tree_density=0, undergrowth=0, relief=0),
        Forest(size=(500, 20), trail=((3, 3),)),
        Building(floors=1, length=8),
        House(floors=1, blank_walls=True, open_windows="all"),
        Ring(size=(8, 100)),
        Maze(cells=(12, 4), cell_size=2.4),
        Lab(size=(20, 6.4, 12)),
    ],
    ids=lambda spec: spec.type,
)
def test_worlds_at_the_limits_are_sound(spec):
    scene = build_world(spec, 1)
    assert all(np.isfinite(part).all() for part in (scene.triangles, scene.normals, scene.uv))
    assert Geometry(scene.triangles).clearance(np.array([0, 0, 1.0]), 2.0) > 0.79
