import cv2
import numpy as np
import pytest

import sim
from sim.errors import InputError
from sim.formats.tum_rgbd import KINECT, read_tum_rgbd
from tools.ships import relative_errors_by_evo

INDEX = "# depth maps\n# timestamp filename\n1305031229.5 depth/a.png\n1305031229.533 depth/b.png\n"
CHAIN = (
    "cam0: {camera_model: pinhole, intrinsics: [500, 501, 320, 240], resolution: [640, 480],\n"
    "       distortion_model: radtan, distortion_coeffs: [0.1, 0, 0, 0]}\n"
)


@pytest.fixture
def folder(tmp_path):
    units = np.full((480, 640), 7500, np.uint16)
    units[0, 0] = 0
    (tmp_path / "depth").mkdir()
    for name in "ab":
        cv2.imwrite(str(tmp_path / "depth" / f"{name}.png"), units)
    (tmp_path / "depth.txt").write_text(INDEX)
    return tmp_path


def test_depths_are_in_metres_and_zero_is_no_reading(folder, caplog):
    recording = read_tum_rgbd(folder)
    first, second = recording.deliveries
    assert (first.arrival_ns, second.arrival_ns) == (1305031229500000000, 1305031229533000000)
    assert first.message.depth[5, 5] == 1.5 and np.isnan(first.message.depth[0, 0])
    assert first.message.depth.dtype == np.float32 and recording.truth is None
    assert recording.calibration.sensors["depth0"].lens == KINECT and "no camchain" in caplog.text


def test_each_colour_image_takes_the_nearest_depth(folder, caplog):
    cv2.imwrite(str(folder / "red.png"), np.full((480, 640, 3), (0, 0, 255), np.uint8))
    stamps = ("1305031229.49", "1305031229.54", "1305031229.6")
    (folder / "rgb.txt").write_text("".join(f"{stamp} red.png\n" for stamp in stamps))
    first, second = (message for _, message in read_tum_rgbd(folder, in_colour=True).deliveries)
    assert (first.stamp_ns, second.stamp_ns) == (1305031229490000000, 1305031229540000000)
    assert first.colour[0, 0].tolist() == [255, 0, 0] and first.depth[5, 5] == 1.5
    assert "1 colour images have no depth image" in caplog.text


def test_a_camera_chain_gives_the_lens(folder):
    (folder / "camchain.yaml").write_text(CHAIN)
    lens = read_tum_rgbd(folder).calibration.sensors["depth0"].lens
    assert (lens.fx, lens.fy, lens.distortion[0]) == (500, 501, 0.1)


def test_another_camera_needs_its_calibration(folder):
    cv2.imwrite(str(folder / "depth" / "a.png"), np.ones((240, 320), np.uint16))
    with pytest.raises(InputError, match=r"320×240.*Put its calibration in .*camchain"):
        sim.replay(folder / "depth.txt", folder / "out")


def test_an_index_saved_on_windows_is_the_same(folder):
    (folder / "depth.txt").write_text(INDEX.replace("/", "\\").replace("\n", "\r\n"), "utf-16")
    assert len(list(read_tum_rgbd(folder).deliveries)) == 2


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("depth.txt", INDEX.replace("b.png", "c.png"), "line 4: there is no image"),
        ("depth.txt", INDEX.replace("depth/b", "../depth/b"), "there is no image"),
        ("depth.txt", "# nothing\n", "fewer than two"),
        ("depth/b.png", "text", "cut off, damaged or not an image"),
        ("depth/b.png", np.zeros((480, 640, 3), np.uint8), "16-bit grey"),
        ("depth/b.png", np.zeros((240, 320), np.uint16), "is 320×240"),
        ("camchain.yaml", "cam1: {}", "should hold `cam0`"),
        ("groundtruth.txt", "1.0 0 0 0 0 0 0 1\n", "shares no time"),
    ],
)
def test_a_bad_folder_is_refused_with_its_cause(folder, name, content, message):
    if isinstance(content, str):
        (folder / name).write_text(content)
    else:
        cv2.imwrite(str(folder / name), content)
    with pytest.raises(InputError, match=message):
        read_tum_rgbd(folder)


def test_range_flow_follows_a_real_kinect(real_data, tmp_path):
    summary = sim.replay(real_data / "tum_fr1_rpy", tmp_path)
    errors = summary.metrics["relative_error_m"], summary.metrics["relative_error_deg"]
    assert summary.passed and summary.estimator == "depth"
    assert errors[0] <= 0.05 and errors[1] <= 3
    assert errors == pytest.approx(relative_errors_by_evo(tmp_path), rel=0.05)
