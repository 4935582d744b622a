import shutil

import numpy as np
import pytest
from evo.tools import file_interface
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Reader

import sim
from sim.errors import InputError
from sim.formats.data import open_data
from sim.formats.recording import read_recording
from sim.formats.rig import read_rig

SMALL = {"width": 96, "height": 64}
EVERYTHING = {
    "world": "lab",
    "vehicle.battery": True,
    "sensors": {
        "body-imu": {"type": "imu", "rotation_deg": [180, 0, 90]},
        "left": {"type": "camera", "lens": "omnidirectional", "position": [0.1, 0.1, 0], **SMALL},
        "right": {"type": "camera", "lens": "pinhole", "distortion": [-0.1, 0, 0, 0], **SMALL},
        "wide": {"type": "camera", "rotation_deg": [0, 20, 90], **SMALL},
        "laser0": {"type": "laser", "mirror_beams": 20},
        "depth0": {"type": "depth", **SMALL},
        **{
            kind: {"type": kind}
            for kind in ("barometer", "magnetometer", "altimeter", "battery", "mocap")
        },
    },
    "faults": [{"sensor": "wide", "kind": "delay", "delay": 0.2, "start": 0.3, "duration": 0.2}],
    "mission": [{"takeoff": {"height": 0.4}}],
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    sim.run("mocap-circle", folder, overrides=EVERYTHING, record=True)
    return folder


@pytest.fixture(scope="module", params=["euroc", "ros2"])
def export(run, request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports") / request.param
    sim.export(run, folder, to=request.param)
    return folder


def test_an_export_holds_all_that_the_stack_had(run, export):
    flown, again = read_recording(run), open_data(export).recording
    assert again.calibration.start == flown.calibration.start
    for name, sensor in flown.calibration.sensors.items():
        other = again.calibration.sensors[name]
        assert other.mount == pytest.approx(sensor.mount, abs=1e-12)
        assert other.model_copy(update={"T_body_sensor": sensor.T_body_sensor}) == sensor
    ours, theirs = (sorted(r.deliveries, key=lambda d: (d[0], d[1][:2])) for r in (flown, again))
    assert [d.arrival_ns for d in again.deliveries] == [d.arrival_ns for d in ours]
    for (_, a), (_, b) in zip(ours, theirs, strict=True):
        assert a[:2] == b[:2]
        assert all(
            np.allclose(x, y, 1e-6, 1e-9, equal_nan=True) for x, y in zip(a[2:], b[2:], strict=True)
        )


@pytest.mark.parametrize("to", ["euroc", "ros2"])
def test_a_replay_of_an_export_gives_the_runs_estimate(tmp_path, to):
    sensors = {kind: {"type": kind} for kind in ("imu", "gps", "barometer", "magnetometer")}
    keys = {"world": {"type": "custom"}, "sensors": sensors, "stack.estimator": "fusion"}
    sim.run(
        "mocap-circle", tmp_path / "run", overrides=keys | {"mission": ["takeoff"]}, record=True
    )
    sim.export(tmp_path / "run", tmp_path / "export", to=to)
    assert sim.replay(tmp_path / "export", tmp_path / "again").estimator == "fusion"
    flown, again = (sim.read_run(tmp_path / name).estimate for name in ("run", "again"))
    assert again.position == pytest.approx(flown.position, abs=1e-6)


def test_evo_reads_the_truth_unaided(run, export):
    if export.name == "euroc":
        truth = file_interface.read_euroc_csv_trajectory(
            export / "mav0/state_groundtruth_estimate0/data.csv"
        )
    else:
        with Reader(export) as reader:
            truth = file_interface.read_bag_trajectory(reader, "/ground_truth")
    expected = file_interface.read_tum_trajectory_file(run / "truth.tum")
    assert np.array(truth.poses_se3) == pytest.approx(np.array(expected.poses_se3))
    assert truth.timestamps == pytest.approx(expected.timestamps)


def test_the_kalibr_files_are_the_rig(run, export):
    told = read_recording(run).calibration.sensors
    rig = read_rig([export / "camchain-imucam.yaml", export / "imu.yaml"])
    assert rig.imu.noise["accel_walk"] == told["body-imu"].accel_walk
    for camera, name in zip(rig.cameras.values(), ("left", "right", "wide"), strict=True):
        assert camera.lens == told[name].lens
        assert told["body-imu"].mount @ camera.T_imu_cam == pytest.approx(told[name].mount)


def test_without_its_supplement_it_is_a_plain_data_set(export, tmp_path):
    shutil.copytree(export, tmp_path / "plain", ignore=shutil.ignore_patterns("quadloop"))
    told = open_data(tmp_path / "plain", calibration=[export / "camchain-imucam.yaml"])[
        0
    ].calibration
    assert told.start is None and {"imu0", "cam0", "cam1", "cam2", "baro0", "mag0"} <= set(
        told.sensors
    )


def test_a_bag_has_only_standard_messages(run, tmp_path):
    sim.export(run, tmp_path, to="ros2")
    with AnyReader([tmp_path]) as reader:
        read = {c.topic: reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()}
    packages = {message.__msgtype__.partition("/")[0] for message in read.values()}
    assert packages == {"sensor_msgs", "geometry_msgs", "nav_msgs", "tf2_msgs"}
    assert read["/cam1/camera_info"].d.tolist() == [-0.1, 0, 0, 0, 0]
    assert read["/depth0/depth"].encoding == "32FC1" and 0.2 < read["/altimeter0/range"].range < 0.6
    assert read["/tf"].transforms[0].transform.translation.z == pytest.approx(0.4, abs=0.05)


def test_a_refused_export_leaves_nothing_behind(run, tmp_path):
    with pytest.raises(InputError, match="is not empty"):
        sim.export(run, run, to="euroc")
    with pytest.raises(InputError, match="--record"):
        sim.export(tmp_path, tmp_path / "out", to="ros2")
    assert list(tmp_path.iterdir()) == []
