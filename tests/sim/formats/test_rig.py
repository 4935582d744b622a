import cv2
import numpy as np
import pytest

import sim
from autonomy.geometry import se3, so3
from sim.errors import InputError
from sim.formats.data import open_data
from sim.formats.rig import read_rig
from sim.formats.yaml_file import dump_yaml
from tests.damage import survives_damage

LENS = {
    "camera_model": "pinhole",
    "intrinsics": [400, 401, 320, 240],
    "resolution": [640, 480],
    "distortion_model": "radtan",
    "distortion_coeffs": [-0.2, 0.05, 0.001, 0],
}
T_IMU_CAM0 = se3.pose(so3.exp(np.array([0.3, -1.2, 2.0])), np.array([0.05, -0.02, 0.01]))
T_CAM0_CAM1 = se3.pose(so3.exp(np.array([0, 0.01, 0])), np.array([0.11, 0, 0]))
K = np.array([[520.0, 0, 318], [0, 521, 245], [0, 0, 1]])


def chain(folder, **cameras):
    listed = {
        n: LENS | {k: np.asarray(v).tolist() for k, v in keys.items()}
        for n, keys in cameras.items()
    }
    (folder / "chain.yaml").write_text(dump_yaml(listed))
    return folder / "chain.yaml"


def by_opencv(folder, coefficients):
    storage = cv2.FileStorage(str(folder / "camera.yaml"), cv2.FILE_STORAGE_WRITE)
    keys = {"image_width": 640, "image_height": 480, "camera_matrix": K}
    for key, value in (keys | {"distortion_coefficients": np.array([coefficients], float)}).items():
        storage.write(key, value)
    storage.release()
    return folder / "camera.yaml"


@pytest.mark.parametrize(
    "first, second",
    [
        ({"T_imu_cam": T_IMU_CAM0}, {"T_imu_cam": T_IMU_CAM0 @ T_CAM0_CAM1}),
        ({"T_cam_imu": se3.inverse(T_IMU_CAM0).ravel()}, {"T_cn_cnm1": se3.inverse(T_CAM0_CAM1)}),
    ],
)
def test_the_simulated_rig_is_the_files_and_looks_ahead(tmp_path, first, second):
    path = chain(tmp_path, cam0=first, cam1=second)
    sensors = sim.load_scenario("first-flight", {"calibration": path}).sensors
    imu, cam0, cam1 = (sensors[name].T_body_sensor for name in ("imu0", "cam0", "cam1"))
    assert se3.inverse(imu) @ cam0 == pytest.approx(T_IMU_CAM0)
    assert se3.inverse(cam0) @ cam1 == pytest.approx(T_CAM0_CAM1)
    assert pytest.approx(np.array([[0, 0, -1], [1, 0, 0]]), abs=1e-9) == cam0[:3, 1:3].T
    assert sensors["cam1"].true_lens().distortion[0] == -0.2 and sensors["cam1"].rate_hz == 2


def test_a_scenarios_own_keys_win_and_its_paths_are_from_its_folder(tmp_path):
    chain(
        tmp_path, cam0={"rate_hz": 30}, cam1={"T_cn_cnm1": se3.inverse(T_CAM0_CAM1), "rate_hz": 30}
    )
    text = "extends: first-flight\ncalibration: [chain.yaml]\nsensors: {cam1: {rate_hz: 10}}"
    (tmp_path / "own.yaml").write_text(text)
    sensors = sim.load_scenario(tmp_path / "own.yaml").sensors
    assert (sensors["cam0"].rate_hz, sensors["cam1"].rate_hz) == (30, 10)
    assert sensors["cam1"].position == pytest.approx((0, -0.11, 0))


def test_a_lens_with_k3_projects_as_opencv_does(tmp_path):
    coefficients = [-0.25, 0.1, 0.001, -0.002, -0.02]
    lens = read_rig([by_opencv(tmp_path, coefficients)]).cameras["cam0"].lens
    points = np.random.default_rng(0).uniform((-0.6, -0.45, 1), (0.6, 0.45, 1), (200, 3))
    expected = cv2.projectPoints(points, np.zeros(3), np.zeros(3), K, np.array(coefficients))[0]
    assert lens.project(points) == pytest.approx(expected[:, 0], abs=0.3)
    with pytest.raises(InputError, match="CALIB_FIX_K3"):
        read_rig([by_opencv(tmp_path, [0.26, -0.95, 0, 0, 1.16])])
    with pytest.raises(InputError, match="may be a fisheye's"):
        read_rig([by_opencv(tmp_path, [0.1, 0, 0, 0])])


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"T_imu_cam": T_IMU_CAM0, "T_cam_imu": T_IMU_CAM0}, "is not the inverse"),
        ({"T_cam_imu": T_IMU_CAM0.T}, r"cam0\.T_cam_imu: should end in 0, 0, 0, 1"),
        ({"T_cam_imu": se3.pose(np.eye(3), np.array([50.0, 0, 0]))}, "in metres"),
        ({"camera_model": "ds"}, "should be one of pinhole, omni"),
        ({"timeshift_cam_imu": 12}, "within ±1 s"),
    ],
)
def test_a_doubtful_chain_is_refused_with_its_cause(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read_rig([chain(tmp_path, cam0=keys)])


def test_damage_is_only_ever_bad_input(tmp_path):
    def load(path):
        sim.load_scenario("first-flight", {"calibration": path})

    survives_damage(chain(tmp_path, cam0={"T_imu_cam": T_IMU_CAM0}), load)
    survives_damage(by_opencv(tmp_path, [-0.25, 0.1, 0, 0, -0.02]), load)


def test_every_real_file_makes_a_rig(real_data):
    files = sorted((real_data / "calibration").iterdir())
    plain = sim.load_scenario("first-flight").sensors
    assert len(files) >= 6
    assert all(
        sim.load_scenario("first-flight", {"calibration": f}).sensors != plain for f in files
    )


def test_three_files_of_one_real_rig_agree(real_data):
    names = ("camchain-imucam-euroc.yaml", "euroc_mav_kalibr_imucam_chain.yaml")
    rigs = [read_rig([real_data / "calibration" / name]) for name in names]
    rigs.append(read_rig(sorted(real_data.glob("euroc_mh01/mav0/[ci]*/sensor.yaml"))))
    for rig in rigs[1:]:
        for name, camera in rigs[0].cameras.items():
            assert rig.cameras[name].lens == camera.lens
            assert rig.cameras[name].T_imu_cam == pytest.approx(camera.T_imu_cam, abs=1e-6)


def test_files_stand_in_for_a_data_sets_own_and_shift_its_clock(real_data, tmp_path):
    for table in real_data.glob("euroc_mh01/mav0/[ci]*/data*"):
        (folder := tmp_path / "mav0" / table.parent.name).mkdir(parents=True, exist_ok=True)
        (folder / table.name).symlink_to(table)
    text = (real_data / "calibration/camchain-imucam-euroc.yaml").read_text()
    (tmp_path / "chain.yaml").write_text(text.replace("cam_imu: 0.0", "cam_imu: -0.0125"))
    files = [tmp_path / "chain.yaml", real_data / "calibration/tum_vi_kalibr_imu_chain.yaml"]
    ours, own = open_data(tmp_path, calibration=files)[0], open_data(real_data / "euroc_mh01")[0]
    told = ours.calibration.sensors
    assert told["cam1"].mount == pytest.approx(own.calibration.sensors["cam1"].mount, abs=1e-6)
    assert told["imu0"].accel_noise == 0.0028
    shifted, plain = (
        [d for d, _ in zip(r.deliveries, range(99), strict=False)] for r in (ours, own)
    )
    assert [d.arrival_ns for d in shifted] == sorted(d.message.stamp_ns for d in shifted)
    a, b = (next(m.stamp_ns for _, m in each if m.sensor == "cam0") for each in (shifted, plain))
    assert a - b == -12_500_000
