import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis.extra.numpy import arrays
from PIL import Image

import sim
from sim.errors import InputError
from sim.formats.mesh import read_mesh
from sim.formats.octomap import write_octomap
from sim.formats.ros_map_reader import read_ros_map
from sim.world.build import build_world
from sim.world.imported import merged_boxes
from tests.damage import survives_damage

ROOM = trimesh.creation.box(bounds=[(-3, -2, 0), (5, 4, 2.5)])
Y_UP = trimesh.transformations.rotation_matrix(-np.pi / 2, (1, 0, 0))
MAP = "image: floor.pgm\nresolution: 0.5\norigin: [1, 2, 0]\n"
MAP += "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"


def scene_from(**world):
    named = {key: str(value) if key in ("mesh", "map") else value for key, value in world.items()}
    scenario = sim.load_scenario("mocap-circle", {"world": {"ground": None} | named})
    return build_world(scenario.world, 1)


def bounds(scene):
    return np.array([scene.triangles.min(axis=(0, 1)), scene.triangles.max(axis=(0, 1))])


@pytest.mark.parametrize("kind", ["glb", "obj", "stl", "ply", "dae"])
def test_each_format_stands_upright_at_its_size(tmp_path, kind):
    is_y_up = kind in ("glb", "dae")
    ROOM.copy().apply_transform(Y_UP if is_y_up else np.eye(4)).export(tmp_path / f"room.{kind}")
    assert bounds(scene_from(mesh=tmp_path / f"room.{kind}")) == pytest.approx(
        ROOM.bounds, abs=1e-5
    )
    survives_damage(tmp_path / f"room.{kind}", read_mesh, 60)


DOORWAY = [(0, 0), (2, 0), (2, 2), (3, 2), (3, 0), (5, 0), (5, 3), (0, 3)]


@pytest.mark.parametrize("first", range(8))
@pytest.mark.parametrize("kind", ["obj", "ply"])
def test_a_wall_round_a_doorway_leaves_it_open(tmp_path, kind, first):
    corners = [f"{x} 0 {z}\n" for x, z in DOORWAY[first:] + DOORWAY[:first]]
    text = "".join(f"  v\t{corner}" for corner in corners) + "f -8 -7 -6 -5 -4 -3 -2 -1\nv 9 9 9\n"
    if kind == "ply":
        text = "ply\nformat ascii 1.0\nelement vertex 8\n"
        text += "".join(f"property float {axis}\n" for axis in "xyz")
        text += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
        text += "".join(corners) + "8 0 1 2 3 4 5 6 7\n"
    (tmp_path / f"wall.{kind}").write_text(text)
    triangles = scene_from(mesh=tmp_path / f"wall.{kind}").triangles
    assert trimesh.triangles.area(triangles).sum() == pytest.approx(13)


def test_units_and_axes_can_be_given_and_an_absurd_size_is_refused(tmp_path):
    ROOM.copy().apply_transform(Y_UP).apply_scale(1000).export(path := tmp_path / "room.stl")
    scene = scene_from(mesh=path, units="mm", up="y", yaw_deg=90, offset=[0, 0, 1])
    assert bounds(scene) == pytest.approx(np.array([(-4, -3, 1), (2, 5, 3.5)]), abs=1e-5)
    with pytest.raises(InputError, match=r"8000 m across\. Set world\.units"):
        scene_from(mesh=path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_texture_is_the_right_way_up(tmp_path, encoding, caplog):
    picture = np.zeros((30, 20, 3), np.uint8)
    picture[:15, :, 0] = picture[15:, :, 2] = 255
    Image.fromarray(picture).save(tmp_path / "my wall.png")
    (tmp_path / "wall.mtl").write_text("newmtl a\nmap_Kd C:\\Users\\me\\my wall.png\n", encoding)
    text = "v 2 0 0\n# Büro\nmtllib wall.mtl\nusemtl a\n"
    text += "v 2 1 0\nv 2 0 1\nvt 0 0.1\nvt 1 0.1\nvt 0 0.9\nf 1/1 2/2 3/3\n"
    (tmp_path / "wall.obj").write_text(text.replace("\n", "\r\n"), encoding)
    scene = scene_from(mesh=tmp_path / "wall.obj")
    texture, top = scene.materials[0].texture, scene.triangles[0, :, 2].argmax()
    assert texture[int(scene.uv[0, top, 1] * len(texture)), 5].tolist() == [255, 0, 0]
    (tmp_path / "my wall.png").unlink()
    assert scene_from(mesh=tmp_path / "wall.obj").materials[0].name == "brick"
    assert "my wall.png" in caplog.text


@pytest.mark.slow
def test_an_exported_world_comes_back_with_its_textures(tmp_path):
    sim.export_world("lab", tmp_path / "lab.glb")
    ours, again = (
        build_world(sim.load_scenario("mocap-circle").world, 1),
        scene_from(mesh=tmp_path / "lab.glb"),
    )
    assert bounds(again) == pytest.approx(bounds(ours), abs=1e-5)
    assert any(np.array_equal(ours.materials[0].texture, m.texture) for m in again.materials)


@pytest.mark.slow
def test_cameras_fly_inside_a_closed_mesh_with_no_texture(tmp_path):
    ROOM.export(tmp_path / "room.stl")
    (tmp_path / "route.csv").write_text("x,y,z\n2,0,1.2\n2,2,1.5\n")
    text = "extends: first-flight\nworld: {mesh: room.stl}\nwind: {speed: 0}\n"
    (tmp_path / "own.yaml").write_text(text + "mission: [takeoff, waypoints: {file: route.csv}]")
    summary = sim.run(tmp_path / "own.yaml", tmp_path / "run")
    assert summary.passed and summary.metrics["final_error_m"] < 0.05
    assert sim.load_scenario(tmp_path / "run/scenario.yaml") == sim.load_scenario(
        tmp_path / "own.yaml"
    )


@pytest.mark.parametrize(
    "name, raw, message",
    [
        (
            "a.ply",
            b"ply\nformat ascii 1.0\nelement vertex 3\nelement face 1\nend_header\n0 0 0\n",
            "cut off",
        ),
        (
            "a.ply",
            b"ply\nformat binary_little_endian 1.0\nelement face 6000000\nend_header\n",
            "limit",
        ),
        ("a.stl", ROOM.export(file_type="stl")[:-70], "cut off"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\n", "no triangles"),
        (
            "a.gltf",
            b'{"extensionsRequired": ["KHR_draco_mesh_compression"]}',
            "without compression",
        ),
        ("a.fbx", b"", "should end in one of"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_mesh_is_refused_with_its_cause(tmp_path, name, raw, message):
    (tmp_path / name).write_bytes(raw)
    with pytest.raises(InputError, match=message):
        scene_from(mesh=tmp_path / name)


@pytest.fixture
def floor(tmp_path):
    Image.fromarray(np.array([[254, 254, 0], [205, 254, 254]], np.uint8)).save(
        tmp_path / "floor.pgm"
    )
    (tmp_path / "floor.yaml").write_text(MAP)
    return tmp_path / "floor.yaml"


def test_a_ros_maps_top_row_has_the_greatest_y(floor):
    assert bounds(scene_from(map=floor, height=3, unknown="free")).tolist() == [
        [2, 2.5, 0],
        [2.5, 3, 3],
    ]
    assert bounds(scene_from(map=floor))[0].tolist() == [1, 2, 0]
    survives_damage(floor, read_ros_map)
    survives_damage(floor.with_suffix(".pgm"), lambda _: read_ros_map(floor))
    floor.write_text(
        MAP.replace("[1, 2, 0]", "[0, 0, 1.5707963]").replace("floor.pgm", "/gone/floor.pgm")
    )
    assert bounds(scene_from(map=floor, unknown="free")) == pytest.approx(
        np.array([(-1, 1, 0), (-0.5, 1.5, 2.5)]), abs=1e-5
    )


def test_no_command_replaces_the_worlds_own_files(floor, tmp_path):
    Image.open(floor.with_suffix(".pgm")).save(floor.with_suffix(".png"))
    floor.write_text(MAP.replace("pgm", "png"))
    with pytest.raises(InputError, match="a file of the world itself"):
        sim.export_world(floor, floor.with_suffix(".png"))
    write_octomap(tmp_path / "map.bt", np.array([(50, 0, 0)]), np.array([True]), 0.2)
    with pytest.raises(InputError, match="holds the world itself"):
        sim.run("mocap-circle", tmp_path, overrides={"world.map": tmp_path / "map.bt"})


def test_an_octomaps_occupied_voxels_are_solid(tmp_path):
    write_octomap(
        tmp_path / "a.bt", np.array([(-5, 0, 0), (4, 0, 0)]), np.array([True, False]), 0.2
    )
    assert bounds(scene_from(map=tmp_path / "a.bt")) == pytest.approx(
        np.array([(-1, 0, 0), (-0.8, 0.2, 0.2)])
    )
    survives_damage(tmp_path / "a.bt", lambda path: scene_from(map=path), 40)


@given(arrays(bool, (4, 3, 5)).filter(np.any))
def test_merged_boxes_fill_each_cell_once(cells):
    filled = np.zeros(cells.shape, int)
    for low, high in zip(*merged_boxes(np.argwhere(cells)), strict=True):
        filled[*map(slice, low, high)] += 1
    assert np.array_equal(filled, cells)


@pytest.mark.parametrize(
    "key, name, size",
    [
        ("mesh", "willowgarage_collision.dae", (58.6, 45.7)),
        ("mesh", "small_indoor_scenario.dae", (19.5, 9.2)),
        ("mesh", "sick_robot_day_2014_ring.stl", (0.33, 0.33)),
        ("map", "willow-2010-02-18-0.10.yaml", (56, 60)),
        ("map", "geb079.bt", (39, 15)),
    ],
)
def test_real_places_are_of_their_real_size(real_data, key, name, size):
    scene = scene_from(**{key: real_data / "places" / name})
    low, high = bounds(scene)
    assert (high - low)[:2] == pytest.approx(size, rel=0.1) and high[2] - low[2] < 4
