import numpy as np
import pytest
import trimesh

from sim.report.cutaway import Triangles


def triangles(mesh):
    return Triangles.of((mesh.vertices, mesh.faces, np.zeros((len(mesh.faces), 3), np.uint8)))


def area(part):
    return np.linalg.norm(part.normals(), axis=1).sum() / 2


def test_a_wide_floor_is_cut_to_the_box():
    floor = triangles(trimesh.creation.box(bounds=[[-200, -200, -9], [200, 200, 0]]))
    part = floor.within(np.array([-1.0, -2, -1]), np.array([2.0, 3, 1]))
    assert area(part) == pytest.approx(3 * 5)
    assert np.all(part.normals()[:, 2] >= 0)


def test_a_slice_of_a_sphere_has_archimedes_area():
    sphere = triangles(trimesh.creation.icosphere(subdivisions=4))
    part = sphere.within(np.array([-2, -2, 0.13]), np.array([2, 2, 0.57]))
    assert area(part) == pytest.approx(2 * np.pi * 0.44, rel=2e-3)


def test_the_largest_faces_are_kept():
    box = triangles(trimesh.creation.box(extents=[1, 2, 3]))
    assert area(box.largest(4)) == pytest.approx(2 * 2 * 3)
