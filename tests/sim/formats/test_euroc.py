import os
import re
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from evo.tools import file_interface
from scipy.spatial.transform import Rotation

from autonomy.geometry.lenses import Equidistant, Omnidirectional
from autonomy.messages import Image, Imu
from sim.errors import InputError
from sim.formats.euroc import is_euroc, read_euroc

START = 1403636580838555648
STEP = 5_000_000
TRUTH = "state_groundtruth_estimate0"
MOUNT = "T_BS:\n  rows: 4\n  cols: 4\n  data: [0,-1,0,0.1, 1,0,0,0.2, 0,0,1,0.3, 0,0,0,1]\n"
IMU = f"""{MOUNT}rate_hz: 999
gyroscope_noise_density: 1e-4
gyroscope_random_walk: 2e-5
accelerometer_noise_density: 3e-3
accelerometer_random_walk: 4e-3
"""
CAMERA = f"""{MOUNT}rate_hz: 999
resolution: [48, 32]
camera_model: pinhole
intrinsics: [40, 41, 23, 15]
distortion_model: radial-tangential
distortion_coefficients: [-0.2, 0.05, 0.001, 0.002]
"""
PIXELS = np.random.default_rng(0).integers(0, 256, (3, 32, 48), dtype=np.uint8)


@pytest.fixture
def mav0(tmp_path):
    root = tmp_path / "mav0"
    for folder in ("imu0", "cam0/data", TRUTH):
        (root / folder).mkdir(parents=True)
    (root / "imu0/sensor.yaml").write_text(IMU)
    (root / "cam0/sensor.yaml").write_text(CAMERA)
    stamps = [START + i * STEP for i in range(9)]
    (root / "imu0/data.csv").write_text(
        "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y,w_RS_S_z,a_RS_S_x,a_RS_S_y,a_RS_S_z\n"
        + "".join(f"{t},0.{i}5,0.2,0.3,0.4,0.5,9.8125\n" for i, t in enumerate(stamps))
    )
    (root / "cam0/data.csv").write_text(
        "#timestamp [ns],filename\n" + "".join(f"{t},{i}.png\n" for i, t in enumerate(stamps[::4]))
    )
    for i, pixels in enumerate(PIXELS):
        cv2.imwrite(str(root / f"cam0/data/{i}.png"), pixels)
    (root / TRUTH / "data.csv").write_text("".join(f"{t},1,2,3,0.8,0.6,0,0\n" for t in stamps))
    return root


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


def contents(recording):
    return [(t, m.sensor, [np.asarray(v).tolist() for v in m[1:]]) for t, m in recording.deliveries]


def test_messages_calibration_and_truth(mav0):
    recording = read_euroc(mav0.parent)
    messages = [message for _, message in recording.deliveries]
    assert [m.sensor for m in messages] == (["cam0"] + ["imu0"] * 4) * 2 + ["cam0", "imu0"]
    assert all(arrival_ns == m.stamp_ns for arrival_ns, m in recording.deliveries)
    assert np.array_equal([m.pixels for m in messages if isinstance(m, Image)], PIXELS)
    assert messages[2].stamp_ns == START + STEP
    assert [*messages[2].gyro, *messages[2].accel] == [0.15, 0.2, 0.3, 0.4, 0.5, 9.8125]
    assert (recording.first_ns, recording.last_ns) == (START, START + 8 * STEP)

    camera, imu = (recording.calibration.sensors[name] for name in ("cam0", "imu0"))
    assert (camera.rate_hz, imu.rate_hz, recording.calibration.start) == (50, 200, None)
    assert (imu.gyro_noise, imu.gyro_walk) == (1e-4, 2e-5)
    assert (imu.accel_noise, imu.accel_walk) == (3e-3, 4e-3)
    assert np.allclose(camera.mount @ [1, 0, 0, 1], [0.1, 1.2, 0.3, 1])
    assert (camera.lens.fy, camera.lens.cx, camera.lens.distortion[3]) == (41, 23, 0.002)
    assert recording.truth.q_xyzw[0].tolist() == [0.6, 0, 0, 0.8]
    assert recording.truth.velocity is None


def test_what_counts_as_a_data_set(mav0):
    assert is_euroc(mav0)
    assert is_euroc(mav0.parent)
    for other in (mav0 / "cam0", mav0 / "missing", mav0 / "cam0/data.csv"):
        assert not is_euroc(other)
        with pytest.raises(InputError, match="not an EuRoC folder"):
            read_euroc(other)


def test_an_imu_alone(mav0):
    shutil.rmtree(mav0 / "cam0")
    shutil.rmtree(mav0 / TRUTH)
    recording = read_euroc(mav0)
    assert [type(message) for _, message in recording.deliveries] == [Imu] * 9
    assert recording.truth is None


def test_truth_of_a_marker_is_moved_to_the_body(mav0):
    (mav0 / TRUTH / "sensor.yaml").write_text(MOUNT)
    recording = read_euroc(mav0)
    T_world_body = np.eye(4)
    T_world_body[:3, :3] = Rotation.from_quat(recording.truth.q_xyzw[0]).as_matrix()
    T_world_body[:3, 3] = recording.truth.position[0]
    T_world_marker = T_world_body @ recording.calibration.sensors["imu0"].mount
    assert np.allclose(T_world_marker[:3, 3], [1, 2, 3])
    assert np.allclose(T_world_marker[:3, :3], Rotation.from_quat([0.6, 0, 0, 0.8]).as_matrix())


def test_other_lenses(mav0):
    path = mav0 / "cam0/sensor.yaml"
    path.write_text(CAMERA.replace("radial-tangential", "equidistant"))
    assert isinstance(read_euroc(mav0).calibration.sensors["cam0"].lens, Equidistant)
    path.write_text(CAMERA.replace("pinhole", "omni").replace("[40,", "[1.7, 40,"))
    lens = read_euroc(mav0).calibration.sensors["cam0"].lens
    assert isinstance(lens, Omnidirectional)
    assert (lens.xi, lens.fx, lens.cy) == (1.7, 40, 15)


def test_colour_and_16_bit_images_become_grey(mav0):
    clean = contents(read_euroc(mav0))
    cv2.imwrite(str(mav0 / "cam0/data/0.png"), np.dstack([PIXELS[0]] * 3))
    cv2.imwrite(str(mav0 / "cam0/data/1.png"), PIXELS[1].astype(np.uint16) * 257)
    assert contents(read_euroc(mav0)) == clean


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: re.sub(r"\.(?=\d)", ",", "sep=;\n" + text.replace(",", ";")).encode(),
        lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
        lambda text: (text.replace("\n", ",,\n") + ",,,\n").encode(),
        lambda text: text.replace("#", "").rstrip().encode(),
    ],
)
def test_resaved_tables_read_the_same(mav0, resave):
    clean = contents(read_euroc(mav0))
    for path in mav0.glob("*/data.csv"):
        path.write_bytes(resave(path.read_text()))
    assert contents(read_euroc(mav0)) == clean


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "message"),
    [
        ("imu0/data.csv", r"(?m)^\d+", "1.40364E+18", "line 2: .*spreadsheet"),
        ("imu0/data.csv", r"(?m)^(\d+)\d{3},", r"\1,", "must be in nanoseconds"),
        ("imu0/data.csv", r"(?m)^(\d{10})", r"\1.", "line 2: .*whole nanoseconds"),
        ("imu0/data.csv", r",0.5,9.8125\n\Z", "", "line 10: .*cut off"),
        ("imu0/data.csv", r"25\n\Z", "", "line 10: .*cut off"),
        ("imu0/data.csv", "0.35", "NaN", "line 5: column 2"),
        ("imu0/data.csv", "0.35", "", "line 5: column 2"),
        ("imu0/data.csv", str(START + STEP), str(START), "line 3: .*repeats"),
        ("imu0/data.csv", str(START + STEP), str(START - 1), "line 3: .*earlier"),
        ("imu0/data.csv", str(START), "0", "24 hours"),
        ("imu0/data.csv", r"(?m)^\d.*\n", "", "no readings"),
        ("imu0/data.csv", r"(w_.*z),(a_.*z)", r"\2,\1", "line 1: put the columns"),
        ("cam0/data.csv", "1.png", "7.png", "line 3: there is no image '7.png'"),
        ("cam0/data.csv", "1.png", "../data/1.png", "line 3: there is no image"),
        ("cam0/data.csv", r"(?m)^14", "15", "one clock"),
        (f"{TRUTH}/data.csv", r"(?m)^14", "15", "shares no time"),
        ("cam0/sensor.yaml", "48, 32", "96, 64", "0.png: is 48×32 pixels"),
        ("cam0/sensor.yaml", "48, 32", "48, 32.5", "resolution: should be"),
        ("cam0/sensor.yaml", "40, 41", "-40, 41", "intrinsics: should be"),
        ("cam0/sensor.yaml", "0.002]", "0.002, 0.1]", "coefficients: should list 4"),
        ("cam0/sensor.yaml", "pinhole", "ds", "camera_model: should be one of"),
        ("cam0/sensor.yaml", "0,-1,0", "0,1,0", "T_BS: .*not a rotation"),
        ("imu0/sensor.yaml", "0,0,0,1]", "1,2,3,1]", "T_BS: .*row by row"),
        ("imu0/sensor.yaml", "gyroscope_random", "gyro_random", "random_walk: is missing"),
        ("imu0/sensor.yaml", "4e-3", "0,004", "random_walk: should be a number"),
    ],
)
def test_faults_are_named_before_the_replay(mav0, file, pattern, replacement, message):
    edit(mav0 / file, pattern, replacement)
    with pytest.raises(InputError, match=message):
        read_euroc(mav0)


@pytest.mark.parametrize("length", [0, 10, 900])
def test_a_cut_off_image_is_found_before_the_replay(mav0, length):
    os.truncate(mav0 / "cam0/data/2.png", length)
    with pytest.raises(InputError, match=r"2\.png: is cut off"):
        read_euroc(mav0)


def test_damage_inside_an_image_is_found_when_it_is_due(mav0):
    with (mav0 / "cam0/data/2.png").open("r+b") as file:
        file.seek(300)
        file.write(bytes(50))
    recording = read_euroc(mav0)
    with pytest.raises(InputError, match=r"2\.png: is cut off, damaged"):
        contents(recording)


@pytest.mark.skipif("QUADLOOP_DATA" not in os.environ, reason="QUADLOOP_DATA is not set")
def test_real_data():
    data = Path(os.environ["QUADLOOP_DATA"])
    sensors = read_euroc(data / "euroc_mh01").calibration.sensors
    assert {name: s.rate_hz for name, s in sensors.items()} == {"cam0": 20, "cam1": 5, "imu0": 200}

    truth = read_euroc(data / "euroc_v102_imu").truth
    theirs = file_interface.read_euroc_csv_trajectory(
        data / "euroc_v102_imu/mav0" / TRUTH / "data.csv"
    )
    assert np.array_equal(truth.position, theirs.positions_xyz)
    assert np.allclose(truth.q_xyzw[:, [3, 0, 1, 2]], theirs.orientations_quat_wxyz, atol=1e-3)
    slope = np.gradient(truth.position, (truth.stamps_ns - truth.stamps_ns[0]) / 1e9, axis=0)
    assert np.std(slope - truth.velocity) < 0.02
