import numpy as np
import pytest

from autonomy.calibration import Calibration
from autonomy.estimation.interface import Estimate, UnsuitableSensors
from autonomy.geometry import se3, so3
from autonomy.mapping.system import Mapping
from autonomy.mapping.visual_slam import slam, verification
from autonomy.mapping.visual_slam.keyframes import Frame, make_keyframe
from autonomy.mapping.visual_slam.pnp import Points, locate
from autonomy.messages import to_ns
from autonomy.perception.places import PlaceIndex
from autonomy.perception.working import WorkingCamera
from sim.sensors.camera_spec import CameraSpec
from sim.sensors.spec import CalibrationError
from tools.validation.rig import Rig, state_of, world

RATE_HZ = 4


@pytest.fixture(scope="module")
def lab():
    return world(type="lab")


def pose(position, yaw=0.0):
    return se3.pose(so3.exp(np.array([0, 0, yaw])), np.array(position, float))


def error_of(T, T_true):
    T_error = se3.inverse(T) @ T_true
    return np.concatenate([so3.log(T_error[:3, :3]), T_error[:3, 3]])


class Pair:
    """Two fisheyes, slightly miscalibrated."""

    def __init__(self, renderer):
        rng = np.random.default_rng(1)
        specs = [CameraSpec(position=(0.08, y, 0), rate_hz=RATE_HZ) for y in (0.08, -0.08)]
        self.rigs = {f"cam{i}": Rig(spec, renderer, i) for i, spec in enumerate(specs)}
        self.cameras = {
            name: rig.sensor.calibration(CalibrationError(), rng) for name, rig in self.rigs.items()
        }

    def image(self, name, T, time_s=0.0):
        state = state_of(T[:3, 3], np.degrees(so3.log(T[:3, :3])))
        return self.rigs[name].read(state, time_s)._replace(sensor=name)

    def keyframe(self, T):
        frames = [
            Frame(WorkingCamera(c), self.image(name, T), T) for name, c in self.cameras.items()
        ]
        return make_keyframe(*frames, PlaceIndex())


def on_circle(time_s):
    """7.5 m round in 6 s."""
    angle = time_s * np.pi / 3
    return pose((1.2 * np.cos(angle), 1.2 * np.sin(angle), 1.2))


@pytest.fixture(scope="module")
def lap(lab):
    """The calibrations, and the images of a lap and a half, by time."""
    pair = Pair(lab)
    times = (np.arange(9 * RATE_HZ + 1) / RATE_HZ).tolist()
    return pair.cameras, {
        t: [pair.image(name, on_circle(t), t) for name in pair.rigs if name == "cam0" or t % 1 == 0]
        for t in times
    }


def mapped(cameras, images, T_est_body, T_moved=None):
    """The estimate's velocity is that of `T_moved`, which is by default its own path."""
    T_moved, dt = T_moved or T_est_body, 1 / RATE_HZ
    mapping = Mapping(Calibration(sensors=cameras), True, None)
    for time_s, messages in images.items():
        for message in messages:
            mapping.receive(message)
        q, p = se3.as_tuples(T_est_body(time_s))
        v = (T_moved(time_s + dt) - T_moved(time_s - dt))[:3, 3] / (2 * dt)
        mapping.advance(Estimate(to_ns(time_s), q, p, tuple(v), np.eye(9), 0.0))
    return mapping.finish().graph


def drifting(time_s):
    return pose((0.015 * time_s, 0, 0.01 * time_s), 0.001 * time_s) @ on_circle(time_s)


@pytest.mark.parametrize("rig", ["stereo", "one camera", "second camera silent"])
def test_closing_a_loop_takes_out_its_drift(lap, rig):
    cameras, images = lap
    if rig != "stereo":
        images = {t: messages[:1] for t, messages in images.items()}
    if rig == "one camera":
        cameras = {"cam0": cameras["cam0"]}
    if rig == "second camera silent":
        images |= {t + 6: [m._replace(stamp_ns=to_ns(t + 6))] for t, [m] in images.items() if t < 6}
    graph = mapped(cameras, images, drifting)
    assert len(graph.closures) >= 2
    for closure in graph.closures:
        a, b = (graph.stamps_ns[node] / 1e9 for node in closure[:2])
        T_true = se3.inverse(on_circle(a)) @ on_circle(b)
        error = error_of(closure.T_earlier_later, T_true)
        assert error @ np.linalg.solve(closure.covariance, error) < slam.GATE
        T_map = se3.inverse(graph.T_map_body[closure.earlier]) @ graph.T_map_body[closure.later]
        assert np.linalg.norm(error_of(T_map, T_true)[3:]) < 0.04
        assert np.linalg.norm(error_of(se3.inverse(drifting(a)) @ drifting(b), T_true)[3:]) > 0.09


def upstairs(time_s):
    return pose((0, 0, 3.2 * (time_s > 4.5))) @ on_circle(time_s)


def test_an_identical_room_on_the_floor_above_is_not_merged(lap):
    assert mapped(*lap, upstairs).closures == []


def test_a_jump_of_the_estimate_that_it_did_not_fly_is_mended(lap):
    graph = mapped(*lap, upstairs, on_circle)
    assert graph.T_map_body[-1][2, 3] == pytest.approx(1.2, abs=0.05)


def test_one_closure_alone_is_not_believed(lap):
    cameras, images = lap
    counts = [
        len(mapped(cameras, {t: m for t, m in images.items() if t <= end}, drifting).closures)
        for end in (5, 6)
    ]
    assert counts == [0, 2]


def test_keyframes_come_sooner_while_a_place_should_be_known_and_is_not(lap, monkeypatch):
    cameras, images = lap
    monkeypatch.setattr(slam, "verify", lambda *_: None)
    graph = mapped({"cam0": cameras["cam0"]}, {t: m[:1] for t, m in images.items()}, drifting)
    gaps_s = np.diff(graph.stamps_ns) / 1e9
    assert gaps_s[:4].tolist() == [1] * 4 and gaps_s[-4:].tolist() == [0.5] * 4


def test_a_hover_adds_no_keyframes(lap):
    cameras, images = lap
    hover = {t: [m._replace(stamp_ns=to_ns(t)) for m in images[0]] for t in images}
    assert len(mapped(cameras, hover, lambda _: on_circle(0)).stamps_ns) == 1


def test_time_without_frames_widens_the_graph_s_doubt(lap):
    cameras, images = lap
    sigmas = [
        mapped(cameras, {t: images[t] for t in times}, on_circle).relative_covariance(0, 1)[5, 5]
        ** 0.5
        for times in ((0, 1), (0, 5))
    ]
    assert sigmas[0] < 0.05 < 1 < sigmas[1]


def test_the_same_floor_and_ceiling_between_other_walls_are_another_place(monkeypatch):
    """The corridor's tiles, ceiling and lamps all repeat after 19.2 m."""
    pair, rng = Pair(world(type="ring", size=[32, 8])), np.random.default_rng(1)
    T_here, T_near, T_alike = pose((-12, 0, 1.2)), pose((-11.6, 0.2, 1.3), 0.1), pose((7.2, 0, 1.2))
    here, near, alike = map(pair.keyframe, (T_here, T_near, T_alike))
    error = error_of(verification.verify(here, near, rng)[0], se3.inverse(T_here) @ T_near)
    assert np.abs(error).max() < 0.03
    assert verification.verify(here, alike, rng) is None
    monkeypatch.setattr(verification, "MIN_PART_SHARE", 0.0)
    assert verification.verify(here, alike, rng) is not None


def test_a_copy_of_a_place_at_another_size_is_not_that_place(lab):
    pair, rng = Pair(lab), np.random.default_rng(1)
    first, second = pair.keyframe(pose((1, 0, 1.2))), pair.keyframe(pose((1.1, 0, 1.2)))
    smaller = second._replace(points=second.points._replace(nearness=2 * second.points.nearness))
    assert verification.verify(first, second, rng) is not None
    assert verification.verify(first, smaller, rng) is None


def test_pnp_is_as_sure_as_it_says_with_rays_all_round_and_half_of_them_wrong():
    rng, misfits = np.random.default_rng(1), []

    def unit(vectors):
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    for _ in range(30):
        T_true = pose(rng.normal(0, 0.3, 3), rng.uniform(-np.pi, np.pi))
        rays, nearness = unit(rng.normal(size=(200, 3))), rng.uniform(0.2, 0.6, 200)
        seen = unit(se3.apply(se3.inverse(T_true), rays / nearness[:, None]))
        seen[:100] = rng.normal(size=(100, 3))
        rays, seen = (unit(x + rng.normal(0, 0.004, x.shape)) for x in (rays, seen))
        points = Points(rays, rng.normal(nearness, 0.02), np.full(200, 0.02))
        fit = locate(points, seen, 0.004, rng)
        error = error_of(fit.T_earlier_later, T_true)
        misfits.append(error @ np.linalg.solve(fit.covariance, error))
    assert np.mean(misfits) == pytest.approx(6, abs=2)


def test_a_rig_without_a_camera_is_refused():
    with pytest.raises(UnsuitableSensors, match=r"stack\.slam needs"):
        slam.VisualSlam(Calibration(sensors={}))
