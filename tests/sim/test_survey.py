from itertools import pairwise

import numpy as np
import pytest
import trimesh

import sim
from sim.errors import InputError
from sim.formats.octomap import read_octomap, write_octomap
from sim.formats.ply import read_ply, write_ply
from sim.render.queries import Geometry
from sim.scenario.loader import load_scenario
from sim.survey import PriorMapSpec, prior_map
from sim.world.listing import R_world_ship
from sim.world.spec import Custom, Ship
from tests.stage import SHORT_SHIP, prepare, scene_of

CUBE = np.indices((9, 8, 8)).reshape(3, -1).T - (8, 0, 0)
INDICES = np.vstack([CUBE, [(40, -7, 3), (-300, 2, 1)]])
CENTRES = (INDICES + 0.5) * 0.1


def same_points(first, second):
    return np.allclose(*(np.unique(np.round(p, 4), axis=0) for p in (first, second)), atol=1e-4)


def from_file(path, **keys):
    return prior_map(PriorMapSpec(file=str(path), **keys), SHORT_SHIP, 1)


def test_a_survey_is_noisy_and_lacks_what_was_not_surveyed():
    boxes = [{"centre": [x, 0, 1], "size": [1, 1, 1], "surveyed": x > 0} for x in (-2, 2)]
    points = prior_map(PriorMapSpec(), Custom(boxes=boxes), 1).points
    above = points[points[:, 2] > 0.3]
    assert above[:, 0].min() > 1.3
    face = above[(np.abs(above[:, 1:] - (0, 1)) < 0.4).all(axis=1) & (above[:, 0] < 2), 0]
    assert face.mean() == pytest.approx(1.5, abs=0.03) and 0.012 < face.std() < 0.035


def test_a_listing_ship_is_rolled_whole_and_its_map_is_not():
    listing = SHORT_SHIP.model_copy(update={"list_deg": 5.0})
    R, upright, scene = R_world_ship(listing), scene_of(SHORT_SHIP, 1), scene_of(listing, 1)
    assert pytest.approx([0, np.cos(np.radians(5)), np.sin(np.radians(5))]) == R @ (0, 1, 0)
    assert np.allclose(scene.triangles, upright.triangles @ R.T, atol=1e-5)
    assert scene.lighting.lamps[0].position == pytest.approx(R @ upright.lighting.lamps[0].position)
    maps = [prior_map(PriorMapSpec(resolution=0.2), world, 1) for world in (listing, SHORT_SHIP)]
    assert np.array_equal(maps[0].points, maps[1].points)


def test_the_bypass_is_open_all_the_way_round_and_has_no_leak():
    geometry = Geometry(scene_of(Ship(length=12, bypass=(2, 7)), 1).triangles)
    corners = np.array([(2, 0, 1.1), (2, 4.16, 1.1), (7, 4.16, 1.1), (7, 0, 1.1)])
    places = np.vstack([np.linspace(a, b, 40) for a, b in pairwise(corners)])
    assert not geometry.are_near(places, 0.44).any()
    rays = np.random.default_rng(0).normal(size=(len(places) * 50, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    assert np.isfinite(geometry.cast(places.repeat(50, axis=0), rays, 50)).all()


@pytest.mark.parametrize("bypass", [[5, 4], [5, 6], [-1, 5], [5, 21.5]])
def test_a_bypass_that_does_not_fit_is_refused(bypass):
    with pytest.raises(ValueError, match="bypass"):
        Ship(bypass=bypass)


def test_a_flights_map_files_are_read_back(tmp_path):
    write_ply(tmp_path / "map.ply", INDICES, 0.1)
    known = np.vstack([INDICES, CUBE + 20])
    write_octomap(tmp_path / "map.bt", known, np.arange(len(known)) < len(INDICES), 0.1)
    for name in ("map.ply", "map.bt"):
        prior = from_file(tmp_path / name)
        assert prior.resolution == 0.1 and same_points(prior.points, CENTRES)
    assert from_file(tmp_path / "map.bt", resolution=0.2).resolution == 0.2
    with pytest.raises(InputError, match="cannot be finer"):
        from_file(tmp_path / "map.bt", resolution=0.05)


@pytest.mark.parametrize("encoding", ["ascii", "binary"])
def test_another_programs_cloud_is_read(encoding, tmp_path):
    cloud = trimesh.PointCloud(CENTRES, colors=np.full((len(CENTRES), 4), 200, np.uint8))
    raw = cloud.export(file_type="ply", encoding=encoding)
    if encoding == "ascii":
        raw = b"\xef\xbb\xbf" + raw.replace(b"\n", b"\r\n")
    (tmp_path / "cloud.PLY").write_bytes(raw)
    points, resolution = read_ply(tmp_path / "cloud.PLY")
    assert resolution is None and same_points(points, CENTRES)
    assert from_file(tmp_path / "cloud.PLY").resolution == 0.04


def test_octomaps_own_file_is_read(real_data):
    points, resolution = read_octomap(real_data / "places" / "geb079.bt")
    assert resolution == 0.08 and len(np.unique(points, axis=0)) == len(points) > 100_000
    assert np.ptp(points, axis=0) == pytest.approx([39, 15, 3], abs=1)


@pytest.mark.parametrize(
    "name, spoil, message",
    [
        ("map.ply", lambda raw: raw[:-5], "cut off"),
        ("map.ply", lambda raw: raw[:40], "not a PLY file"),
        ("map.ply", lambda raw: raw.replace(b"float y", b"float w"), "x, y and z"),
        ("map.ply", lambda raw: raw.replace(b"float y", b"word y"), "header is damaged"),
        ("map.ply", lambda raw: raw.replace(b"version 1", b"version 2"), "Upgrade"),
        ("map.ply", lambda raw: raw.replace(b"x 578", b"x 99999999999"), "over the limit"),
        ("map.ply", lambda raw: raw.replace(b"x 578", b"x 0"), "no occupied voxels"),
        ("map.ply", lambda raw: raw[:-4] + np.float32(9e5).tobytes(), "crop it"),
        ("map.ply", lambda _: trimesh.creation.box().export(file_type="ply"), "is a mesh"),
        ("map.bt", lambda raw: raw[:-4], "cut off"),
        ("map.bt", lambda raw: raw.replace(b"res 0.1", b"res x"), "no resolution"),
        ("map.bt", lambda raw: raw.replace(b"binary file", b"file"), "not an OctoMap"),
        ("map.bt", lambda raw: raw[: raw.index(b"data\n") + 5] + b"\xff" * 99, "damaged"),
        ("map.bt", lambda raw: raw[: raw.index(b"data\n") + 5] + b"\xaa\xaa", "over the limit"),
    ],
)
def test_a_bad_map_file_is_refused_with_its_cause(name, spoil, message, tmp_path):
    write_ply(tmp_path / "map.ply", INDICES, 0.1)
    write_octomap(tmp_path / "map.bt", INDICES, np.ones(len(INDICES), bool), 0.1)
    (tmp_path / name).write_bytes(spoil((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=f"^prior_map.*{name}.*{message}"):
        from_file(tmp_path / name)


def test_a_run_keeps_a_copy_of_its_map_and_never_removes_the_original(tmp_path):
    hop = {"mission": [{"takeoff": {"height": 0.3}}], "checks": {}}
    write_ply(tmp_path / "map.ply", INDICES, 0.1)
    (tmp_path / "hop.yaml").write_text("extends: mocap-circle\nprior_map: {file: map.ply}\n")
    with pytest.raises(InputError, match="holds the prior map itself"):
        sim.run(tmp_path / "hop.yaml", tmp_path, overrides=hop)
    sim.run(tmp_path / "hop.yaml", tmp_path / "run", overrides=hop)
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    sim.run(moved / "scenario.yaml", moved)
    stored = load_scenario(moved / "scenario.yaml")
    assert same_points(prior_map(stored.prior_map, stored.world, 1).points, CENTRES)


def test_a_map_of_another_place_is_refused(tmp_path):
    write_ply(tmp_path / "far.ply", INDICES + 50_000, 0.1)
    with pytest.raises(InputError, match=r"start: lies 8.* m outside the prior map"):
        prepare("mocap-circle", {"prior_map": {"file": str(tmp_path / "far.ply")}})
