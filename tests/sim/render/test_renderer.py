import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from autonomy.geometry.lenses import Equidistant, Omnidirectional, Pinhole
from sim.render import renderer as renderer_module
from sim.render.probes import Probes
from sim.world.scene import Lamp, Lighting, Shelter

SIZE = {"width": 125, "height": 99, "cx": 61.3, "cy": 49.6}
PINHOLE = Pinhole(**SIZE, fx=90, fy=90)
LENSES = {
    "distorted": Pinhole(**SIZE, fx=90, fy=88, distortion=(-0.28, 0.07, 2e-3, -1e-3)),
    "fisheye": Equidistant(**SIZE, fx=36.7, fy=36.7, distortion=(-0.01, 0.002, 0, 0)),
    "omnidirectional": Omnidirectional(**SIZE, fx=100, fy=100, xi=1.8),
}
WHOLE_SPHERE = Equidistant(width=33, height=33, cx=16, cy=16, fx=3, fy=3)


def pose(position=(0, 0, 0), rotation=(0, 0, 0)):
    T = np.eye(4)
    T[:3, :3], T[:3, 3] = Rotation.from_rotvec(rotation).as_matrix(), position
    return T


def finer(lens, factor):
    """The same lens with `factor` times as many pixels each way."""
    values = {key: getattr(lens, key) * factor for key in ("width", "height", "fx", "fy")}
    centre = {key: (getattr(lens, key) + 0.5) * factor - 0.5 for key in ("cx", "cy")}
    return lens.model_copy(update=values | centre)


@pytest.mark.parametrize("lens", [*LENSES.values(), WHOLE_SPHERE], ids=[*LENSES, "whole sphere"])
def test_packets_match_single_rays(studio, lens):
    renderer = studio.renderer((studio.soup(4000), studio.white))
    for seed in range(3):
        T = pose(*np.random.default_rng(seed).normal(size=(2, 3)))
        rays = lens.pixel_rays().reshape(-1, 3) @ T[:3, :3].T
        ranges = renderer.geometry.cast(np.tile(T[:3, 3], (len(rays), 1)), rays, np.inf)
        seen = renderer.render(lens, T).inverse_range.ravel()
        assert np.isfinite(ranges).mean() > 0.1
        # A ray within rounding of an edge may fall on either side.
        assert np.sum(~np.isclose(seen, 1 / ranges, rtol=1e-3)) <= 1


@pytest.mark.parametrize(
    ("name", "off_axis_deg"),
    [
        ("distorted", 0),
        ("distorted", 28),
        ("fisheye", 40),
        ("fisheye", 95),
        ("omnidirectional", 70),
    ],
)
def test_a_spot_appears_where_the_lens_projects_it(studio, name, off_axis_deg):
    lens, T = LENSES[name], pose((120, -90, 5), (0.3, -1.1, 2.0))
    turn = Rotation.from_euler("yz", [off_axis_deg, 33], degrees=True).as_matrix()
    half = 8 * lens.pixel_angle
    spot_cam = studio.quad((-half, -half, 3), (2 * half, 0, 0), (0, 2 * half, 0)) @ turn.T
    view = studio.renderer((spot_cam @ T[:3, :3].T + T[:3, 3], studio.white)).render(lens, T)
    corners = np.array([*spot_cam[0], spot_cam[1, 2]])
    outline = np.linspace(corners, np.roll(corners, -1, axis=0), 50, axis=1)
    outline = lens.project(outline.reshape(-1, 3))
    following = np.roll(outline, -1, axis=0)
    areas = outline[:, 0] * following[:, 1] - outline[:, 1] * following[:, 0]
    expected = areas @ (outline + following) / (3 * areas.sum())
    rows, columns = np.indices(view.radiance.shape)
    centroid = [np.average(grid, weights=view.radiance) for grid in (columns, rows)]
    np.testing.assert_allclose(centroid, expected, atol=0.08)


@pytest.mark.parametrize("side", [1, -1], ids=["back", "front"])
def test_a_wall_at_two_metres(studio, side):
    wall = studio.quad((-9, -9, 2), (18, 0, 0), (0, 18, 0))[:, ::side]
    view = studio.renderer((wall, studio.white)).render(PINHOLE, pose())
    np.testing.assert_allclose(PINHOLE.pixel_rays()[..., 2] / view.inverse_range, 2, rtol=1e-5)
    np.testing.assert_allclose(view.radiance, 1, rtol=1e-4)


@pytest.mark.parametrize("centre", [(0, 0, 0), (150, -150, 20), (9000, 9000, 0)])
def test_no_cracks_and_pixels_without_a_ray_are_black(studio, centre):
    lens = finer(LENSES["omnidirectional"], 3).model_copy(update={"cx": 187.0, "cy": 148.0})
    has_ray = np.isfinite(lens.pixel_rays()[..., 0])
    assert not has_ray.all()
    renderer = studio.renderer(
        (trimesh.creation.icosphere(4, 3.0).triangles + centre, studio.white)
    )
    # Unturned, the middle row and column run exactly along edges.
    for rotation in [(0, 0, 0), *np.random.default_rng(0).normal(size=(8, 3))]:
        view = renderer.render(lens, pose(centre, rotation))
        np.testing.assert_array_equal(view.inverse_range > 0, has_ray)
        np.testing.assert_allclose(view.radiance, has_ray, atol=1e-4)


@pytest.mark.parametrize("lens", [PINHOLE, LENSES["fisheye"]], ids=["pinhole", "fisheye"])
def test_textures_match_a_supersampled_reference(studio, lens):
    texture = studio.blotches(cells=16)
    floor = studio.quad((-200, 0.7, -200), (400, 0, 0), (0, 0, 400))
    T = pose(rotation=(0, 0.4, 0))
    radiance = studio.renderer((floor, texture)).render(lens, T).radiance

    def point_samples(lens):
        rays = lens.pixel_rays() @ T[:3, :3].T
        texel = np.floor(256 * 0.7 * rays / rays[..., 1:2]).astype(int) % 256
        return ((texture[texel[..., 2], texel[..., 0], 0] / 255 + 0.055) / 1.055) ** 2.4

    reference = point_samples(finer(lens, 8)).reshape(99, 8, 125, 8).mean(axis=(1, 3))
    on_floor = lens.pixel_rays()[..., 1] > 0.1
    error = np.std((radiance - reference)[on_floor])
    assert error < 0.4 * np.std((point_samples(lens) - reference)[on_floor])  # Not aliased,
    assert error < 0.5 * np.std(reference[on_floor])  # and not blurred away.
    assert radiance[on_floor].mean() == pytest.approx(reference[on_floor].mean(), rel=0.01)


def test_colour_and_its_luminance(studio):
    wall = studio.quad((-9, -9, 2), (18, 0, 0), (0, 18, 0))
    renderer = studio.renderer((wall, np.array([[[255, 188, 0]]], np.uint8)))
    rgb = renderer.render(PINHOLE, pose(), colour=True).radiance
    np.testing.assert_allclose(rgb, np.broadcast_to([1, 0.503, 0], (99, 125, 3)), atol=1e-3)
    np.testing.assert_allclose(renderer.render(PINHOLE, pose()).radiance, 0.572, atol=1e-3)


def test_a_texture_of_the_wrong_size_is_refused(studio):
    renderer = studio.renderer((studio.soup(3), np.zeros((12, 12, 3), np.uint8)))
    with pytest.raises(ValueError, match="power of two"):
        renderer.render(PINHOLE, pose())


@pytest.mark.parametrize("smooth", [True, False])
def test_the_outline_of_a_faceted_pole_moves_smoothly(studio, monkeypatch, smooth):
    if not smooth:
        monkeypatch.setattr(renderer_module, "smooth_edges", lambda radiance, *_: radiance)
    pole = trimesh.creation.cylinder(0.15, 20, sections=12).triangles[..., [1, 2, 0]]
    wall = studio.quad((-9, -9, 5), (18, 0, 0), (0, 18, 0))
    renderer = studio.renderer((pole + np.array([0, 0, 3]), studio.white), (wall, studio.black))
    errors = []
    for x in np.linspace(0, 0.04, 12):
        columns = PINHOLE.project(pole + np.array([-x, 0, 3]))[..., 0]
        row = renderer.render(PINHOLE, pose((x, 0, 0))).radiance[50]
        errors.append(abs(row.sum() - np.ptp(columns)))
        errors.append(
            abs(np.average(range(125), weights=row) - (columns.min() + columns.max()) / 2)
        )
    assert max(errors) < 0.02 if smooth else max(errors) > 0.3


def test_one_of_two_coincident_faces_wins_from_everywhere(studio):
    large = studio.quad((-30, -30, 2.3), (60, 0, 0), (0, 60, 0))
    small = studio.quad((-11, -13, 2.3), (25, 0, 0), (0, 27, 0))
    renderer = studio.renderer((large, studio.white), (small, studio.black))
    poses = np.random.default_rng(0).uniform(-0.2, 0.2, (5, 2, 3))
    assert np.ptp([renderer.render(PINHOLE, pose(*p)).radiance for p in poses]) < 1e-4


def test_a_lamp_follows_the_inverse_square_and_stops_at_a_wall(studio):
    screen = studio.quad((-4, -4, 3), (0, 8, 0), (8, 0, 0))
    wall = studio.box((0.5, -4, -1), (0.6, 4, 3))
    lighting = Lighting(ambient=0.0, lamps=(Lamp((-0.5, 0, 1), 2.0, reach=30.0),))
    p = 3 * PINHOLE.pixel_rays() / PINHOLE.pixel_rays()[..., 2:]
    distance = np.linalg.norm(p - (-0.5, 0, 1), axis=-1)
    open_room = studio.renderer((screen, studio.white), lighting=lighting).render(PINHOLE, pose())
    np.testing.assert_allclose(open_room.radiance, 2.0 * (2 / distance) / distance**2, rtol=0.08)
    divided = studio.renderer((np.concatenate([screen, wall]), studio.white), lighting=lighting)
    beyond = divided.render(PINHOLE, pose((1, 0, 0)))
    assert beyond.radiance[:, 52:].max() < 1e-6


def test_sunlight_and_its_shadow(studio):
    ground = studio.quad((-20, -20, 0), (40, 0, 0), (0, 40, 0))
    roof = studio.quad((6, -20, 8), (30, 0, 0), (0, 40, 0))  # Its shadow starts at x = 0.
    lighting = Lighting(ambient=0.0, sun=20.0, to_sun=(0.6, 0.0, 0.8))
    renderer = studio.renderer((np.concatenate([ground, roof]), studio.white), lighting=lighting)
    radiance = renderer.render(PINHOLE, pose((0, 0, 5), (np.pi, 0, 0))).radiance
    np.testing.assert_allclose(radiance[:, :50], 20 * 0.8, rtol=1e-3)
    np.testing.assert_allclose(radiance[:, 72:], 0, atol=1e-6)


def test_a_shelter_has_its_own_ambient_light_and_the_worlds_spills_in_at_a_doorway(studio):
    ground = studio.quad((-20, -20, 0), (40, 0, 0), (0, 40, 0))
    shelter = Shelter((-4, -30, -1), (30, 30, 3), (((-4, -30, 0), (-4, 30, 3)),), ambient=1.0)
    lighting = Lighting(ambient=9.0, shelters=(shelter,))
    renderer = studio.renderer((ground, studio.white), lighting=lighting)
    radiance = renderer.render(PINHOLE, pose((0, 0, 10), (np.pi, 0, 0))).radiance
    x = 10 * PINHOLE.pixel_rays()[..., 0] / PINHOLE.pixel_rays()[..., 2]
    expected = 1 + 8 * np.clip(1 - (x + 4) / 6, 0, 1) ** 2
    assert x.min() < -5 and x.max() > 3
    np.testing.assert_allclose(radiance, 1.25 * expected, rtol=0.04)
    probes = Probes(lighting, renderer.space.opaque.geometry.bvh)
    assert probes.ambient_light([(-5, 0, 1), (-1, 0, 1), (9, 0, 1), (9, 0, 4)]).tolist() == [
        9,
        3,
        1,
        9,
    ]


def test_a_frame_does_not_depend_on_those_before_it(studio):
    lighting = Lighting(0.3, (Lamp((1, 1, 1), 5.0),), sun=2.0, sky=1.0)
    parts = (
        (studio.soup(800), studio.blotches()),
        (studio.box((-90, -90, -9), (90, 90, -8)), studio.white),
    )
    fresh, used = (studio.renderer(*parts, lighting=lighting) for _ in range(2))
    for position in np.random.default_rng(0).normal(0, 9, (6, 3)):
        used.render(WHOLE_SPHERE, pose(position))
    T = pose(rotation=(2, 0, 0))
    np.testing.assert_array_equal(fresh.render(PINHOLE, T), used.render(PINHOLE, T))


def test_the_sky_is_at_infinity_with_the_sun_in_its_place(studio):
    lighting = Lighting(ambient=1.0, sun=20.0, to_sun=(0.36, -0.48, 0.8), sky=10.0)
    renderer = studio.renderer((np.zeros((0, 3, 3)), studio.white), lighting=lighting)
    lens = LENSES["fisheye"]
    here, there = (renderer.render(lens, pose(p)) for p in ((0, 0, 0), (500, -80, 40)))
    np.testing.assert_array_equal(here, there)
    assert not here.inverse_range.any()
    assert here.radiance.min() > 3
    row, column = np.unravel_index(here.radiance.argmax(), here.radiance.shape)
    np.testing.assert_allclose((column, row), lens.project(np.array(lighting.to_sun)), atol=1)
