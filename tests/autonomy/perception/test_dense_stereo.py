import numpy as np
import pytest

from autonomy.geometry import se3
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


def p_body(cameras, pictures, matcher=None):
    return se3.apply(cameras[0].mount, StereoDepth(*cameras, matcher).points(*pictures))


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
    x = p_body(*pair(brick, **rig))[:, 0]
    assert len(x) > 2000
    assert np.median(x) == pytest.approx(1.5, rel=0.06)
    assert np.abs(x - 1.5).max() < 0.3


def test_a_blank_wall_gives_nothing():
    assert len(p_body(*pair(world(boxes=[WALL | {"material": "blank"}], ground=None)))) == 0


def test_the_sky_beside_a_post_gives_nothing(monkeypatch):
    seen = pair(world(boxes=[POST], ground=None, ambient=20))
    assert np.abs(p_body(*seen)[:, 1]).max() < 0.33
    monkeypatch.setattr(StereoDepth, "_trusted", lambda self, left, right, found: found > 5)
    assert np.abs(p_body(*seen)[:, 1]).max() > 0.5


def test_nothing_lies_beyond_the_range():
    cameras, pictures = pair(world(boxes=[WALL | {"yaw_deg": 50}], ambient=20))
    depth = StereoDepth(*cameras)
    farthest = np.linalg.norm(depth.points(*pictures), axis=1).max()
    assert farthest == pytest.approx(depth.max_range, rel=0.02)


def test_the_mistakes_of_another_matcher_are_caught(brick):
    class TooNear:
        def disparities(self, left, right):
            return SemiGlobal().disparities(left, right) + np.float32(4)

    seen = pair(brick)
    assert len(p_body(*seen, TooNear())) < 0.01 * len(p_body(*seen))


@pytest.mark.parametrize(
    ("offset", "complaint"), [((0, 0.01, 0), "apart"), ((0.2, 0, 0), "side by side")]
)
def test_cameras_that_are_no_pair_are_refused(brick, offset, complaint):
    with pytest.raises(ValueError, match=complaint):
        StereoDepth(*pair(brick, offset, width=32, height=32)[0])
