import json
import struct

import numpy as np
import pytest
import trimesh
from PIL import Image

from sim.errors import InputError
from sim.world.build import build_world
from sim.world.export import export_world
from sim.world.spec import Custom


@pytest.fixture(scope="module")
def tower():
    box = {"centre": (4, 1, 3), "size": (1, 2, 6), "material": "red"}
    return build_world(Custom(ground=None, boxes=[box], daylight="night", ambient=1), 1)


def test_glb_has_y_up_and_counts_texture_rows_from_the_top(tower, tmp_path):
    export_world(tower, tmp_path / "tower.glb")
    data = (tmp_path / "tower.glb").read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    header, binary = json.loads(data[20 : 20 + length]), data[28 + length :]
    attributes = header["meshes"][0]["primitives"][0]["attributes"]
    position, uv = (header["accessors"][attributes[name]] for name in ("POSITION", "TEXCOORD_0"))
    assert (position["min"], position["max"]) == ([3.5, 0, -2], [4.5, 6, 0])
    offset = header["bufferViews"][uv["bufferView"]]["byteOffset"]
    assert np.frombuffer(binary, "<f4", 72, offset) == pytest.approx(tower.uv.ravel(), abs=1e-5)


def test_glb_holds_every_triangle_and_texture(world, tmp_path):
    lab = world("lab")
    export_world(lab, tmp_path / "lab.GLB")
    meshes = trimesh.load_scene(tmp_path / "lab.GLB", process=False).geometry
    assert sum(len(mesh.faces) for mesh in meshes.values()) == len(lab.triangles)
    for material in lab.materials:
        image = meshes[material.name].visual.material.baseColorTexture
        assert np.array_equal(image, material.texture)


def test_ply_is_coloured_and_in_the_world_frame(tower, tmp_path):
    export_world(tower, tmp_path / "tower.ply")
    mesh = trimesh.load_mesh(tmp_path / "tower.ply")
    assert mesh.bounds.tolist() == [[3.5, 0, 0], [4.5, 2, 6]]
    assert mesh.volume == pytest.approx(12)
    assert np.all(mesh.visual.vertex_colors[:, 0] > 3.0 * mesh.visual.vertex_colors[:, 1])


def test_png_shows_the_world_in_both_halves(tower, tmp_path):
    export_world(tower, tmp_path / "tower.png")
    picture = np.asarray(Image.open(tmp_path / "tower.png")).astype(int)
    red = picture[..., 0] > 2 * picture[..., 1]
    assert red[:, :400].mean() > 0.2  # The tower is ahead and to the left.
    assert not red[:, 405:800].any()
    assert red[:, 800:].mean() > 0.03


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("a.obj", "end the name in .glb"),
        ("no/a.ply", "no folder"),
        ("taken.ply", "cannot be written"),
    ],
)
def test_bad_paths_are_input_errors(tower, tmp_path, name, says):
    (tmp_path / "taken.ply").mkdir()
    with pytest.raises(InputError, match=says) as error:
        export_world(tower, tmp_path / name)
    assert name in str(error.value)
    assert [path.name for path in tmp_path.iterdir()] == ["taken.ply"]


def test_meshes_hold_clear_glass_people_and_flames(tmp_path):
    pane = {"centre": (4, 0, 1), "size": (0.01, 2, 2), "material": "glass"}
    fire = {"position": (0, 3, 0), "size": (1, 2.5)}
    scene = build_world(Custom(boxes=[pane], people=[{"path": [(2, 0)]}], fires=[fire]), 1)
    export_world(scene, tmp_path / "a.glb")
    meshes = trimesh.load_scene(tmp_path / "a.glb", process=False).geometry
    glass, ground = (meshes[name].visual.material for name in ("glass", "concrete"))
    assert (glass.alphaMode, ground.alphaMode) == ("BLEND", None)
    assert glass.baseColorFactor[3] < 128
    assert meshes["flames"].bounds[:, 1] == pytest.approx((0, 2.5))
    figure = np.vstack([m.bounds for name, m in meshes.items() if name.startswith("person")])
    assert np.ptp(figure[:, 1]) == pytest.approx(1.75, abs=0.02)
    export_world(scene, tmp_path / "a.ply")
    faces = len(trimesh.load_mesh(tmp_path / "a.ply", process=False).faces)
    assert faces == sum(len(mesh.faces) for mesh in meshes.values())


def test_png_of_a_dark_smoky_world_still_shows_it(tmp_path):
    box = {"centre": (3, 0, 1), "size": (1, 2, 2), "material": "red"}
    spec = Custom(ground=None, boxes=[box], daylight="night", smoke=0.05)
    export_world(build_world(spec, 1), tmp_path / "dark.png")
    picture = np.asarray(Image.open(tmp_path / "dark.png")).astype(int)
    red = picture[..., 0] > 1.5 * picture[..., 1]
    assert red[:, :800].mean() > 0.1
    assert red[:, 800:].mean() > 0.05
