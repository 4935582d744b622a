import io
from dataclasses import replace

import numpy as np
import pytest

import sim
from autonomy.geometry import se3, so3
from autonomy.mapping.occupancy import FREE, OCCUPIED, UNKNOWN
from sim.errors import InputError
from sim.evaluation.errors import interpolate
from sim.formats.recording import read_recording
from sim.formats.tum import read_tum
from sim.formats.vi_map import read_vi_map
from sim.replaying import Playback
from sim.scenario.stack import StackSpec
from tests.stage import prepare

SHORT = {
    "mission": [{"takeoff": {"height": 1.2}}, {"waypoints": {"points": [[0.5, 1, 1.5]]}}],
    "stack.map": True,
    "sensors.cam0.rate_hz": 10,
    "checks": {},
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    sim.run("stereo-lab", folder, overrides=SHORT, record=True)
    return folder


def replayed(folder, prior, T_est_world):
    """The log of the same flight, whose start the stack is told in another frame."""
    recording = read_recording(folder)
    start = recording.calibration.start
    yaw = start.yaw + so3.log(T_est_world[:3, :3])[2]
    start = start.model_copy(
        update={"position": tuple(se3.apply(T_est_world, start.position)), "yaw": yaw}
    )
    told = recording.calibration.model_copy(update={"start": start, "prior_map": prior})
    playback = Playback(replace(recording, calibration=told), StackSpec(estimator="patch-ekf"))
    while not playback.step():
        pass
    return playback.log()


def test_it_is_saved_adjusted_found_again_and_planned_in(saved):
    prior, truth = read_vi_map(saved / "vi-map.npz"), read_tum(saved / "truth.tum")
    vi_map = prior.vi_map
    true = interpolate(truth, vi_map.stamps_ns).position
    assert len(vi_map.points) > 100 and np.abs(vi_map.T_map_imu[:, :3, 3] - true).max() < 0.06

    wrong = se3.pose(so3.exp(np.array([0, 0, 0.1])), np.array([0.3, -0.2, 0]))
    log = replayed(saved, prior, wrong)
    end = log.estimate.position[-1]
    assert log.graph.fixes >= 3 and np.linalg.norm(end - truth.position[-1]) > 0.2
    assert se3.apply(log.graph.T_map_est, end) == pytest.approx(truth.position[-1], abs=0.07)

    flight = prepare("stereo-lab-goal", {"prior_map": {"file": str(saved / "vi-map.npz")}})
    states = flight.stack.mapping.mapper.voxels.states
    assert (states(prior.points) == OCCUPIED).mean() > 0.9
    assert states(np.array([[1.5, 0.5, 1.2], [-3, 0, 1.2]])).tolist() == [FREE, UNKNOWN]

    raw = (saved / "vi-map.npz").read_bytes()
    for spoilt, message in spoilt_copies(raw):
        (saved / "bad.npz").write_bytes(spoilt)
        with pytest.raises(InputError, match=rf"bad\.npz: .*{message}"):
            read_vi_map(saved / "bad.npz")


def spoilt_copies(raw):
    def changed(**arrays):
        file = io.BytesIO()
        np.savez(file, **dict(np.load(io.BytesIO(raw))) | arrays)
        return file.getvalue()

    stored = np.load(io.BytesIO(raw))
    yield b"", "cut off"
    yield raw[:-100], "cut off"
    yield raw[:5000] + bytes(50) + raw[5050:], "damaged"
    yield changed(format="other"), "not a run's"
    yield changed(format_version=2), "Upgrade"
    yield changed(points=np.array([{}])), "damaged"
    yield changed(points=stored["points"][1:]), "wrong shape"
    yield changed(points=stored["points"] * np.nan), "finite"
    yield changed(landmarks=stored["landmarks"] + 1), "out of range"
    yield changed(resolution=0.0), "out of range"
