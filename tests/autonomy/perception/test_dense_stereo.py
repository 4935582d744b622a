from types import SimpleNamespace

import numpy as np
import pytest

from autonomy.calibration import Calibration
from autonomy.mapping import stereo_beams
from autonomy.mapping.options import MapSettings
from autonomy.messages import Image
from autonomy.perception.dense_stereo import SemiGlobal, StereoDepth
from sim.sensors.camera_spec import CameraSpec
from sim.sensors.spec import CalibrationError
from tools.validation.rig import Rig, state_of, world

HEIGHT = 5.0
WALL = {"centre": [1.6, 0, 5], "size": [0.2, 40, 10], "material": "brick"}
"""Its face is at x = 1.5."""
POST = {"centre": [1.6, 0, 5], "size": [0.2, 0.5, 20], "material": "brick"}


@pytest.fixture(scope="module")
def brick():
    return world(boxes=[WALL], ambient=20)


def pair(renderer, offset=(0, -0.16, 0), **camera):
    """Slightly wrong calibrations, and pictures."""
    specs = [CameraSpec.model_validate({**camera, "position": p}) for p in ((0, 0, 0), offset)]
    rigs, rng = [Rig(s, renderer, seed) for seed, s in enumerate(specs)], np.random.default_rng(1)
    cameras = [rig.sensor.calibration(CalibrationError(), rng) for rig in rigs]
    return cameras, [rig.read(state_of((0, 0, HEIGHT))).pixels for rig in rigs]


def beams_of(cameras, pictures, **settings):
    calibration = Calibration(sensors={"cam0": cameras[0], "cam1": cameras[1]})
    pair = stereo_beams.StereoBeams(calibration, MapSettings(**settings), None)
    return pair.of(*pictures).moved(cameras[0].mount), pair.range


def p_body(cameras, pictures, **settings):
    beams, _ = beams_of(cameras, pictures, **settings)
    return beams.ends[beams.hit]


@pytest.mark.parametrize(
    "rig",
    [
        {},
        {"lens": "omnidirectional"},
        {"lens": "pinhole", "distortion": [-0.2, 0.05, 0, 0], "colour": True},
        {"lens": "pinhole", "width": 752, "height": 480},
        {"offset": (0, 0.16, 0)},
        {"offset": (0, 0, 0.16)},
    ],
    ids=["fisheye", "mirror", "colour pinhole", "large", "second on the left", "second above"],
)
def test_a_wall_is_where_it_stands(brick, rig):
    seen = pair(brick, **rig)
    for matcher in ("delaunay", "sgbm"):
        x = p_body(*seen, matcher=matcher)[:, 0]
        assert len(x) > 500
        assert np.median(x) == pytest.approx(1.5, rel=0.06)
        assert np.abs(x - 1.5).max() < 0.35


def test_rows_that_are_out_of_line_are_learnt(brick):
    (main, second), pictures = pair(brick, lens="pinhole")
    lower = second.model_copy(
        update={"lens": second.lens.model_copy(update={"cy": second.lens.cy + 1.5})}
    )
    counts = []
    for camera in (second, lower):
        depth = StereoDepth(main, camera, SemiGlobal())
        counts.append([np.isfinite(depth.parallax(*pictures)).sum() for _ in range(15)])
    assert counts[1][0] < 0.7 * counts[0][0] and counts[1][-1] > 0.95 * counts[0][-1]


def test_a_blank_wall_gives_nothing():
    assert len(p_body(*pair(world(boxes=[WALL | {"material": "blank"}], ground=None)))) == 0


def test_the_sky_beside_a_post_gives_nothing(monkeypatch):
    seen = pair(world(boxes=[POST], ground=None, ambient=20))
    assert np.abs(p_body(*seen)[:, 1]).max() < 0.33
    monkeypatch.setattr(StereoDepth, "_trusted", lambda _, left, right, found: (found > 5, left))
    assert np.abs(p_body(*seen, matcher="sgbm")[:, 1]).max() > 0.5


@pytest.mark.parametrize("stereo_range", [None, 2.0])
def test_what_lies_beyond_the_range_only_frees_the_way_there(stereo_range):
    seen = pair(world(boxes=[WALL | {"yaw_deg": 50}], ambient=20))
    beams, reach = beams_of(*seen, stereo_range=stereo_range)
    lengths = np.linalg.norm(beams.ends - beams.origin, axis=1)
    assert lengths[beams.hit].max() == pytest.approx(stereo_range or reach, rel=0.02)
    assert (~beams.hit).sum() > 20 and lengths.max() <= reach + 1e-9


def test_a_late_twin_is_paired_and_a_frozen_pair_is_not(brick):
    cameras, (left, right) = pair(brick, lens="pinhole")
    calibration = Calibration(sensors={"cam0": cameras[0], "cam1": cameras[1]})
    beams = stereo_beams.StereoBeams(calibration, MapSettings(), None)
    poses = SimpleNamespace(T_est_body=lambda _: np.eye(4))
    images = [("cam0", 0, left), ("cam0", 10**8, left // 2), ("cam1", 0, right)]
    images += [("cam0", 10**9, left), ("cam1", 10**9, right)]
    taken = [beams.take(Image(*image), poses) is not None for image in images]
    assert taken == [False, False, True, False, False]


def test_the_mistakes_of_another_matcher_are_caught(brick, monkeypatch):
    class TooNear:
        def disparities(self, left, right):
            return SemiGlobal().disparities(left, right) + np.float32(4)

    seen = pair(brick)
    count = len(p_body(*seen))
    monkeypatch.setattr(stereo_beams, "_matcher", lambda _: TooNear())
    assert len(p_body(*seen)) < 0.01 * count


@pytest.mark.parametrize(
    ("offset", "complaint"), [((0, 0.01, 0), "apart"), ((0.2, 0, 0), "side by side")]
)
def test_cameras_that_are_no_pair_are_refused(brick, offset, complaint):
    with pytest.raises(ValueError, match=complaint):
        StereoDepth(*pair(brick, offset, width=32, height=32)[0], SemiGlobal())
